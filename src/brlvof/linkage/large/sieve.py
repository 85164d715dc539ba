"""The work on one part of B, which needs nothing of the other parts."""

import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import Codes, code_counts
from brlvof.compare.columns import read_coded
from brlvof.linkage.large.ids import marks_of, scrambled
from brlvof.linkage.problem.comparisons import block_keys, block_values, make_faulty
from brlvof.linkage.problem.passes import KeyedPass, key_codes, pairs_name
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.formats.workbooks import UNCALCULATED
from brlvof.records.large.divided import FilePart
from brlvof.records.large.extract import Extract
from brlvof.records.large.stacking import in_a_row
from brlvof.records.raw_table import places_in
from brlvof.records.table import Table

OTHER_BLOCK, NO_BLOCK = 0, 1  # the first two homes: see KeptRecords
UNREACHED = "unreached by home"


class KeptRecords(NamedTuple):
    """For each record that a part hands on."""

    place: np.ndarray  # in the part, from 0
    home: np.ndarray  # OTHER_BLOCK if A lacks its block, NO_BLOCK if it has none; else 2 + the block's first row in A
    is_reached: np.ndarray
    lot: np.ndarray  # from 0 to 1, as if at random. The records with the lowest are the sample

    def part(self, rows: np.ndarray) -> "KeptRecords":
        return KeptRecords(*(values[rows] for values in self))


class Sifted(NamedTuple):
    n_records: int
    frame: pd.DataFrame  # the kept records, as they were read
    kept: KeptRecords
    sums: dict[str, np.ndarray]  # see Tallies
    id_marks: np.ndarray  # of all its records, sorted
    warnings: list[str]  # about its format. Those about its values come when the extract is read


def lowest_of_each(groups: np.ndarray, lots: np.ndarray, n_groups: int) -> np.ndarray:
    """Infinite for a group with no member."""
    lowest = np.full(n_groups, np.inf)
    np.minimum.at(lowest, groups, lots)
    return lowest


