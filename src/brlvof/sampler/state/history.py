"""What a chain writes down as it runs."""

from typing import NamedTuple

import numpy as np

from brlvof.errors import InputError
from brlvof.jit import kernel
from brlvof.memory import available_gb
from brlvof.model.priors import BANDS
from brlvof.sampler.state.matching import NO_LINK, Matching
from brlvof.sampler.state.persons import Persons
from brlvof.sampler.state.statistics import list_changes
from brlvof.sampler.state.stretches import Stretches
from brlvof.sampler.state.whole import State

UNLISTED = -1
_NO_STRETCH = 0  # a dummy, which takes the writes for records with no link


class Traces(NamedTuple):
    """The parameters of every sweep, on the standardised scale."""

    n_links: np.ndarray  # (sweeps,)
    probability: np.ndarray  # (sweeps, 2, levels)
    replacement_rate: np.ndarray  # (sweeps, fields)
    coefficients: np.ndarray  # (sweeps, terms, 2, slots)
    sigma: np.ndarray  # (sweeps, terms, 2)
    cuts: np.ndarray  # (sweeps, terms, 2, levels - 1) of binned outcomes
    trend: np.ndarray  # (sweeps, terms, 2)
    stray: np.ndarray
    of_persons: np.ndarray  # (sweeps, 2 + bands) with repeats: see record_persons

    @classmethod
    def blank(cls, state: State, sweeps: int, has_repeats: bool = False) -> "Traces":
        ratios, fit, levels = state.ratios, state.fit, state.terms.shares.shape[1]
        return cls(
            n_links=np.zeros(sweeps, np.int64),
            probability=np.zeros((sweeps, *ratios.probability.shape)),
            replacement_rate=np.zeros((sweeps, len(ratios.replacement_rate))),
            coefficients=np.zeros((sweeps, *fit.coefficients.shape)),
            sigma=np.zeros((sweeps, *fit.sigma.shape)),
            cuts=np.zeros((sweeps, *fit.sigma.shape, max(levels - 1, 0))),
            trend=np.zeros((sweeps, *fit.sigma.shape)),
            stray=np.zeros((sweeps, *fit.sigma.shape)),
            of_persons=np.zeros((sweeps, 2 + len(BANDS) if has_repeats else 0)),
        )

    def head(self, sweeps: int) -> "Traces":
        return Traces(*(values[:sweeps] for values in self))

    def lengthened(self, sweeps: int) -> "Traces":
        """With room for so many in all."""
        longer = Traces(*(np.zeros((sweeps, *values.shape[1:]), values.dtype) for values in self))
        for new, old in zip(longer, self, strict=True):
            new[: len(old)] = old
        return longer


class KeptLinks(NamedTuple):
    """The links of the kept sweeps, in block order. A stretch is open while its link lasts."""

    stretches: Stretches  # with room to spare
    n_stretches: np.ndarray  # (1,) how many are in use, with the dummy
    open_stretch: np.ndarray  # (A records,)
    partner: np.ndarray  # (A records,) in the last kept draw

    @classmethod
    def blank(cls, n_a: int, room: int = 0) -> "KeptLinks":
        return cls(
            stretches=Stretches(*np.empty((4, max(room + 4 * n_a, 1 << 18)), np.int32)),
            n_stretches=np.array([_NO_STRETCH + 1], np.int64),
            open_stretch=np.full(n_a, _NO_STRETCH, np.uint32),
            partner=np.full(n_a, NO_LINK, np.int32),
        )

    @classmethod
    def of(cls, stretches: Stretches, n_a: int, n_draws: int) -> "KeptLinks":
        """The inverse of `closed`."""
        kept = cls.blank(n_a, len(stretches.a))
        kept.n_stretches[0] += len(stretches.a)
        for room, values in zip(kept.stretches, stretches, strict=True):
            room[_NO_STRETCH + 1 : kept.n_stretches[0]] = values
        lasting = np.flatnonzero(stretches.last == n_draws - 1)
        kept.open_stretch[stretches.a[lasting]] = _NO_STRETCH + 1 + lasting
        kept.partner[stretches.a[lasting]] = stretches.b[lasting]
        return kept

    def closed(self, n_draws: int) -> Stretches:
        """A copy, in which the open stretches end with the last of the draws so far."""
        self.stretches.last[self.open_stretch] = n_draws - 1
        return Stretches(*(values[_NO_STRETCH + 1 : self.n_stretches[0]].copy() for values in self.stretches))

    def with_more_room(self) -> "KeptLinks":
        if (needed := 8 * self.stretches.a.nbytes / 1e9) > 0.1 and 2 * needed > available_gb():
            raise InputError(
                "The links change so often that their draws do not fit in memory. Set 'thin' under 'sampler', or "
                "lower 'iterations'."
            )
        used, doubled = self.n_stretches[0], np.empty((4, 2 * len(self.stretches.a)), np.int32)
        for room, values in zip(doubled, self.stretches, strict=True):
            room[:used] = values[:used]  # the system gives no memory to the rest until it is used
        return self._replace(stretches=Stretches(*doubled))


@kernel
def has_room_for_a_draw(kept: KeptLinks) -> bool:
    return kept.n_stretches[0] + len(kept.partner) < len(kept.stretches.a)


@kernel
def record_parameters(state: State, traces: Traces) -> None:
    ratios, fit, sweep = state.ratios, state.fit, state.phase.sweep
    traces.n_links[sweep] = state.links.total[0]
    for field in range(len(ratios.replacement_rate)):
        traces.replacement_rate[sweep, field] = ratios.replacement_rate[field]
    for group in range(2):
        for level in range(ratios.probability.shape[1]):
            traces.probability[sweep, group, level] = ratios.probability[group, level]
        for t in range(len(fit.sigma)):
            traces.sigma[sweep, t, group] = fit.sigma[t, group]
            ladder = fit.ladder[t, group]
            traces.trend[sweep, t, group], traces.stray[sweep, t, group] = ladder.trend, ladder.stray
            for k in range(traces.cuts.shape[3]):
                traces.cuts[sweep, t, group, k] = ladder.cuts[k + 1]
            for slot in range(fit.coefficients.shape[2]):
                traces.coefficients[sweep, t, group, slot] = fit.coefficients[t, group, slot]


@kernel
def record_persons(persons: Persons, out: np.ndarray) -> None:
    """How many have a link; and the chances of crowding, of copying and of continuing."""
    out[0], out[1] = len(persons.n_records) - persons.with_count[0], persons.chances.crowding
    out[2] = persons.chances.copying / (1 + persons.chances.copying)
    for band in range(len(persons.continuation) - 1):
        out[3 + band] = persons.continuation[band]


@kernel
def record_links(links: Matching, kept: KeptLinks, draw: int, n_changed: int) -> None:
    """Close the stretch of each link that has gone and open one for each that is new.

    `n_changed` is UNLISTED, unless `links.changed` already lists the changes since the last kept draw.
    """
    stretches, count = kept.stretches, kept.n_stretches[0]
    if n_changed == UNLISTED:
        n_changed = list_changes(links.partner, kept.partner, links.changed)
    for i in links.changed[:n_changed]:
        j = links.partner[i]
        stretches.last[kept.open_stretch[i]] = draw - 1
        stretches.a[count], stretches.b[count], stretches.first[count] = i, j, draw  # kept only if j is a link
        kept.open_stretch[i] = _NO_STRETCH if j == NO_LINK else count
        kept.partner[i] = j
        if j != NO_LINK:
            count += 1
    kept.n_stretches[0] = count
