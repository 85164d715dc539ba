"""From a problem's compared pairs to the same pairs with what `errors_by` and a model of family `partner` add."""

from collections.abc import Sequence

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.linkage.associations.pilot import PilotLinkage
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.record_columns import RecordColumn, filled
from brlvof.linkage.spec import Spec
from brlvof.linkage.tailoring.groups import ErrorGroups
from brlvof.linkage.tailoring.look_alikes import LookAlikes, RecordU
from brlvof.model.agreement import NO_ENTRY, AgreementField
from brlvof.model.terms import Term
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.files import Files
from brlvof.sampler.chain import ComparedPairs
from brlvof.sampler.refining import with_error_groups, with_offsets

POOLED_LINKS = 2.0  # how many links the whole file's m counts for in a group's prior
_LEAST_LINKS = 0.01  # that a pattern's pairs may be expected to hold, for their own u to matter
_KNOTS = 8


def _design(files: Files, spec: Spec, term: Term) -> np.ndarray:
    """An intercept, the term's predictors and the linking fields.

    A field is a few categories or a broken line, and each line may differ by any field that has two categories.
    """
    side, lines = term.outcome.side, {}
    columns = [RecordColumn.read(files[side], name) for of_file, name in linking_fields(files, spec) if of_file == side]
    for column in (column for column in columns if column.has_order and column.n_values > _KNOTS):
        knots = np.unique(np.nanquantile(column.values, np.linspace(0.01, 0.99, _KNOTS)))
        for place, peak in enumerate(np.eye(len(knots))[1:]):
            lines[f"{column.name}[{place}]"] = np.interp(column.values, knots, peak)
    parts = lines | {str(place): np.asarray(variable.values) for place, variable in enumerate(term.predictors)}
    for column in (column for column in columns if column.n_values <= _KNOTS):
        parts |= (indicators := column.indicators())
        if len(indicators) == 1:
            parts |= {f"{one}:{line}": indicators[one] * lines[line] for one in indicators for line in lines}
    scaled = [(values - values.mean()) / (np.ptp(values) or 1.0) for values in filled(parts).values()]
    return np.column_stack([np.ones(len(files[side])), *scaled])


def record_u(
    files: Files,
    spec: Spec,
    blocks: Blocks,
    fields: Sequence[AgreementField],
    terms: Sequence[Term],
    links: PairProbabilities,
) -> RecordU | None:
    """For the file of the first term of family partner, if there is one. `links` are from any linkage of the files."""
    if not (term := next((term for term in terms if term.family == "partner"), None)):
        return None
    side, groups = term.outcome.side, ErrorGroups.of(files, spec)
    group = groups.codes if groups and groups.side == side else np.zeros(len(files[side]), int)
    parts = [field.parts for field in fields if not field.forbids]
    return LookAlikes(parts, blocks, side, _design(files, spec, term), group, links, files.b.is_typical).correction()


def _with_record_u(compared: ComparedPairs, correction: RecordU, pilot: PilotLinkage) -> ComparedPairs:
    example = np.zeros(len(compared.pattern_counts), int)
    for pairs, _, _ in compared.candidates.chunks():
        example[compared.index.pattern[pairs]] = np.arange(pairs.start, pairs.stop)
    levels = correction.levels(compared.blocks.rows(*compared.candidates.positions(example)))
    matters = np.log(compared.pattern_counts) + pilot.log_odds > np.log(_LEAST_LINKS)
    return with_offsets(compared, lambda rows, pattern: correction.log_weights(rows, levels[:, pattern]), matters)


def _group_prior(pilot: PilotLinkage, n_groups: int) -> np.ndarray:
    """The groups share the field's own prior, so that together they are no readier to see errors than one would be."""
    compared, pairs = pilot.compared, pilot.pairs
    agreement, numbers = compared.agreement, compared.candidates.numbers(*compared.blocks.positions(pairs.a, pairs.b))
    counts = np.zeros(len(agreement.totals))
    np.add.at(counts, agreement.pattern_levels[compared.index.pattern[numbers]], pairs.probability[:, None])
    of_field = np.add.reduceat(counts[:-1], agreement.level_start[:-1]).clip(1)
    return agreement.prior_m / n_groups + POOLED_LINKS * counts[:-1] / of_field.repeat(np.diff(agreement.level_start))


def is_tailored(problem: Problem) -> bool:
    return bool(problem.spec.errors_by) or any(term.family == "partner" for term in problem.terms)


def tailored(problem: Problem, compared: ComparedPairs) -> ComparedPairs:
    """Without either, the pairs stay as they are."""
    if not is_tailored(problem):
        return compared
    files, spec, groups = problem.files, problem.spec, ErrorGroups.of(problem.files, problem.spec)
    pilot = PilotLinkage.run(compared, spec.priors.for_files(files))
    if correction := record_u(files, spec, compared.blocks, problem.fields, problem.terms, pilot.pairs):
        compared = _with_record_u(compared, correction, pilot)
    if groups:
        entries = [compared.level_names[first].entry for first in compared.agreement.level_start[:-1]]
        is_split = [entry != NO_ENTRY and not problem.fields[entry].forbids for entry in entries]
        prior = _group_prior(pilot, len(groups.labels))
        compared = with_error_groups(compared, is_split, groups.side, groups.codes, groups.labels, prior)
    return compared
