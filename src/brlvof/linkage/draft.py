"""A first spec for two files, guessed from their columns and commented for editing."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair, Spelling
from brlvof.compare.fields import field_kinds
from brlvof.compare.kinds import Comparison, Exact
from brlvof.errors import InputError
from brlvof.linkage.comparisons import make_blocks
from brlvof.linkage.guesses import (
    LEAST_FIELDS,
    group_correlated,
    guess_compare,
    guess_id,
    is_date,
    n_shared_ids,
    shared_columns,
)
from brlvof.linkage.mending import combinations, lost_zeros, placeholders, recoding, sure_pairs, with_swaps
from brlvof.linkage.signs import better_spelling
from brlvof.linkage.spec import Block
from brlvof.records.files import Files
from brlvof.records.grid import name_key
from brlvof.records.source import EVERY_COLUMN, Reading, Source
from brlvof.records.table import Table
from brlvof.validation import validate
from brlvof.yaml_files import parse_yaml

_MANY_PAIRS = 100_000_000


def _yaml(value: Any) -> str:
    """One line of YAML. Text is quoted unless it is a plain word."""
    if isinstance(value, dict):
        if set(value) == {"a", "b"} and value["a"] == value["b"]:
            return _yaml(value["a"])
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    plain = isinstance(value, str) and re.fullmatch(r"(?i)(?!(y|n|yes|no|on|off|true|false|null)$)[a-z][\w./]*", value)
    return value if plain else json.dumps(value, ensure_ascii=False)


def _compare_lines(group: list[Comparison]) -> list[str]:
    parts = [_yaml({"column": None, "kind": None} | compare.model_dump()) for compare in group]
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


class _Draft:
    """Two files, and the keys for each that have been guessed so far. A guess that cannot be made leaves a note."""

    def __init__(self, paths: list[Path], given: Sequence[str | None]) -> None:
        self.keys = [
            parse_yaml(text, f"--read-{side}", True) if text else {} for side, text in zip("ab", given, strict=True)
        ]
        tables = []
        for side, path, keys in zip("ab", paths, self.keys, strict=True):
            source = validate(Source, keys | {"path": str(path)}, f"--read-{side}")
            tables.append(Table.open(source, Path(), side, []))
            tables[-1].require_header()
        self.files = Files(tables[0], tables[1])
        self.ids = [table.id_column or guess_id(table) for table in tables]
        self.notes: list[str] = []

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.notes.append(f"To settle first: {error}")

    def add(self, side: int, key: str, by_column: dict[str, Any]) -> None:
        """What the user gave stands."""
        if by_column := {column: value for column, value in by_column.items() if value}:
            given = self.keys[side].get(key) or {}
            self.keys[side][key] = by_column | (given if isinstance(given, dict) else {EVERY_COLUMN: given})
            reading = Reading(**{key: value for key, value in self.keys[side].items() if key in Reading.model_fields})
            setattr(self.files, "ab"[side], self.files[side].read_again(reading))

    def shared(self) -> list[ColumnPair]:
        parts = [[c for own in self.files[s].reading.combined_from.values() for c in own] for s in (0, 1)]
        return shared_columns(self.files, [[str(self.ids[s]), *parts[s]] for s in (0, 1)])

    def lone(self) -> list[list[str]]:
        """Each file's columns that the other seems to lack."""
        taken = [[pair.a for pair in self.shared()], [pair.b for pair in self.shared()]]
        for side in (0, 1):
            taken[side] += [c for own in self.files[side].reading.combined_from.values() for c in own]
        return [[c for c in self.files[s].frame if c != self.ids[s] and c not in taken[s]] for s in (0, 1)]

    def mend_files(self) -> None:
        """Set `combine`, `missing` and `recode`."""
        for side in (0, 1):
            self.add(side, "combine", combinations(self.files, side, self.lone()))
        shared = self.shared()
        for side in (0, 1):
            missing = {}
            for column in shared:
                with self.noting():
                    missing[(column.a, column.b)[side]] = placeholders(self.files, side, column)
            self.add(side, "missing", missing)
        with suppress(InputError):  # the comparison of that column will say what is wrong
            pairs = sure_pairs(self.files, shared)
            self.add(1, "recode", {column.b: recoding(self.files, column, pairs) for column in shared})

    def spelling(self, column: ColumnPair) -> tuple[Spelling, int | None]:
        """And `pad`."""
        with self.noting():
            if not is_date(self.files, column):
                better = better_spelling(self.files, column, Spelling(), least_gain=0)
                return better or Spelling(), lost_zeros(self.files, column)
        return Spelling(), None

    def groups(self, columns: list[ColumnPair], blocks: Blocks) -> list[list[Comparison]]:
        """The fields, each as its parts."""
        compares = [guess_compare(self.files, column, *self.spelling(column)) for column in columns]
        groups = [[compare] for compare in compares]
        with self.noting():
            compares = with_swaps(self.files, compares)
            groups = group_correlated(self.files, blocks, compares) if compares else []
            if self.ids[0] and self.ids[1]:
                ids = ColumnPair(a=self.ids[0], b=self.ids[1])
                count, same_people = n_shared_ids(self.files, ids, compares)
                if same_people:
                    groups.append([Exact(column=ids)])
                    self.notes.append(
                        f"{count:,} values of '{ids}' are in both files, for the same people, so it is compared."
                    )
                elif count:
                    self.notes.append(f"{count:,} values of '{ids}' are in both files. Compare it if it names people.")
        return groups


