"""Two overlapping files from one public table, with errors added to their linking fields."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brlvof.study.generators.errors import as_recorded, miscoding

N_A, N_B, N_LINKS, ERROR_RATE = 500, 1000, 300, 0.05


def draw_people(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The first N_LINKS will be in both files."""
    return table.sample(N_A + N_B - N_LINKS, random_state=rng, ignore_index=True)


def draw_files(
    people: pd.DataFrame,
    fields: Sequence[str],
    invented: Sequence[int],
    own: tuple[list[str], list[str]],
    rng: np.random.Generator,
) -> tuple[list[pd.DataFrame], list[str]]:
    """The shuffled files and their fields. `invented` has the number of values of each further code.

    A true pair has one index in both, which is below N_LINKS.
    """
    codes = {f"code_{k}": rng.integers(size, size=len(people)) for k, size in enumerate(invented)}
    codes |= {name: pd.factorize(people[name], sort=True)[0] for name in fields}
    files = []
    for rows, columns in zip((np.arange(N_A), np.r_[:N_LINKS, N_A : len(people)]), own, strict=True):
        recorded = {name: as_recorded(v[rows], miscoding(v), ERROR_RATE, 0, rng) for name, v in codes.items()}
        files.append(
            people.loc[rows, columns].reset_index(drop=True).assign(**recorded).sample(frac=1, random_state=rng)
        )
    return files, list(codes)
