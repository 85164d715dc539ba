"""How often `init` and `link`, with no edit, give each warning on clean synthetic files, and how often needlessly.

    python benchmarks/warning_rates.py [RUNS [FIRST_SEED]]    by default 60 runs from seed 0

A warning is right if the truth, or the way in which the files were made, shows the trouble that it names. Any other is
false, so one that this script does not know is always false. Each false one is printed to standard error.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import show

import brlvof
from brlvof.linkage.drafting.spec_text import TO_HEED, draft_spec
from brlvof.linkage.judging.differing import LEAST_DIFFERING
from brlvof.study.design import Seeds
from brlvof.study.generators import people, sadinle
from brlvof.study.generators.errors import as_recorded, date_errors, typing_errors
from brlvof.study.generators.invented import draw_names

SIZES = (200, 400, 800, 1500)
OVERLAPS = (0.1, 0.3, 0.6, 0.9, 1.0)
DIFFERING = "that the sure links share"


class Pair(NamedTuple):
    """Two files whose first `n_links` records are the same people."""

    a: pd.DataFrame
    b: pd.DataFrame
    n_links: int
    agree_together: bool = False  # whether strangers who share one field tend to share another
    err_together: bool = False


def generated(generator: Callable, size: int, overlap: float, seed: int, **keys: float) -> Pair:
    data = generator({}, {"n_a": size, "n_b": size, "overlap": overlap} | keys, Seeds(seed, 1))
    has_households = generator is people and keys.get("household_size") != 1
    return Pair(pd.DataFrame(data.a), pd.DataFrame(data.b), int((data.partner >= 0).sum()), has_households)


def tidy(size: int, overlap: float, seed: int, columns: str, twins: float = 0) -> Pair:
    """Short lists of names, and in B typing errors, nicknames, new surnames and moves. Each file has its own extras.

    `twins` is the share of people who are born with the person before them, and differ in given name and perhaps sex.
    """
    rng, n_links = np.random.default_rng(seed), round(overlap * size)
    n = 2 * size - n_links

    def common(kind: str, most: int) -> np.ndarray:
        weights = 1 / np.arange(3, most + 3)
        return rng.choice(pd.unique(draw_names(kind, 20 * most, rng))[:most], n, p=weights / weights.sum())

    def days(first: str, span: int, count: int) -> np.ndarray:
        return (np.datetime64(first) + rng.integers(span, size=count)).astype(str).astype(object)

    sex, place, born = rng.choice(["F", "M"], n), rng.integers(120, size=n), days("1930-01-01", 27_000, n)
    everyone = pd.DataFrame({"surname": common("surname", 300), "dob": born, "birth_year": [d[:4] for d in born]})
    everyone["zip"] = [f"{2000 + 100 * (code // 10) + code % 10:05}" for code in place]
    everyone["town"] = pd.unique(draw_names("surname", 200, rng))[place // 10]
    streets = common("common surname", 40)
    everyone["address"] = [f"{rng.integers(1, 200)} {street} Road" for street in streets]
    everyone["phone"] = rng.integers(2 * 10**9, 10**10, n).astype(str)
    everyone = everyone.iloc[rng.permutation(np.maximum(np.arange(n) - (rng.random(n) < twins), 0))]
    everyone = everyone.assign(first_name=np.where(sex == "F", common("F", 45), common("M", 45)), sex=sex)
    a = everyone[:size].reset_index(drop=True)
    b = everyone.iloc[np.r_[:n_links, size:n]].reset_index(drop=True)
    names = everyone["first_name"].unique()
    nicknames = dict(zip(names, draw_names("surname", len(names), rng), strict=True))
    b["first_name"] = b["first_name"].mask(rng.random(size) < 0.06, b["first_name"].map(nicknames))
    b.loc[(rng.random(size) < 0.06) & (b["sex"] == "F"), "surname"] = pd.Series(rng.permutation(b["surname"].tolist()))
    home, moved = ["zip", "town", "address"], rng.random(size) < 0.1
    b.loc[moved, home] = b[home].to_numpy()[rng.integers(size, size=moved.sum())]
    for name, mistake in {"first_name": typing_errors, "surname": typing_errors, "dob": date_errors}.items():
        b[name] = as_recorded(b[name].to_numpy(object), mistake, 0.06, 0.01, rng)
    shared = ["first_name", "surname", "sex", *columns.split()]
    a = a[shared].assign(weight=rng.normal(75, 12, size).round(1), admitted=days("2015-01-01", 2000, size))
    b = b[shared].assign(cost=rng.lognormal(8, 1, size).round(), billed=days("2016-01-01", 2000, size))
    a["chart"], b["claim"] = rng.integers(10**7, 10**8, (2, size))
    has_several = len(set(home) & set(shared)) > 1
    return Pair(a, b, n_links, has_several or twins > 0, has_several)


FAMILIES: dict[str, Callable[[int, float, int], Pair]] = {
    "people": partial(generated, people),
    "people, living alone": partial(generated, people, household_size=1),
    "people, no errors": partial(generated, people, error_rate=0, missing_rate=0, move_rate=0),
    "Sadinle, one error": partial(generated, sadinle, erroneous_fields=1),
    "Sadinle, two errors": partial(generated, sadinle, erroneous_fields=2),
    "birth date and town": partial(tidy, columns="dob town"),
    "birth year and ZIP": partial(tidy, columns="birth_year zip"),
    "address and phone": partial(tidy, columns="dob address town zip phone"),
    "twins": partial(tidy, columns="dob zip", twins=0.1),
}


def link_untouched(pair: Pair, work: Path, seed: int) -> tuple[brlvof.Linkage, list[str], pd.DataFrame]:
    """The result, the warnings of both commands, and the true pairs. Neither ids nor order give those away."""
    rng, ids = np.random.default_rng(seed), {}
    for side, file in (("a", pair.a), ("b", pair.b)):
        ids[f"id_{side}"] = np.char.add(side, rng.permutation(len(file)).astype(str))
        with_ids = pd.concat([pd.Series(ids[f"id_{side}"], name="id"), file], axis=1)
        with_ids.sort_values("id").to_csv(work / f"{side}.csv", index=False)
    text = draft_spec(work / "a.csv", work / "b.csv", work, [])
    (work / "spec.yaml").write_text(text, encoding="utf-8")
    result = brlvof.link_spec(work / "spec.yaml")
    of_init = [line.removeprefix(TO_HEED) for line in text.splitlines() if line.startswith(TO_HEED)]
    return result, [*of_init, *result.warnings], pd.DataFrame(ids)[: pair.n_links]


def links_too_many_that_differ(result: brlvof.Linkage, truth: pd.DataFrame) -> bool:
    """Whether a draw has 1.5 times the truth's pairs that differ on some field. If any are named, on one of them."""
    fitted = result._fitted  # noqa: SLF001
    (a, b, probability), files = fitted.probabilities, fitted.files
    true_rows = files.a.rows_of(truth["id_a"]), files.b.rows_of(truth["id_b"])
    warning = next((text for text in result.warnings if DIFFERING in text), None)
    for part in fitted.about.spec.parts:
        levels = part.comparator(files).levels
        n_drawn, n_true = probability[levels(a, b) == 0].sum(), (levels(*true_rows) == 0).sum()
        if n_drawn >= max(1.5 * n_true, LEAST_DIFFERING) and (not warning or f"'{part.name}'" in warning):
            return True
    return False


