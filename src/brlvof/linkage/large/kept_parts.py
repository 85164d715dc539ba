"""The parts that have been sifted, kept on disk so that a run that is killed need not sift them again."""

import hashlib
import os
import pickle
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from brlvof.files import atomic_records

_CHECKSUM_SIZE = hashlib.sha256().digest_size


def _is_ours_alone(folder: Path) -> bool:
    """A pickle can run code, so nobody else may have been able to write it. Windows has no such bits to look at."""
    status = folder.lstat()
    return not hasattr(os, "geteuid") or (status.st_uid == os.geteuid() and not status.st_mode & 0o077)


class KeptParts:
    """`make_folder` gives a private folder. `origin` is a digest of all but the parts that their results depend on.

    Without a folder, or if the disk is full, nothing is kept and the run goes on.
    """

    def __init__(self, make_folder: Callable[[], Path] | None, origin: str) -> None:
        self._folder: Path | None = None
        self.n_found = 0
        with suppress(OSError):
            if make_folder and _is_ours_alone(private := make_folder()):
                folder = private / f"parts-{origin[:32]}"
                for outdated in set(private.glob("parts-*")) - {folder}:
                    shutil.rmtree(outdated)
                folder.mkdir(0o700, exist_ok=True)
                self._folder = folder

    def _path(self, name: str) -> Path:
        assert self._folder
        return self._folder / hashlib.sha256(name.encode()).hexdigest()

    @property
    def is_in_use(self) -> bool:
        return self._folder is not None

    def has(self, name: str) -> bool:
        """Whether it is there, and undamaged."""
        if not self._folder:
            return False
        with suppress(OSError), self._path(name).open("rb") as file:
            return file.read(_CHECKSUM_SIZE) == hashlib.file_digest(file, "sha256").digest()
        return False

    def get(self, name: str) -> Any:
        self.n_found += 1
        return pickle.loads(memoryview(self._path(name).read_bytes())[_CHECKSUM_SIZE:])

    def put(self, name: str, result: Any) -> None:
        if self._folder:
            content = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
            with suppress(OSError), atomic_records(self._path(name), 0o600) as draft:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
