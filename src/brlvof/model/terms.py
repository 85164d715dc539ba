"""One-file terms: a regression among links (class M) and another among non-links (class U)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.model.priors import Priors
from brlvof.model.totals import Cells, all_pairs_gram, design_cells
from brlvof.records.sides import IN_A, IN_B, IN_PAIR, PairFunction

NORMAL, BERNOULLI, POISSON = range(3)
FAMILIES = {"normal": NORMAL, "bernoulli": BERNOULLI, "poisson": POISSON}
M, U = range(2)


@dataclass(frozen=True, eq=False)
class Variable:
    """A numeric column of A or B, or a function of the pair. NaN is missing."""

    name: str
    side: int
    values: np.ndarray | PairFunction


@dataclass(frozen=True)
class Term:
    """A regression with an intercept. A pair that lacks one of its variables drops the term.

    With `independent`, non-links keep only the predictors from the outcome's own file (BRLVOF_ind).
    """

    outcome: Variable
    predictors: tuple[Variable, ...] = ()
    family: str = "normal"
    independent: bool = False

    @property
    def ordered(self) -> list[Variable]:
        """The predictors, those from the outcome's own file first."""
        return sorted(self.predictors, key=lambda variable: variable.side != self.outcome.side)

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of coefficients among links and among non-links."""
        own = sum(variable.side == self.outcome.side for variable in self.predictors)
        return 1 + len(self.predictors), 1 + (own if self.independent else len(self.predictors))


class Terms(NamedTuple):
    """Standardised terms. A term's *slots* are its intercept, its predictors and, last, its outcome."""

    family: np.ndarray  # (terms,)
    size: np.ndarray  # (terms, 2) coefficients of each class; size[t, M] is also the outcome's slot
    side: np.ndarray  # (terms, slots) IN_A, IN_B or IN_PAIR
    column: np.ndarray  # (terms, slots) row of columns_a, columns_b or columns_pair
    columns_a: np.ndarray  # (columns, A records); missing values are 0
    columns_b: np.ndarray
    columns_pair: np.ndarray  # (columns, pairs) float32; missing values are NaN
    usable_a: np.ndarray  # (terms, A records) the record has all its variables
    usable_b: np.ndarray
    has_gaps: np.ndarray  # (terms, A records) some pair of the record drops the term
    outcome_range: np.ndarray  # (terms, 2, A records) over the record's pairs
    gram: np.ndarray  # (terms, slots, slots) sums of products over all usable pairs
    prior_intercept: np.ndarray  # (terms,) prior mean
    prior_precision: float
    sigma_range: tuple[float, float]
    cell_start: np.ndarray  # (terms + 1,) Bernoulli and Poisson terms: the distinct design rows
    cell_a: np.ndarray
    cell_b: np.ndarray
    cell_pairs: np.ndarray


class Scaling(NamedTuple):
    """What was taken from each slot of one term, and what it was then divided by."""

    centre: np.ndarray
    scale: np.ndarray

    def restore(self, coefficients: np.ndarray) -> np.ndarray:
        """Coefficients (..., intercept and predictors) in the units of the data."""
        restored = coefficients / self.scale[:-1]
        restored[..., 0] -= restored[..., 1:] @ self.centre[1:-1]
        restored *= self.scale[-1]
        restored[..., 0] += self.centre[-1]
        return restored


def _centre_and_scale(values: np.ndarray) -> tuple[float, float]:
    """Mean and SD. A two-valued variable is scaled by its range, so that a rare one is not blown up."""
    present = values[~np.isnan(values)]
    if not len(present):
        return 0.0, 1.0
    low, high = present.min(), present.max()
    scale = high - low if ((present == low) | (present == high)).all() else present.std()
    return float(present.mean(dtype=float)), float(scale) or 1.0


class _Columns:
    """Variables in block order, each stored once however many terms use it."""

    def __init__(self, blocks: Blocks, pair_outcomes: int) -> None:
        self.blocks = blocks
        self.sides: tuple[list[np.ndarray], ...] = ([np.ones(len(blocks.rows_a))], [], [])
        self.pair_store = np.empty((pair_outcomes, blocks.n_pairs), np.float32)
        self.known: dict[tuple[Variable, bool], tuple[int, float, float]] = {}

    def add(self, variable: Variable, standardise: bool) -> tuple[int, float, float]:
        """The variable's row in its side's store, its centre and its scale."""
        if (variable, standardise) not in self.known:
            values = self._values(variable)
            centre, scale = _centre_and_scale(values) if standardise else (0.0, 1.0)
            values -= centre
            values /= scale
            self.known[variable, standardise] = len(self.sides[variable.side]), centre, scale
            self.sides[variable.side].append(values)
        return self.known[variable, standardise]

    def _values(self, variable: Variable) -> np.ndarray:
        blocks = self.blocks
        if not callable(variable.values):
            return variable.values[blocks.rows_a if variable.side == IN_A else blocks.rows_b].astype(float)
        values = self.pair_store[len(self.sides[IN_PAIR])]
        for pairs, a, b in blocks.chunks():
            values[pairs] = variable.values(blocks.rows_a[a], blocks.rows_b[b])
        return values

    def stacked(self, side: int, records: int) -> np.ndarray:
        store = np.array(self.sides[side], float).reshape(len(self.sides[side]), records)
        store[np.isnan(store)] = 0.0
        return store


