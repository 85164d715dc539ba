"""What became of each file's records."""

import numpy as np
import pandas as pd

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import code_counts
from brlvof.compare.passes import keyed_records
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.comparisons import make_blocks
from brlvof.linkage.problem.passes import key_codes
from brlvof.linkage.problem.repeats.ties import find_repeats
from brlvof.records.sides import IN_A, IN_B

STAGES = ("read", "in_no_block", "no_candidate", "compared", "linked", "for_review", "unlinked")


def is_linked(fitted: FittedLinkage, side: int) -> np.ndarray:
    """For each of a file's records, whether the estimate has a link of it."""
    return np.bincount(fitted.linked_rows[side], minlength=len(fitted.files[side])) > 0


def _in_blocks(blocks: Blocks) -> list[int]:
    return [len(blocks.rows_a), int(blocks.whole_sizes_b.sum())]


def _n_compared(fitted: FittedLinkage, blocks: Blocks) -> list[int]:
    """The records of each file that share a pass's key with one of the other. No pair is made to count them."""
    if not (spec := fitted.about.spec).passes:
        return _in_blocks(blocks)
    blocks = blocks.with_repeats(find_repeats(fitted.files, spec))
    rows, has_candidate = (blocks.rows_a, blocks.rows_b), [np.zeros(len(fitted.files[s]), bool) for s in (IN_A, IN_B)]
    for keys, used in zip(spec.passes, fitted.about.passes, strict=True):
        keyed = keyed_records(blocks, [key_codes(fitted.files, key, spec.parts) for key in keys])
        pairs = np.multiply(*code_counts(keyed.keys))
        if surplus := pairs.sum() - used.pairs:  # the pass was too large, and left out its commonest values
            commonest = np.argsort(-pairs, kind="stable")
            pairs[commonest[np.cumsum(pairs[commonest]) <= surplus]] = 0
        for side in (IN_A, IN_B):
            has_candidate[side][rows[side][keyed.positions[side][pairs[keyed.keys[side]] > 0]]] = True
    if tied := blocks.repeats:
        has_candidate[tied.side] = has_candidate[tied.side][tied.representative]
    return [int(marks.sum()) for marks in has_candidate]


def flow_table(fitted: FittedLinkage) -> pd.DataFrame:
    """The first stage is the sum of the next three, and 'compared' is the sum of the last three."""
    blocks = make_blocks(fitted.files, fitted.about.spec.block)
    in_blocks, compared = _in_blocks(blocks), _n_compared(fitted, blocks)
    review, counts = fitted.estimate.review, {}
    for side, letter in enumerate("ab"):
        table, linked = fitted.files[side], is_linked(fitted, side)
        n_review = int((~linked[table.rows_of(review[f"id_{letter}"].unique())]).sum()) if len(review) else 0
        lost = table.n_records - in_blocks[side], in_blocks[side] - compared[side]
        outcomes = linked.sum(), n_review, compared[side] - linked.sum() - n_review
        counts[letter] = [table.n_records, *lost, compared[side], *outcomes]
    return pd.DataFrame(counts, pd.Index(STAGES, name="stage"))
