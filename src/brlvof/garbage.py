"""Python's collector of garbage, which by default takes a quarter of the time of a short run."""

import atexit
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_NEW_OBJECTS = 50_000  # between collections; importing the libraries makes about ten times as many


def collect_seldom() -> None:
    """And not at exit. It is for a process of brlvof's own, and never for a user's."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)


def give_back_memory() -> None:
    """To the system. What a thread has freed is otherwise kept for that thread, even after it has ended."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only the GNU C library has it
            ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def collection_paused() -> Iterator[None]:
    """Loading or compiling kernels makes millions of objects that stay, and each collection would visit them all."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
