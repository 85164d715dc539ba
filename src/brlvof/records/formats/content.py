"""A file's bytes, on disk or unpacked in memory, and whether there is the memory to read them."""

import io
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import BinaryIO

import pyarrow as pa

from brlvof.errors import InputError
from brlvof.memory import available_gb

# The least memory that reading takes, in bytes for each byte of the file, once unpacked, or for each cell.
PER_BYTE_OF_TEXT, PER_BYTE_OF_XML, PER_BYTE_OF_BINARY, PER_CELL = 12, 2, 3, 16
_MOST_LISTED = 30


def listed(names: list[str]) -> str:
    """An archive's files or a database's tables, for a message."""
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(repr, sorted(names)[:_MOST_LISTED])) + more


def check_fits(name: str, needed: float) -> None:
    if needed / 1e9 > (free := available_gb()):
        raise InputError(
            f"Reading {name} would need {needed / 1e9:,.1f} GB or more, and {free:,.1f} GB are free. Keep only the "
            "columns that you need, or split both files by a blocking column and link each part."
        )


@dataclass(frozen=True)
class Content:
    """`name` is for messages. `own_name` is the one that the file has, or would have if it were unpacked."""

    name: str
    own_name: str
    held: Path | bytes = field(repr=False)

    @property
    def suffix(self) -> str:
        return PurePath(self.own_name).suffix.lower()

    @property
    def size(self) -> int:
        return self.held.stat().st_size if isinstance(self.held, Path) else len(self.held)

    def open(self) -> BinaryIO:
        return self.held.open("rb") if isinstance(self.held, Path) else io.BytesIO(self.held)

    def open_for_arrow(self) -> pa.NativeFile:
        return pa.OSFile(str(self.held)) if isinstance(self.held, Path) else pa.BufferReader(self.held)

    def read(self, most: int = -1) -> bytes:
        with self.open() as file:
            return file.read(most)
