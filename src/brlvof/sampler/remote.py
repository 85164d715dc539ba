"""Chains on a cluster's workers. A chain goes out as arrays, advances for some seconds, and comes back.

So this process always has every chain as it stood between two sweeps, and a worker's death costs only those seconds.
"""

import time
from collections.abc import Callable

import numpy as np

from brlvof.cluster.scheduled import Errand, ScheduledWorkers
from brlvof.sampler.chain import Model, RunningChain, Settings
from brlvof.sampler.runner import run_chains
from brlvof.sampler.saving import restore, save

_LEAST_SECONDS = 2.0  # on a worker
_BYTES_PER_SECOND = 5e6  # a larger chain stays longer, so that its journeys take a small share of the time
Arrays = dict[str, np.ndarray]


def _advance_chain(model: Model, item: tuple[Settings, Arrays, float]) -> Arrays:
    settings, saved, seconds = item
    chain = restore(model, settings, saved)
    deadline = time.monotonic() + seconds
    run_chains([chain], on_batch=lambda number: None, should_pause=lambda: time.monotonic() > deadline)
    return save(chain)


class RemoteChains:
    """Of one model, which travels once to each worker that takes a chain."""

    def __init__(self, workers: ScheduledWorkers, model: Model) -> None:
        self._batch = workers.batch(_advance_chain, model)
        self._away: dict[int, Errand] = {}

    def _send(self, settings: Settings, saved: Arrays) -> Errand:
        seconds = max(_LEAST_SECONDS, sum(values.nbytes for values in saved.values()) / _BYTES_PER_SECOND)
        return self._batch.submit((settings, saved, seconds))

    def run(
        self, chains: list[RunningChain], on_batch: Callable[[int], None], should_pause: Callable[[], bool]
    ) -> None:
        """As `run_chains`, but it replaces the list's chains, and the workers go on during a pause."""
        while any(chain.sweeps_left for chain in chains):
            for number, chain in enumerate(chains):
                if chain.sweeps_left and number not in self._away:
                    self._away[number] = self._send(chain.settings, save(chain))
            if should_pause():
                return
            finished = self._batch.finished(self._away.values())
            for number in [number for number, errand in self._away.items() if errand in finished]:
                saved = self._batch.result(self._away.pop(number))
                chains[number] = restore(chains[number].model, chains[number].settings, saved)
                on_batch(number)

    def close(self) -> None:
        self._batch.close()
