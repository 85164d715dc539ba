"""What runs on a worker. Work comes and goes as bytes, so nothing is unpickled before the versions are compared."""

import pickle
import sys
import threading
import traceback
import weakref
from functools import cache
from importlib import metadata
from typing import Any

from brlvof.imports import code_digest
from brlvof.version import __version__

_LIBRARIES = ("numpy", "numba", "pandas", "pyarrow", "distributed")
_unpacked: dict[str, Any] = {}
_unpacking = threading.Lock()


def _installed(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "(none)"


@cache
def versions() -> dict[str, str]:
    """As they were at first, since an upgrade does not reach the modules that a process has loaded."""
    found = {"brlvof": f"{__version__} (code {code_digest()[:12]})", "Python": "{}.{}".format(*sys.version_info)}
    return found | {library: _installed(library) for library in _LIBRARIES}


def packed(value: object) -> bytes:
    return pickle.dumps(value, protocol=5)  # it keeps an array's flags, by which numba chooses its code


def _unpacked_once(name: str, parcel: memoryview) -> Any:
    """It lasts as long as Dask keeps the parcel, so it goes even if the client is killed."""
    with _unpacking:
        if (content := _unpacked.get(name)) is None:
            content = _unpacked[name] = pickle.loads(parcel)
            weakref.finalize(parcel, _unpacked.pop, name, None)
        return content


def run_task(expected: dict[str, str], name: str, parcel: memoryview, item: bytes) -> tuple[str, dict[str, str], bytes]:
    """This worker's address, its versions, and the result or the exception. Every release must keep to this form.

    An exception is not raised, because Dask would log it, and its message may quote a record.
    """
    from distributed import get_worker

    address = get_worker().address
    if versions() != expected:
        return address, versions(), b""
    try:
        work, shared = _unpacked_once(name, parcel)
        return address, expected, packed(work(shared, pickle.loads(item)))
    except Exception as error:
        error.add_note(f"On the worker {address}:\n{traceback.format_exc()}")
        return address, expected, packed(error)
