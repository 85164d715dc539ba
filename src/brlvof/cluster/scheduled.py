"""A scheduler's workers, and tasks for them that share one large value."""

import math
import operator
import pickle
import pkgutil
import sys
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from brlvof.cluster import on_worker
from brlvof.errors import InputError
from brlvof.workers import Done, Item, Shared, Workers

_AHEAD = 2  # items for each thread, so that none waits for the next to arrive
_POLL = 0.01  # seconds between looks at the tasks
_ROLL_CALL = 1.0  # and at the scheduler's list of workers
_SAME_INSTALL = "Start the workers from the same Python environment as this one."


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _compare_versions(address: str, found: dict[str, str]) -> None:
    for name, version in on_worker.versions().items():
        if found.get(name) != version:
            raise InputError(
                f"The worker {address} has {name} {found.get(name)}, and this process has {version}. {_SAME_INSTALL}"
            )


class ScheduledWorkers(Workers):
    """Those of a Dask client. They may come and go."""

    def __init__(self, client: Any) -> None:
        self.client, self._address = client, client.scheduler.address
        self._threads: dict[str, int] = {}
        self._listed_at, self._is_waiting = -math.inf, False
        self._batches: list[TaskBatch] = []

    def lost(self) -> InputError:
        return InputError(f"The Dask scheduler at {self._address} has stopped answering, or has cancelled the work.")

    def expect_one(self, seconds: float) -> None:
        """At the start. Later on, a run waits for as long as it takes to replace its workers."""
        deadline = time.monotonic() + seconds
        while not self.client.scheduler_info()["workers"]:
            if time.monotonic() > deadline:
                raise InputError(
                    f"The Dask scheduler at {self._address} has no workers. Start some, and wait until one has joined: "
                    "in Python, with the client's or the cluster's wait_for_workers(1)."
                )
            time.sleep(10 * _POLL)

    def check_versions(self) -> None:
        """Of the workers that are there. One that joins later is checked by the tasks that it takes."""
        try:
            answers = self.client.run(on_worker.versions, on_error="return")
        except OSError:
            raise self.lost() from None
        for address, answer in answers.items():
            if isinstance(answer, dict):
                _compare_versions(address, answer)
            elif not isinstance(answer, OSError):  # that one has just died, and the scheduler will drop it
                raise InputError(f"The worker {address} lacks this version of brlvof ({answer}). {_SAME_INSTALL}")

    def threads(self) -> dict[str, int]:
        """Of each worker that takes tasks, by its address. The user is told if there is none."""
        if self.client.status != "running":
            raise self.lost()
        if time.monotonic() > self._listed_at + _ROLL_CALL:
            listed = self.client.scheduler_info(n_workers=-1)["workers"]
            self._threads = {name: about["nthreads"] for name, about in listed.items() if about["status"] == "running"}
            if not self._threads and not self._is_waiting and self.client.status == "running":
                is_paused = any(about["status"] == "paused" for about in listed.values())
                reason = "Its workers have paused, for lack of memory" if is_paused else "It has none at present"
                tell(f"Waiting for a worker of the scheduler at {self._address}. {reason}.")
            self._listed_at, self._is_waiting = time.monotonic(), not self._threads
        return self._threads

    def batch(self, work: Callable[[Any, Any], Any], shared: object) -> "TaskBatch":
        self._batches.append(batch := TaskBatch(self, work, shared))
        return batch

    def release(self) -> None:
        """All that is still in the cluster, as when an exception has left a `map` half read."""
        while self._batches:
            self._batches.pop().close()

    def map(self, work: Callable[[Shared, Item], Done], shared: Shared, items: Iterable[Item]) -> Iterator[Done]:
        running: deque[Errand] = deque()
        with closing(self.batch(work, shared)) as batch:
            for item in items:
                running.append(batch.submit(item))
                while len(running) > _AHEAD * sum(self.threads().values()):
                    if batch.finished([running[0]]):
                        yield batch.result(running.popleft())
            while running:
                if batch.finished([running[0]]):
                    yield batch.result(running.popleft())


