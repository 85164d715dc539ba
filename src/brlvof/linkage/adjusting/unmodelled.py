"""The associations across the two files that an analysis needs, and that the linkage's models do not keep.

A regression rests on the association of its outcome with each term, and on those among the terms. False links keep one
if a model holds it, if it runs through a linking field, or if it is only what the models imply. The outcome's
associations must be in a model. The others are tested in the links, since there may be nothing to lose.
"""

from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from brlvof.analysis.expressions import Expression, expression_columns
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.record_columns import RecordColumn, normal_scores
from brlvof.records.files import Files
from brlvof.records.formulas.design import Formula, Term
from brlvof.records.formulas.syntax import requote
from brlvof.records.sides import IN_PAIR, Rows

FileColumn = tuple[int, str]
"""A variable of the pair counts as a column of its own."""

_FALSE_ALARMS = 0.01  # of all the tests of one analysis together
_MOST_LINKS = 20_000  # that are tested
_LEAST_COVER = 0.9  # the share of the analysis's links that must have all of a model's variables


@dataclass(frozen=True, eq=False)
class _Part:
    """An outcome, a term or another column of a regression."""

    name: str
    columns: frozenset[FileColumn]
    values: np.ndarray  # (links, its columns in the design); NaN is missing

    @property
    def sides(self) -> set[int]:
        return {side for side, _ in self.columns}

    def is_like(self, other: "_Part") -> bool:
        """Whether the two put the links in one order, as y and log(y) do, and y and y**2 may not."""
        if self.columns != other.columns or not (self.values.size and other.values.size):
            return False
        ranks = _centred(np.column_stack([normal_scores(part.values[:, -1]) for part in (self, other)]))
        return bool(abs(ranks[:, 0] @ ranks[:, 1]) > 0.99)


class _LinkageModel(NamedTuple):
    outcome: _Part
    terms: list[_Part]

    @property
    def parts(self) -> list[_Part]:
        return [self.outcome, *self.terms]

    def joins(self, columns: frozenset[FileColumn]) -> bool:
        """Whether these are the outcome and the columns of one term, or some of those."""
        return bool(columns & self.outcome.columns) and any(
            columns <= self.outcome.columns | term.columns for term in self.terms
        )


def _term(files: Files, rows: Rows, formula: Formula, term: Term) -> _Part:
    read = formula.columns([term])
    data = {name: files.variable(name, rows, as_category) for name, as_category in read.items()}
    values = formula.matrix([term], data, len(rows[0])).to_numpy()
    return _Part(requote(str(term), formula.written), frozenset(map(files.locate, read)), values)


def _terms(files: Files, rows: Rows, formula: Formula) -> list[_Part]:
    return [_term(files, rows, formula, term) for term in formula.predictors if formula.columns([term])]


def _column(files: Files, rows: Rows, side: int, name: str) -> _Part:
    if side == IN_PAIR:
        features = [files.derived[name](*rows)]
    else:
        features = [v[rows[side]] for v in RecordColumn.read(files[side], name).features(curved=False).values()]
    return _Part(name, frozenset({(side, name)}), np.reshape(features, (len(features), len(rows[0]))).T)


def _centred(values: np.ndarray) -> np.ndarray:
    """Standardised, with 0 for a missing value."""
    known = ~np.isnan(values)
    values = np.where(known, values - np.nansum(values, axis=0) / known.sum(axis=0).clip(1), 0.0)
    return values / np.where(np.ptp(values, axis=0) > 0, np.linalg.norm(values, axis=0), np.inf)


def _strengths(first: np.ndarray, second: np.ndarray, given: np.ndarray) -> np.ndarray:
    """For each two columns, the size of a robust z statistic of their partial correlation."""
    both, given = _centred(np.hstack([first, second])), _centred(given)
    residuals = both - given @ np.linalg.lstsq(given, both, rcond=1e-9)[0]
    residuals[:, np.linalg.norm(residuals, axis=0) < 1e-6] = 0.0
    one, other = np.split(residuals, [first.shape[1]], axis=1)
    return (np.abs(one.T @ other) / np.sqrt((one**2).T @ other**2).clip(1e-300)).ravel()


