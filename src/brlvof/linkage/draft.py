"""A first spec for two files, guessed from their columns and commented for editing."""

import difflib
import itertools
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair
from brlvof.compare.fields import field_kinds
from brlvof.compare.kinds import Comparison, Date, Exact, Numeric, Prefix, String
from brlvof.errors import InputError
from brlvof.linkage.comparisons import make_blocks
from brlvof.linkage.spec import Block
from brlvof.records.files import Files
from brlvof.records.readers import name_key
from brlvof.records.source import Source
from brlvof.records.table import Table

_SYNONYMS = (
    {"sex", "gender"},
    {"dob", "birth_date", "birthdate", "date_of_birth", "born", "birthday"},
    {"zip", "zipcode", "zip_code", "postcode", "postal_code"},
    {"surname", "last_name", "lastname", "family_name"},
    {"first_name", "firstname", "given_name", "forename"},
)
_MANY_PAIRS = 100_000_000
CORRELATED = 0.1
JOINT_LEVELS = 64


def _guess_id(table: Table) -> str | None:
    unique = [
        c
        for c in table.frame
        if c not in table.repeated and pd.Series(text := table.raw_text(c)).is_unique and (text != "").all()
    ]
    named = [c for c in unique if re.search(r"(^|_)(id|key|no|nr|number)($|_)|id$", name_key(c))]
    return next(
        iter(named or [c for c in unique if c == table.frame.columns[0] and not re.search("name", name_key(c))]),
        None,
    )


def _same_meaning(a: str, b: str) -> bool:
    keys = {name_key(a), name_key(b)}
    digits = {re.sub(r"\D", "", key) for key in keys}
    similar = len(digits) == 1 and difflib.SequenceMatcher(None, name_key(a), name_key(b)).ratio() > 0.85
    return similar or any(keys <= group for group in _SYNONYMS)


def _shared_columns(files: Files, ids: list[str | None]) -> list[ColumnPair]:
    left_a, left_b = (
        [c for c in files[side].frame if c != ids[side] and c not in files[side].repeated] for side in (0, 1)
    )
    found = []
    for matches in (lambda a, b: name_key(a) == name_key(b), _same_meaning):
        for a, b in itertools.product(list(left_a), list(left_b)):
            if a in left_a and b in left_b and matches(a, b):
                found.append(ColumnPair(a=a, b=b))
                left_a.remove(a)
                left_b.remove(b)
    return sorted(found, key=lambda pair: list(files.a.frame).index(pair.a))


def _guess_compare(files: Files, column: ColumnPair) -> Comparison:
    values = pd.Series(files.a.raw_text(column.a), dtype="str").replace("", None).dropna()
    named_as_date = name_key(column.a) in _SYNONYMS[1] or "date" in name_key(column.a)
    if files.a.holds_dates(column.a) or (named_as_date and values.str.len().median() >= 6):
        return Date(column=column)
    if re.search("zip|post", name_key(column.a)) and len(values):
        length = int(values.str.len().median())
        return Prefix(column=column, lengths=sorted({max(length - 2, 1), max(length - 1, 1), length}))
    if values.nunique() > 20 and values.str.contains(r"\pL{3}").mean() > 0.5:
        return String(column=column)
    if values.nunique() > 20 and values.str.fullmatch(r"-?\d+[.,]\d*[1-9]\d*").mean() > 0.5:
        spread = float(values.str.replace(",", ".").pipe(pd.to_numeric, errors="coerce").std())
        return Numeric(
            column=column,
            within=[0.0, *(float(f"{spread * share:.1g}") for share in (0.05, 0.25))],
        )
    return Exact(column=column)


def group_correlated(files: Files, blocks: Blocks, compares: list[Comparison]) -> list[list[Comparison]]:
    """Join fields whose agreement is correlated among non-links.

    Those are random pairs, less the ones that agree most: as large a share as could be links.
    The most correlated are joined first, down to CORRELATED, while a joint field has at most JOINT_LEVELS levels.
    """
    a, b = blocks.positions(np.random.default_rng(0).integers(blocks.n_pairs, size=200_000))
    comparators = [compare.comparator(files) for compare in compares]
    levels = pd.DataFrame({k: c.levels(blocks.rows_a[a], blocks.rows_b[b]) for k, c in enumerate(comparators)})
    surprise = (
        levels.apply(lambda level: -np.log(level.rank(method="max", ascending=False, pct=True)))
        .where(levels >= 0)
        .sum(axis=1)
    )
    unlinked = surprise <= surprise.quantile(1 - blocks.max_links / blocks.n_pairs)
    correlation = levels[unlinked].where(levels >= 0).corr().abs().fillna(0).to_numpy()
    groups = [{k} for k in range(len(compares))]
    for first, second in sorted(itertools.combinations(range(len(compares)), 2), key=lambda pair: -correlation[pair]):
        merged = groups[first] | groups[second]
        if (
            correlation[first, second] >= CORRELATED
            and math.prod(len(comparators[k].labels) for k in merged) <= JOINT_LEVELS
        ):
            groups = [merged if k in merged else group for k, group in enumerate(groups)]
    return [[compares[k] for k in sorted(group)] for k, group in enumerate(groups) if k == min(group)]


