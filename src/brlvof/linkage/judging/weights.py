"""What each field, rule and model adds to a pair's weight: log2 of its ratio, at the parameters' posterior means."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import MISSING
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.repeats import weight_needed_with_repeats
from brlvof.linkage.problem.comparisons import make_blocks, make_faulty
from brlvof.linkage.problem.derived import for_any_pair
from brlvof.linkage.problem.passes import key_codes, share_key
from brlvof.linkage.problem.repeats.ties import find_repeats
from brlvof.linkage.problem.rules import FORBIDDEN, rule_variables
from brlvof.linkage.tailoring.groups import ErrorGroups
from brlvof.linkage.tailoring.look_alikes import RecordU
from brlvof.model.agreement import NO_ENTRY, AgreementField, faulty_log_ratio, in_group
from brlvof.model.priors import block_odds, no_link_odds
from brlvof.records.files import Files
from brlvof.records.sides import Rows, pair_keys

NO_VALUE = "missing"
_NOT_STORED = "not known: the result does not hold the files of events"
_NEVER_MET = "a level that the linkage never met"


class Contribution(NamedTuple):
    """One entry for each pair. A weight is -inf where a rule forbids the link, and NaN where it cannot be told."""

    name: str
    level: np.ndarray
    weight: np.ndarray


def total_weight(parts: list[Contribution]) -> np.ndarray:
    return np.sum([part.weight for part in parts], axis=0)


class Weigher:
    """The comparisons are made again from the result's own copies of the files, so any pair can be weighed."""

    def __init__(self, fitted: FittedLinkage) -> None:
        self.fitted, self.spec = fitted, fitted.about.spec

    @cached_property
    def files(self) -> Files:
        return for_any_pair(self.fitted.files, self.spec.derive)

    @cached_property
    def blocks(self) -> Blocks:
        with self.files.new_warnings():  # the linkage has given them
            return make_blocks(self.files, self.spec.block).with_repeats(find_repeats(self.files, self.spec))

    def as_compared(self, rows: Rows) -> Rows:
        """With each tied record's representative in its place."""
        return self.blocks.repeats.represented(rows) if self.blocks.repeats else rows

    def _mean(self, parameter: str) -> float:
        return float(self.fitted.trace(parameter).mean())

    @cached_property
    def groups(self) -> ErrorGroups | None:
        return ErrorGroups.of(self.files, self.spec)

    def _field(self, entry: int, field: AgreementField, rows: Rows) -> Contribution:
        """A joint field that lacks some parts has the levels of the others."""
        groups = None if field.forbids or entry == NO_ENTRY else self.groups
        code = groups.codes[rows[groups.side]] if groups else np.zeros(len(rows[0]), int)
        stored = {(met.field, met.level): met for met in self.fitted.about.levels if met.entry in (entry, None)}
        cells, index = np.unique([*(part.levels(*rows) for part in field.parts), code], axis=1, return_inverse=True)
        labels, weights = [], []
        for *cell, group in cells.T:
            known = [(part, level) for part, level in zip(field.parts, cell, strict=True) if level != MISSING]
            name, label = " x ".join(p.name for p, _ in known), ", ".join(p.labels[level] for p, level in known)
            found = stored.get((in_group(name, groups.labels[group]) if groups else name, label))
            shown = ", ".join(NO_VALUE if k == MISSING else p.labels[k] for p, k in zip(field.parts, cell, strict=True))
            shown = in_group(shown, groups.labels[group]) if groups else shown
            labels.append(shown if found or not known or field.forbids else f"{shown} ({_NEVER_MET})")
            if field.forbids and cell[0] == FORBIDDEN:
                weights.append(-np.inf)
            elif found:
                weights.append(np.log2(self._mean(found.m) / self._mean(found.u)))
            elif field.forbids or not known:  # before format 2, passing a rule was no evidence
                weights.append(0.0)
            else:
                weights.append(np.nan)
        name = " x ".join(part.name for part in field.parts)
        return Contribution(name, np.array(labels, object)[index.ravel()], np.array(weights, float)[index.ravel()])

    def _fields_and_rules(self, rows: Rows) -> Iterator[Contribution]:
        from brlvof.linkage.problem.build import make_fields  # loads the sampler, which `pool` and `export` do without

        fields, silent_rules = make_fields(self.spec, self.files, self.blocks)
        unknown = {rule.forbid for rule in self.spec.rules if self.files.partly_known & set(rule_variables(rule))}
        found = [self._field(entry, field, rows) for entry, field in enumerate(fields)]
        for rule in silent_rules:
            level = rule.levels(*rows)
            found.append(Contribution(rule.name, np.array(rule.labels, object)[level], np.where(level, 0.0, -np.inf)))
        for contribution in found:
            if contribution.name in unknown:
                contribution.level[:], contribution.weight[:] = _NOT_STORED, np.nan
            yield contribution

    def _faulty_blocks(self, rows: Rows) -> Iterator[Contribution]:
        for block in make_faulty(self.files, self.spec.block, self.blocks):
            comparator, level = block.comparator, block.comparator.levels(*rows)
            ratios = faulty_log_ratio(block.frequency, self._mean(f"replacement rate[{comparator.name}]"))
            labels = np.array([*comparator.labels, NO_VALUE], object)
            yield Contribution(comparator.name, labels[level], np.append(ratios / np.log(2), 0)[level])

    def _associations(self, rows: Rows) -> Iterator[Contribution]:
        for _, comparator in self.fitted.scores.comparators() if self.fitted.scores else ():
            yield self._field(NO_ENTRY, AgreementField((comparator,)), rows)

    def _has_other_link(self, rows: Rows) -> np.ndarray:
        """Whether the estimate links each pair's person to some record that is not tied to the pair's."""
        assert self.blocks.repeats
        side, links = self.blocks.repeats.side, np.unique(self.as_compared(self.fitted.linked_rows), axis=1)
        n_links = np.bincount(links[1 - side], minlength=len(self.files[1 - side]))[rows[1 - side]]
        return n_links > np.isin(pair_keys(*rows), pair_keys(*links))

    @cached_property
    def _record_u(self) -> RecordU | None:
        """Estimated again, with the final links in place of the first linkage's, which changes it little."""
        if self.spec.regressions == self.spec.regressions_on_variables:
            return None
        from brlvof.linkage.problem.build import make_fields, make_terms
        from brlvof.linkage.tailoring.tailored import record_u

        files, spec, links = self.files, self.spec, self.fitted.probabilities.compared_in(self.blocks)
        return record_u(
            files, spec, self.blocks, make_fields(spec, files, self.blocks)[0], make_terms(spec, files), links
        )

    def _look_alikes(self, rows: Rows) -> Iterator[Contribution]:
        if correction := self._record_u:
            weight = correction.log_weights(rows, correction.levels(rows)) / np.log(2)
            yield Contribution("look-alikes", np.where(weight > 0, "fewer than usual", "more than usual"), weight)

    def _terms(self, rows: Rows) -> Iterator[Contribution]:
        from brlvof.linkage.fitting.traces import term_trace_names
        from brlvof.linkage.problem.build import make_terms
        from brlvof.model.log_ratios import term_log_ratios

        terms = make_terms(self.spec, self.files)
        for term, model, classes in zip(terms, self.spec.regressions, term_trace_names(terms), strict=False):
            coefficients = [np.array([self._mean(name) for name in of_class.coefficients]) for of_class in classes]
            sigma = [self._mean(of_class.sigma) for of_class in classes if of_class.sigma]
            shape = [np.array([self._mean(name) for name in of_class.shape]) for of_class in classes]
            weight = term_log_ratios(term, coefficients, sigma, shape, rows) / np.log(2)
            if term.family == "partner" and self.spec.repeating == 1 - term.outcome.side:
                weight[self._has_other_link(rows)] = 0.0  # it tells only whether a person has any
            if term.outcome.name in self.files.partly_known:
                yield Contribution(model.formula, np.where(np.isnan(weight), _NOT_STORED, "").astype(object), weight)
            else:
                level = np.where(np.isnan(weight), NO_VALUE, "").astype(object)
                yield Contribution(model.formula, level, np.where(np.isnan(weight), 0, weight))

    def contributions(self, rows: Rows) -> list[Contribution]:
        """They add up to the pair's weight. A name that is taken gets a prime."""
        rows = self.as_compared(rows)
        with self.files.new_warnings():  # the linkage has given them
            found = [*self._fields_and_rules(rows), *self._faulty_blocks(rows), *self._terms(rows)]
            found += [*self._look_alikes(rows), *self._associations(rows)]
        names = [part.name for part in found]
        return [part._replace(name=part.name + "'" * names[:k].count(part.name)) for k, part in enumerate(found)]

    def why_not_compared(self, rows: Rows) -> np.ndarray:
        """Empty for a pair that could be a link."""
        with self.files.new_warnings():
            blocks, in_pass = self.blocks, np.full(len(rows[0]), not self.spec.passes)
            for keys in self.spec.passes or ():
                in_pass |= np.all(
                    [share_key(key_codes(self.files, key, self.spec.parts), rows) for key in keys], axis=0
                )
        a, b = blocks.positions(*self.as_compared(rows))
        in_block = (a >= 0) & (b >= 0) & (blocks.block_of[a] == blocks.block_of_b[b])
        return np.select([~in_block, ~in_pass], ["not in one block", "in no pass"], "").astype(object)

    def weight_needed(self, rows: Rows) -> float:
        """For this one pair to be as likely linked as not, if neither record has another candidate."""
        blocks, pairs, row_a = self.blocks, self.fitted.probabilities, rows[0][0]
        if blocks.repeats:
            with self.files.new_warnings():
                return weight_needed_with_repeats(self.fitted, blocks, self.as_compared(rows))
        position = blocks.positions(np.append(pairs.a, row_a), pairs.b)[0]
        block, others = blocks.block_of[position[-1]], pairs.a != row_a
        in_block = pairs.probability[others & (blocks.block_of[position[:-1]] == block)].sum()
        total = min(round(pairs.probability[others].sum()), blocks.max_links - 1)
        priors = self.spec.priors.for_files(self.files)
        smaller, larger = sorted((blocks.sizes_a[block], blocks.whole_sizes_b[block]))
        of_block = block_odds(min(in_block, smaller - 1), smaller, max(larger - in_block, 1), priors)
        return float(np.log2(of_block * no_link_odds(blocks.max_links, priors)[total]))
