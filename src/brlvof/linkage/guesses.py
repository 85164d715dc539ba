"""Guesses for a draft: which columns belong together, how to compare them, and which fields to join."""

import itertools
import math
import re

import numpy as np
import pandas as pd

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.kinds import Comparison, Date, Exact, Numeric, Prefix, String
from brlvof.linkage.headers import meaning, same_meaning, split_dates
from brlvof.linkage.outside import are_fine
from brlvof.records.files import Files
from brlvof.records.grid import name_key
from brlvof.records.table import Table

CORRELATED = 0.1
JOINT_LEVELS = 64
LEAST_FIELDS = 3  # with fewer, the model cannot tell agreement among links from agreement by chance


def guess_id(table: Table) -> str | None:
    unique = [
        c
        for c in table.frame
        if c not in table.repeated and pd.Series(text := table.raw_text(c)).is_unique and (text != "").all()
    ]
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
        lengths = list(map(len, files[side].distinct(name)[1]))
        if files[side].holds_dates(name, partial=True) or (is_named_so and lengths and np.median(lengths) >= 6):
            return True
    return False


def guess_compare(files: Files, column: ColumnPair, spelling: Spelling, pad: int | None) -> Comparison:
    if is_date(files, column):
        return Date(column=column)
    keys = spelling.model_dump()
    values = pd.Series(files.a.raw_text(column.a), dtype="str").replace("", None).dropna()
    if (re.search("zip|post", name_key(column.a)) or meaning(column.a) == "postcode") and len(values):
        length = pad or int(np.median([len(text) for text in spelling.apply(values.head(10_000).tolist())]))
        lengths = sorted({max(length - 2, 1), max(length - 1, 1), max(length, 1)})
        return Prefix(column=column, lengths=lengths, pad=pad, **keys)
    if values.nunique() > 20 and values.str.contains(r"\pL{3}").mean() > 0.5:
        return String(column=column, **keys)
    if values.nunique() > 20 and values.str.fullmatch(r"-?\d+[.,]\d*[1-9]\d*").mean() > 0.5:
        spread = float(values.str.replace(",", ".").pipe(pd.to_numeric, errors="coerce").std())
        return Numeric(column=column, within=[0.0, *(float(f"{spread * share:.1g}") for share in (0.05, 0.25))])
    return Exact(column=column, pad=pad, **keys)


def n_shared_ids(files: Files, ids: ColumnPair, compares: list[Comparison]) -> tuple[int, bool]:
    """How many ids are in both files, and whether they name the same people, as the other columns show."""
    rows_b = pd.Index(files.b.raw_text(ids.b)).get_indexer(files.a.raw_text(ids.a))
    rows_a, rows_b = np.flatnonzero(rows_b >= 0), rows_b[rows_b >= 0]
    if len(rows_a) < 10 or not compares:
        return len(rows_a), False
    shuffled, gains = np.random.default_rng(0).permutation(rows_b), []
    for comparator in (compare.comparator(files) for compare in compares):
        same, chance = ((comparator.levels(rows_a, b) == len(comparator.labels) - 1).mean() for b in (rows_b, shuffled))
        gains.append((same - chance) / max(1 - chance, 0.01))
    return len(rows_a), bool(np.mean(gains) > 0.3)


def group_correlated(files: Files, blocks: Blocks, compares: list[Comparison]) -> list[list[Comparison]]:
    """Join fields whose agreement is correlated among non-links.

    Those are random pairs, less the ones that agree most: as large a share as could be links.
    The most correlated are joined first, down to CORRELATED, while a joint field has at most JOINT_LEVELS levels.
    Its m can be learnt only from the other fields, so they must by themselves come near to singling out a record.
    """
    if are_fine(blocks):  # too few non-links to go by
        blocks = Blocks.single(len(files.a), len(files.b))
    a, b = blocks.random_pairs(200_000, np.random.default_rng(0))
    comparators = [compare.comparator(files) for compare in compares]
    levels = pd.DataFrame({k: c.levels(blocks.rows_a[a], blocks.rows_b[b]) for k, c in enumerate(comparators)})
    surprise = (
        levels.apply(lambda level: -np.log(level.rank(method="max", ascending=False, pct=True)))
        .where(levels >= 0)
        .sum(axis=1)
    )
    unlinked = surprise <= surprise.quantile(1 - blocks.max_links / blocks.n_pairs)
    correlation = levels[unlinked].where(levels >= 0).corr().abs().fillna(0).to_numpy()
    agreeing = [np.mean(levels[k] == len(comparator.labels) - 1) for k, comparator in enumerate(comparators)]
    bits = -np.log2(np.maximum(agreeing, 1 / len(levels))) * (levels >= 0).mean().to_numpy()
    least_bits = 0.75 * np.log2(blocks.n_pairs / blocks.max_links)
    groups = [{k} for k in range(len(compares))]
    for first, second in sorted(itertools.combinations(range(len(compares)), 2), key=lambda pair: -correlation[pair]):
        merged = groups[first] | groups[second]
        if (
            correlation[first, second] >= CORRELATED
            and len(set(map(frozenset, groups))) > LEAST_FIELDS
            and bits.sum() - bits[list(merged)].sum() >= least_bits
            and math.prod(len(comparators[k].labels) for k in merged) <= JOINT_LEVELS
        ):
            groups = [merged if k in merged else group for k, group in enumerate(groups)]
    return [[compares[k] for k in sorted(group)] for k, group in enumerate(groups) if k == min(group)]
