"""Opening a linkage's two files, where B may be too large to hold."""

import hashlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.files import mode_for_records
from brlvof.linkage.large.choice import parts_of_b
from brlvof.linkage.large.gathering import Gathering, add_up, sampled_share
from brlvof.linkage.large.ids import repeated_marks
from brlvof.linkage.large.kept_parts import KeptParts
from brlvof.linkage.large.sieve import Sieve, count_words, sift, with_marks
from brlvof.linkage.problem.build import open_files
from brlvof.linkage.problem.columns_read import variables_read
from brlvof.linkage.problem.known.reading import ids_named_in_b
from brlvof.linkage.problem.passes import pairs_name, pass_name
from brlvof.linkage.problem.size import most_records
from brlvof.linkage.spec import FileToLink, Spec
from brlvof.memory import usable_cores
from brlvof.progress import shown, stage_shown
from brlvof.records.files import Files
from brlvof.records.large.divided import Divided, FilePart
from brlvof.records.source import ON_RECORD
from brlvof.records.table import Table
from brlvof.workers import LOCAL, Workers

_REFERENCE_RECORDS = 5000
_MOST_SHOWN = 100  # marks of repeated ids, of which nearly every one is a real repeat


class Resuming(Protocol):
    """What fitting/checkpoint.py offers."""

    code_digest: str
    tell: Callable[[str], None]

    def private_folder(self, mode: int) -> Path: ...


def _numbered(shared: tuple[Callable[[Any, FilePart], Any], Any], item: tuple[int, FilePart]) -> tuple[int, Any]:
    (work, given), (number, part) = shared, item
    return number, work(given, part)


def _for_sifting(spec: Spec, id_column: str | None) -> Spec:
    """Without data, paths and passwords, which no worker needs, and keys that may change between a kill and a rerun."""
    b = FileToLink.model_validate(spec.b.reading.model_dump(exclude_none=True) | {"id": id_column}, context=ON_RECORD)
    decisions = [b] if spec.names_records else []
    kept = {"block": spec.block, "passes": spec.passes, "compare": spec.compare, "known": spec.identifiers + decisions}
    return Spec.model_construct(a=b, b=b, **kept)  # type: ignore[arg-type]


def _origin(sieve: Sieve, code: str) -> str:
    keys = [code, sieve.spec.model_dump_json(), sieve.a.reading.model_dump_json(), str(sieve.sampled_share)]
    digest = hashlib.sha256(" ".join(keys).encode())
    for frame in (sieve.a.as_read, sieve.reference, sieve.wanted_ids.to_frame()):
        digest.update(str(list(frame.columns)).encode())
        digest.update(pd.util.hash_pandas_object(frame.astype("str"), index=False).to_numpy().data)
    return digest.hexdigest()


def _refuse_too_many(gathering: Gathering, spec: Spec, a: Table, name: str) -> None:
    if len(a) + gathering.n_reached <= most_records(spec):
        return
    sums = gathering.sums or {}
    widest = max(spec.passes or (), key=lambda keys: sums.get(pairs_name(keys), [0])[0], default=None)
    cause = f"Add a column to the pass on {pass_name(widest)}, which gives most pairs" if widest else "Add 'passes'"
    raise InputError(
        f"{gathering.n_reached:,} of the first {gathering.n_records:,} records of {name} may be links, which is more "
        f"than max_memory_gb ({spec.max_memory_gb:g}) has room for. {cause}; list under 'missing' any common value "
        "that means no value; or raise max_memory_gb."
    )


