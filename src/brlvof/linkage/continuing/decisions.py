"""The decisions of a saved result, for the records that the new files still have."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.linkage.problem.known.contradictions import Statements, denied, named_pair
from brlvof.linkage.problem.known.reading import checked_known, read_statements
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.known import NO_RECORD, Known
from brlvof.records.sides import IN_A, IN_B, Rows

_WHAT_IT_SAYS = ["a", "b", "is_link"]


def _record_ages(saved: Known | None, in_saved: Rows) -> Rows:
    a, b = (
        np.where(rows < 0, 0, saved.ages[side][rows] + 1 if saved else 1).astype(np.int16)
        for side, rows in enumerate(in_saved)
    )
    return a, b


def _carried(saved: pd.DataFrame, in_new: Rows) -> pd.DataFrame:
    a, b = in_new[IN_A][saved["a"]], in_new[IN_B][saved["b"]]
    is_kept = ((a >= 0) == (saved["a"] >= 0)) & ((b >= 0) == (saved["b"] >= 0))
    return saved.assign(a=a, b=b, age=saved["age"] + 1)[is_kept].reset_index(drop=True)


def _with_their_ages(statements: Statements, carried: pd.DataFrame) -> Statements:
    """A decision that the saved result had is no newer for being listed again."""
    decisions = statements.decisions.drop(columns="age").merge(carried, "left", _WHAT_IT_SAYS)
    return statements._replace(decisions=decisions.fillna({"age": 0}).astype({"age": np.int16}))


def _not_overruled(carried: pd.DataFrame, new: Known, files: Files) -> pd.DataFrame:
    """`new` is what the spec itself says. An earlier decision could not otherwise be undone."""
    a, b, is_link = (carried[column].to_numpy() for column in _WHAT_IT_SAYS)
    is_overruled, is_pair = np.zeros(len(a), bool), (a >= 0) & (b >= 0)
    pairs = a[is_pair], b[is_pair]
    is_overruled[is_pair] = np.where(is_link[is_pair], new.rules_out(pairs) | denied(pairs, new), new.fixes(pairs))
    against = denied(new.links, replace(new, decisions=carried[~is_pair], identifiers=()))
    is_overruled |= (b == NO_RECORD) & np.isin(a, new.links[IN_A][against])
    is_overruled |= (a == NO_RECORD) & np.isin(b, new.links[IN_B][against])
    if is_overruled.any():
        first = is_overruled.argmax()
        example = f", such as that on {named_pair(files, a[first], b[first])}" if is_pair[first] else ""
        files.warn(f"known: it overrules {is_overruled.sum():,} of the decisions in the saved result{example}.")
    return carried[~is_overruled]


def known_by_now(files: Files, spec: Spec, folder: Path, saved: Files, in_saved: Rows, in_new: Rows) -> Known:
    """What the spec says, and what the saved result knew. The last two are as in Continuation."""
    ages, statements = _record_ages(saved.known, in_saved), read_statements(files, spec, folder, saved)
    if saved.known:
        carried = _carried(saved.known.decisions, in_new)
        statements = [_with_their_ages(given, carried) for given in statements]
        carried = _not_overruled(carried, checked_known(files, spec, statements, ages), files)
        statements.append(Statements("the saved result", carried))
    return checked_known(files, spec, statements, ages)
