"""One-file terms: a regression among links (class M) and another among non-links (class U)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brlvof.records.sides import PairFunction

M, U = range(2)
MAX_LEVELS = 40  # of a binned outcome


@dataclass(frozen=True, eq=False)
class Variable:
    """A numeric column of A or B, or a function of the pair. NaN is missing."""

    name: str
    side: int
    values: np.ndarray | PairFunction
    shares: np.ndarray | None = None  # of each category, if the values number them


@dataclass(frozen=True)
class Term:
    """A regression with an intercept. A pair that lacks one of its variables drops the term.

    With `independent`, non-links keep only the predictors from the outcome's own file (BRLVOF_ind). In a
    family that is `by_record` they always do.
    """

    outcome: Variable
    predictors: tuple[Variable, ...] = ()
    family: str = "normal"
    independent: bool = False

    @property
    def ordered(self) -> list[Variable]:
        """The predictors, those from the outcome's own file first."""
        return sorted(self.predictors, key=lambda variable: variable.side != self.outcome.side)


class Terms(NamedTuple):
    """Standardised terms, as the kernels read them.

    A term's *slots* are its intercept, its predictors and, last, its outcome.
    """

    family: np.ndarray  # (terms,) place in families.FAMILIES
    on_residuals: np.ndarray  # (terms,) see Family
    by_record: np.ndarray  # (terms,) see Family
    subtracted: np.ndarray  # (terms,) on residuals, with no variable of the pair: see Regressions
    size: np.ndarray  # (terms, 2) coefficients of each class; size[t, M] is also the outcome's slot
    side: np.ndarray  # (terms, slots) IN_A, IN_B or IN_PAIR
    column: np.ndarray  # (terms, slots) row of columns_a, columns_b or columns_pair
    n_pair_slots: np.ndarray  # (terms,) how many predictors belong to the pair
    pair_slots: np.ndarray  # (terms, slots) theirs, first
    columns_a: np.ndarray  # (columns, A records); missing values are 0
    columns_b: np.ndarray  # (columns, rows); a row is a B record, or all that have the same values
    row_of_b: np.ndarray  # (B records,) if they share rows; else empty
    columns_pair: np.ndarray  # (columns, pairs) float32; missing values are NaN
    least_of_pair: np.ndarray  # (columns, A records) of columns_pair, among the record's pairs
    greatest_of_pair: np.ndarray
    usable_a: np.ndarray  # (terms, A records) the record has all its variables
    usable_b: np.ndarray
    weight_b: np.ndarray  # (B records,) how many each stands for; empty if each stands for itself
    has_gaps: np.ndarray  # (terms, A records) some pair of the record drops the term
    least_outcome: np.ndarray  # (terms, A records) among the record's pairs
    greatest_outcome: np.ndarray
    gram: np.ndarray  # (terms, slots, slots) sums of products over all usable pairs
    prior_intercept: np.ndarray  # (terms,) prior mean
    prior_precision: float
    sigma_range: tuple[float, float]
    cell_start: np.ndarray  # (terms + 1,) the distinct design rows, where the family uses them: see Cells
    cell_a: np.ndarray
    cell_b: np.ndarray
    cell_pairs: np.ndarray
    cell_values: np.ndarray  # (columns, cells) as columns_pair; no cells at all if no term needs them
    n_levels: np.ndarray  # (terms,) of a binned outcome, or 0
    shares: np.ndarray  # (terms, levels) of its categories
    n_free: np.ndarray  # (terms, 2) parameters that hamiltonian.py updates, or 0
    free_mean: np.ndarray  # (terms, 2, parameters) this and the next two are their FreePrior
    free_precision: np.ndarray  # (terms, 2, parameters, parameters)
    free_freedom: np.ndarray  # (terms, 2)
