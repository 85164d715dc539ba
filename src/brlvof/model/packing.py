"""From terms to the arrays that the kernels read."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brlvof.compare.candidates import Candidates
from brlvof.compare.unlisted import Unlisted
from brlvof.model.families import FAMILIES, family_named
from brlvof.model.families.base import FreePrior
from brlvof.model.priors import Priors
from brlvof.model.terms import Term, Terms, Variable
from brlvof.model.totals import (
    MAX_CELLS,
    SAMPLED_PAIRS,
    Cells,
    Designs,
    PairValues,
    Side,
    all_pairs_gram,
    sampled_gram,
    too_many_cells,
)
from brlvof.records.sides import IN_A, IN_B, IN_PAIR


class Scaling(NamedTuple):
    """What was taken from each slot of one term, and what it was then divided by."""

    centre: np.ndarray
    scale: np.ndarray

    @property
    def outcome_scale(self) -> float:
        return self.scale[-1]

    @property
    def n_coefficients(self) -> int:
        return len(self.scale) - 1

    def restore(self, coefficients: np.ndarray) -> np.ndarray:
        """Coefficients (..., intercept and predictors) in the units of the data."""
        restored = coefficients / self.scale[:-1]
        restored[..., 0] -= restored[..., 1:] @ self.centre[1:-1]
        restored *= self.outcome_scale
        restored[..., 0] += self.centre[-1]
        return restored

    def standardise(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `restore`."""
        scaled = np.array(coefficients, float)
        scaled[..., 0] += scaled[..., 1:] @ self.centre[1:-1] - self.centre[-1]
        return scaled * self.scale[:-1] / self.outcome_scale


def _centre_and_scale(values: np.ndarray, weight: np.ndarray | None = None) -> tuple[float, float]:
    """Mean and SD. A two-valued variable is scaled by its range, so that a rare one is not blown up."""
    present = values[~np.isnan(values)]
    if not len(present):
        return 0.0, 1.0
    low, high = present.min(), present.max()
    if weight is None:
        mean, sd = present.mean(dtype=float), present.std()
    else:
        mean = np.average(present, weights=weight[~np.isnan(values)])
        sd = np.sqrt(np.average((present - mean) ** 2, weights=weight[~np.isnan(values)]))
    return float(mean), float(high - low if ((present == low) | (present == high)).all() else sd) or 1.0


class _Slot(NamedTuple):
    """One standardised variable, in block order."""

    side: int
    column: int  # its row in the side's store
    values: np.ndarray
    centre: float = 0.0
    scale: float = 1.0
    sampled: np.ndarray = np.zeros(0)  # a pair's variable, in the sample of unlisted pairs


class _Columns:
    """Variables in block order, each stored once however many terms use it."""

    def __init__(self, candidates: Candidates, of_pairs: int) -> None:
        self.candidates, blocks = candidates, candidates.blocks
        self.intercept = _Slot(IN_A, 0, np.ones(len(blocks.rows_a)))
        self.stores: dict[int, list[np.ndarray]] = {IN_A: [self.intercept.values], IN_B: [], IN_PAIR: []}
        self.pair_store = np.zeros((of_pairs, len(candidates)), np.float32)
        self.known: dict[tuple[Variable, bool], _Slot] = {}

    @cached_property
    def sample(self) -> Unlisted:
        return Unlisted.of(self.candidates, uniform=SAMPLED_PAIRS)

    def add(self, variable: Variable, standardise: bool) -> _Slot:
        if (variable, standardise) not in self.known:
            values, store = self._values(variable), self.stores[variable.side]
            sampled, (centre, scale) = np.zeros(0), (0.0, 1.0)
            if callable(variable.values) and self.candidates.n_unlisted:
                sampled = variable.values(*self.candidates.blocks.rows(self.sample.a, self.sample.b)).astype(float)
                if standardise:
                    weight = np.append(np.ones(len(values)), self.sample.weight)
                    centre, scale = _centre_and_scale(np.append(values, sampled), weight)
            elif standardise:
                weights = self.candidates.blocks.weights_b if variable.side == IN_B else None
                centre, scale = _centre_and_scale(values, weights)
            values -= centre
            values /= scale
            self.known[variable, standardise] = _Slot(
                variable.side, len(store), values, centre, scale, (sampled - centre) / scale
            )
            store.append(values)
        return self.known[variable, standardise]

    def _values(self, variable: Variable) -> np.ndarray:
        blocks = self.candidates.blocks
        if not callable(variable.values):
            return variable.values[blocks.rows_a if variable.side == IN_A else blocks.rows_b].astype(float)
        values = self.pair_store[len(self.stores[IN_PAIR])]
        for pairs, a, b in self.candidates.chunks():
            values[pairs] = variable.values(blocks.rows_a[a], blocks.rows_b[b])
        return values

    def stacked(self, side: int, records: int) -> np.ndarray:
        store = np.array(self.stores[side], float).reshape(len(self.stores[side]), records)
        store[np.isnan(store)] = 0.0
        return store


