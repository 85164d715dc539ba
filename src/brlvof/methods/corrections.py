"""Regressions corrected for false links by estimating equations: what `lahiri_larsen` and `chambers` share.

A record's expected outcome is the model's mean, averaged over the partners that it may have. The coefficients make
the residuals from that expectation orthogonal to some instruments. docs/rivals.md has the formulas.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from brlvof.analysis.regressions.canonical import CANONICAL, NORMAL, CanonicalFamily
from brlvof.analysis.survival import parse_survival
from brlvof.errors import InputError, LinkageWarning
from brlvof.records.files import Files
from brlvof.records.formulas.collinearity import independent_columns, orthonormal
from brlvof.records.sides import pair_keys, pair_rows
from brlvof.study.contract import Estimated, Estimates, Output, Probabilities, Task
from brlvof.study.data.spec import open_data
from brlvof.study.estimands import NoEstimate, require_plain_links
from brlvof.study.method_tools.regressions import PairFormula, Unsupported

Weighting = Literal["lahiri_larsen", "blue"]
_UNDERSTOOD = {"formula", "family", "link", "term", "robust", "imputations", "value"}
_LEAST_VARIANCE = 0.05  # of a record, as a share of the mean: no record's weight may swamp the others


class LinkProbabilities:
    """The pairs of the method that a correction runs after, as rows from 0, in the order of their `pair_keys`."""

    def __init__(self, after: Output) -> None:
        pairs, self.drawn = after.probabilities, after.drawn
        assert isinstance(pairs, Probabilities)
        keys = pair_keys(pairs.a - 1, pairs.b - 1)
        order = np.argsort(keys, kind="stable")
        self.keys, self.probability = keys[order], np.asarray(pairs.probability, float)[order]
        self.rows = pair_rows(self.keys)
        self.has_draws = self.drawn is not None and self.drawn.n_draws > 1
        if self.drawn is not None and self.has_draws:
            self._pair_of_link = self.find(self.drawn.a - 1, self.drawn.b - 1)

    def find(self, rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
        """Each pair's index. One that is not listed gets the index after the last."""
        keys = pair_keys(rows_a, rows_b)
        place = np.searchsorted(self.keys, keys)
        return np.where(np.append(self.keys, -1)[place] == keys, place, len(self.keys))

    def variance_of_sum(self, values: np.ndarray, side: int) -> tuple[float, float]:
        """Over the draws, of the sum of the links' (pairs,) values; and the same for independent records of `side`."""
        assert self.drawn is not None
        _, _, first, last, n_draws = self.drawn
        of_link = np.append(values, 0)[self._pair_of_link]
        changes = np.bincount(first - 1, of_link, n_draws + 1) - np.bincount(last, of_link, n_draws + 1)
        means = np.bincount(self.rows[side], self.probability * values)
        return float(changes.cumsum()[:-1].var()), float(self.probability @ values**2 - means @ means)


@dataclass(frozen=True)
class Partners:
    """Whom each record of the outcome's file may be. A *row* is one of those records with one possible partner.

    `average` takes a value for each row, and sums them for each record with its partners' probabilities.
    `if_linked` takes the rows' means and the records' means without a partner, and returns three arrays: some indices
    of LinkProbabilities' pairs, their records, and how much the link would add to the record's expected outcome.
    """

    y: np.ndarray  # (records,)
    terms: list[str]
    x: np.ndarray  # (rows, terms)
    average: Callable[[np.ndarray], np.ndarray]
    alone: np.ndarray  # (records,) the probability of having none of those partners
    x_alone: np.ndarray  # (records, columns) what predicts the outcome then
    if_linked: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


class _Expectation(NamedTuple):
    of_row: np.ndarray  # (rows,)
    if_alone: np.ndarray  # (records,)
    of_record: np.ndarray  # (records,)