@dataclass(frozen=True)
class Sieve:
    """What all parts share.

    How a column spells its dates or numbers is told from its values, and a part may be unlike the rest of the file.
    So each part is read after the same `reference` records, which count for nothing.
    """

    a: Table
    spec: Spec  # with no data and no password
    reference: pd.DataFrame
    wanted_ids: pd.Series  # of records to keep though nothing may reach them
    sampled_share: float
    sums: dict[str, np.ndarray] = field(default_factory=dict)  # from an earlier reading of all parts

    def files(self, frame: pd.DataFrame) -> Files:
        """The last of B's rows are the frame's."""
        both = in_a_row([self.reference, frame] if len(self.reference) else [frame])
        both.attrs = frame.attrs
        a, b = copy.copy(self.a), Table(both, both.attrs["name"], self.spec.b.reading, self.spec.b.id, [])
        a.warnings, numbers = b.warnings, np.arange(len(b)) - len(self.reference) + 1
        b.extract = Extract(numbers, (numbers > 0).astype(np.int64), numbers > 0, numbers > 0)
        return Files(a, b, sums=dict(self.sums), is_counting=True)

    def _ids(self, b: Table) -> pd.Series:
        own = np.arange(len(self.reference), len(b))
        ids = b.written(str(b.id_column)).iloc[len(self.reference) :]
        if ((ids == "") | (ids == UNCALCULATED)).any():
            b.part(own).id_texts  # noqa: B018 (it refuses them, and names the row)
        return ids

    def _blocks(self, files: Files) -> tuple[Blocks, np.ndarray]:
        """Without the reference; and the home of each of B's rows."""
        values = [block_values(files, block) for block in self.spec.block if not block.faulty]
        keys: Codes = block_keys(values) if values else (np.zeros(len(files.a), int), np.zeros(len(files.b), int))
        keys[1][: len(self.reference)] = -1
        blocks, home = Blocks.from_keys(*keys), np.where(keys[1] < 0, NO_BLOCK, OTHER_BLOCK)
        home[blocks.rows_b] = 2 + blocks.rows_a[blocks.start_a[:-1]][blocks.block_of_b]
        return blocks, home

    def _reached(self, files: Files, blocks: Blocks, counted: Blocks | None) -> np.ndarray:
        """For each of B's rows, whether it shares the key of a pass, or a trusted identifier, with a record of A."""
        spec, is_reached = self.spec, np.zeros(len(files.b), bool)
        is_reached[blocks.rows_b] = not spec.passes
        for keys in spec.passes or ():
            one_pass = KeyedPass(files, blocks, keys, spec.parts)
            is_reached[blocks.rows_b[one_pass.reached_positions()]] = True
            if counted:
                files.sums[pairs_name(keys)] = np.array([one_pass.n_pairs])
        for key in spec.identifiers:
            codes = read_coded(files, key.identifier, key, key.pad).codes
            is_reached |= code_counts(codes)[0][codes[1]] > 0
        return is_reached

    def _is_wanted(self, ids: pd.Series) -> np.ndarray:
        """A spreadsheet may have taken the zeros from the front of a wanted id."""
        return (places_in(self.wanted_ids, ids) >= 0) | (places_in(self.wanted_ids, ids.str.lstrip("0")) >= 0)

    def sift(self, frame: pd.DataFrame, warnings: list[str]) -> Sifted:
        files, own = self.files(frame), slice(len(self.reference), None)
        ids = self._ids(files.b) if files.b.id_column else None
        marks = scrambled(frame.index.to_numpy()) if ids is None else marks_of(ids)
        blocks, home = self._blocks(files)
        # A known link takes a record into its partner's block, which changes the blocks' pairs.
        counted = None if self.spec.known and not all(block.faulty for block in self.spec.block) else blocks
        for part in self.spec.parts:
            part.tally(files, counted)
        make_faulty(files, self.spec.block, blocks)
        is_reached, home, lots = self._reached(files, blocks, counted)[own], home[own], marks / 2.0**64
        if len(self.wanted_ids) and ids is not None:
            is_reached |= self._is_wanted(ids)
        n_homes = 2 + len(files.a)
        files.sums[UNREACHED] = np.bincount(home[~is_reached], minlength=n_homes)
        is_first = lots == lowest_of_each(home[~is_reached], lots[~is_reached], n_homes)[home]
        places = np.flatnonzero(is_reached | is_first | (lots < self.sampled_share))
        kept = KeptRecords(np.arange(len(frame)), home, is_reached, lots).part(places)
        sums = {name: values for name, values in files.sums.items() if name not in self.sums}
        return Sifted(
            len(frame), frame.iloc[places], kept, sums, np.sort(marks[: 0 if ids is None else None]), warnings
        )


def sift(sieve: Sieve, part: FilePart) -> Sifted | None:
    """None for a part with no records."""
    frame = part.read(warnings := list[str]())
    return sieve.sift(frame, warnings) if len(frame) else None


def count_words(sieve: Sieve, part: FilePart) -> dict[str, np.ndarray]:
    """A pass on a record's rarest words cannot be keyed until all of B has been counted."""
    if not len(frame := part.read([])):
        return {}
    files = sieve.files(frame)
    for key in (key for keys in sieve.spec.passes or () for key in keys if key.words):
        key_codes(files, key, sieve.spec.parts)
    return files.sums


def with_marks(wanted: tuple[Sieve, np.ndarray], part: FilePart) -> pd.DataFrame:
    """The records whose ids have these marks."""
    (sieve, marks), frame = wanted, part.read([])
    if not len(frame):
        return frame
    ids = sieve.files(frame).b.written(str(sieve.spec.b.id)).iloc[len(sieve.reference) :]
    return frame[np.isin(marks_of(ids), marks)]