def _outcome_range(blocks: Blocks, side: int, outcome: np.ndarray) -> np.ndarray:
    """(2, A records): the least and greatest outcome among each record's pairs."""
    if side == IN_A:
        return np.nan_to_num([outcome, outcome])
    starts = blocks.start_b[:-1] if side == IN_B else blocks.row_start[:-1]
    limits = np.nan_to_num([np.fmin.reduceat(outcome, starts), np.fmax.reduceat(outcome, starts)])
    return limits[:, blocks.block_of] if side == IN_B else limits


def _prior_intercept(family: int, count: float, total: float) -> float:
    """The all-pairs mean on the scale of the linear predictor."""
    if family == NORMAL:
        return 0.0
    return float(np.log((total + 0.5) / (count - total + 0.5 if family == BERNOULLI else count + 0.5)))


def pack_terms(terms: Sequence[Term], blocks: Blocks, priors: Priors) -> tuple[Terms, list[Scaling]]:
    n_terms, n_a, n_b = len(terms), len(blocks.rows_a), len(blocks.rows_b)
    n_slots = 2 + max((len(term.predictors) for term in terms), default=0)
    columns = _Columns(blocks, len({(t.outcome, t.family == "normal") for t in terms if t.outcome.side == IN_PAIR}))
    side, column = np.zeros((2, n_terms, n_slots), np.int64)
    usable = np.ones((n_terms, n_a), bool), np.ones((n_terms, n_b), bool)
    has_gaps = np.zeros((n_terms, n_a), bool)
    outcome_range = np.zeros((n_terms, 2, n_a))
    gram = np.zeros((n_terms, n_slots, n_slots))
    scalings, cells, intercepts = [], [], []
    for t, term in enumerate(terms):
        variables = [*term.ordered, term.outcome]
        slots = len(variables) + 1
        added = [columns.add(v, v is not term.outcome or term.family == "normal") for v in variables]
        column[t, :slots], centre, scale = zip((0, 0.0, 1.0), *added, strict=True)
        side[t, 1:slots] = [variable.side for variable in variables]
        scalings.append(Scaling(np.array(centre), np.array(scale)))

        values = [columns.sides[side[t, k]][column[t, k]] for k in range(slots)]
        by_side = [np.flatnonzero(side[t, :slots] == s) for s in (IN_A, IN_B, IN_PAIR)]
        for s in (IN_A, IN_B):
            for k in by_side[s]:
                usable[s][t] &= ~np.isnan(values[k])
        has_gaps[t] = np.logical_or.reduceat(~usable[IN_B][t], blocks.start_b[:-1])[blocks.block_of]
        pair_outcome = values[-1] if term.outcome.side == IN_PAIR else None
        if pair_outcome is not None:
            has_gaps[t] |= np.logical_or.reduceat(np.isnan(pair_outcome), blocks.row_start[:-1])
        outcome_range[t] = _outcome_range(blocks, term.outcome.side, values[-1])

        order = np.concatenate(by_side)
        sides = [([values[k] for k in by_side[s]], usable[s][t]) for s in (IN_A, IN_B)]
        gram[t][np.ix_(order, order)] = all_pairs_gram(blocks, sides[0], sides[1], pair_outcome)
        intercepts.append(_prior_intercept(FAMILIES[term.family], gram[t, 0, 0], gram[t, slots - 1, 0]))
        if term.family == "normal":
            cells.append(Cells.none())
        else:
            design = [([values[k] for k in by_side[s] if k < slots - 1], usable[s][t]) for s in (IN_A, IN_B)]
            cells.append(design_cells(blocks, design[0], design[1], pair_outcome, term.outcome.name))

    cell_a, cell_b, cell_pairs = (np.concatenate(part) for part in zip(Cells.none(), *cells, strict=True))
    packed = Terms(
        family=np.array([FAMILIES[term.family] for term in terms], np.int64),
        size=np.array([term.sizes for term in terms], np.int64).reshape(n_terms, 2),
        side=side,
        column=column,
        columns_a=columns.stacked(IN_A, n_a),
        columns_b=columns.stacked(IN_B, n_b),
        columns_pair=columns.pair_store,
        usable_a=usable[IN_A],
        usable_b=usable[IN_B],
        has_gaps=has_gaps,
        outcome_range=outcome_range,
        gram=gram,
        prior_intercept=np.array(intercepts, float),
        prior_precision=float(priors.coefficient_sd) ** -2,
        sigma_range=(float(priors.sigma_range[0]), float(priors.sigma_range[1])),
        cell_start=np.cumsum([0, *(len(cell.pairs) for cell in cells)]),
        cell_a=cell_a,
        cell_b=cell_b,
        cell_pairs=cell_pairs,
    )
    return packed, scalings
