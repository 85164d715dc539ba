"""Which column identifies a file's records, and which columns of the two files have like names or values."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from brlvof.compare.columns import ColumnPair
from brlvof.compare.kinds import Comparison
from brlvof.errors import InputError
from brlvof.linkage.drafting.learning.profiles import Profile
from brlvof.linkage.drafting.learning.seeds import ColumnWords
from brlvof.linkage.drafting.learning.view import read_with
from brlvof.linkage.heuristics.column_samples import is_counter
from brlvof.linkage.heuristics.headers import meaning, same_meanings, split_dates
from brlvof.records.files import Files
from brlvof.records.formats.grid import name_key
from brlvof.records.raw_table import places_in
from brlvof.records.table import Table

_SAMPLE = 20_000
_WORDED = 5000  # records of a file, whose words or dates are looked at
_ALIKE = 0.15  # Bhattacharyya's coefficient of two columns' words


def _spaced(table: Table) -> np.ndarray:
    return np.arange(0, len(table), len(table) // _WORDED + 1)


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
    return len(numbers) > 0 and numbers.max() - numbers.min() < max(10 * table.n_records, 100_000)


def counts_rows(table: Table, column: str) -> bool:
    """Whether it goes up by one from each row of the whole file to the next."""
    if not table.extract:
        return is_counter(table, column)
    numbers = pd.to_numeric(table.written(column).head(_SAMPLE), errors="coerce").to_numpy(float)
    return bool((np.diff(numbers) == np.diff(table.extract.number[:_SAMPLE])).all())


def settled_day_first(table: Table, column: str) -> bool | None:
    """None unless it has dates in which the order matters, and no key says what it is."""
    rows = _spaced(table)
    fitting = []
    if table.holds_dates(column) and table.date_keys(column).day_first is None:
        for order in (True, False):
            with suppress(InputError):
                parts = read_with(table.part(rows), {"day_first": {column: order}}).date_parts(column)
                fitting += [order] if np.array_equal(parts, table.date_parts(column)[:, rows], equal_nan=True) else []
    return fitting[0] if len(fitting) == 1 else None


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


def with_like_values(files: Files, names: Sequence[Sequence[str]]) -> list[ColumnPair]:
    """Columns that have the same words about as often, the most alike first. Measurements are all alike."""
    sample = Files(files.a.part(_spaced(files.a)), files.b.part(_spaced(files.b)))
    profiles = [[Profile(sample[side], name) for name in names[side]] for side in (0, 1)]
    names = [[one.name for one in own if one.numbers is None or one.is_whole] for own in profiles]
    if not all(names):
        return []
    words = ColumnWords.of(sample, names)
    counts = [np.array([has.sum(axis=0) for has in words.without_starts(side)]) for side in (0, 1)]
    in_a, in_b = (np.sqrt(own / np.maximum(own.sum(axis=1, keepdims=True), 1)) for own in counts)
    likeness = dict(zip(itertools.product(names[0], names[1]), (in_a @ in_b.T).ravel(), strict=True))
    partner: dict[str, str] = {}
    _pair_off(
        sorted((pair for pair in likeness if likeness[pair] >= _ALIKE), key=lambda pair: -likeness[pair]), partner
    )
    return [ColumnPair(a=a, b=b) for a, b in partner.items()]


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