def troubles(pair: Pair, result: brlvof.Linkage, truth: pd.DataFrame) -> dict[str, bool]:
    """For some words of each warning that can be right here, whether it would be."""
    scores, twins = result.evaluate(truth).summary, result._fitted.possible_twins  # noqa: SLF001
    too_many_false = scores["false_links"] > 2 * scores["expected_false_links"] + 2
    return {
        "as twins would": len(twins) - len(twins.merge(truth)) >= max(1, len(twins) / 10),
        "Nearly everything is linked": scores["overlap"] > max(1.02 * pair.n_links, 0.98 * len(pair.a)),
        "Nearly nothing is linked": scores["recall"] < 0.5,
        "fields are correlated": pair.agree_together,
        "agree as well as links do": too_many_false or scores["overlap_lower"] > pair.n_links,
        "go together (correlation": pair.err_together,
        DIFFERING: links_too_many_that_differ(result, truth),
        "rests on assumptions": not scores["overlap_lower"] <= pair.n_links <= scores["overlap_upper"],
    }


def main(arguments: list[str]) -> None:
    if len(arguments) > 2 or not all(argument.isdigit() for argument in arguments):
        sys.exit(__doc__)
    n_runs, first = [*map(int, arguments), *(60, 0)[len(arguments) :]]
    warnings.simplefilter("ignore", brlvof.LinkageWarning)
    rows = []
    for seed in range(first, first + n_runs):
        family = list(FAMILIES)[seed % len(FAMILIES)]  # the three lengths share no factor, so all combinations occur
        size, overlap = SIZES[seed % len(SIZES)], OVERLAPS[seed % len(OVERLAPS)]
        pair = FAMILIES[family](size, overlap, seed)
        with tempfile.TemporaryDirectory() as work:
            result, given, truth = link_untouched(pair, Path(work), seed)
        is_right = troubles(pair, result, truth)
        kinds = {next((words for words in is_right if words in text), "any other"): text for text in given}
        for kind, is_there in (is_right | {"any other": False}).items():
            rows.append({"seed": seed, "warning": kind, "trouble": is_there, "given": kind in kinds})
            if kind in kinds and not is_there:
                print(f"Seed {seed} ({family}, {size}, {overlap:.0%}): {kinds[kind]}", file=sys.stderr)
    runs = pd.DataFrame(rows).eval("false = given & ~trouble")
    table = [
        {
            "warning": kind,
            "given": of_kind["given"].sum(),
            "right": (of_kind["given"] & of_kind["trouble"]).sum(),
            "false": of_kind["false"].sum(),
            "runs without the trouble": (~of_kind["trouble"]).sum(),
            "false rate": f"{of_kind['false'].sum() / max((~of_kind['trouble']).sum(), 1):.1%}",
        }
        for kind, of_kind in runs.groupby("warning", sort=False)
    ]
    show("warning_rates", table)
    print(f"{runs.groupby('seed')['false'].any().sum()} of {n_runs} runs had a false warning.")


if __name__ == "__main__":
    main(sys.argv[1:])