@dataclass(frozen=True, eq=False)
class Errand:
    future: Any
    worker: str | None  # that it was meant for
    item: object


class TaskBatch:
    """Calls of `work(shared, item)`. Closing it cancels them, and frees what they hold in the cluster.

    `shared` travels as a task's argument, which the scheduler keeps: scattered data would die with its workers. Each
    worker in use gets a copy under a key of its own, since Dask drops a key's spare replicas between tasks. The
    scheduler unpickles tasks, so they hold only bytes and standard functions, and it does not need brlvof.
    """

    def __init__(self, workers: ScheduledWorkers, work: Callable[[Any, Any], Any], shared: object) -> None:
        self._workers, self._name = workers, work.__name__.strip("_")
        self._call: Any = (work, shared)
        self._errands: dict[str, Errand] = {}
        self._copies: dict[str | None, Any] = {}
        self._original = self._task("shared", None, bytes, on_worker.packed(self._call))

    def _task(self, name: str, worker: str | None, *call: Any) -> Any:
        import dask

        if self._workers.client.status != "running":
            raise self._workers.lost()
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            return self._workers.client.submit(*call, key=f"brlvof_{name}-{uuid.uuid4().hex}", **place)

    def _least_busy(self) -> str | None:
        """Left to itself, Dask would queue all the tasks where `shared` is."""
        threads = self._workers.threads()
        for gone in self._copies.keys() - threads.keys():
            self._copies.pop(gone).release()
        busy = Counter(errand.worker for errand in self._errands.values() if not errand.future.done())
        return min(threads, key=lambda name: (busy[name] // threads[name], name not in self._copies), default=None)

    def submit(self, item: object) -> Errand:
        from dask.task_spec import Task

        if (worker := self._least_busy()) not in self._copies:
            self._copies[worker] = self._task("copy", worker, memoryview, self._original)
        run_task = Task(None, pkgutil.resolve_name, f"{on_worker.__name__}:{on_worker.run_task.__name__}")
        arguments = on_worker.versions(), self._original.key, self._copies[worker], on_worker.packed(item)
        errand = Errand(self._task(self._name, worker, operator.call, run_task, *arguments), worker, item)
        self._errands[errand.future.key] = errand
        return errand

    def finished(self, errands: Collection[Errand]) -> list[Errand]:
        """Those that are. If none is, it waits a moment."""
        if not (done := [errand for errand in errands if errand.future.done()]):
            self._workers.threads()
            time.sleep(_POLL)
        return done

    def _answer(self, future: Any) -> tuple[str, dict[str, str], bytes]:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise InputError(
                f"{error.allowed_failures + 1} workers in turn have stopped during one piece of the work, the last at "
                f"{error.last_worker.address}. They may need more memory or time; their logs say why they stopped."
            ) from None
        except (CancelledError, OSError):
            raise self._workers.lost() from None
        except Exception:
            self._workers.check_versions()
            raise

    def result(self, errand: Errand) -> Any:
        address, versions, content = self._answer(errand.future)
        self._errands.pop(errand.future.key).future.release()
        _compare_versions(address, versions)
        result = pickle.loads(content)
        if isinstance(result, MemoryError):
            raise InputError(f"The worker {address} ran out of memory.")
        if isinstance(result, InputError | OSError):
            work, shared = self._call
            work(shared, errand.item)  # if the fault is in the input, this raises just what a local run would
            raise InputError(
                f"The worker {address} failed where this process does not: {str(result).rstrip('.')}. Each worker "
                "must be able to read the files at the same paths, and have enough memory."
            )
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        for future in (*(errand.future for errand in self._errands.values()), *self._copies.values(), self._original):
            future.release()
        self._errands, self._copies, self._call = {}, {}, None
