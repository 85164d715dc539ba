"""The chains of `brlvof link`, kept on disk now and then so that the same command can go on after an interruption.

The file has a line that names its format, the SHA-256 of all that follows, a line of JSON, and NumPy's arrays.
"""

import hashlib
import json
import math
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from io import BufferedRandom, BufferedReader
from pathlib import Path
from typing import Any

import numba
import numpy as np

from brlvof.files import UNFINISHED, atomic_records, restrict
from brlvof.imports import code_digest
from brlvof.linkage.problem.build import Problem
from brlvof.sampler.chain import Model, RunningChain, Settings
from brlvof.sampler.saving import model_digest, restore, save

FORMAT_VERSION = 1
_FORMAT_NAME = b"brlvof checkpoint "
_FIRST_LINE = _FORMAT_NAME + f"{FORMAT_VERSION}\n".encode()
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_LEAST_INTERVAL = 10.0  # seconds
_RUNNING_PER_WRITING = 50  # so that checkpoints take about a fiftieth of the time at most
_BYTES_PER_SECOND = 2e8  # that a first one is expected to be written at

_OTHER_CODE = "is from another version of brlvof or of its libraries"
_IF_CHANGED = {"code": _OTHER_CODE, "spec": "is from another spec or seed", "data": "is from other data"}


class _Unusable(Exception):
    """Its message follows 'the checkpoint'."""


def _write(file: BufferedRandom, origin: dict[str, str], chains: list[RunningChain]) -> None:
    saved = [save(chain) for chain in chains]
    file.write(_FIRST_LINE + bytes(_CHECKSUM_SIZE))
    header = {"origin": origin, "settings": asdict(chains[0].settings), "arrays": [list(arrays) for arrays in saved]}
    file.write(json.dumps(header).encode() + b"\n")
    for arrays in saved:
        for values in arrays.values():
            np.save(file, values, allow_pickle=False)
    file.seek(len(_FIRST_LINE) + _CHECKSUM_SIZE)
    checksum = hashlib.file_digest(file, "sha256").digest()
    file.seek(len(_FIRST_LINE))
    file.write(checksum)


def _read(file: BufferedReader, origin: dict[str, str], model: Model) -> list[RunningChain]:
    """Nothing is parsed until the checksum has passed."""
    if (first_line := file.readline(100)) != _FIRST_LINE:
        raise _Unusable(_OTHER_CODE if first_line.startswith(_FORMAT_NAME) else "is damaged")
    if file.read(_CHECKSUM_SIZE) != hashlib.file_digest(file, "sha256").digest():
        raise _Unusable("is damaged")
    file.seek(len(_FIRST_LINE) + _CHECKSUM_SIZE)
    header = json.loads(file.readline())
    for part, reason in _IF_CHANGED.items():
        if header["origin"][part] != origin[part]:
            raise _Unusable(reason)
    settings = Settings(**header["settings"])
    return [
        restore(model, settings, {name: np.load(file, allow_pickle=False) for name in names})
        for names in header["arrays"]
    ]


def _how_far(chains: list[RunningChain]) -> str:
    done, total = sum(chain.sweeps_done for chain in chains), sum(chain.settings.iterations for chain in chains)
    return f"{done:,} of {total:,} sweeps done" + (f", counting all {len(chains)} chains" if len(chains) > 1 else "")


class Checkpoint:
    """Of the run whose result is to go to the folder `out`. `tell` gets what the user should know."""

    def __init__(self, out: Path, tell: Callable[[str], None]) -> None:
        self._out, self._folder, self.tell = out, out / UNFINISHED, tell
        self._file, self._made_out = self._folder / "chains", self._folder / "made-the-folder"
        # Now, since the package could be upgraded during a long run.
        self.code_digest = f"{code_digest()} {np.__version__} {numba.__version__}"
        self._origin = {"code": self.code_digest}
        self._signal, self._has_warned = 0, False
        self._due_at = math.inf

    def open(self, problem: Problem, model: Model) -> list[RunningChain] | None:
        """Begin to keep this linkage. Returns the chains of an earlier run of it, if there are any."""
        self._model, self._mode = model, problem.files.mode
        self._origin["spec"] = hashlib.sha256(problem.spec.model_dump_json().encode()).hexdigest()
        try:
            if self._made_out.exists():
                restrict(self._out, self._mode)  # the files may be more private than those that it was made for
            with self._file.open("rb") as file:
                chains = _read(file, self._whole_origin(), model)
        except FileNotFoundError:
            return None
        except (_Unusable, OSError) as error:
            reason = f"cannot be read ({error.strerror})" if isinstance(error, OSError) else error
            self.tell(f"Starting afresh: the checkpoint in {self._out} {reason}.")
            return None
        self.tell(f"Resuming from the checkpoint in {self._out}, with {_how_far(chains)}.")
        return chains

    def _whole_origin(self) -> dict[str, str]:
        """A run that neither finds nor writes a checkpoint is spared reading all its pairs."""
        if "data" not in self._origin:
            self._origin["data"] = model_digest(self._model)
        return self._origin

    def _put_off(self, seconds_to_write: float) -> None:
        self._due_at = time.monotonic() + max(_LEAST_INTERVAL, _RUNNING_PER_WRITING * seconds_to_write)

    def is_due(self) -> bool:
        return bool(self._signal) or time.monotonic() > self._due_at

    def write_if_due(self, chains: list[RunningChain]) -> None:
        """While no thread advances them. After a signal, the run ends here."""
        if not self.is_due():
            return
        started = time.monotonic()
        is_written = self._try_to_write(chains)
        self._put_off(time.monotonic() - started)
        if self._signal:
            if is_written:
                self.tell(f"Stopped with {_how_far(chains)}. Run the same command again to resume.")
            raise SystemExit(128 + self._signal)

    def private_folder(self, mode: int) -> Path:
        """Where unfinished work is kept. `mode` is for the result's folder, if that has to be made."""
        is_new = not self._out.exists()
        self._out.mkdir(mode, parents=True, exist_ok=True)
        self._folder.mkdir(0o700, exist_ok=True)
        if is_new:
            self._made_out.touch()
        return self._folder

    def _try_to_write(self, chains: list[RunningChain]) -> bool:
        """A full disk must not end a run."""
        try:
            self.private_folder(self._mode)
            with atomic_records(self._file, 0o600) as draft, draft.open("w+b") as file:
                _write(file, self._whole_origin(), chains)
        except OSError as error:
            if self._signal or not self._has_warned:
                self.tell(f"Warning: no checkpoint could be written in {self._out}: {error.strerror or error}.")
            self._has_warned = True
            return False
        return True

    @contextmanager
    def watching(self, chains: list[RunningChain]) -> Iterator[None]:
        """Meanwhile a checkpoint falls due now and then, and at Ctrl-C or SIGTERM.

        Such a signal only leaves a note, so that no checkpoint holds half a sweep. A second one acts as usual.
        """
        self._put_off(sum(values.nbytes for chain in chains for values in save(chain).values()) / _BYTES_PER_SECOND)
        usual: dict[int, Any] = {}

        def release() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def catch(number: int, frame: object) -> None:
            self._signal = number
            release()

        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    usual[number] = signal.signal(number, catch)
        try:
            yield
        finally:
            release()
        if self._signal:  # it came after the last sweep
            raise SystemExit(128 + self._signal)

    def remove(self) -> None:
        """Once the result is safe."""
        shutil.rmtree(self._folder, ignore_errors=True)
