"""Non-links from outside the blocks, for blocks so fine that they hold few of their own.

Nothing in the likelihood says which class is the links, except that non-links are far more. In fine blocks they are
not, and the two classes can change places. Pairs from different blocks are surely non-links, so a few of them are
counted toward u. Only a few, because non-links within a block may agree more often, as relatives do.
"""

from dataclasses import replace

import numpy as np

from brlvof.compare.blocks import Blocks, place_among
from brlvof.linkage.problem.carried import level_counts
from brlvof.linkage.spec import Spec
from brlvof.model.agreement import AgreementField
from brlvof.records.formats.grid import name_key
from brlvof.records.sides import Rows

NON_LINKS_PER_LINK = 3
_SAMPLE = 50_000


def are_fine(blocks: Blocks) -> bool:
    return len(blocks.sizes_a) > 1 and blocks.n_pairs < (NON_LINKS_PER_LINK + 1) * blocks.max_links


def _pairs_across(blocks: Blocks) -> Rows:
    rng = np.random.default_rng(0)
    a = rng.integers(len(blocks.rows_a), size=_SAMPLE)
    b = place_among(blocks.weights_b, rng.integers(blocks.whole_sizes_b.sum(), size=_SAMPLE))
    across = blocks.block_of[a] != blocks.block_of_b[b]
    return blocks.rows_a[a[across]], blocks.rows_b[b[across]]


def _with_counts(field: AgreementField, rows: Rows, size: float) -> AgreementField:
    counts = level_counts(field, rows)
    return replace(field, outside=(size * counts / max(counts.sum(), 1)).tolist())


def with_outside_pairs(fields: list[AgreementField], spec: Spec, blocks: Blocks) -> list[AgreementField]:
    """As many as bring the pairs that must be non-links to NON_LINKS_PER_LINK for each possible link.

    A field that compares a blocking column gets none: there, agreeing is what put a pair in its block.
    """
    size = spec.priors.outside_pairs
    if size is None:
        size = (NON_LINKS_PER_LINK + 1) * blocks.max_links - blocks.n_pairs
    if size <= 0 or len(blocks.sizes_a) == 1 or not len((rows := _pairs_across(blocks))[0]):
        return fields
    blocked = {name_key(block.column.a) for block in spec.block if not block.faulty}
    return [
        field
        if any(name_key(column.a) in blocked for part in keys.parts for column in part.columns)
        else _with_counts(field, rows, size)
        for field, keys in zip(fields, spec.compare, strict=True)
    ]
