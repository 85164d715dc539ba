"""Where independent pieces of work run: on this machine's cores, unless `cluster/` has connected to a scheduler."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from brlvof.memory import usable_cores

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Done = TypeVar("Done")


class Workers:
    """Threads of this process."""

    def map(self, work: Callable[[Shared, Item], Done], shared: Shared, items: Iterable[Item]) -> Iterator[Done]:
        """The results in the items' order. Only a few items are taken ahead, so neither need fit in memory together.

        `work` is a module's function. It may not change `shared`, and it may be run twice for an item.
        """
        running: deque[Future[Done]] = deque()
        pool = ThreadPoolExecutor(threads := usable_cores())
        try:
            for item in items:
                running.append(pool.submit(work, shared, item))
                if len(running) > threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


LOCAL = Workers()
