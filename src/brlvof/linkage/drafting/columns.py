"""Which column identifies a file's records, and which columns of the two files have names that are alike."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Comparison
from brlvof.linkage.heuristics.headers import meaning, same_meanings, split_dates
from brlvof.records.files import Files
from brlvof.records.formats.grid import name_key
from brlvof.records.raw_table import places_in
from brlvof.records.table import Table

_SAMPLE = 20_000


def _is_unique(table: Table, column: str) -> bool:
    texts = table.written(column)
    return bool(texts.head(10_000).is_unique and texts.is_unique and (texts != "").all())


def guess_id(table: Table) -> str | None:
    """The first column whose values are unique and whose name suggests an id; failing that, the first column."""
    usable = [c for c in table.frame if c not in table.repeated and meaning(c) != "phone"]
    named = [c for c in usable if re.search(r"(^|_)(id|key|no|nr|number)($|_)|id$", name_key(c))]
    named.sort(key=lambda c: [not re.search(pattern, name_key(c)) for pattern in ("^id$", "_id$", "id$")])
    first = [c for c in usable if c == table.column_names[0] and not re.search("name", name_key(c))]
    return next((column for column in (*named, *first) if _is_unique(table, column)), None)


def is_row_number(table: Table, column: str) -> bool:
    """Whether its numbers merely count the records, so that they say nothing about who those are."""
    numbers = pd.to_numeric(table.written(column).head(_SAMPLE).str.extract(r"(\d{1,15})\D*$")[0]).dropna()
    return len(numbers) > 0 and numbers.max() - numbers.min() < max(10 * len(table), 100_000)


def _same_names(names_a: Sequence[str], names_b: Sequence[str]) -> Iterator[tuple[str, str]]:
    by_key = defaultdict(list)
    for name in names_b:
        by_key[name_key(name)].append(name)
    return ((a, b) for a in names_a for b in by_key[name_key(a)])


def _dates_and_years(names_a: Sequence[str], names_b: Sequence[str]) -> Iterator[tuple[str, str]]:
    in_a, in_b = ([name for name in own if meaning(name) in ("birth_date", "birth_year")] for own in (names_a, names_b))
    return itertools.product(in_a, in_b)


def _pair_off(pairs: Iterable[tuple[str, str]], partner: dict[str, str]) -> None:
    """Add to `partner`, which goes from A's names to B's, each pair whose two columns are still free."""
    taken = set(partner.values())
    for a, b in pairs:
        if a not in partner and b not in taken:
            partner[a] = b
            taken.add(b)


def shared_columns(names_a: Sequence[str], names_b: Sequence[str]) -> list[ColumnPair]:
    """Those with the same name, then those whose names mean the same. They come in the order of A's columns."""
    dates = [*split_dates(list(names_a)).values(), *split_dates(list(names_b)).values()]
    pieces = {name for parts in dates for name in parts.values()}  # there, birth_day is no birthday
    partner: dict[str, str] = {}
    for matching in (_same_names, same_meanings, _dates_and_years):
        taken = set(partner.values())
        pairs = matching([a for a in names_a if a not in partner], [b for b in names_b if b not in taken])
        _pair_off(((a, b) for a, b in pairs if matching is _same_names or (a in pieces) == (b in pieces)), partner)
    return [ColumnPair(a=a, b=partner[a]) for a in names_a if a in partner]


def n_shared_ids(files: Files, ids: ColumnPair, compares: list[Comparison]) -> tuple[int, bool]:
    """How many ids are in both files, and whether they name the same people, as the other columns show."""
    ids_a = files.a.written(ids.a)
    rows_b = places_in(files.b.written(ids.b), ids_a)
    rows_a = np.flatnonzero((rows_b >= 0) & ~ids_a.duplicated().to_numpy())
    rows_b = rows_b[rows_a]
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
