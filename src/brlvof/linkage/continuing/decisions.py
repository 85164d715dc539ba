"""The decisions of a saved result, for the records that the new files still have."""

from dataclasses import replace

import numpy as np

from brlvof.linkage.problem.known.contradictions import Statements, denied, named_pair
from brlvof.records.files import Files
from brlvof.records.known import NO_RECORD, Known
from brlvof.records.sides import IN_A, IN_B, Rows


def record_ages(saved: Known | None, in_saved: Rows) -> Rows:
    a, b = (
        np.where(rows < 0, 0, saved.ages[side][rows] + 1 if saved else 1).astype(np.int16)
        for side, rows in enumerate(in_saved)
    )
    return a, b


def carried_decisions(saved: Known, in_new: Rows, files: Files, new: Known, name: str) -> Statements:
    """`new` is what the spec itself says. That overrules an earlier decision, which could not otherwise be undone."""
    old = saved.decisions
    a, b = in_new[IN_A][old["a"]], in_new[IN_B][old["b"]]
    is_kept = ((a >= 0) == (old["a"] >= 0)) & ((b >= 0) == (old["b"] >= 0))
    decisions = old.assign(a=a, b=b, age=old["age"] + 1)[is_kept].reset_index(drop=True)
    a, b, is_link = (decisions[column].to_numpy() for column in ("a", "b", "is_link"))

    is_overruled, is_pair = np.zeros(len(a), bool), (a >= 0) & (b >= 0)
    pairs = a[is_pair], b[is_pair]
    is_overruled[is_pair] = np.where(is_link[is_pair], new.rules_out(pairs) | denied(pairs, new), new.fixes(pairs))
    against = denied(new.links, replace(new, decisions=decisions[~is_pair], identifiers=()))
    is_overruled |= (b == NO_RECORD) & np.isin(a, new.links[IN_A][against])
    is_overruled |= (a == NO_RECORD) & np.isin(b, new.links[IN_B][against])
    if is_overruled.any():
        first = is_overruled.argmax()
        example = f", such as that on {named_pair(files, a[first], b[first])}" if is_pair[first] else ""
        files.warn(f"known: it overrules {is_overruled.sum():,} of the decisions in {name}{example}.")
    return Statements(name, decisions[~is_overruled])