def _example_model(own: list[list[str]]) -> str:
    names = [columns[0] if columns else default for columns, default in zip(own, ("outcome", "predictor"), strict=True)]
    return _yaml({"formula": " ~ ".join(n if n.isidentifier() else f"`{n}`" for n in names), "family": "normal"})


def _source_lines(draft: _Draft, side: int, path: str) -> list[str]:
    keys, name = {"path": path, "id": draft.ids[side]} | draft.keys[side], "ab"[side]
    size = f"  # {len(draft.files[side]):,} records" + (
        "" if keys["id"] else "; no id column found, so they are numbered from 1"
    )
    if not draft.keys[side]:
        return [f"{name}: {_yaml(keys)}{size}"]
    remarks = {"missing": "  # these look like placeholders", "recode": "  # as records that agree otherwise show"}
    given = {key: value for key, value in keys.items() if value is not None}
    return [f"{name}:{size}", *(f"  {key}: {_yaml(value)}{remarks.get(key, '')}" for key, value in given.items())]


def draft_spec(
    path_a: Path, path_b: Path, spec_folder: Path, block: list[str], reading: Sequence[str | None] = (None, None)
) -> str:
    """The text of a spec that compares every column which both files seem to have, except those in `block`.

    Its paths are relative to `spec_folder`. `reading` has the user's keys for each file, as YAML. A column that
    cannot be read yet is still drafted, under a note.
    """
    draft = _Draft([path_a, path_b], reading)
    draft.mend_files()
    shared, own = draft.shared(), draft.lone()
    blocked = [
        next((c for c in shared if name_key(name) in (name_key(c.a), name_key(c.b))), ColumnPair.named(name))
        for name in block
    ]
    block_keys = []
    for column in blocked:
        spelling, pad = draft.spelling(column)
        block_keys.append(Block(column=column, pad=pad, **spelling.model_dump()))
    blocks = make_blocks(draft.files, block_keys)
    groups = draft.groups([column for column in shared if column not in blocked], blocks)

    written = [{"column": keys.column.model_dump()} | keys.model_dump(exclude_defaults=True) for keys in block_keys]
    advice = "That is too many: block" if blocks.n_pairs > _MANY_PAIRS else "To compare fewer, block"
    paths = [Path(os.path.relpath(path.resolve(), spec_folder.resolve())).as_posix() for path in (path_a, path_b)]
    too_few = [
        f"  # Fields found: {len(groups)}. That is too few to tell links from chance; {LEAST_FIELDS} are the least.",
        "  # Pair other columns, from the lists below, like this:",
        "  # - {column: {a: sex, b: gender}, kind: exact}",
    ]
    lines = [
        "# A draft. Check each guess, then run: brlvof link THIS_FILE --out results",
        *(" ".join(f"# {note}".split()) for note in dict.fromkeys(draft.notes)),
        *(line for side in (0, 1) for line in _source_lines(draft, side, paths[side])),
        "",
        f"# {blocks.n_pairs:,} pairs will be compared. {advice} on a column that true pairs nearly always agree on.",
        f"block: {_yaml([keys if len(keys) > 1 else keys['column'] for keys in written])}",
        "",
        f"# Columns in both files. Kinds: {_kinds_with_their_keys()}.",
        "compare:",
        *(line for group in groups for line in _compare_lines(group)),
        *(too_few if len(groups) < LEAST_FIELDS else []),
        "",
        "# A regression between columns of the two files sharpens the links (the method brlvof).",
        f"# Only in a: {_yaml(own[0])}",
        f"# Only in b: {_yaml(own[1])}",
        "# models:",
        f"#   - {_example_model(own)}",
        "",
        "sampler: {iterations: 1000, burn_in: 100, chains: 2, seed: 1}",
        "# losses: {review: 0.2}  # set doubtful records aside in review.csv",
    ]
    return "\n".join(lines) + "\n"
