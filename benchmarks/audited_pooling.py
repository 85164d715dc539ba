"""`brlvof pool` with and without an audit, where the model is too sure of its links and where it is right.

    brlvof data shiw_households --get
    python benchmarks/audited_pooling.py [REPLICATIONS] [CASE ...]    by default 60, of every case

Each replication links two files of 2,000 records with 1,000 true pairs, and audits 200 labels that are taken from the
truth. Only SHIW's records are real. A cell has the mean difference from the true links' slope in per cent, with its
Monte Carlo error, and the share of intervals that hold the population's slope.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import show

import brlvof
from brlvof.datasets.store import load
from brlvof.datasets.stored_form import as_frames
from brlvof.study.design import Seeds
from brlvof.study.generators import people
from brlvof.study.generators.invented import COMPARE
from brlvof.study.generators.surveyed import WEAK_FIELDS, survey

SIZE, N_LINKS, N_LABELS = 2000, 1000, 200
SIZES = {"n_a": SIZE, "n_b": SIZE, "overlap": N_LINKS / SIZE}
METHODS = ("plain", "mixture", "mixture, audited")


class Sample(NamedTuple):
    """Two files whose first N_LINKS records are the same people. A has y, and B has x."""

    a: pd.DataFrame
    b: pd.DataFrame
    slope: float  # of the population
    family: str = "normal"


def with_outcome(a: pd.DataFrame, b: pd.DataFrame, seeds: Seeds, shared: str | None = None) -> Sample:
    """A synthetic y = x + noise. With `shared`, those who have one value of that field have nearly the same x."""
    rng = seeds.rng("slope")
    x = rng.normal(size=2 * SIZE - N_LINKS)
    if shared:
        codes = pd.factorize(pd.concat([a[shared], b[shared][N_LINKS:]]), use_na_sentinel=False)[0]
        x = 0.9 * rng.normal(size=len(x))[codes] + (1 - 0.9**2) ** 0.5 * x
    return Sample(a.assign(y=x[:SIZE] + rng.normal(size=SIZE)), b.assign(x=np.r_[x[:N_LINKS], x[SIZE:]]), 1.0)


def synthetic(generator: Callable, seeds: Seeds, shared: str | None = None) -> Sample:
    data = generator({}, SIZES, seeds)
    a, b = (pd.DataFrame(file).drop(columns=["outcome", "exposure"], errors="ignore") for file in (data.a, data.b))
    return with_outcome(a, b, seeds, shared)


def logistic(seeds: Seeds) -> Sample:
    a, b, slope, _ = synthetic(people, seeds)
    x = np.r_[b["x"][:N_LINKS], seeds.rng("others").normal(size=SIZE - N_LINKS)]
    return Sample(a.assign(y=(seeds.rng("logistic").logistic(slope * x) > 0) + 0), b, slope, "binomial")


@cache
def shiw_parts() -> tuple[pd.DataFrame, ...]:
    """The true pairs' records in A and in B, and each file's others. y is education, and x is a white-collar job."""
    a, b, truth = as_frames(load("shiw_households"))
    a, b = a.set_index("id"), b.set_index("id")
    a, b = a.assign(y=a["STUDIO"].astype(float)), b.assign(x=b["QUAL"].isin(["2", "3"]).astype(float))
    return a.loc[truth["id_a"]], b.loc[truth["id_b"]], a.drop(truth["id_a"]), b.drop(truth["id_b"])


def shiw(seeds: Seeds, is_real: bool = True) -> Sample:
    rng, (paired_a, paired_b, *others) = seeds.rng("shiw"), shiw_parts()
    pairs = rng.choice(len(paired_a), N_LINKS, replace=False)
    a, b = (
        pd.concat([paired.iloc[pairs], rest.sample(SIZE - N_LINKS, random_state=rng)], ignore_index=True)
        for paired, rest in zip((paired_a, paired_b), others, strict=True)
    )
    return Sample(a, b, np.polyfit(paired_b["x"], paired_a["y"], 1)[0]) if is_real else with_outcome(a, b, seeds)


SHIW_FIELDS = ["PARENT", "SEX", "ANASC", "NASCREG", "CIT", "ACOM4C", "IREG"]
WITH_JOINT_HOME = [COMPARE[0], *COMPARE[2:4], {"kind": "joint", "fields": [COMPARE[1], COMPARE[4]]}]
NO_GIVEN_NAME = ["surname", "sex", "dob", "postcode"]
CASES: dict[str, tuple[Callable[[Seeds], Sample], dict[str, Any]]] = {
    "weak": (partial(synthetic, survey), {"compare": list(WEAK_FIELDS)}),
    "strong": (partial(synthetic, people), {"compare": WITH_JOINT_HOME}),
    "households": (partial(synthetic, people), {"compare": NO_GIVEN_NAME}),
    "households_logistic": (logistic, {"compare": NO_GIVEN_NAME}),
    "households_modelled": (partial(synthetic, people), {"compare": NO_GIVEN_NAME, "models": ["y ~ x"]}),
    "households_alike": (partial(synthetic, people, shared="surname"), {"compare": NO_GIVEN_NAME}),
    "shiw_synthetic": (partial(shiw, is_real=False), {"compare": SHIW_FIELDS}),
    "shiw": (shiw, {"compare": SHIW_FIELDS}),
}


def replicate(case: str, seeds: Seeds) -> Iterator[dict[str, Any]]:
    draw, keys = CASES[case]
    a, b, slope, family = draw(seeds)
    errors = sm.families.Gaussian() if family == "normal" else sm.families.Binomial()
    of_true_links = sm.GLM(a["y"][:N_LINKS], sm.add_constant(b["x"][:N_LINKS]), errors).fit().params["x"]
    result = brlvof.link(a, b, sampler={"iterations": 400, "chains": 1}, **keys)

    def is_true(pairs: pd.DataFrame) -> pd.Series:
        return (pairs["id_a"] == pairs["id_b"]) & (pairs["id_a"].astype(int) < N_LINKS)

    def fit(method: str, **options: Any) -> Iterator[dict[str, Any]]:
        with suppress(brlvof.InputError), warnings.catch_warnings(record=True, action="always") as caught:
            row = result.pool("y ~ x", m=20, family=family, **options).loc["x"]
            yield {
                "method": method,
                "error": 100 * (row["estimate"] - of_true_links) / slope,
                "covers": row["lower"] <= slope <= row["upper"],
                "warned": any("The audit found" in str(warning.message) for warning in caught),
                "expected": 1 - (probability**2).sum() / probability.sum(),
                "false": 1 - probability[is_true(result.pairs)].sum() / probability.sum(),
            }

    probability = result.pairs["probability"]
    yield from fit("mixture", adjust="mixture")
    sample = result.review(N_LABELS)
    result.audit(sample[["id_a", "id_b"]].assign(label=is_true(sample).astype(int)))
    yield from fit("plain")
    yield from fit("mixture, audited", adjust="mixture")


def summary(case: str, replications: int) -> dict[str, str]:
    fits = pd.DataFrame([row for k in range(replications) for row in replicate(case, Seeds(1, k + 1))])
    plain = fits[fits["method"] == "plain"]
    found = {
        "case": case,
        "false in a draw (expected)": f"{plain['false'].mean():.1%} ({plain['expected'].mean():.1%})",
        "warned": f"{plain['warned'].mean():.2f}",
    }
    for method in METHODS:
        rows = fits[fits["method"] == method]
        refused = f" ({replications - len(rows)} refused)" if len(rows) < replications else ""
        found[method] = f"{rows['error'].mean():+.1f} ± {rows['error'].sem():.1f}; {rows['covers'].mean():.2f}{refused}"
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", brlvof.LinkageWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    show("audited_pooling", [summary(case, count) for case in sys.argv[2:] or CASES])
