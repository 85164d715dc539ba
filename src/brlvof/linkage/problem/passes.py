"""From the spec's `passes` to the candidates."""

import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from brlvof.compare.alternatives import codes_by_record
from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.codes import MISSING, Codes, code_counts, leading_codes, n_equal_pairs, n_shared_codes, shared_codes
from brlvof.compare.columns import CodedTexts, Near, begin_alike, never_near, read_coded, share_a_word
from brlvof.compare.kinds import Comparison, Date, Words
from brlvof.compare.kinds.base import Stacked
from brlvof.compare.kinds.date import as_numbers, date_texts
from brlvof.compare.kinds.rounding import RoundedNumbers, read_rounded
from brlvof.compare.passes import KeyedRecords, find_candidates, keyed_records
from brlvof.compare.vocabulary import Vocabulary
from brlvof.errors import InputError, quoted
from brlvof.garbage import give_back_memory
from brlvof.linkage.about import PassUsed
from brlvof.linkage.problem.size import most_candidates
from brlvof.linkage.spec import PassKey, Spec
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, Rows

_MOST_TRIMMED = 20  # values of one pass
_TRIMMED_SHARE = 0.05  # and their share of its values
_KEY_CODES = "pass key"
_FEW = 0.01  # of a file's records


def _date_texts(files: Files, date: Date, length: int) -> CodedTexts:
    """As year-month-day, whatever each file's format. A partial date is missing unless it has that many characters.

    Parts that lie beyond them are 00.
    """

    def coded() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return shared_codes(*(np.where(np.isnan(parts[0]), np.nan, as_numbers(parts)) for parts in date.values(files)))

    codes_a, codes_b, numbers = files.remembered(("dates", date.model_dump_json()), coded)
    numbers, unit = numbers.astype(int), 10_000 if length <= 4 else 100 if length <= 7 else 1
    is_known = (length <= 4) | (numbers // unit % 100 > 0)
    kept, new = np.unique(numbers[is_known] // unit * unit, return_inverse=True)
    recoded = np.full(len(numbers) + 1, MISSING, np.int32)
    recoded[np.flatnonzero(is_known)] = new
    return CodedTexts((recoded.take(codes_a), recoded.take(codes_b)), np.array(date_texts(kept), object))


def _near(key: PassKey, compared: Sequence[Comparison]) -> Near:
    if key.words or any(isinstance(part, Words) and part.column == key.column for part in compared):
        return share_a_word
    return begin_alike(key.length) if key.length else never_near


def _is_rounded(key: PassKey, compared: Sequence[Comparison]) -> bool:
    is_whole = not (key.words or key.length)
    return is_whole and any(part.column == key.column and getattr(part, "rounded", None) for part in compared)


def _rounded_codes(files: Files, key: PassKey) -> Codes:
    """A value's own code, or those that a rounded one shares with the values that round to it."""
    values = read_rounded(files, key.column, key, key.pad)
    numbers, (*own, texts) = RoundedNumbers(*values), shared_codes(*values)
    a, b = (
        np.vstack([np.where(is_rounded, MISSING, codes), np.where(keys < 0, MISSING, keys + len(texts))])
        for codes, keys, is_rounded in zip(own, numbers.keys(), numbers.is_rounded, strict=True)
    )
    return a, b


def _texts(files: Files, key: PassKey, compared: Sequence[Comparison]) -> CodedTexts:
    for part in compared:
        if isinstance(part, Date) and part.column == key.column:
            return _date_texts(files, part, key.length or 10)
    return read_coded(
        files, key.column, key, key.pad, near=None if _is_rounded(key, compared) else _near(key, compared)
    )


def _on_items(files: Files, key: PassKey, compared: Sequence[Comparison]) -> tuple[PassKey, Stacked] | None:
    """If the key's column is compared with alternatives, the same key for the files of their items."""
    for part in compared:
        if part.has_alternatives and key.column in part.alternatives:
            stacked = part.stacked(files)
            return key.model_copy(update={"column": stacked.plain.column}), stacked
    return None


def key_codes(files: Files, key: PassKey, compared: Sequence[Comparison]) -> Codes:
    """For each row. Where a record may have several, as with `words`, of the shape (alternatives, rows)."""
    if found := _on_items(files, key, compared):
        item_key, (plain, items, slots) = found
        codes = key_codes(items, item_key, [plain])
        return items.remembered(("by record", item_key.model_dump_json()), lambda: codes_by_record(codes, slots))

    def make() -> Codes:
        if _is_rounded(key, compared):
            return _rounded_codes(files, key)
        (codes_a, codes_b), texts = coded = _texts(files, key, compared)
        if key.words:
            tallies = files.tallies.of(key.model_dump_json(exclude_none=True, exclude={"words"}))
            rarest = Vocabulary.of(*coded, tallies).rarest(key.words)
            return rarest[:, codes_a], rarest[:, codes_b]
        return leading_codes(coded.codes, texts, key.length) if key.length else coded.codes

    return files.remembered((_KEY_CODES, key.model_dump_json(), _is_rounded(key, compared)), make)


def share_key(codes: Codes, rows: Rows) -> np.ndarray:
    """Whether each pair of rows has a code of `key_codes` in common."""
    return n_shared_codes(codes, *rows) > 0


def _lacks_key(files: Files, key: PassKey, compared: Sequence[Comparison], side: int) -> np.ndarray:
    """For each row. A text with no word in the other file has no code either, and that is no fault of the passes."""
    if found := _on_items(files, key, compared):
        item_key, (plain, items, slots) = found
        return np.all(np.append(_lacks_key(items, item_key, [plain], side), True)[slots[side]], axis=0)
    codes = _texts(files, key, compared).codes if key.words else key_codes(files, key, compared)
    return np.all(np.atleast_2d(codes[side]) == MISSING, axis=0)


def _spelt(files: Files, key: PassKey, compared: Sequence[Comparison], code: int) -> str:
    """The value that has this one of the `key_codes`."""
    if found := _on_items(files, key, compared):
        return _spelt(found[1].files, found[0], [found[1].plain], code)
    coded = _texts(files, key, compared)
    if key.words:
        return Vocabulary.of(*coded).spelt(code)
    row = np.nonzero(key_codes(files, key, compared)[0] == code)[-1][0]
    return str(coded.texts[coded.codes[0][row]][: key.length])


def pass_name(keys: Sequence[PassKey]) -> str:
    return " + ".join(map(str, keys))


def pairs_name(keys: Sequence[PassKey]) -> str:
    """That of the tally of a pass's pairs."""
    return f"pairs of {[key.model_dump_json(exclude_none=True) for key in keys]}"


class KeyedPass:
    def __init__(self, files: Files, blocks: Blocks, keys: Sequence[PassKey], compared: Sequence[Comparison]) -> None:
        self.files, self.blocks, self.keys, self.compared = files, blocks, keys, compared
        self.keyed: KeyedRecords = keyed_records(blocks, [key_codes(files, key, compared) for key in keys])
        self.n_pairs = n_equal_pairs(self.keyed.keys)
        self.name = pass_name(keys)

    def reached_positions(self) -> np.ndarray:
        """Those of B that share a key with some record of A."""
        return self.keyed.positions[1][code_counts(self.keyed.keys)[0][self.keyed.keys[1]] > 0]

    def check_against_parts(self) -> None:
        """If the parts of B found other pairs than its extract does, they were not all read alike."""
        (in_parts,) = self.files.sums.get(pairs_name(self.keys), [self.n_pairs])
        if in_parts != self.n_pairs:
            self.files.warn(
                f"The pass on {self.name} gives {self.n_pairs:,} pairs, but gave {in_parts:,} while "
                f"{self.files.b.name} was read in parts, so some links may be lost. Its parts seem to spell a column "
                "in different ways. Set 'date_format', 'decimal' or 'text' for it, or 'in_parts: false'."
            )

    def _described(self, code: int) -> str:
        """A key's value and its records. It is common, so it identifies nobody."""
        (keys_a, keys_b), values = self.keyed.keys, []
        rows = self.blocks.rows_a[self.keyed.positions[0][keys_a == code]]
        for key in self.keys:
            codes = key_codes(self.files, key, self.compared)[0][..., rows]
            values.append(_spelt(self.files, key, self.compared, int(np.bincount(codes[codes != MISSING]).argmax())))
        return f"{' + '.join(map(quoted, values))} ({len(rows):,} x {int((keys_b == code).sum()):,} records)"

    def trim(self, room: int, limit: str) -> None:
        """Leave out the commonest values if a few of them are what makes it too large. Otherwise refuse."""
        in_a, in_b = code_counts(self.keyed.keys)
        pairs = in_a * in_b
        commonest = np.argsort(-pairs, kind="stable")[:_MOST_TRIMMED]
        enough = np.flatnonzero(self.n_pairs - np.cumsum(pairs[commonest]) <= room)
        dropped = commonest[: enough[0] + 1] if len(enough) else commonest
        if not len(enough) or len(dropped) > _TRIMMED_SHARE * np.count_nonzero(pairs):
            raise InputError(
                f"passes: the pass on {self.name} gives {self.n_pairs:,} pairs, and {limit}. Its commonest value is "
                f"{self._described(commonest[0])}. Add a column to it, list that value under 'missing' if it means no "
                "value, or raise max_memory_gb."
            )
        self.files.warn(
            f"The pass on {self.name} would give {self.n_pairs:,} pairs, and {limit}. It left out "
            f"{', '.join(map(self._described, dropped))}, whose records only another pass can link."
        )
        self.keyed, self.n_pairs = self.keyed.without(dropped), self.n_pairs - int(pairs[dropped].sum())


class PassesRun(NamedTuple):
    candidates: Candidates
    passes: list[PassUsed]


def _warn_of_keyless(files: Files, blocks: Blocks, passes: Sequence[KeyedPass]) -> None:
    for side, rows in enumerate((blocks.rows_a, blocks.rows_b)):
        keyless = np.ones(len(rows), bool)
        for one_pass in passes:
            keyless &= np.any([_lacks_key(files, key, one_pass.compared, side)[rows] for key in one_pass.keys], axis=0)
        weights = np.ones(len(rows), int) if side == IN_A or blocks.weights_b is None else blocks.weights_b
        if (count := int(weights @ keyless)) > _FEW * weights.sum():
            files.warn(
                f"{'About ' if weights.max() > 1 else ''}{count:,} records of {files[side].name} lack a column of "
                "every pass, and cannot be linked. Add a pass on other columns."
            )


def run_passes(files: Files, spec: Spec, blocks: Blocks, threads: int = 1) -> PassesRun:
    """Each pass's pairs are counted before any is made. While they exceed the memory, the largest is trimmed."""
    if not spec.passes:
        return PassesRun(Candidates.every(blocks), [])
    if threads > 1:  # as were those that read the files
        give_back_memory()
    for key in itertools.chain(*spec.passes):  # here, so that any warnings keep their order
        key_codes(files, key, spec.parts)
    with ThreadPoolExecutor(threads) as pool:
        passes = list(pool.map(lambda keys: KeyedPass(files, blocks, keys, spec.parts), spec.passes))
    for one_pass in passes:
        one_pass.check_against_parts()
    most, limit = most_candidates(spec, blocks)
    while (total := sum(one_pass.n_pairs for one_pass in passes)) > most:
        largest = max(passes, key=lambda one_pass: one_pass.n_pairs)
        others = total - largest.n_pairs
        largest.trim(max(most - others, most // len(passes)), f"{limit} leaves room for {most:,} in all passes")
    if not total:
        raise InputError(" ".join(["passes: no two records share the key of any pass.", *files.a.warnings[-1:]]))
    for one_pass in passes:
        if not one_pass.n_pairs:
            files.warn(f"No two records share the key of the pass on {one_pass.name}, so it finds nothing.")
    _warn_of_keyless(files, blocks, passes)
    files.forget(_KEY_CODES)  # they are quick to make again, and the chains need the room
    candidates = find_candidates(blocks, [one_pass.keyed for one_pass in passes], threads)
    return PassesRun(candidates, [PassUsed(name=one_pass.name, pairs=one_pass.n_pairs) for one_pass in passes])