class _PackedTerm:
    """One term's share of `Terms`, whose comments describe the attributes."""

    def __init__(self, term: Term, columns: _Columns, priors: Priors) -> None:
        """Standardises the variables, marks the records that lack one, and takes the totals over all pairs."""
        candidates, blocks, self.family = columns.candidates, columns.candidates.blocks, family_named(term.family)
        design = [columns.intercept, *(columns.add(variable, standardise=True) for variable in term.ordered)]
        outcome = columns.add(term.outcome, standardise=self.family.on_residuals)
        self.slots = [*design, outcome]
        self.pair_slots = [k for k, slot in enumerate(design) if slot.side == IN_PAIR]
        self.subtracted = self.family.on_residuals and outcome.side != IN_PAIR and not self.pair_slots
        self.scaling = Scaling(np.array([s.centre for s in self.slots]), np.array([s.scale for s in self.slots]))
        self.usable = {IN_A: np.ones(len(blocks.rows_a), bool), IN_B: np.ones(len(blocks.rows_b), bool)}
        for slot in self.slots:
            if slot.side != IN_PAIR:
                self.usable[slot.side] &= ~np.isnan(slot.values)

        self.of_pair = [slot for slot in self.slots if slot.side == IN_PAIR]
        self.has_gaps = np.logical_or.reduceat(~self.usable[IN_B], blocks.start_b[:-1])[blocks.block_of]
        for slot in self.of_pair:
            self.has_gaps |= candidates.by_record(np.logical_or, np.isnan(slot.values))
        self.least_outcome, self.greatest_outcome = _record_range(candidates, outcome)

        self.cells, self.gram = Cells.none(), np.zeros((len(self.slots), len(self.slots)))
        if not self.family.by_record:
            self._total_all_pairs(term, columns)
        elif outcome.side == IN_PAIR:
            self._find_cells(term, Designs(*self._sides([])), columns, len(self.of_pair))
        self.prior_intercept = self.family.prior_intercept(self.gram[0, 0], self.gram[len(design), 0])
        self.shares = np.zeros(0) if term.outcome.shares is None else term.outcome.shares
        self.free_priors = [FreePrior(np.zeros(0), np.zeros((0, 0)))] * 2
        if self.family.free_prior:
            covariance = self._covariance()
            self.free_priors = [
                self.family.free_prior(covariance[:size, :size], len(self.shares), priors.coefficient_sd)
                for size in class_sizes(term)
            ]

    def _covariance(self) -> np.ndarray:
        """Of the predictors within each file, and 1 for the intercept. A pair's variable counts as independent."""
        design = self.slots[:-1]
        covariance = np.eye(len(design))
        for side in (IN_A, IN_B):
            slots = [k for k, slot in enumerate(design) if k > 0 and slot.side == side]
            if slots and self.usable[side].any():
                covariance[np.ix_(slots, slots)] = np.cov([design[k].values[self.usable[side]] for k in slots], ddof=0)
        for k in self.pair_slots:  # -low * high is the variance if there are two values, and otherwise above it
            low = min(np.fmin.reduce(values, initial=0.0) for values in (design[k].values, design[k].sampled))
            high = max(np.fmax.reduce(values, initial=0.0) for values in (design[k].values, design[k].sampled))
            covariance[k, k] = min(1.0, -low * high)
        return covariance

    @property
    def _pair_values(self) -> list[PairValues]:
        return [PairValues(slot.values, slot.sampled) for slot in self.of_pair]

    def _find_cells(self, term: Term, designs: Designs, columns: _Columns, n_kept: int) -> None:
        cells = designs.of_pairs(columns.candidates, columns.sample, self._pair_values, n_kept)
        if cells is None:
            raise too_many_cells(term.outcome.name)
        self.cells = cells

    def _total_all_pairs(self, term: Term, columns: _Columns) -> None:
        candidates = columns.candidates
        visits_pairs = bool(self.pair_slots or (self.of_pair and candidates.n_unlisted))
        if self.family.uses_cells:
            designs, cells = Designs(*self._sides(self.slots[:-1])), None
            if candidates.n_unlisted and not self.of_pair:  # exactly, unless the sample has fewer cells
                cells = designs.of_blocks(candidates.blocks, min(MAX_CELLS, len(candidates) + SAMPLED_PAIRS))
            if cells is None:
                self._find_cells(term, designs, columns, len(self.pair_slots))
                visits_pairs |= bool(candidates.n_unlisted)
            else:
                self.cells = cells

        a, b = self._sides(self.slots)
        by_side = np.argsort([slot.side for slot in self.slots], kind="stable")  # the order of all_pairs_gram
        self.gram[np.ix_(by_side, by_side)] = (
            sampled_gram(candidates, columns.sample, a, b, self._pair_values)
            if visits_pairs
            else all_pairs_gram(candidates, a, b, self.of_pair[0].values if self.of_pair else None)
        )

    def _sides(self, slots: Sequence[_Slot]) -> tuple[Side, Side]:
        a, b = (Side([s.values for s in slots if s.side == side], self.usable[side]) for side in (IN_A, IN_B))
        return a, b


