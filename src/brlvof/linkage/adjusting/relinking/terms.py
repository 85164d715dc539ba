"""The terms that let a linkage keep the associations of one analysis. docs/adjusting.md gives the reasons.

One file's variables are modelled one after another, each given the other file's, the earlier ones and the linking
fields that predict it. That keeps every association between the files, not only the outcome's. A Cox model's
time and event come last, whichever file was modelled. If a file is kept whole, the other is the one that is modelled,
and a logistic regression says which of the kept records have a partner.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy.special import fdtrc

from brlvof.analysis.correction.screening import strongest
from brlvof.analysis.expressions import Expression, expression_columns
from brlvof.analysis.keeping import LINKED
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.linkage.adjusting.relinking.error_groups import error_columns
from brlvof.linkage.adjusting.relinking.follow_up import FollowUp
from brlvof.linkage.problem.linking_fields import field_pairs
from brlvof.linkage.problem.record_columns import Features, RecordColumn, filled, normal_scores
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.problem.terms import TermBuilder
from brlvof.linkage.spec import Spec
from brlvof.model.categories import binned
from brlvof.model.families.hazard import on_the_clock
from brlvof.model.terms import Term, Variable
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.files import Files
from brlvof.records.formulas.collinearity import independent_columns, orthonormal
from brlvof.records.sides import IN_A, IN_B, IN_PAIR

FAMILY = "ordinal"  # as a spec would name it; the terms have its variant `centred`
_LINKS_PER_COEFFICIENT = 10
_FEW_LINKS = 50
_SELECTION_P = 0.01


@dataclass
class FileVariables:
    """What an analysis reads from one file."""

    covariates: list[RecordColumn] = field(default_factory=list)
    outcomes: list[RecordColumn] = field(default_factory=list)
    fields: list[RecordColumn] = field(default_factory=list)  # linking fields; their agreement is modelled already
    design: Features = field(default_factory=dict)  # the formula's own columns
    included: np.ndarray | None = None  # the records that pass `where`, if it reads this file alone

    @property
    def modelled(self) -> list[RecordColumn]:
        return [*self.covariates, *self.outcomes]

    @property
    def columns(self) -> list[RecordColumn]:
        return [*self.modelled, *self.fields]

    def features(self, curved: bool) -> Features:
        found = dict(self.design)
        for column in self.columns:
            found |= column.features(curved)
        ordered = [outcome for outcome in self.outcomes if outcome.has_order]
        for first, second in combinations(ordered, 2):  # a time and its event
            found[f"{first.name}:{second.name}"] = normal_scores(first.values) * normal_scores(second.values)
        return found

    def within(self, values: np.ndarray) -> np.ndarray:
        return values if self.included is None else np.where(self.included, values, np.nan)


@dataclass
class _Given:
    """What the next of one file's variables is modelled on, apart from the linking fields that predict it."""

    of_this: Features
    of_other: Features
    names: list[str]

    def add(self, column: RecordColumn, curved: bool) -> None:
        self.of_this |= column.features(curved)
        self.names.append(column.name)


def _independent(features: Features) -> Features:
    """Without those that are constant, or that follow from earlier ones."""
    if not features:
        return {}
    values = np.column_stack(list(features.values()))
    values = values[~np.isnan(values).any(axis=1)]
    kept = independent_columns(np.column_stack([np.ones(len(values)), values - values[:1]])) if len(values) else []
    return {name: feature for k, (name, feature) in enumerate(features.items(), start=1) if k in kept}