class _Equations:
    """The parameters are the model's coefficients, and then those of a linear model for records with no partner.

    Each part is in an orthonormal basis. `back` turns the first into the coefficients of `terms`.
    """

    def __init__(self, partners: Partners, family: CanonicalFamily) -> None:
        self.partners, self.family, self.y = partners, family, partners.y
        averaged = np.column_stack([partners.average(column) for column in partners.x.T])
        columns = np.column_stack([averaged, partners.alone[:, None] * partners.x_alone])
        kept, n_terms = np.array(independent_columns(columns), int), len(partners.terms)
        in_model, if_alone = kept[kept < n_terms], kept[kept >= n_terms]
        model, alone = orthonormal(columns[:, in_model]), orthonormal(columns[:, if_alone])
        self.instruments, self.back = np.column_stack([model.columns, alone.columns]), model.back
        self.terms = [partners.terms[k] for k in in_model]
        self.x = np.ascontiguousarray((partners.x[:, in_model] @ model.back).T)  # (terms, rows)
        self.x_alone = partners.x_alone[:, if_alone - n_terms] @ alone.back

    def start(self) -> np.ndarray:
        parameters = np.zeros(self.instruments.shape[1])
        if self.terms[0] == "Intercept":
            parameters[0] = self.family.link(self.y.mean()) / self.back[0, 0]
        return parameters

    def expectation(self, parameters: np.ndarray) -> _Expectation:
        of_row = self.family.mean(parameters[: len(self.x)] @ self.x)
        if_alone = self.y.mean() + self.x_alone @ parameters[len(self.x) :]
        return _Expectation(of_row, if_alone, self.partners.average(of_row) + self.partners.alone * if_alone)

    def gradient(self, expected: _Expectation) -> np.ndarray:
        """(records, parameters) of the records' expectations."""
        slope = self.family.variance(expected.of_row)
        in_model = [self.partners.average(slope * column) for column in self.x]
        return np.column_stack([*in_model, self.partners.alone[:, None] * self.x_alone])

    def variances(self, expected: _Expectation) -> np.ndarray:
        """Of each record's outcome: between its possible partners, and given the partner."""
        average, alone, mean = self.partners.average, self.partners.alone, expected.of_record
        centre, squares = self.y.mean(), (self.y - mean) ** 2
        between = average((expected.of_row - centre) ** 2) + alone * (expected.if_alone - centre) ** 2
        between -= (mean - centre) ** 2
        if self.family is NORMAL:
            shares = np.column_stack([1 - alone, alone])
            within = shares @ np.maximum(np.linalg.lstsq(shares, squares - between)[0], 0)
        else:
            if_alone = np.clip(expected.if_alone, self.family.least, self.family.greatest)
            within = average(self.family.variance(expected.of_row)) + alone * self.family.variance(if_alone)
        return np.maximum(between + within, _LEAST_VARIANCE * squares.mean() + 1e-12 * self.y.var())

    def solve(self, instruments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """By Newton's method, halving a step that does not shrink the equations. `instruments` are orthonormal."""
        expected = self.expectation(parameters)
        for _ in range(50):
            score = (self.y - expected.of_record) @ instruments
            step = np.linalg.solve(instruments.T @ self.gradient(expected), score)
            if self.family is NORMAL or np.abs(step).max() < 1e-6:
                return parameters + step
            for _ in range(20):
                expected = self.expectation(parameters + step)
                if np.linalg.norm((self.y - expected.of_record) @ instruments) < np.linalg.norm(score):
                    break
                step /= 2
            else:
                break
            parameters = parameters + step
        raise np.linalg.LinAlgError


def _term(term: str | None, names: list[str]) -> str:
    others = [name for name in names if name != "Intercept"] or names
    if term not in names and (term or len(others) != 1):
        raise Unsupported(f"'term' must be one of {', '.join(names)}")
    return term or others[0]


def corrected(
    partners: Partners, model: PairFormula, links: LinkProbabilities, term: str, weighting: Weighting
) -> Estimated:
    """The variance is a sandwich with HC2's leverages. Draws add the covariance of different records' links."""
    df = (1 - partners.alone).sum() - len(partners.terms)
    if df < 1 or not partners.y.min() < partners.y.max():
        raise Unsupported("there are too few links, or their outcomes are all the same")
    equations = _Equations(partners, model.family)
    if term not in equations.terms or len(equations.terms) < len(independent_columns(partners.x)):
        raise Unsupported("its terms are collinear among the links")
    try:
        instruments = np.linalg.qr(equations.instruments).Q
        parameters = equations.solve(instruments, equations.start())
        if weighting == "blue":
            expected = equations.expectation(parameters)
            instruments = np.linalg.qr(equations.gradient(expected) / equations.variances(expected)[:, None]).Q
            parameters = equations.solve(instruments, parameters)
        expected = equations.expectation(parameters)
        gradient = equations.gradient(expected)
        influence = np.linalg.solve(instruments.T @ gradient, instruments.T).T  # of each outcome on the parameters
    except np.linalg.LinAlgError:
        raise Unsupported("the model is separated, or its equations have no solution") from None
    contrast, leverage = equations.back[equations.terms.index(term)], (influence * gradient).sum(axis=1)
    on_term = influence[:, : len(contrast)] @ contrast
    variance = ((on_term * (partners.y - expected.of_record)) ** 2 / np.maximum(1 - leverage, 0.01)).sum()
    if links.has_draws:
        pairs, records, added = partners.if_linked(expected.of_row, expected.if_alone)
        values = np.bincount(pairs, on_term[records] * added, len(links.keys) + 1)[:-1]
        together, apart = links.variance_of_sum(values, model.side)
        variance = max(variance - apart, 0) + together
    return Estimated(float(parameters[: len(contrast)] @ contrast), float(variance) ** 0.5, float(df))


def _model(files: Files, estimand: dict[str, Any]) -> PairFormula:
    if not estimand.get("formula"):
        raise Unsupported("it is not a formula")
    if others := [key for key, value in estimand.items() if key not in _UNDERSTOOD and value not in (None, False)]:
        raise Unsupported(f"this method has no '{others[0]}'")
    name = estimand.get("family", "normal")
    if name not in CANONICAL or estimand.get("link") not in (None, CANONICAL[name].link_name.lower()):
        raise Unsupported("this method has only linear, logistic and Poisson regression")
    return PairFormula(files, estimand["formula"], CANONICAL[name])


def earlier_links(task: Task, method: str) -> LinkProbabilities:
    if task.after is None or task.after.probabilities is None:
        raise InputError(f"{method} corrects another method's links. List it as {{name: {method}, after: brl}}.")
    if not task.estimands:
        raise InputError(f"{method} needs a formula under 'estimands', such as {{slope: {{formula: y ~ x1}}}}.")
    return LinkProbabilities(task.after)


def corrected_estimates(
    task: Task, links: LinkProbabilities, partners_of: Callable[[PairFormula], Partners], weighting: Weighting
) -> Estimates:
    """Each estimand that has no estimate is named in a warning. If none has one, the fit fails.

    A Cox model, `keep` or repeats are no failure, since a study may have such designs beside those that it can fit.
    """
    if not (links.has_draws or (task.after and task.after.stated) or "rate" in task.params):
        message = "The method that it runs after gave one set of links and no probabilities, so nothing is corrected."
        warnings.warn(message, LinkageWarning, stacklevel=1)
    files, values, lacking = open_data(task.a, task.b, task.linkage), {}, []
    for name, estimand in task.estimands.items():
        try:
            require_plain_links(estimand, task.repeats)
            if parse_survival(estimand.get("formula") or ""):
                raise NoEstimate("this method has no Cox model")
        except NoEstimate as reason:
            warnings.warn(f"No estimate of '{name}': {reason}.", LinkageWarning, stacklevel=1)
            values[name] = Estimated(np.nan)
            continue
        try:
            model = _model(files, estimand)
            partners = partners_of(model)
            values[name] = corrected(partners, model, links, _term(estimand.get("term"), partners.terms), weighting)
        except (Unsupported, InputError) as reason:
            lacking.append(f"No estimate of '{name}': {str(reason).rstrip('.')}.")
            warnings.warn(lacking[-1], LinkageWarning, stacklevel=1)
    if not values:
        raise Unsupported(" ".join(lacking))
    return Estimates(values)
