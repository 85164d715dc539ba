"""A file that many processes read, each of which must see the same."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Self

from brlvof.errors import InputError
from brlvof.records.formats.readers import failures_explained


@dataclass(frozen=True)
class SeenFile:
    """A file as it was when it was divided."""

    path: Path
    size: int
    modified: int  # in nanoseconds
    identity: tuple[int, int]  # its device and inode

    @classmethod
    def at(cls, path: Path) -> Self:
        status = path.stat()
        return cls(path.absolute(), status.st_size, status.st_mtime_ns, (status.st_dev, status.st_ino))

    def stamp(self) -> str:
        return f"{self.size} {self.modified}"

    def _check(self, file: BinaryIO) -> None:
        """Where the file is mounted in another way, its time may be kept only to the second."""
        status = os.fstat(file.fileno())
        tick = 1 if (status.st_dev, status.st_ino) == self.identity else 10**9
        if status.st_size != self.size:
            difference = f"{status.st_size:,} bytes, and had {self.size:,}"
        elif status.st_mtime_ns // tick != self.modified // tick:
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
        with file, failures_explained(self.path, self.path.name):
            self._check(file)
            try:
                yield file
            except Exception:
                self._check(file)
                raise
            self._check(file)
