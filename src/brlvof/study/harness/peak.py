"""A fit's peak memory: the most that was resident at once, with the interpreter and its libraries."""

import contextlib
import ctypes
import gc
import os
import threading
import time
from functools import cache
from pathlib import Path

import psutil

from brlvof.study.harness import clock

_STATUS, _RESET = Path("/proc/self/status"), Path("/proc/self/clear_refs")
_LEFT_OVER = 30e6  # bytes; once earlier fits have left so much behind, it is given back to the system
_INTERVAL = 0.05  # seconds between two looks at the child processes
_at_rest = 0.0  # the bytes that were resident when that was last done, or before the first fit
_open: set["PeakMemory"] = set()


def _bytes(field: bytes) -> float:
    return 1024.0 * int(_STATUS.read_bytes().partition(field + b":")[2].split(maxsplit=1)[0])


def _forget_earlier_fits() -> None:
    global _at_rest
    if _at_rest and _bytes(b"VmRSS") > _at_rest + _LEFT_OVER:
        gc.collect()
        with contextlib.suppress(AttributeError):  # only the GNU C library has it
            ctypes.CDLL(None).malloc_trim(0)
        _at_rest = 0.0
    _at_rest = _at_rest or _bytes(b"VmRSS")
    _RESET.write_bytes(b"5")  # brings the high-water mark down to what is resident now


def _bytes_of_children() -> float:
    """Without the pages that they share, which a fork has from this process."""
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # far quicker than listing them
    except ChildProcessError:
        return 0.0
    total = 0.0
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            total += child.memory_full_info().uss
    return total


def _watch_children() -> None:
    while True:
        time.sleep(_INTERVAL)
        for peak in list(_open):
            if (of_children := _bytes_of_children()) and not clock.is_paused():
                peak.with_children = max(peak.with_children, of_children + _bytes(b"VmRSS"))


@cache
def _start_watching(process: int) -> None:
    """One thread serves all of a process's fits: starting and ending one takes 1% of a small fit. A fork has none."""
    threading.Thread(target=_watch_children, daemon=True).start()


class PeakMemory:
    """After a `with` block, `mb` is its peak. It stays None unless the system can reset a process's peak, as Linux can.

    This process's peak is exact. Child processes are sampled, so a brief peak of theirs can be missed. They do not
    count while the clock is paused.
    """

    def __init__(self) -> None:
        self.mb: int | None = None
        self.with_children = 0.0

    def __enter__(self) -> "PeakMemory":
        with contextlib.suppress(OSError):
            _forget_earlier_fits()
            _start_watching(os.getpid())
            _open.add(self)
        return self

    def __exit__(self, *error: object) -> None:
        if self in _open:
            _open.remove(self)
            self.mb = round(max(_bytes(b"VmHWM"), self.with_children) / 1e6)
