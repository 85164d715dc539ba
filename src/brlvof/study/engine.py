"""BRL, BRLVOF and BRLVOF_ind as methods of a study, on the engine that links users' files."""

import gc
import re
from functools import partial

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair
from brlvof.compare.comparators import shared_codes
from brlvof.compare.faulty import value_agreement
from brlvof.compare.kinds import Date, Exact, Prefix
from brlvof.errors import InputError
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.model.terms import M, Term, U, Variable
from brlvof.posterior.draws import Draws
from brlvof.posterior.estimate import bayes_estimate
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.chain import ALGORITHMS, ComparedPairs, Model, Settings, compile_kernels, prepare, run_chain
from brlvof.study.method import Links, Task, run_method

_CHOICES: dict[str, list[object]] = {
    "algorithm": list(ALGORITHMS),
    "exchange": [False, True],
    "estimate": [False, True],
    "blocking": ["trust", "faulty", "ignore"],
}
_compared: dict[tuple[str, str], ComparedPairs] = {}


def compare(a: dict[str, np.ndarray], b: dict[str, np.ndarray], blocking: str = "trust") -> ComparedPairs:
    """The paper's three comparisons, within blocks if the files have them."""
    zips = [np.where(file["zip"] == file["zip"], file["zip"].astype(str).astype(object), np.nan) for file in (a, b)]
    dates = [np.array([file["year"], file["month"], file["day"]]) for file in (a, b)]
    parts = (
        Exact(column=ColumnPair.named("gender")).compare(a["gender"], b["gender"]),
        Prefix(column=ColumnPair.named("zip"), lengths=[1, 2, 3]).compare(*zips),
        Date(column=ColumnPair.named("dob")).compare(*dates),
    )
    blocks, faulty = Blocks.single(len(a["zip"]), len(b["zip"])), []
    if "block" in a and blocking == "trust":
        blocks = Blocks.from_keys(*shared_codes(a["block"], b["block"])[:2])
    if "block" in a and blocking == "faulty":
        faulty = [FaultyBlock(*value_agreement("block", a["block"], b["block"], blocks))]
    return prepare(blocks, [AgreementField((part,)) for part in parts], faulty)


def terms_of(method: str, a: dict[str, np.ndarray], b: dict[str, np.ndarray]) -> list[Term]:
    """The regression of y on all covariates, x1 first."""
    if method == "brl":
        return []
    names = sorted((name for name in b if re.fullmatch(r"x\d+", name)), key=lambda name: int(name[1:]))
    predictors = tuple(Variable(name, IN_B, b[name]) for name in names)
    return [Term(Variable("y", IN_A, a["y"]), predictors, independent=method == "brlvof_ind")]


def fit(method: str, task: Task) -> Links:
    params = dict(task.params)
    for name in params.keys() - {"iterations", "burn_in"}:
        if params[name] not in _CHOICES.get(name, []):
            raise InputError(f"{method}: params: '{name}: {params[name]}' is not one of {_CHOICES}.")
    blocking, estimate = params.pop("blocking", "trust"), params.pop("estimate", False)
    settings = Settings(**params)
    if (task.keys, blocking) not in _compared:
        if len(_compared) >= 8:
            del _compared[next(iter(_compared))]
        _compared[task.keys, blocking] = compare(task.a, task.b, blocking)
    chain = run_chain(
        Model.build(_compared[task.keys, blocking], terms_of(method, task.a, task.b)), settings, task.seed
    )
    estimates = {}
    if method != "brl":
        slopes = chain.coefficients[0][settings.kept, :, 1].mean(axis=0)
        estimates = {"beta_m": slopes[M]} | ({"beta_u": slopes[U]} if method == "brlvof" else {})
    if estimate:
        pairs = Draws(chain.spells, settings.n_draws).probabilities()
        chosen, _ = bayes_estimate(pairs)
        return Links(pairs.a[chosen] + 1, pairs.b[chosen] + 1, estimates=estimates)
    a, b, draw, last_draw = (values + 1 for values in chain.spells)
    return Links(a, b, draw, last_draw, settings.n_draws, estimates)


def main(method: str) -> None:
    gc.disable()  # loading numba makes very many objects, none of them garbage
    compile_kernels()
    gc.freeze()
    gc.enable()
    run_method(partial(fit, method), keys_only=method == "brl")
