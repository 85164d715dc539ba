"""Which column identifies a file's records, and which columns of the two files belong together."""

import itertools
import re

import numpy as np

from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Comparison
from brlvof.errors import InputError
from brlvof.linkage.headers import meaning, same_meaning, split_dates
from brlvof.records.files import Files
from brlvof.records.grid import name_key
from brlvof.records.raw_table import places_in
from brlvof.records.spelling import respell
from brlvof.records.table import Table

MANY_VALUES = 20  # beyond which a column is no short list of answers
_LEAST_OVERLAP = 0.25
_LIFETIME_YEARS = 25
_SAMPLE = 20_000


def _is_unique(table: Table, column: str) -> bool:
    texts = table.written(column)
    return bool(texts.head(10_000).is_unique and texts.is_unique and (texts != "").all())


def guess_id(table: Table) -> str | None:
    unique = [c for c in table.frame if c not in table.repeated and _is_unique(table, c)]
    unique = sorted((c for c in unique if meaning(c) != "phone"), key=lambda c: not re.search("id$", name_key(c)))
    named = [c for c in unique if re.search(r"(^|_)(id|key|no|nr|number)($|_)|id$", name_key(c))]
    return next(
        iter(named or [c for c in unique if c == table.frame.columns[0] and not re.search("name", name_key(c))]),
        None,
    )


def _same_name(a: str, b: str) -> bool:
    return name_key(a) == name_key(b)


def _date_and_year(a: str, b: str) -> bool:
    return {meaning(a), meaning(b)} == {"birth_date", "birth_year"}


def shared_columns(files: Files, left_out: list[list[str]]) -> list[ColumnPair]:
    """Those with the same name, then those whose names mean the same."""
    left_a, left_b = ([c for c in files[s].frame if c not in (*left_out[s], *files[s].repeated)] for s in (0, 1))
    pieces = [{c for parts in split_dates(own).values() for c in parts.values()} for own in (left_a, left_b)]
    found = []
    for matches in (_same_name, same_meaning, _date_and_year):
        for a, b in itertools.product(list(left_a), list(left_b)):
            if (
                a in left_a
                and b in left_b
                and matches(a, b)
                and (_same_name(a, b) or (a in pieces[0]) == (b in pieces[1]))
            ):
                found.append(ColumnPair(a=a, b=b))
                left_a.remove(a)
                left_b.remove(b)
    return sorted(found, key=lambda pair: list(files.a.frame).index(pair.a))


def is_date(files: Files, column: ColumnPair) -> bool:
    for side, name in enumerate((column.a, column.b)):
        is_named_so = meaning(name) == "birth_date" or "date" in name_key(name)
        lengths = list(map(len, files[side].distinct(name)[1][:10_000]))
        if files[side].holds_dates(name, partial=True) or (is_named_so and lengths and np.median(lengths) >= 6):
            return True
    return False


def spans_a_lifetime(table: Table, column: str) -> bool:
    """Dates of birth do; those of payments or admissions seldom do."""
    years = table.date_parts(column)[0]
    years = years[~np.isnan(years)]
    return bool(len(years) and np.ptp(np.quantile(years, [0.02, 0.98])) >= _LIFETIME_YEARS)


def _telling_values(table: Table, column: str) -> list[set[str]]:
    """Its values and, if they are phrases, its words. Nothing for a column that any two files could share by chance."""
    texts = table.distinct(column)[1]
    if len(texts) <= MANY_VALUES or column in table.repeated:
        return []
    if table.holds_dates(column):
        try:
            return [set(table.coded_text(column)[1])] if spans_a_lifetime(table, column) else []
        except InputError:
            return []
    is_word_or_code = [re.search(r"[^\W\d]{2}", text) or re.fullmatch(r"\d[\d -]{3,}\d", text) for text in texts[:200]]
    if np.mean(list(map(bool, is_word_or_code))) < 0.8:
        return []
    values = set(respell(table.coded_text(column)[1], ["accents", "word_order"]))
    words = " ".join(values).split()
    return [values, set(words)] if len(words) > 1.5 * len(values) else [values]


def paired_by_values(files: Files, lone: list[list[str]]) -> list[ColumnPair]:
    """Among columns whose names say nothing: those that share many values or words, the closest first."""
    in_a, in_b = ({name: _telling_values(files[s], name) for name in lone[s]} if all(lone) else {} for s in (0, 1))
    overlap = {
        (a, b): max((2 * len(x & y) / (len(x) + len(y)) for x, y in zip(in_a[a], in_b[b], strict=False)), default=0)
        for a, b in itertools.product(in_a, in_b)
        if not (meaning(a) and meaning(b))
    }
    found: list[ColumnPair] = []
    for a, b in sorted(overlap, key=lambda pair: -overlap[pair]):
        if overlap[a, b] >= _LEAST_OVERLAP and not any(a == pair.a or b == pair.b for pair in found):
            found.append(ColumnPair(a=a, b=b))
    return found


def n_shared_ids(files: Files, ids: ColumnPair, compares: list[Comparison]) -> tuple[int, bool]:
    """How many ids are in both files, and whether they name the same people, as the other columns show."""
    rows_b = places_in(files.b.written(ids.b), files.a.written(ids.a))
    rows_a, rows_b = np.flatnonzero(rows_b >= 0), rows_b[rows_b >= 0]
    if len(rows_a) < 10 or not compares:
        return len(rows_a), False
    shuffled, gains = np.random.default_rng(0).permutation(rows_b), []
    for comparator in (compare.comparator(files) for compare in compares):
        same, chance = (
            (comparator.levels(rows_a[:_SAMPLE], b[:_SAMPLE]) >= comparator.first_top_level).mean()
            for b in (rows_b, shuffled)
        )
        gains.append((same - chance) / max(1 - chance, 0.01))
    return len(rows_a), bool(np.mean(gains) > 0.3)
