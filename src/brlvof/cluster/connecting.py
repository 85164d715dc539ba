"""From what a user gave as `scheduler` to the workers that it stands for."""

import asyncio
import json
import logging
import os
import re
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from brlvof.cluster.scheduled import ScheduledWorkers, tell
from brlvof.errors import InputError
from brlvof.passwords import without_passwords
from brlvof.workers import LOCAL, Workers

_PATIENCE = 10.0  # seconds for a scheduler to write its file, answer or get a worker: it may have only just started
_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})")
_FORMS = "an address such as tcp://HOST:8786 or tls://HOST:8786, or the path of a scheduler file"
_LOGGERS = ("distributed.client", "distributed.comm", "distributed.batched")  # they repeat our errors, with tracebacks


def _address_in(file: Path) -> str:
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except OSError as error:
            reason = f"cannot be read ({error.strerror})"
        except (ValueError, LookupError, TypeError):
            reason = "is not one that a Dask scheduler wrote"
        if time.monotonic() > deadline:
            raise InputError(f"scheduler: the file '{without_passwords(str(file))}' {reason}. Give {_FORMS}.")
        time.sleep(0.1)


def _address(given: str | os.PathLike[str]) -> str:
    if not isinstance(given, str) or (given.strip() and not re.search(r"://|^[^/\\]{2,}:", given)):
        given = _address_in(Path(given).expanduser())
    if not (found := _ADDRESS.fullmatch(given)) or not 0 < int(found[1]) < 1 << 16:
        raise InputError(f"scheduler: '{without_passwords(given)}' is not {_FORMS}.")
    return given


async def _greet(address: str) -> None:
    """A Dask client would wait for ever at a port that is open but silent."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with rpc(address, timeout=_PATIENCE, connection_args=arguments) as peer:
        identity = await asyncio.wait_for(peer.identity(), 1.1 * _PATIENCE)
    if identity["type"] != "Scheduler":
        raise OSError(f"a {identity['type'].lower()} answers there")


@contextmanager
def _own_client(target: Any) -> Iterator[Any]:
    """`target` is an address or a cluster. Closing the client leaves the cluster running."""
    from distributed import Client

    with ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            if isinstance(target, str):
                with ThreadPoolExecutor(1) as thread:  # this one may run a notebook's event loop
                    thread.submit(asyncio.run, _greet(target)).result()
            client = Client(target, timeout=_PATIENCE, set_as_default=False)
        except Exception as error:  # Dask has many kinds for a peer that is silent, or is something else
            raise InputError(_not_reached(getattr(target, "scheduler_address", target), error)) from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close()


def _not_reached(address: str, error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    reason = re.sub(r"^.*(>: |\[Errno \d+\] )", "", str(error)).rstrip(".") or "no answer"
    if "ssl_context" in reason:
        reason = "Dask's configuration names no certificates"
    advice = "and that both sides have certificates of one authority" if "tls://" in address else "without TLS"
    return f"The Dask scheduler at {address} cannot be reached ({reason}). Check that it is running there, {advice}."


@contextmanager
def workers_of(scheduler: Any) -> Iterator[Workers]:
    """Of an address, a scheduler file, a client or a cluster; for None, this machine's. A given client stays open."""
    if scheduler is None:
        yield LOCAL
        return
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError("A scheduler needs Dask, here and on the workers. Install brlvof's extra 'dask'.") from None
    with ExitStack() as stack:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VersionMismatchWarning)
            if isinstance(scheduler, Client):
                client = scheduler
            elif isinstance(scheduler, str | os.PathLike):
                client = stack.enter_context(_own_client(_address(scheduler)))
            elif hasattr(scheduler, "scheduler_address"):
                client = stack.enter_context(_own_client(scheduler))
            else:
                raise InputError(f"scheduler: give a Dask client or cluster, {_FORMS}.")
        if client.asynchronous or client.status != "running":
            raise InputError("scheduler: the client must be connected, and not asynchronous.")
        workers = ScheduledWorkers(client)
        stack.callback(workers.release)
        workers.expect_one(_PATIENCE)
        workers.check_versions()
        for warning in caught:  # only now, since a worker's mismatch has a plainer error
            if warning.category is VersionMismatchWarning:
                tell(f"Warning from Dask: {warning.message}")
        yield workers
