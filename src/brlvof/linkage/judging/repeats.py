"""Where a file repeats people: doubts about the result, and the weight that a link needs."""

import itertools
from collections.abc import Iterator

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import MISSING
from brlvof.linkage.about import CONTINUATION, COPYING, CROWDING
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.heuristics.dependence import equal_pairs
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.linkage.problem.repeats.ties import identical_groups
from brlvof.linkage.tailoring.groups import ErrorGroups
from brlvof.model.agreement import in_group
from brlvof.model.priors import LARGEST_GROUP, log_link_weight
from brlvof.records.sides import Rows

_MOST_LOOK_ALIKES = 0.05  # other people with the same values, for each group of tied records
_MOST_UNTIED = 0.2  # of the records
_SOME_DOUBT, _GREAT_DOUBT = 0.03, 0.25  # the share of a draw's links that is expected to be false


def _look_alikes(fitted: FittedLinkage, side: int, n_groups: int) -> Iterator[str]:
    """The other file shows how often different people are identical."""
    files = fitted.files
    group = identical_groups(files, linking_fields(files, fitted.about.spec), 1 - side)
    n_equal = equal_pairs([group])
    if n_equal >= 3 and 2 * n_equal / len(group) ** 2 * n_groups > _MOST_LOOK_ALIKES:
        yield (
            f"The linking columns often fail to tell people apart: {n_equal:,.0f} pairs of records in "
            f"{files[1 - side].name} are identical in all of them. Identical records of {files[side].name} are taken "
            "for one person's, so some persons get a stranger's records too. Expect more false links than the model "
            "says. Compare more columns."
        )


def _untied(fitted: FittedLinkage, side: int, n_groups: int) -> Iterator[str]:
    files, spec = fitted.files, fitted.about.spec
    n_untied = n_groups - len(np.unique(identical_groups(files, linking_fields(files, spec), side)))
    if n_untied > _MOST_UNTIED * len(files[side]):
        yield (
            f"The rules read a column in which one person's records differ, so {n_untied:,} records of "
            f"{files[side].name} are linked apart from others with the same fields. Each then counts as fresh "
            "evidence, which with fields as weak as these finds too many links. Leave that rule out, and apply it in "
            "the analysis."
        )


def repeat_doubts(fitted: FittedLinkage) -> Iterator[str]:
    """None matters where nearly every link is sure."""
    side, tied = fitted.about.spec.repeating, fitted.about.tied
    if side is None or not tied or not len(fitted.estimate.links):
        return
    false_share = fitted.probabilities.false_share
    if false_share > _GREAT_DOUBT:
        yield (
            f"Many links hardly stand out: about {false_share:.0%} of a draw's are expected to be false. With "
            "'repeats', a person with common values can then collect strangers' records, so the number of links may be "
            "far too high. The fields may be too weak, or the files may hardly overlap. Compare more columns."
        )
    if false_share > _SOME_DOUBT:
        n_groups = len(fitted.files[side]) - tied.records + tied.groups
        yield from _look_alikes(fitted, side, n_groups)
        yield from _untied(fitted, side, n_groups)


def _flawless(fitted: FittedLinkage, rows: Rows) -> float:
    """If the pair agrees in full on every field that it has, the chance of that among links."""
    chance, groups = 1.0, ErrorGroups.of(fitted.files, fitted.about.spec)
    for entry in fitted.about.spec.compare:
        parts = [(part, part.levels(*rows)[0]) for part in (keys.comparator(fitted.files) for keys in entry.parts)]
        if not (known := [(part, level) for part, level in parts if level != MISSING]):
            continue
        if any(part.ranks[level] < 1 for part, level in known):
            return 0.0
        name = " x ".join(part.name for part, _ in known)
        name = in_group(name, groups.labels[groups.codes[rows[groups.side][0]]]) if groups else name
        tops = {", ".join(cell) for cell in itertools.product(*(np.array(p.labels)[p.ranks == 1] for p, _ in known))}
        means = {met.level: fitted.trace(met.m).mean() for met in fitted.about.levels if met.field == name}
        chance *= sum(means[label] for label in tops & set(means)) or 1.0
    return chance


def weight_needed_with_repeats(fitted: FittedLinkage, blocks: Blocks, rows: Rows) -> float:
    """For one compared pair to be as likely linked as not, given the person's other links in the estimate."""
    assert blocks.repeats
    side, representative = blocks.repeats
    record, person, pairs = rows[side][0], rows[1 - side][0], fitted.probabilities
    size = np.minimum(np.bincount(representative, minlength=len(representative)), LARGEST_GROUP)  # 0 unless compared
    linked_to_person = fitted.linked_rows[side][fitted.linked_rows[1 - side] == person]
    n_others = int(size[linked_to_person[linked_to_person != record]].sum())

    compared, block_of = (blocks.rows_b, blocks.block_of_b) if side else (blocks.rows_a, blocks.block_of)
    unlinked = 1 - np.bincount(pairs[side], pairs.probability, len(size))[compared]
    unlinked[compared == record] = 1.0
    in_block = unlinked[block_of == block_of[compared == record]].sum()
    of_size = unlinked[size[compared] == size[record]].sum() / (unlinked.sum() - 1 + len(np.unique(size[compared])))
    crowding, copying = (
        fitted.trace(name).mean() if name in fitted.traces else absent for name, absent in ((CROWDING, 1), (COPYING, 0))
    )
    continuation = np.array([fitted.trace(name).mean() for name in CONTINUATION])
    link = log_link_weight(continuation, copying / (1 - copying), n_others, size[record], _flawless(fitted, rows))
    return float((np.log(in_block * crowding * of_size) - link) / np.log(2))