class _Associations:
    """Those of one analysis, in the links of one draw."""

    def __init__(self, fitted: FittedLinkage, analysis: FormulaAnalysis, rows: Rows) -> None:
        files, spec = fitted.files, fitted.about.spec
        self.fields = {field: _column(files, rows, *field) for field in linking_fields(files, spec)}
        self.outcomes = [_column(files, rows, *files.locate(name)) for name in analysis.columns.outcome]
        self.terms = _terms(files, rows, analysis.parsed)
        others = [*analysis.strata, *expression_columns(analysis.offset, analysis.weights)]
        self.others = [_column(files, rows, *files.locate(name)) for name in others]
        self.included = Expression.parse(analysis.where).holds(files, rows) if analysis.where else None

        self.models = []
        is_used = _is_complete([*self.outcomes, *self.terms]) & (True if self.included is None else self.included)
        for formula in (Formula.parse(model.formula) for model in spec.regressions_on_variables):
            model = _LinkageModel(_term(files, rows, formula, formula.outcome[0]), _terms(files, rows, formula))
            if (_is_complete(model.parts) & is_used).sum() >= _LEAST_COVER * is_used.sum():
                self.models.append(model)

    def _can_be_diluted(self, first: _Part, second: _Part) -> bool:
        """False links mostly agree on the linking fields, so those belong to both files."""
        columns = (first.columns | second.columns) - self.fields.keys()
        return len({side for side, _ in columns}) > 1

    def diluted_terms(self) -> set[str]:
        pairs = product(self.outcomes, self.terms)
        return {term.name for outcome, term in pairs if self._can_be_diluted(outcome, term)}

    def in_no_model(self) -> list[tuple[str, str]]:
        """Each outcome and term that no model sets against each other. A time and its event may share one model."""
        return [
            (outcome.name, other.name)
            for outcome, other in product(self.outcomes, [*self.terms, *self.outcomes])
            if self._can_be_diluted(outcome, other)
            and not any(model.joins(one.columns | other.columns) for model, one in product(self.models, self.outcomes))
        ]

    def _explaining(self, part: _Part) -> list[_Part]:
        """The parts through which alone, if the models are right, this one is related to the other file."""
        if terms := [term for model in self.models if model.outcome.is_like(part) for term in model.terms]:
            return terms
        if any(term.columns & part.columns for model in self.models for term in model.terms):
            return []  # a predictor: no model says how it is related to anything but that model's outcome
        return [other for model in self.models for other in model.parts if other.sides == part.sides]

    def _tested(self, first: _Part, second: _Part) -> np.ndarray:
        given = [part.values for part in (*self.fields.values(), *self._explaining(first), *self._explaining(second))]
        everywhere = _strengths(first.values, second.values, np.hstack(given))
        if self.included is None:
            return everywhere
        inside = self.included[:, None].astype(float)  # a subgroup's association may differ from the models' one
        pairs = (first.values * inside, second.values), (first.values, second.values * inside)
        within = [_strengths(one, other, np.hstack([*given, inside])) for one, other in pairs]
        return np.concatenate([everywhere, *within])

    def beyond_the_models(self, least_strength: float) -> list[tuple[str, str]]:
        """Each two parts that are more related in the links than the models imply."""
        strengths = {
            (first.name, second.name): self._tested(first, second)
            for first, second in combinations([*self.outcomes, *self.terms, *self.others], 2)
            if self._can_be_diluted(first, second) and not first.sides & second.sides
        }
        n_tests = max(sum(np.count_nonzero(found) for found in strengths.values()), 1)
        limit = max(least_strength, -ndtri(_FALSE_ALARMS / 2 / n_tests))
        return [names for names, found in strengths.items() if (found > limit).any()]


def _is_complete(parts: list[_Part]) -> np.ndarray:
    return ~np.isnan(np.hstack([part.values for part in parts])).any(axis=1)


def _in_one_draw(fitted: FittedLinkage, analysis: FormulaAnalysis) -> tuple[_Associations, int]:
    """With the number of links for which each tested one stands."""
    a, b = fitted.draws.links(len(fitted.draws) - 1)
    step = 1 + len(a) // _MOST_LINKS
    with fitted.files.new_warnings():  # the linkage and the analysis have given those
        return _Associations(fitted, analysis, (a[::step], b[::step])), step


def across_files(fitted: FittedLinkage, analysis: FormulaAnalysis) -> set[str]:
    """The terms whose association with the outcome false links can weaken, whatever the linkage modelled."""
    return _in_one_draw(fitted, analysis)[0].diluted_terms()


def unmodelled(fitted: FittedLinkage, analysis: FormulaAnalysis, false_share: float) -> list[tuple[str, str]]:
    """The names of each two variables or terms whose association the false links weaken enough to matter."""
    associations, step = _in_one_draw(fitted, analysis)
    half_an_error = 0.5 / false_share / step**0.5  # the z at which the false links take that much of an association
    return associations.in_no_model() or associations.beyond_the_models(half_an_error)