def _yaml(value: Any) -> str:
    """One line of YAML. Text is quoted unless it is a plain word."""
    if isinstance(value, dict):
        if set(value) == {"a", "b"} and value["a"] == value["b"]:
            return _yaml(value["a"])
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    plain = isinstance(value, str) and re.fullmatch(r"(?i)(?!(y|n|yes|no|on|off|true|false|null)$)[a-z][\w./]*", value)
    return value if plain else json.dumps(value, ensure_ascii=False)


def _compare_lines(group: list[Comparison]) -> list[str]:
    parts = [_yaml({"column": None} | compare.model_dump()) for compare in group]
    if len(parts) == 1:
        return [f"  - {parts[0]}"]
    return [
        "  - kind: joint  # these agree together by chance, so they are modelled together",
        "    fields:",
        *(f"      - {part}" for part in parts),
    ]


def _kinds_with_their_keys() -> str:
    listed = []
    for kind, spec in field_kinds().items():
        keys = [key for key in spec.required_keys() if key != "column"]
        listed.append(f"{kind} ({', '.join(keys)})" if keys else kind)
    return ", ".join(listed)


def draft_spec(path_a: Path, path_b: Path, spec_folder: Path, block: list[str]) -> str:
    """The text of a spec that compares every column which both files seem to have, except those in `block`.

    Its paths are relative to `spec_folder`. A column that cannot be read yet is still drafted, under a note.
    """
    a, b = (Table.open(Source(path=str(path)), Path(), "", []) for path in (path_a, path_b))
    files = Files(a, b)
    ids = [_guess_id(files.a), _guess_id(files.b)]
    shared = _shared_columns(files, ids)
    blocked = [
        next(
            (c for c in shared if name_key(name) in (name_key(c.a), name_key(c.b))),
            ColumnPair.named(name),
        )
        for name in block
    ]
    compares = [_guess_compare(files, column) for column in shared if column not in blocked]
    blocks = make_blocks(files, [Block(column=column) for column in blocked])
    todo = []
    try:
        groups = group_correlated(files, blocks, compares) if compares else []
    except InputError as error:
        groups, todo = [[compare] for compare in compares], [" ".join(f"# To settle first: {error}".split())]

    def source(side: int, path: Path) -> str:
        line = _yaml({"path": Path(os.path.relpath(path.resolve(), spec_folder.resolve())).as_posix(), "id": ids[side]})
        return f"{line}  # {len(files[side]):,} records" + (
            "" if ids[side] else "; no id column found, so they are numbered from 1"
        )

    own = [[c for c in files[s].frame if c != ids[s] and c not in [(p.a, p.b)[s] for p in shared]] for s in (0, 1)]
    example = " ~ ".join(
        c[0] if c[0].isidentifier() else f"`{c[0]}`" for c in (own[0] or ["outcome"], own[1] or ["predictor"])
    )
    advice = (
        "That is too many: block on a column" if blocks.n_pairs > _MANY_PAIRS else "To compare fewer, block on a column"
    )
    lines = [
        "# A draft. Check each guess, then run: brlvof link THIS_FILE --out results",
        *todo,
        f"a: {source(0, path_a)}",
        f"b: {source(1, path_b)}",
        "",
        f"# {blocks.n_pairs:,} pairs will be compared. {advice} that true pairs nearly always agree on.",
        f"block: {_yaml([column.model_dump() for column in blocked])}",
        "",
        f"# Columns in both files. Kinds: {_kinds_with_their_keys()}.",
        "compare:",
        *(line for group in groups for line in _compare_lines(group)),
        *(
            []
            if groups
            else [
                "  # No column seems to be in both files. Name them so:",
                "  # - {column: {a: sex, b: gender}, kind: exact}",
            ]
        ),
        "",
        "# A regression between columns of the two files sharpens the links (the method brlvof).",
        f"# Only in a: {_yaml(own[0])}",
        f"# Only in b: {_yaml(own[1])}",
        "# models:",
        f"#   - {_yaml({'formula': example, 'family': 'normal'})}",
        "",
        "sampler: {iterations: 1000, burn_in: 100, chains: 2, seed: 1}",
        "# losses: {review: 0.2}  # set doubtful records aside in review.csv",
    ]
    return "\n".join(lines) + "\n"
