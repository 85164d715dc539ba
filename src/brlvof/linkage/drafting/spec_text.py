"""A first spec for two files, guessed from their columns and commented for editing."""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from brlvof.compare.blocks import Blocks
from brlvof.compare.fields import field_kinds
from brlvof.compare.kinds import Filled
from brlvof.linkage.drafting.cover import BAD_LOSS
from brlvof.linkage.drafting.draft import Draft
from brlvof.linkage.drafting.joining import Field
from brlvof.linkage.drafting.learning.kinds import spelling_of
from brlvof.linkage.drafting.learning.trial import LEAST_FIELDS
from brlvof.linkage.drafting.learning.view import View
from brlvof.linkage.drafting.opening import MOST_WHOLE, GivenFiles
from brlvof.linkage.large.reader import FileReader
from brlvof.linkage.problem.comparisons import make_blocks
from brlvof.linkage.spec import Block, Key
from brlvof.memory import usable_cores
from brlvof.records.files import Files
from brlvof.records.source import path_in_spec, path_notes

if TYPE_CHECKING:
    from brlvof.linkage.drafting.pilot import ChosenPasses


_MANY_RECORDS = 20_000  # in A, from which longer chains take minutes
_GOALS = "{r_hat: 1.01, ess: 400, max_iterations: 32000}"
_GOALS_FOR_MANY = "{r_hat: 1.05, ess: 100, max_iterations: 4000}"
_UNPRINTABLE = re.compile("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")  # YAML refuses these, or ends the line
TO_NOTE = "# Note: "
TO_HEED = "# Warning: "  # either begins a line that the command prints too


def _yaml(value: Any) -> str:
    """One line of YAML. Text is quoted unless it is a plain word."""
    if isinstance(value, dict):
        if set(value) == {"a", "b"} and value["a"] == value["b"]:
            return _yaml(value["a"])
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    plain = isinstance(value, str) and re.fullmatch(r"(?i)(?!(y|n|yes|no|on|off|true|false|null)$)[a-z][\w./]*", value)
    return (
        value if plain else _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], json.dumps(value, ensure_ascii=False))
    )


def _comment(text: str) -> str:
    return "# " + " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _trial_line(draft: Draft) -> str:
    if not draft.trial or not draft.trial.has_links:
        return "# A trial linkage found too few links to learn from, so these follow from the columns' names and looks."
    return f"# Learnt from a trial linkage of {draft.trial.n_own:,} records, with {draft.trial.n_links:,.0f} links."


def _part_line(draft: Draft, view: View) -> str:
    """With the reasons for its keys, and how well it did in the trial."""
    keys = {"column": None, "kind": None} | view.compare.model_dump(exclude_none=True)
    remarks = list(dict.fromkeys(view.reasons))
    if draft.trial and (shares := draft.trial.agreement(view)) and not isinstance(view.compare, Filled):
        remarks.append(f"agrees for {shares[0]:.0%} of links and {max(100 * shares[1], 0.01):.2g}% of other pairs")
    return f"- {_yaml(keys)}" + (f"  {_comment('; '.join(remarks))}" if remarks else "")


def _compare_lines(draft: Draft, group: Field) -> list[str]:
    parts = [_part_line(draft, view) for view in group.parts]
    lines = [f"  {parts[0]}"] if len(parts) == 1 else ["  - kind: joint", "    fields:", *(f"      {p}" for p in parts)]
    if isinstance(group.parts[0].compare, Filled):
        lines[0] += "  # links tend to have a value in both records or in neither"
    elif len(parts) > 1:
        why = "among links these go wrong together" if group.fail_together else "these agree together by chance"
        lines[0] += f"  # {why}, so they are modelled together"
    return lines


def _kinds_with_their_keys() -> str:
    listed = []
    for kind, spec in field_kinds().items():
        keys = [key for key in spec.required_keys() if key != "column"]
        listed.append(f"{kind} ({', '.join(keys)})" if keys else kind)
    return ", ".join(listed)


def _model_lines(unmatched: list[list[str]]) -> list[str]:
    listed = [f"# Only in {side}: {_yaml(names)}" for side, names in zip("ab", unmatched, strict=True)]
    if not all(unmatched):
        return [*listed, "# If both files had columns of their own, 'models: auto' could sharpen the links by them."]
    return [
        *listed,
        "# 'auto' sharpens the links by any associations among these that hold on held-out records.",
        "# Remove it to link on the fields alone, or list regressions of your own in its place.",
        "models: auto",
    ]


def _source_lines(draft: Draft, side: int, path: str, in_parts: bool) -> list[str]:
    keys, name = {"path": path, "id": draft.ids[side]} | draft.keys[side], "ab"[side]
    remarks = {"missing": "  # these look like placeholders", "recode": "  # as the links of a trial show"}
    if side == draft.repeating and "repeats" not in keys:
        keys["repeats"], remarks["repeats"] = True, f"  # several records of a person: {draft.further[side]}"
    if side and in_parts:
        keys["in_parts"], remarks["in_parts"] = True, "  # only the records that may be links are kept in memory"
    size = f"  # {draft.files[side].n_records:,} records" + (
        "" if keys["id"] else "; no id column found, so they are numbered from 1"
    )
    given = {key: value for key, value in keys.items() if value is not None}
    if not draft.keys[side] and set(given) <= {"path", "id"}:
        return [f"{name}: {_yaml(given)}{size}"]
    return [f"{name}:{size}", *(f"  {key}: {_yaml(value)}{remarks.get(key, '')}" for key, value in given.items())]


def _key(key: Key) -> Any:
    keys = {"column": key.column.model_dump()} | key.model_dump(exclude_defaults=True)
    return keys if len(keys) > 1 else keys["column"]


