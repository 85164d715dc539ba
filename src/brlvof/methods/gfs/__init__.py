"""Gutman, Afendulis and Zaslavsky (2013): permutations within exact blocks, weighed by the linkage's models alone.

Every record on the smaller side of a block is linked.
"""

import itertools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from brlvof.analysis.regressions.canonical import CANONICAL, NORMAL
from brlvof.compare.blocks import Blocks
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.fitting.until import R_HAT_LIMIT
from brlvof.linkage.spec import Regression
from brlvof.methods.gfs.permutations import PADDING, SeatedRegression, Seating, sweeps
from brlvof.posterior.diagnostics import LEAST_DRAWS
from brlvof.posterior.mixing import bulk_effective_size, r_hat
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, IN_B
from brlvof.study.data.spec import as_spec, open_data
from brlvof.study.method import Diagnostics, Links, Task, run_method
from brlvof.study.method_tools import block_numbers
from brlvof.study.method_tools.regressions import PairFormula, Unsupported
from brlvof.validation import ChainLength, validate

AS_NORMAL = ("student", "ordinal")


class GfsParams(ChainLength):
    block: Any = None  # as in a spec; by default the linkage's blocks and every column that it compares
    thin: int = Field(default=1, ge=1)


def warn(message: str) -> None:
    warnings.warn(message, LinkageWarning, stacklevel=1)


def exact_blocks(task: Task, block: Any) -> Blocks:
    """A record that lacks one of the columns is in no block."""
    if block is None:
        compared = replace(task, linkage=task.linkage | {"block": []}).fields
        block = [*as_spec(task.linkage).as_written()["block"], *({"a": a, "b": b} for a, b in compared)]
    return Blocks.from_keys(*block_numbers(task, block))


def read_model(files: Files, model: Regression) -> PairFormula:
    if model.family in AS_NORMAL:
        warn(f"gfs has no family {model.family}, and fitted '{model.formula}' as normal.")
    elif model.family not in CANONICAL:
        raise InputError(f"gfs has no family {model.family}. Give it a 'linkage' with other 'models'.")
    try:
        formula = PairFormula(files, model.formula, CANONICAL.get(model.family, NORMAL))
    except (Unsupported, InputError) as reason:
        raise Unsupported(f"gfs cannot fit '{model.formula}': {reason}") from None
    if any(formula.sides(term) not in (set(), {IN_A}, {IN_B}) for term in formula.formula.predictors):
        raise InputError(f"gfs cannot fit '{model.formula}': each predictor must come from one file.")
    return formula


def as_links(seated: np.ndarray, guests: np.ndarray, side: int) -> Links:
    """From the (draws, seats) guests. A link is listed once for each run of draws that it lasts."""
    n_draws, by_seat = len(guests), guests.T
    is_new = np.ones(by_seat.shape, bool)
    is_new[:, 1:] = by_seat[:, 1:] != by_seat[:, :-1]
    starts = np.flatnonzero(is_new)
    (seat, first), lengths = np.divmod(starts, n_draws), np.diff(starts, append=is_new.size)
    host, guest = seated[seat], by_seat[seat, first]
    real = guest != PADDING
    a, b = (guest, host) if side == IN_B else (host, guest)
    return Links(a[real] + 1, b[real] + 1, first[real] + 1, (first + lengths)[real], n_draws)


def diagnose(coefficients: np.ndarray) -> Diagnostics:
    """By the worst of the (draws, coefficients), since the number of links never changes."""
    if len(coefficients) < LEAST_DRAWS or not coefficients.size:
        return Diagnostics()
    if not np.ptp(coefficients, axis=0).all():
        return Diagnostics(converged=False)
    traces = coefficients.T[:, None]
    return Diagnostics(max(map(r_hat, traces)) <= R_HAT_LIMIT, round(min(map(bulk_effective_size, traces)), 1))


def fit(task: Task) -> tuple[Links, Diagnostics]:
    params, spec = validate(GfsParams, task.params, "gfs: params"), as_spec(task.linkage)
    files, rng = open_data(task.a, task.b, task.linkage), np.random.default_rng(task.seed)
    if spec.finds_models:
        raise InputError("gfs needs its models written out. Give it a 'linkage' of its own in place of 'models: auto'.")
    models = [read_model(files, model) for model in spec.regressions]
    if not models:
        warn("The linkage has no 'models', so gfs links at random within its blocks.")
    if spec.rules:
        warn("gfs does not use the linkage's 'rules'.")
    side = models[0].side if models else IN_A
    if any(model.side != side for model in models):
        raise InputError("gfs needs the outcomes of all 'models' to be in one file.")
    blocks = exact_blocks(task, params.block)
    if not len(blocks.rows_a):
        warn("No two records agree on all the blocking columns. Name fewer under 'block'.")
        return Links([], []), Diagnostics()

    rows = np.split(blocks.rows_a, blocks.start_a[1:-1]), np.split(blocks.rows_b, blocks.start_b[1:-1])
    seating = Seating(rows[side], rows[1 - side], rng)
    regressions = [SeatedRegression(model, seating.seated, spec.priors) for model in models]
    is_complete = np.ones(len(files[1 - side]), bool)
    for regression in regressions:
        is_complete &= ~np.isnan(regression.x_guests).any(axis=1)
    real = np.flatnonzero(seating.seated != PADDING)
    chain = sweeps(seating, regressions, is_complete, params.burn_in, rng)
    draws, coefficients = [], []
    for guests in itertools.islice(chain, params.burn_in, params.iterations, params.thin):
        draws.append(guests[real])
        coefficients.append([value for regression in regressions for value in regression.coefficients])
    return as_links(seating.seated[real], np.array(draws), side), diagnose(np.array(coefficients))


def main() -> None:
    run_method(fit)
