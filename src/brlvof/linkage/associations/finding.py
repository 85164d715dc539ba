"""From a problem's compared pairs to the same pairs with the associations as further fields.

The sampler learns those fields' m and u, as it does for any other.
"""

from collections.abc import Sequence

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import Comparator
from brlvof.linkage.about import FoundAssociations
from brlvof.linkage.associations.features import read_features
from brlvof.linkage.associations.pilot import PilotLinkage, PilotSample
from brlvof.linkage.associations.scores import Scores
from brlvof.linkage.associations.search import AssociationSearch
from brlvof.linkage.problem.build import Problem
from brlvof.linkage.problem.columns_read import own_columns
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.model.agreement import AddedField
from brlvof.records.files import Files
from brlvof.records.sides import IN_B, Rows
from brlvof.sampler.chain import ComparedPairs
from brlvof.sampler.refining import with_fields

_GLANCE = 30_000  # records of a far larger file, which tell the columns that are worth reading whole
_PRIOR_LINKS = 10.0  # how many links the expected shares count for in the prior of m
_PAIRS_PER_LINK = 1000  # so many non-links fix u at the rivals' shares

Names = Sequence[Sequence[str]]
"""Columns of A, and columns of B."""


def _search(files: Files, names: Names, fields: Names, sample: PilotSample, rows: Rows) -> tuple[Scores, Names]:
    """Among these rows. With the fields that explain any of the columns."""
    features = [read_features(files[side].part(rows[side]), names[side], fields[side]) for side in (0, 1)]
    return AssociationSearch(features, sample).run(), [own.fields for own in features]


def _glance(sample: PilotSample) -> tuple[PilotSample, Rows]:
    """The same pairs, in files that have only their records and some others; and the rows of those."""
    rng, (pairs, rivals, linked) = np.random.default_rng(0), sample
    a, b = (
        np.unique(np.concatenate([pairs[side], rivals[side], rng.integers(len(linked[side]), size=_GLANCE)]))
        for side in (0, 1)
    )
    pairs, rivals = (own._replace(a=np.searchsorted(a, own.a), b=np.searchsorted(b, own.b)) for own in (pairs, rivals))
    return PilotSample(pairs, rivals, (linked[0][a], linked[1][b])), (a, b)


def _find(files: Files, names: Names, fields: Names, sample: PilotSample) -> Scores:
    """Between these columns, apart from what the linking `fields` explain."""
    tried, refused = (list(names[0]), list(names[1])), []
    if max(len(files.a), len(files.b)) > 4 * _GLANCE:
        first, fields = _search(files, names, fields, *_glance(sample))
        names, refused = [first.main_columns(side) for side in (0, 1)], first.about.refused
    scores, _ = _search(files, names, fields, sample, (np.arange(len(files.a)), np.arange(len(files.b))))
    scores.about.tried, scores.about.refused[:0] = tried, refused
    return scores


def _as_field(comparator: Comparator, side: int | None, found: FoundAssociations, blocks: Blocks) -> AddedField:
    """For a field of one file, the non-links are its records with no link. Their pairs would stand for all records."""
    name, labels = comparator.name, comparator.labels
    if side is None:
        m, u = np.array(found.shares)
        return AddedField(name, labels, _PRIOR_LINKS * m, max(blocks.n_pairs, _PAIRS_PER_LINK * blocks.max_links) * u)
    rows = blocks.rows_b if side else blocks.rows_a
    totals = np.bincount(comparator.levels(rows, rows), blocks.weights_b if side else None, len(labels))
    return AddedField(name, labels, np.zeros(len(labels)), totals.astype(float))


def with_associations(problem: Problem, compared: ComparedPairs) -> tuple[ComparedPairs, Scores]:
    """If nothing is found, the pairs stay as they are."""
    files, spec = problem.files, problem.spec
    if not any(names := own_columns(files, spec)):
        return compared, Scores(FoundAssociations(), ({}, {}))
    pilot = PilotLinkage.run(compared, spec.priors.for_files(files))
    fields = [[name for of_file, name in linking_fields(files, spec) if of_file == side] for side in (0, 1)]
    sample = pilot.sample(len(files.a), len(files.b))
    sample.linked[IN_B][~files.b.is_typical] = np.nan
    scores = _find(files, names, fields, sample)
    if comparators := list(scores.comparators()):
        added = [_as_field(comparator, side, scores.about, compared.blocks) for side, comparator in comparators]
        compared = with_fields(compared, added, [comparator for _, comparator in comparators], pilot.is_hopeful)
    return compared, scores