@dataclass(frozen=True)
class FileReader:
    workers: Workers = LOCAL
    show_progress: bool = False
    checkpoint: Resuming | None = None

    def open(self, spec: Spec, folder: Path, wanted_ids: Collection[str] = ()) -> Files:
        """Paths are relative to `folder`. An extract of B has the records with `wanted_ids`, if the file does."""
        warnings: list[str] = []
        if not (found := parts_of_b(spec, folder, warnings)):
            with stage_shown("Reading the files", self.show_progress):
                return open_files(spec, folder, usable_cores())
        b, id_column = found
        a = Table.open(spec.a, folder, "a", [])
        a.id_texts  # noqa: B018 (refuses missing and repeated ids)
        a.warnings += warnings
        return self.extracted(a, b, id_column, spec, folder, wanted_ids)

    def extracted(
        self, a: Table, b: Divided, id_column: str | None, spec: Spec, folder: Path, wanted_ids: Collection[str] = ()
    ) -> Files:
        """A, with the extract of B that the spec's blocks, passes and `known` call for."""
        sieve = self._sieve(a, b, id_column, spec, folder, wanted_ids)
        kept = self._kept_parts(sieve)
        with shown(self.show_progress) as progress:
            if any(key.words for keys in spec.passes or () for key in keys):
                task, sums = progress.add_task(f"Counting the words in {b.name}", total=None), None
                for _, counted in self._each_part(count_words, sieve, b, kept):
                    sums = add_up(sums, counted) if counted else sums
                sieve = replace(sieve, sums=sums or {})
                progress.remove_task(task)
            task = progress.add_task(f"Reading {b.name}", total=b.n_records)
            gathering, n_resumed = Gathering(2 + len(a), sieve.sampled_share), kept.n_found
            for number, sifted in self._each_part(sift, sieve, b, kept):
                if sifted:
                    gathering.add(number, sifted)
                    _refuse_too_many(gathering, spec, a, b.name)
                    # A part from the checkpoint says nothing of the pace.
                    show, n_resumed = progress.reset if kept.n_found > n_resumed else progress.update, kept.n_found
                    show(task, completed=min(gathering.n_records, int(0.99 * b.n_records)))
            progress.update(task, completed=b.n_records)
        if self.checkpoint and kept.n_found:
            self.checkpoint.tell(f"Resumed with {kept.n_found:,} parts of {b.name} from an earlier run.")
        if not gathering.sums:
            raise InputError(f"{b.name} has no records.")
        self._refuse_repeated_ids(gathering.take_id_marks(), sieve, b)
        frame, extract = gathering.take_extract(b, a.warnings)
        table = Table(frame, frame.attrs["name"], spec.b.reading, id_column, a.warnings)
        table.extract = extract
        return Files(a, table, sums=sieve.sums | gathering.sums)

    def _sieve(
        self, a: Table, b: Divided, id_column: str | None, spec: Spec, folder: Path, wanted_ids: Collection[str]
    ) -> Sieve:
        """It tries the spec on a few records first, so that a misspelt name is refused before the wait."""
        glance, own_a = b.glance(_REFERENCE_RECORDS, []), a.part(np.arange(len(a)))
        no_ids, share = pd.Series([], dtype="str"), min(2 * sampled_share(b.n_records), 1.0)
        sieve = Sieve(own_a, _for_sifting(spec, id_column), glance[:0], no_ids, share)
        files = sieve.files(glance)
        for name in set(variables_read(files, spec)) - {derived.name for derived in spec.derive}:
            files.locate(name)
        wanted = pd.Series(sorted({*wanted_ids, *ids_named_in_b(files, spec, folder)}), dtype="str")
        try:
            sieve.sift(glance, [])  # which also reads A's columns, once for all parts
        except InputError:  # if a value is at fault, its own part will say so, and knows its row
            return replace(sieve, wanted_ids=wanted)
        return replace(sieve, wanted_ids=wanted, reference=glance)

    def _kept_parts(self, sieve: Sieve) -> KeptParts:
        if not (checkpoint := self.checkpoint):
            return KeptParts(None, "")
        mode = mode_for_records([sieve.a.mode, sieve.reference.attrs.get("mode", 0o777)])
        return KeptParts(lambda: checkpoint.private_folder(mode), _origin(sieve, checkpoint.code_digest))

    def _each_part(
        self, work: Callable[[Sieve, FilePart], Any], sieve: Sieve, b: Divided, kept: KeptParts
    ) -> Iterator[tuple[int, Any]]:
        """Each part's number and result. Those that an earlier run kept are not worked out again."""
        names: dict[int, str] = {}
        found: list[int] = []

        def still_to_do() -> Iterator[tuple[int, FilePart]]:
            for number, part in enumerate(b.parts()):
                names[number] = f"{work.__name__} {number} {part.stamp()}" if kept.is_in_use else ""
                if kept.has(names[number]):
                    found.append(number)
                else:
                    yield number, part

        for number, result in self.workers.map(_numbered, (work, sieve), still_to_do()):
            kept.put(names[number], result)
            while found:
                yield found[0], kept.get(names[found.pop(0)])
            yield number, result
        yield from ((number, kept.get(names[number])) for number in found)

    def _refuse_repeated_ids(self, marks: list[np.ndarray], sieve: Sieve, b: Divided) -> None:
        """Two ids may have one mark by chance, so the records are fetched and their ids compared."""
        if len(repeated := repeated_marks(marks)[:_MOST_SHOWN]):
            frame = b.stacked(list(self.workers.map(with_marks, (sieve, repeated), b.parts())), [])
            Table(frame, b.name, sieve.spec.b.reading, sieve.spec.b.id, []).id_texts  # noqa: B018