def _record_range(candidates: Candidates, outcome: _Slot) -> np.ndarray:
    """(2, A records): the least and greatest outcome among each record's pairs."""
    if outcome.side == IN_A:
        return np.nan_to_num([outcome.values, outcome.values])
    if outcome.side == IN_PAIR:
        return np.nan_to_num([candidates.by_record(reduce, outcome.values) for reduce in (np.fmin, np.fmax)])
    blocks = candidates.blocks
    limits = np.nan_to_num([reduce.reduceat(outcome.values, blocks.start_b[:-1]) for reduce in (np.fmin, np.fmax)])
    return limits[:, blocks.block_of]


def _stack(parts: Sequence[np.ndarray | list[int]], shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """(terms, *shape), with zeros beyond a smaller part. With no terms it still has the type that kernels expect."""
    stacked: np.ndarray = np.zeros((len(parts), *shape), dtype)
    for room, part in zip(stacked, parts, strict=True):
        room[tuple(map(slice, np.shape(part)))] = part
    return stacked


def _shared_rows(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The records' distinct values and each one's place among them, if that at least halves their number.

    Indicators take few values together. A sweep then computes few linear predictors, which stay in the CPU's cache.
    """
    mixture = np.random.default_rng(0).random(len(columns)) @ columns
    _, example, row = np.unique(mixture, return_index=True, return_inverse=True)
    if 2 * len(example) > len(row):
        return None
    distinct = np.take(columns, example, axis=1)
    return (distinct, row.astype(np.uint32)) if (np.take(distinct, row, axis=1) == columns).all() else None


def class_sizes(term: Term) -> tuple[int, int]:
    """The number of coefficients among links and among non-links."""
    if family_named(term.family).of_having_a_link:
        return 1 + len(term.predictors), 1
    beside_outcome = sum(variable.side == term.outcome.side for variable in term.predictors)
    independent = term.independent or family_named(term.family).by_record
    return 1 + len(term.predictors), 1 + (beside_outcome if independent else len(term.predictors))


def pack_terms(terms: Sequence[Term], candidates: Candidates, priors: Priors) -> tuple[Terms, list[Scaling]]:
    """All terms side by side, and for each the scaling that turns its coefficients back into the data's units.

    Predictors are standardised, and so is the outcome of a family on residuals. Records are put in block order.
    Whatever does not depend on the links is computed here once: which records have a term's variables, the range
    of its outcome, and its totals over all pairs. Arrays with an axis of slots are as wide as the widest term.
    """
    n_a, n_b = len(candidates.blocks.rows_a), len(candidates.blocks.rows_b)
    n_slots = 2 + max((len(term.predictors) for term in terms), default=0)
    stored = {(term.outcome, family_named(term.family).on_residuals) for term in terms}
    stored |= {(variable, True) for term in terms for variable in term.predictors}
    columns = _Columns(candidates, sum(variable.side == IN_PAIR for variable, _ in stored))
    each = [_PackedTerm(term, columns, priors) for term in terms]
    cells = [Cells.none(), *(term.cells for term in each)]
    cell_start = np.cumsum([len(part.pairs) for part in cells])
    cell_values = np.zeros((len(columns.pair_store), cell_start[-1] if any(part.values.size for part in cells) else 0))
    ranges = np.zeros((2, len(columns.pair_store), n_a))
    for term, first in zip(each, cell_start, strict=False):
        for slot, values in zip(term.of_pair, term.cells.values, strict=False):
            cell_values[slot.column, first : first + len(values)] = values
        for slot in (term.slots[k] for k in term.pair_slots):
            ranges[:, slot.column] = _record_range(candidates, slot)
    free = [prior for term in each for prior in term.free_priors]
    n_free, by_class = max((len(prior.mean) for prior in free), default=0), (len(each), 2)
    columns_b, row_of_b = columns.stacked(IN_B, n_b), np.zeros(0, np.uint32)
    if any(term.outcome.side == IN_PAIR for term in terms):
        columns_b, row_of_b = _shared_rows(columns_b) or (columns_b, row_of_b)
    packed = Terms(
        family=np.array([FAMILIES.index(term.family) for term in terms], np.int64),
        on_residuals=np.array([term.family.on_residuals for term in each], bool),
        by_record=np.array([term.family.by_record for term in each], bool),
        subtracted=np.array([term.subtracted for term in each], bool),
        size=_stack([list(class_sizes(term)) for term in terms], (2,), np.int64),
        side=_stack([[slot.side for slot in term.slots] for term in each], (n_slots,), np.int64),
        column=_stack([[slot.column for slot in term.slots] for term in each], (n_slots,), np.int64),
        n_pair_slots=np.array([len(term.pair_slots) for term in each], np.int64),
        pair_slots=_stack([term.pair_slots for term in each], (n_slots,), np.int64),
        columns_a=columns.stacked(IN_A, n_a),
        columns_b=columns_b,
        row_of_b=row_of_b,
        columns_pair=columns.pair_store,
        least_of_pair=ranges[0],
        greatest_of_pair=ranges[1],
        usable_a=_stack([term.usable[IN_A] for term in each], (n_a,), bool),
        usable_b=_stack([term.usable[IN_B] for term in each], (n_b,), bool),
        weight_b=np.zeros(0) if candidates.blocks.weights_b is None else candidates.blocks.weights_b_or_ones,
        has_gaps=_stack([term.has_gaps for term in each], (n_a,), bool),
        least_outcome=_stack([term.least_outcome for term in each], (n_a,), float),
        greatest_outcome=_stack([term.greatest_outcome for term in each], (n_a,), float),
        gram=_stack([term.gram for term in each], (n_slots, n_slots), float),
        prior_intercept=np.array([term.prior_intercept for term in each], float),
        prior_precision=float(priors.coefficient_sd) ** -2,
        sigma_range=(float(priors.sigma_range[0]), float(priors.sigma_range[1])),
        cell_start=cell_start,
        cell_a=np.concatenate([part.a for part in cells]),
        cell_b=np.concatenate([part.b for part in cells]),
        cell_pairs=np.concatenate([part.pairs for part in cells]),
        cell_values=cell_values,
        n_levels=np.array([len(term.shares) for term in each], np.int64),
        shares=_stack([term.shares for term in each], (max((len(term.shares) for term in each), default=0),), float),
        n_free=np.array([len(prior.mean) for prior in free], np.int64).reshape(by_class),
        free_mean=_stack([prior.mean for prior in free], (n_free,), float).reshape(*by_class, n_free),
        free_precision=_stack([prior.precision for prior in free], (n_free,) * 2, float).reshape(
            *by_class, n_free, n_free
        ),
        free_freedom=np.array([prior.freedom for prior in free], float).reshape(by_class),
    )
    return packed, [term.scaling for term in each]
