"""A file that many processes read, each of which must see the same."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Self

from brlvof.errors import InputError


@dataclass(frozen=True)
class SeenFile:
    """A file as it was when it was divided."""

    path: Path
    size: int
    modified: int  # in nanoseconds

    @classmethod
    def at(cls, path: Path) -> Self:
        status = path.stat()
        return cls(path.resolve(), status.st_size, status.st_mtime_ns)

    def stamp(self) -> str:
        return f"{self.size} {self.modified}"

    def _check(self, file: BinaryIO) -> None:
        """To the second, since file systems that are mounted elsewhere may keep no more."""
        status = os.fstat(file.fileno())
        if status.st_size != self.size:
            difference = f"{status.st_size:,} bytes, and had {self.size:,}"
        elif status.st_mtime_ns // 10**9 != self.modified // 10**9:
            difference = "another time of last change"
        else:
            return
        raise InputError(
            f"{self.path} is not as it was when the run began: it has {difference}. It must not change during a run, "
            "and every worker must see the same file."
        )

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """A change comes before any other error, which it may have caused."""
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be read: {error.strerror}. It must stay in place during a run, and every worker "
                "must see it at that path."
            ) from None
        with file:
            self._check(file)
            try:
                yield file
            except Exception:
                self._check(file)
                raise
            self._check(file)