def _pass_lines(blocks: Blocks, chosen: "ChosenPasses | None") -> list[str]:
    if chosen is None:
        return [f"# All {blocks.n_pairs:,} pairs will be compared."]
    if not chosen.passes:
        return [f"{TO_HEED}{blocks.n_pairs:,} pairs are too many, and no columns are fine enough for a pass."]
    is_extract = blocks.row_weights_b is not None
    found = f"A trial on {chosen.trial_records:,} records, with much wider passes, found {chosen.trial_links:,} links"
    if chosen.missed is None:
        outcome = "# That is too few. These passes allow for errors in any column; what they miss is not known."
    else:
        share = "under 0.1%" if chosen.missed < 0.001 else f"about {chosen.missed:.1%}"
        outcome = f"These passes may miss {share} of the links, and true pairs that agree too little to be linked."
        if is_extract and chosen.missed >= BAD_LOSS:
            outcome += " They are narrow, to save memory. With enough of it, draft with --read-b '{in_parts: false}'."
        outcome = (TO_HEED if chosen.missed >= BAD_LOSS else "# ") + outcome
    about = "about " if is_extract else ""
    return [
        f"# {blocks.n_pairs:,} pairs are too many. A pair may be a link if it agrees on every column of any one pass.",
        f"# {found}.",
        outcome,
        "passes:",
        *(
            f"  - {_yaml(list(map(_key, keys)))}  # {about}{pairs:,} pairs"
            for keys, pairs in zip(chosen.passes, chosen.pairs, strict=True)
        ),
    ]


def _learnt(
    given: GivenFiles, block: list[str], reader: FileReader, show_step: Callable[[str], None]
) -> tuple[Draft, list[View]]:
    """From an extract of a large B, unless a file turns out to repeat people and B can be held whole."""
    show_step("Reading the files")
    if b := given.parts_of_b(warnings := list[str]()):
        from brlvof.linkage.drafting.register import Register  # loads the sampler

        draft, views = Register(given, b, warnings, reader, show_step).learnt(block)
        if draft.repeating is None or given.b.in_parts or b.n_records > MOST_WHOLE:
            draft.forgo_repeats()
            if not (b.is_ordered or draft.ids[1]):
                draft.notes.append(f"Warning: to settle first: to be read in parts, {b.name} needs an 'id'.")
            return draft, views
        del draft
        show_step("Reading the files whole")
    notes = [] if b else given.notes_on_order()
    draft = Draft(given, Files.open(given.a, given.b, Path(), usable_cores()), show_step)
    draft.notes += notes
    return draft, draft.learn(draft.blocked(block))


def draft_spec(
    path_a: Path | str,
    path_b: Path | str,
    spec_folder: Path,
    block: list[str],
    reading: Sequence[str | None] = (None, None),
    show_step: Callable[[str], None] = lambda step: None,
    reader: FileReader = FileReader(),  # noqa: B008 (it is frozen)
) -> str:
    """The text of a spec that compares the columns which both files seem to have, except those in `block`.

    Its paths are relative to `spec_folder`. `reading` has the user's keys for each file, as YAML. A column that
    cannot be read yet is still drafted, under a note. `show_step` is told of each step as it begins, and is
    given no text while `reader` reads a large B and shows its own progress.
    """
    draft, views = _learnt(GivenFiles([path_a, path_b], reading), block, reader, show_step)
    blocked = draft.blocked(block)
    draft.note_repeats()
    block_keys = []
    for column in blocked:
        spelling, pad = spelling_of(draft.files, column)
        block_keys.append(Block(column=column, pad=pad, **spelling.model_dump()))
    blocks = make_blocks(draft.files, block_keys)
    groups = draft.groups([view for view in views if view.compare.column not in blocked], blocks)
    draft.note_unused(groups, blocked)
    others, unmatched = [pair.model_dump() for pair in draft.not_considered], [draft.lone(0), draft.lone(1)]
    passes = draft.passes(groups, blocks)

    paths = [path_in_spec(spec_folder, path) for path in (path_a, path_b)]
    in_parts = bool(draft.search and (block_keys or (passes and passes.passes)))
    too_few = [
        f"{TO_HEED}Fields found: {len(groups)}. That is too few to tell links from chance; give {LEAST_FIELDS}.",
        "  # Pair other columns, from the lists below, like this:",
        "  # - {column: {a: sex, b: gender}, kind: exact}",
    ]
    lines = [
        "# A draft. Check each guess, then run: brlvof link THIS_FILE --out linked",
        *(_comment(note) for note in dict.fromkeys(draft.notes)),
        *(f"# {note}" for note in path_notes(paths)),
        *(line for side in (0, 1) for line in _source_lines(draft, side, paths[side], in_parts)),
        "",
        *_pass_lines(blocks, passes),
        f"block: {_yaml(list(map(_key, block_keys)))}",
        "",
        f"# Columns in both files. Kinds: {_kinds_with_their_keys()}.",
        _trial_line(draft),
        "compare:",
        *(line for group in groups for line in _compare_lines(draft, group)),
        *(too_few if len(groups) < LEAST_FIELDS else []),
        *([f"# Also in both, and not considered: {_yaml(others)}"] if others else []),
        "",
        *_model_lines(unmatched),
        "",
        "# 'until' lengthens the chains until they have converged, or have max_iterations sweeps.",
        "sampler:",
        *(f"  {line}" for line in ("iterations: 1000", "burn_in: 100", "chains: 2", "seed: 1")),
        f"  until: {_GOALS if len(draft.files.a) < _MANY_RECORDS else _GOALS_FOR_MANY}",
        *([f"max_memory_gb: {draft.max_memory_gb}"] if draft.max_memory_gb else []),
        "# losses: {review: 0.2}  # set doubtful records aside in review.csv",
    ]
    return "\n".join(lines) + "\n"
