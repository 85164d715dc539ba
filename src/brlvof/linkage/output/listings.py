"""Tables that a person reads record by record: review.csv, possible_twins.csv and true_blocks.csv."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from brlvof.compare.blocks import Repeats
from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Comparison, String
from brlvof.errors import InputError, quoted
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.weights import Weigher, total_weight
from brlvof.linkage.problem.comparisons import block_values
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.spec import Block, Spec
from brlvof.records.sides import IN_A, IN_B, Rows
from brlvof.records.values.numbers import plain_text


def value_columns(spec: Spec) -> dict[str, tuple[int, str]]:
    """For each heading that `side_by_side` gives to the records' values, the side and the column that it shows."""
    headings = {}
    for part in spec.parts:
        for column in part.columns:
            headings[f"{column.a}_a"], headings[f"{column.b}_b"] = (IN_A, column.a), (IN_B, column.b)
    return headings


def side_by_side(fitted: FittedLinkage, pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs, with both records' values of each compared column side by side, and then their weights."""
    files = fitted.files
    rows = files.a.rows_of(pairs["id_a"]), files.b.rows_of(pairs["id_b"])
    values = {
        heading: files[side].written(column).array[rows[side]]
        for heading, (side, column) in value_columns(fitted.about.spec).items()
    }
    parts = Weigher(fitted).contributions(rows)
    values["weight"] = total_weight(parts).round(2)
    values |= {f"weight: {part.name}": part.weight.round(2) for part in parts}
    return pairs.assign(**{name: column for name, column in values.items() if name not in pairs})


def _own_columns(part: Comparison) -> list[ColumnPair]:
    """The column that a name may be swapped with has its own field."""
    return part.alternatives if isinstance(part, String) else part.columns


def explanation(fitted: FittedLinkage, id_a: object, id_b: object) -> pd.DataFrame:
    """A row for each field, rule and model of one pair. `attrs["notes"]` says what they come to."""
    files, weigher = fitted.files, Weigher(fitted)
    rows = files.a.rows_of([plain_text(id_a)]), files.b.rows_of([plain_text(id_b)])
    if is_unstored := rows[IN_B][0] < 0 and files.b.extract is not None:
        rows = rows[IN_A], np.zeros(1, int)  # any record gives the names of the rows
    for side, given in enumerate((id_a, id_b)):
        if rows[side][0] < 0:
            raise InputError(f"{files[side].name} has no record with the id {quoted(plain_text(given))}.")
    parts = weigher.contributions(rows)
    columns = {" x ".join(p.name for p in field.parts): field.parts for field in fitted.about.spec.compare}
    ruled = {rule.forbid: rule_variables(rule) for rule in fitted.about.spec.rules}

    def values(name: str, side: int) -> str:
        pairs = [pair for part in columns.get(name.rstrip("'"), ()) for pair in _own_columns(part)]
        shown = list(dict.fromkeys((pair.a, pair.b)[side] for pair in pairs))
        behind = (column for variable in ruled.get(name, ()) for column in files.columns_behind(variable))
        shown += [column for its_side, column in behind if its_side == side]
        shown += fitted.scores.columns_of(name, side) if fitted.scores else []
        return " | ".join(files[side].written(column).iloc[rows[side][0]] for column in shown)

    table = pd.DataFrame(
        [(part.name, values(part.name, 0), values(part.name, 1), part.level[0], part.weight[0]) for part in parts],
        columns=["field", "a", "b", "level", "weight"],
    ).set_index("field")
    if is_unstored:
        table = table.assign(b="", level="not known", weight=np.nan)
        table.attrs["notes"] = [
            f"The result does not hold {quoted(plain_text(id_b))}. If {files.b.name} has that id, no block or pass "
            f"joins its record to any of {files.a.name}, so it was never compared, and its probability is 0."
        ]
        return table
    table.attrs["notes"] = list(_notes(weigher, rows, table["weight"].sum(skipna=False)))
    return table


def _notes_on_repeats(fitted: FittedLinkage, repeats: Repeats, rows: Rows) -> Iterator[str]:
    (side, representative), links = repeats, fitted.linked_rows
    ids, first = fitted.files[side].id_texts, representative[rows[side][0]]
    if n_others := int((representative == first).sum()) - 1:
        yield (
            f"{ids[rows[side][0]]} is tied to {n_others:,} identical record{'s' * (n_others > 1)}. All have the link "
            f"and the weight of the first, {ids[first]}."
        )
    person = rows[1 - side][0]
    id_of_person = fitted.files[1 - side].id_texts[person]
    n_links = int(((links[1 - side] == person) & (representative[links[side]] != first)).sum())
    yield f"The estimate links {n_links:,} other record{'s' * (n_links != 1)} to {id_of_person}."


def _notes(weigher: Weigher, rows: Rows, total: float) -> Iterator[str]:
    (a, b, probability), files = weigher.fitted.probabilities, weigher.fitted.files
    same_a, same_b = a == rows[0][0], b == rows[1][0]
    weight = "not known" if np.isnan(total) else f"{total:.1f} bits"
    yield f"Its weight is {weight}, and its probability is {probability[same_a & same_b].sum():.3f}."
    if files.known and files.known.decides(rows)[0]:
        yield "It is a link by 'known'." if files.known.fixes(rows)[0] else "It is ruled out by 'known'."
    elif total == -np.inf:
        yield "A rule forbids it."
    elif reason := weigher.why_not_compared(rows)[0]:
        yield f"It was never compared: its records are {reason}."
    else:
        yield f"With no rival, it would need {weigher.weight_needed(rows):.1f} bits for a probability of 0.5."
    is_rival = same_a != same_b
    if repeats := weigher.blocks.repeats:
        yield from _notes_on_repeats(weigher.fitted, repeats, rows)
        is_rival &= (same_a, same_b)[repeats.side]  # a person's other records are none
    rivals = np.flatnonzero(is_rival & (probability >= 0.05))
    for k in rivals[np.argsort(-probability[rivals], kind="stable")][:4]:
        yield f"A rival: {files.a.id_texts[a[k]]} with {files.b.id_texts[b[k]]}, at probability {probability[k]:.3f}."


def true_blocks_listing(fitted: FittedLinkage, faulty: list[Block]) -> pd.DataFrame:
    """A linked B record's true blocking value is its partner's. Lists those that differ from the recorded one."""
    (a, b, probability), files, tables = fitted.probabilities, fitted.files, []
    for block in faulty:
        in_a, in_b = block_values(files, block)
        keys = {"id_b": files.b.ids[b], "column": block.column.b, "recorded": in_b[b], "true_value": in_a[a]}
        table = pd.DataFrame(keys, dtype="str").assign(probability=probability).dropna()
        by_value = table[table["recorded"] != table["true_value"]].groupby(list(keys), as_index=False)
        tables.append(by_value.max() if fitted.about.spec.repeating == IN_A else by_value.sum())  # links may coexist
    return pd.concat(tables).sort_values("probability", ascending=False, kind="stable")