class Relinking:
    """`terms` is empty if no variable needs a model. `notes` say what the terms are.

    `spec` is the linkage's, with the error groups and the comparisons that go with these terms.
    """

    def __init__(self, files: Files, spec: Spec, analysis: FormulaAnalysis, pairs: PairProbabilities) -> None:
        self.files, self.pairs, self.fields = files, pairs, field_pairs(files, spec)
        self.by_side, self.of_pair = (FileVariables(), FileVariables()), list[str]()
        self.terms: list[Term] = []
        self.notes: list[str] = []
        self.spec, self.kept = spec, analysis.keeping.side
        self.follow_up = None
        if analysis.survival and not analysis.keep:
            follow_up = FollowUp.read(files, analysis.survival, self.fields)
            self.follow_up = follow_up if follow_up and spec.repeating in (None, follow_up.side) else None
        self._read(analysis, {derived.name for derived in spec.derive if derived.kind == "difference"})
        builder, formula, made = TermBuilder(files, independent=True), analysis.parsed, set(analysis.keeping.made)
        formula = replace(formula, predictors=[t for t in formula.predictors if made.isdisjoint(formula.columns([t]))])
        for side, variables in enumerate(self.by_side):
            variables.design = {v.name: np.asarray(v.values) for v in builder.predictors(formula, side)}
        located = [files.locate(name)[0] for name in formula.columns(formula.predictors)]
        self.interactions = [] if IN_PAIR in located else builder.predictors(formula, IN_PAIR)
        n_features = sum(len(variables.features(curved=True)) for variables in self.by_side)
        self.curved = _LINKS_PER_COEFFICIENT * n_features <= pairs.probability.sum()

        if (modelled := self._side_to_model()) is not None:
            self._model_file(modelled)
        if self.follow_up:
            self._model_hazard(self.follow_up)
        for side in (IN_A, IN_B):
            if side != modelled and (side == self.kept or (self.terms and spec.repeating == 1 - side)):
                self._model_partners(side)
            elif side != modelled and self.terms:
                self._model_selection(side)
        for name in self.of_pair:
            self._model_pair(name)
        if self.kept is not None:
            self._group_errors(self.kept)

    @property
    def doubts(self) -> Iterator[str]:
        links, size = self.pairs.probability.sum(), max((1 + len(term.predictors) for term in self.terms), default=0)
        if links < max(_LINKS_PER_COEFFICIENT / 2 * size, _FEW_LINKS):
            yield (
                f"About {links:.0f} links are few for a model with {size} coefficients, so the adjustment leans on its "
                "priors. Compare it with the result of 'adjust mixture' and with the plain one."
            )
        if self.of_pair:
            yield (
                f"'{self.of_pair[0]}' belongs to the pair, and its model among non-links has no predictors from the "
                "files. If a record's own columns predict it whoever the partner is, relinking makes too many links. "
                "Compare the number of links used with that of the plain analysis."
            )

    def _read(self, analysis: FormulaAnalysis, differences: set[str]) -> None:
        """A difference counts as its two columns. Clusters bear only on the errors, and are left out."""
        files, formula, behind = self.files, analysis.parsed, analysis.keeping.names_behind
        wanted = dict.fromkeys(expression_columns(analysis.offset, analysis.weights), False)
        wanted |= dict.fromkeys(analysis.strata, True)
        if analysis.where:
            where = Expression.parse(analysis.where)
            sides = {analysis.keeping.key(files, name)[0] for name in where.columns}
            if sides == {self.kept} or (sides in ({IN_A}, {IN_B}) and self.kept is None):
                rows = np.arange(len(files[side := sides.pop()]))
                self.by_side[side].included = where.holds(files, (rows, rows))
            else:
                wanted |= {name: False for name in behind(files, where.columns) if files.locate(name)[0] != IN_PAIR}
        wanted |= formula.columns(formula.predictors)
        wanted = {real: as_category for name, as_category in wanted.items() for real in behind(files, [name])}
        outcomes, seen = analysis.real_columns(files).outcome, set()
        if self.follow_up and analysis.survival:  # of its columns only the entry's are left, as covariates
            outcomes, wanted = [], dict.fromkeys(expression_columns(analysis.survival.start), False) | wanted
        in_rules = [name for rule in self.spec.rules for name in rule_variables(rule)] if analysis.keep else []
        ruled = {column for name in in_rules for column in files.columns_behind(name)}  # or a rule would count twice
        for name, as_category in (dict.fromkeys(outcomes, False) | wanted).items():
            if name in files.derived and name not in differences:
                self.of_pair.append(name)
                continue
            for side, column in files.columns_behind(name):
                if (side, column) in seen:
                    continue
                seen.add((side, column))
                variables = self.by_side[side]
                role = variables.outcomes if name in outcomes else variables.covariates
                is_field = any(pair[side] == column for pair in self.fields) or (side, column) in ruled
                (variables.fields if is_field else role).append(RecordColumn.read(files[side], column, as_category))

    def _side_to_model(self) -> int | None:
        """The one that takes fewer terms; of equals, or where the formula has interactions, the outcome's.

        A person's variables cannot be an outcome of each of several links, so a file that repeats people comes first.
        """
        only = self.spec.repeating
        if only is None and self.kept is not None:
            only = 1 - self.kept
        if only is not None:
            is_needed = self.by_side[1 - only].features(curved=False)
            return only if is_needed and self.by_side[only].modelled else None
        if self.follow_up and not all(variables.modelled for variables in self.by_side):
            return None  # the hazard's model holds every association across the files
        costs = {}
        for side, variables in enumerate(self.by_side):
            n_terms = sum(len(column.outcomes()) for column in variables.modelled)
            if n_terms and self.by_side[1 - side].features(curved=False):
                costs[side] = (0 if self.interactions and variables.outcomes else n_terms, not variables.outcomes)
        return min(costs, key=costs.__getitem__, default=None)

    def _predictive_fields(
        self, side: int, outcome: np.ndarray, given: Features, by_means: bool = True
    ) -> tuple[list[str], Features]:
        """Their names and features. It needs no links, since both the outcome and the fields are in this file."""
        y, candidates, owners = normal_scores(outcome), {}, {}
        for name in dict.fromkeys(pair[side] for pair in self.fields):
            for way in RecordColumn.read(self.files[side], name).field_features(y if by_means else None):
                owners[key := " ".join(way)] = name, way
                candidates[key] = np.column_stack(list(way.values()))[~np.isnan(y)]
        known = np.column_stack([np.ones(len(y)), *filled(given).values()])[~np.isnan(y)]
        chosen = [owners[key] for key in strongest(candidates, y[~np.isnan(y)], known)]
        return [name for name, _ in chosen], {name: values for _, way in chosen for name, values in way.items()}

    def _add(self, outcome: Variable, by_side: dict[int, Features], more: list[Variable], family: str) -> None:
        predictors = []
        for side, features in by_side.items():
            predictors += [Variable(name, side, values) for name, values in _independent(features).items()]
        if family == "centred":
            outcome = binned(outcome, len(self.files.a), len(self.files.b), self.files.b.is_typical)
        self.terms.append(Term(outcome, (*predictors, *more), family))

    def _given(self, side: int) -> _Given:
        """For the first of this file's variables."""
        this, other = self.by_side[side], self.by_side[1 - side]
        of_other = {name: other.within(values) for name, values in other.features(self.curved).items()}
        # A pair agrees on a field, so without this file's copy the other's would be rewarded twice for predicting.
        copies = [pair[side] for pair in self.fields if pair[1 - side] in [column.name for column in other.fields]]
        of_this: Features = {}
        for column in (*this.fields, *(RecordColumn.read(self.files[side], name) for name in copies)):
            of_this |= filled(column.features(self.curved))
        return _Given(of_this, of_other, [column.name for column in (*other.columns, *this.fields)])

    def _note(self, name: str, given: Collection[str], fields: Collection[str]) -> None:
        if fields:
            of_fields = f", and the linking fields that predict it: {', '.join(dict.fromkeys(fields))}"
        else:
            of_fields = "; no linking field predicts it"
        self.notes.append(f"{name} given {', '.join(dict.fromkeys(given)) or 'no variable'}{of_fields}")

    def _model_file(self, side: int) -> None:
        this, given = self.by_side[side], self._given(side)
        for column in this.modelled:
            is_outcome, used = any(column is outcome for outcome in this.outcomes), list[str]()
            for name, values in column.outcomes().items():
                values = this.within(values)
                if not np.fmin.reduce(values) < np.fmax.reduce(values):
                    continue
                of_this = given.of_this | (this.design if is_outcome else {})
                fields, of_fields = self._predictive_fields(side, values, of_this)
                by_side = {side: of_this | of_fields, 1 - side: given.of_other}
                self._add(Variable(name, side, values), by_side, self.interactions if is_outcome else [], "centred")
                used += fields
            self._note(column.name, given.names, used)
            given.add(column, self.curved)

    def _model_hazard(self, follow_up: FollowUp) -> None:
        """Given all else. A hazard ratio rests on how rarely a high risk lasts long, which only its own model knows."""
        side = follow_up.side
        this, given = self.by_side[side], self._given(side)
        outcome = on_the_clock(this.within(follow_up.time), follow_up.event)
        if not given.of_other or not (outcome > 0).any():
            return
        for column in this.modelled:
            given.add(column, self.curved)
        of_this, residual = given.of_this | this.design, follow_up.event - np.abs(outcome)
        fields, of_fields = self._predictive_fields(side, residual, of_this)
        by_side = {side: of_this | of_fields, 1 - side: given.of_other}
        self._add(Variable("hazard", side, outcome), by_side, self.interactions, "hazard")
        self._note("the hazard", given.names, fields)

    def _model_selection(self, side: int) -> None:
        """If this file's variables tell which of its records have a partner, a term for their best linear score."""
        variables = self.by_side[side]
        features = _independent(
            {name: v for column in variables.modelled for name, v in column.features(self.curved).items()}
        )
        if not features:
            return
        x = np.column_stack([np.ones(len(self.files[side])), *features.values()])
        known, size = ~np.isnan(x).any(axis=1), len(features)
        linked = np.bincount((self.pairs.a, self.pairs.b)[side], self.pairs.probability, len(x))[known]
        basis, score, df = orthonormal(x[known]), np.full(len(x), np.nan), len(linked) - size - 1
        score[known] = x[known] @ (basis.back @ (linked @ basis.columns)) / len(linked)
        explained, left = score[known].var(), (linked - score[known]).var()
        if df > 0 and left > 0 and fdtrc(size, df, explained * df / (left * size)) < _SELECTION_P:
            names = ", ".join(column.name for column in variables.modelled)
            self._add(Variable(f"score({names})", side, score.round(10)), {}, [], "centred")
            self.notes.append(f"which records of {self.files[side].name} have a partner, given {names}")

    def _model_partners(self, side: int) -> None:
        """Given this file's variables, and the linking fields that predict it.

        Without those fields, the records that are easiest to link would stand for all. Every record takes part, so
        that no subgroup is given the odds of the others. With too many coefficients, some records would seem sure to
        have a partner, so the curves go first, and then the formula's own columns.
        """
        variables, n_records = self.by_side[side], len(self.files[side])
        linked = np.bincount(self.pairs[side], self.pairs.probability, n_records).clip(0, 1)
        most = min(linked.sum(), n_records - linked.sum()) / _LINKS_PER_COEFFICIENT
        for source, curved in ((variables, self.curved), (variables, False), (replace(variables, design={}), False)):
            if len(_independent(filled(features := source.features(curved)))) <= most:
                break
        for column in variables.columns:
            features[f"{column.name} is missing"] = np.isnan(column.values).astype(float)
        if variables.included is not None:
            features["where"] = variables.included.astype(float)
        fields, of_fields = self._predictive_fields(side, linked, features, by_means=False)  # equals share look-alikes
        self._add(Variable(LINKED, side, np.ones(n_records)), {side: filled(features) | of_fields}, [], "partner")
        given = [column.name for column in variables.columns]
        self._note(f"which records of {self.files[side].name} have a partner,", given, fields)
        self.spec = self.spec.without_frequencies()

    def _group_errors(self, side: int) -> None:
        """Those of the linkage stay, if it has any."""
        variables = self.by_side[side]
        names = [column.name for column in variables.columns]
        if columns := self.spec.errors_by or error_columns(self.files, self.spec, side, names, self.pairs):
            self.spec = self.spec.model_copy(update={"errors_by": columns})
            self.notes.append(f"the fields' error rates, by {' and '.join(columns)}")

    def _model_pair(self, name: str) -> None:
        by_side = {side: variables.features(self.curved) for side, variables in enumerate(self.by_side)}
        before = self.of_pair[: self.of_pair.index(name)]
        earlier = [Variable(other, IN_PAIR, self.files.derived[other]) for other in before]
        self._add(Variable(name, IN_PAIR, self.files.derived[name]), by_side, earlier, "centred")
        given = [
            *(column.name for variables in self.by_side for column in variables.columns),
            *before,
        ]
        self.notes.append(f"{name} given {', '.join(given)}" if given else name)
