"""What a user must be told about a finished study, at the end of the run and at the top of its report."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from brlvof.files import write_text
from brlvof.study.harness.versions import describe_versions, fits_by_version

if TYPE_CHECKING:  # Snakemake itself reads the notices, and does without pandas
    import pandas as pd

FILE = "notices.json"
_WARNINGS_SHOWN = 5  # of each method
_PARTICULARS = re.compile(r"(?<= )(?:-?\d[\d.,]*|\(.*\))")


class Notices(NamedTuple):
    errors: list[str]  # these make the run fail
    warnings: list[str]
    signatures: dict[str, str] | None = None  # of what they are about, for the rules of release 0.2

    @classmethod
    def read(cls, results: Path) -> "Notices":
        return cls(**json.loads((results / FILE).read_text(encoding="utf-8")))

    def write(self, results: Path) -> None:
        write_text(results / FILE, json.dumps(self._asdict(), indent=1))


def _commonest(texts: "pd.Series") -> str:
    return " ".join(texts.value_counts().index[0].split()).rstrip(".")[:300]


def _of_method(name: str, fits: "pd.DataFrame", failures: "pd.DataFrame", results: Path, notices: Notices) -> None:
    failed, flagged = failures[failures["failed"]], failures[~failures["failed"]]
    if len(failed):
        error, logs = _commonest(failed["problem"]), failed.loc[failed["log"] != "", "log"]
        count = "all" if len(failed) == len(fits) else f"{len(failed)} of"
        where = str(results / "failures.csv")
        if len(logs):
            where = f"{logs.iloc[0]} and {where}; 'brlvof replay {results} --method {name}' reruns one"
        message = f"{name} failed in {count} its {len(fits)} fits, most often with: {error}. See {where}."
        (notices.errors if len(failed) == len(fits) else notices.warnings).append(message)
        never = fits["error"].notna().groupby(fits["configuration"]).all()
        if 0 < never.sum() < len(never):
            notices.warnings.append(
                f"{name} has no result in {never.sum()} of {len(never)} configurations. Its averages cover only the "
                "others, so compare it by the paired differences."
            )
    if len(flagged):
        notices.warnings.append(
            f"{name} has {len(flagged)} of its {len(fits)} fits flagged in {results / 'failures.csv'}, most often "
            f"for: {_commonest(flagged['problem'])}."
        )
    notices.warnings.extend(_method_warnings(name, fits))


def not_converged(methods: "pd.Series", converged: "pd.Series") -> Iterator[str]:
    """Both have a value for each fit."""
    for name, failed in (converged == 0).groupby(methods, sort=False):
        if failed.any():
            yield f"{name} did not converge in {failed.sum()} of its {len(failed)} fits, which count in its averages."


def mixed_versions(fits: "pd.DataFrame", folder_of: dict[str, str]) -> Iterator[str]:
    """`folder_of` gives each method's folder, which names its rule."""
    for name, listed in fits.groupby("method", sort=False)["fit_versions"]:
        by_library = fits_by_version(listed)
        if mixed := [describe_versions(library, counts) for library, counts in by_library.items() if len(counts) > 1]:
            yield (
                f"The results of {name} pool fits that were made with different versions: {'; '.join(mixed)}. To fit "
                f"them all with the present ones, add --forcerun fit_{folder_of[str(name)]}."
            )


def warnings_by_kind(fits: "pd.DataFrame") -> list["pd.Series"]:
    """Each kind's texts, indexed by their fits' places, with the commonest kind first.

    Those that differ only in their numbers, or in parentheses, are one kind.
    """
    texts = fits["fit_warnings"].reset_index(drop=True).dropna().str.split("\n").explode()
    by_kind = texts.groupby(texts.str.replace(_PARTICULARS, "", regex=True).to_numpy(), sort=False)
    return sorted((kind for _, kind in by_kind), key=lambda kind: -kind.index.nunique())


def _method_warnings(name: str, fits: "pd.DataFrame") -> Iterator[str]:
    kinds = warnings_by_kind(fits)
    for kind in kinds[:_WARNINGS_SHOWN]:
        example = ", for example" if kind.nunique() > 1 else ""
        yield f"{name}, in {kind.index.nunique()} of its {len(fits)} fits{example}: {kind.value_counts().index[0]}"
    if len(kinds) > _WARNINGS_SHOWN:
        yield f"{name} has {len(kinds) - _WARNINGS_SHOWN} more kinds of warning in fits.parquet."


def make_notices(fits: "pd.DataFrame", failures: "pd.DataFrame", estimates: "pd.DataFrame", results: Path) -> Notices:
    """`failures` is failures.csv, with a column `failed` for the fits that raised an error."""
    notices = Notices([], [])
    for name, of_method in fits.groupby("method", sort=False):
        _of_method(str(name), of_method, failures[failures["method"] == name], results, notices)
    for name, of_estimand in estimates.groupby("estimand", sort=False):
        estimated = of_estimand.dropna(subset="estimate")
        unknown = estimated.loc[estimated["true_value"].isna(), "configuration"].nunique()
        for method, lacks in estimated["lower"].isna().groupby(estimated["method"], sort=False):
            if lacks.any() and not lacks.all():
                notices.warnings.append(
                    f"{method} gives no interval for {name} in {lacks.sum()} of its {len(lacks)} estimates. Its "
                    "coverage and width count only the others."
                )
        if estimated.empty:
            notices.warnings.append(f"No fit has an estimate of {name}.")
        elif unknown:
            notices.warnings.append(
                f"The true value of {name} is not known in {unknown} configurations, so it has no bias, RMSE or "
                f"coverage there. Give it in the generator's population['{name}'], or as the estimand's 'value'."
            )
    return notices
