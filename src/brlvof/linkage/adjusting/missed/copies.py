"""Missed links, imputed as copies of the links that were found.

If a share s of the true links is missed at random, each found link stands for a geometric number of missed ones, with
mean s / (1 - s). That is their posterior under a prior of 1 / N on the number of true links, so Rubin's rules give
the right variance. A copy goes to a record that is like its donor would be without that link.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from brlvof.linkage.adjusting.missed.likeness import Likeness
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.quality.errors import RecordGroups
from brlvof.records.sides import Rows

_STEP = 0.05  # of the share. The records' numbers of links are brought up to date after each.
_NEIGHBOURS = (4, 32, 256, 2048)  # searched in turn
_MOST_AT_ONCE = 1 << 21  # pairs of a copy and a neighbour
_APART, _JITTER, _MOST_LEAN = 1e6, 0.1, 1.0  # distances, as in a Likeness
_FEW_COPIES = 30  # the mean of fewer is too noisy to lean by in full
_ORDERS = 1024  # in which records go through the strata of their random numbers
NOBODY = -1


class Copies(NamedTuple):
    """Those of one draw, by rising `share`, which is the least at which each is made."""

    share: np.ndarray
    group: np.ndarray
    donor: np.ndarray
    partner: np.ndarray
    recipient: np.ndarray  # NOBODY if no record could take it

    def only(self, chosen: np.ndarray) -> "Copies":
        return Copies(*(values[chosen] for values in self))

    def under(self, shares: np.ndarray) -> "Copies":
        """Given a share for each group."""
        return self.only(self.share <= shares[self.group])


def _uniforms(rng: np.random.Generator, rows: Sequence[np.ndarray], n_records: int) -> Iterator[np.ndarray]:
    """For each draw, a number in (0, 1] for each of its rows. A record's are spread evenly over the draws."""
    strata = rng.permuted(np.tile(np.arange(len(rows)), (_ORDERS, 1)), axis=1) / len(rows)
    shift, order = rng.random(n_records), rng.integers(_ORDERS, size=n_records)
    for draw, of_draw in enumerate(rows):
        yield 1 - (shift[of_draw] + strata[order[of_draw], draw]) % 1


class Copier:
    """`side` is the kept file's. `groups` each have a share of their own.

    Nearest neighbours lie nearer the middle of the data than their donors. So the search leans the other way, by what
    the draws so far have lost, and over all draws the recipients have their donors' means.
    """

    def __init__(self, fitted: FittedLinkage, side: int, likeness: Likeness, groups: RecordGroups) -> None:
        self.fitted, self.side, self.likeness, self.groups = fitted, side, likeness, groups
        self.takes_several = fitted.about.spec.repeating == 1 - side
        rows = np.arange(len(fitted.files[side]))
        self.own_group = groups.of(rows) if groups.side == side else np.zeros_like(rows)
        self.leans: dict[float, np.ndarray] = defaultdict(
            lambda: np.zeros((len(groups.labels), likeness.points.shape[1]))
        )

    def _points(self, rows: np.ndarray, n_links: np.ndarray, jitter: np.ndarray, lean: ArrayLike = 0) -> np.ndarray:
        """No search crosses a group, or the gap between no link and some."""
        apart = _APART * (2 * self.own_group[rows] + (n_links > 0))
        return np.column_stack([self.likeness.points[rows] + lean, apart + 2 * np.sqrt(n_links), jitter[rows]])

    def _recipients(self, copies: Copies, n_links: np.ndarray, jitter: np.ndarray, lean: np.ndarray) -> np.ndarray:
        """The nearest that may take each. A record with no link takes only one, and earlier copies choose first."""
        recipients, is_taken = np.full(len(copies.donor), NOBODY), (n_links > 0) & (not self.takes_several)
        wanted = self._points(copies.donor, n_links[copies.donor] - 1, jitter, lean[copies.group])
        for count in _NEIGHBOURS:
            pending, free = np.flatnonzero(recipients == NOBODY), np.flatnonzero(~is_taken)
            if not (len(pending) and len(free)):
                break
            tree = KDTree(self._points(free, n_links[free], jitter), balanced_tree=False, compact_nodes=False)
            for chunk in np.array_split(pending, len(pending) * count // _MOST_AT_ONCE + 1):
                distance, place = tree.query(wanted[chunk], count, distance_upper_bound=_APART / 2)
                near = np.append(free, 0)[place]
                fits = self.likeness.may_borrow(near, copies.donor[chunk, None], copies.partner[chunk, None])
                fits &= np.isfinite(distance) & ~is_taken[near]
                while (left := fits.any(axis=1)).any():
                    chunk, near, fits = chunk[left], near[left], fits[left]
                    choice = near[np.arange(len(chunk)), fits.argmax(axis=1)]
                    wins = n_links[choice] > 0
                    wins[np.unique(choice, return_index=True)[1]] = True
                    recipients[chunk[wins]], is_taken[choice] = choice[wins], n_links[choice] == 0
                    fits &= ~wins[:, None] & ~is_taken[near]
        return recipients

    def _correct(self, lean: np.ndarray, placed: Copies) -> None:
        sizes = np.bincount(placed.group, minlength=len(lean)).clip(_FEW_COPIES)
        lost = self.likeness.points[placed.donor] - self.likeness.points[placed.recipient]
        np.add.at(lean, placed.group, lost / sizes[placed.group, None])
        lean.clip(-_MOST_LEAN, _MOST_LEAN, out=lean)

    def _of_draw(self, links: Rows, uniform: np.ndarray, most: np.ndarray, jitter: np.ndarray) -> Copies:
        """A link's kth copy is made from the share uniform ** (1 / k) on."""
        group = self.groups.of(links[self.groups.side])
        with np.errstate(divide="ignore"):  # a share of 0
            counts = (np.log(uniform) / np.log(most[group])).astype(int)
        link = np.repeat(np.arange(len(counts)), counts)
        share = uniform[link] ** (1 / (1 + np.arange(len(link)) - np.searchsorted(link, link)))
        donor, partner, nobody = links[self.side][link], links[1 - self.side][link], np.full(len(link), NOBODY)
        copies = Copies(share, group[link], donor, partner, nobody).only(np.argsort(share))

        n_links, steps = np.bincount(links[self.side], minlength=len(jitter)), copies.share // _STEP
        for step in np.unique(steps):
            in_step = steps == step
            copies.recipient[in_step] = self._recipients(copies.only(in_step), n_links, jitter, self.leans[step])
            placed = copies.only(in_step & (copies.recipient != NOBODY))
            np.add.at(n_links, placed.recipient, 1)
            self._correct(self.leans[step], placed)
        return copies

    def copies(self, drawn: Sequence[Rows], most: np.ndarray) -> list[Copies]:
        """For each draw, up to the share `most` of each group. Those of a smaller share are among them."""
        rng = np.random.default_rng(self.fitted.about.spec.sampler.seed)
        single = 1 - self.side if self.takes_several else self.side  # a link is known by its record of this file
        uniforms = _uniforms(rng, [links[single] for links in drawn], len(self.fitted.files[single]))
        return [
            self._of_draw(links, uniform, most, _JITTER * rng.random(len(self.own_group)))
            for links, uniform in zip(drawn, uniforms, strict=True)
        ]

    def added(self, links: Rows, copies: Copies) -> Rows:
        placed = copies.only(copies.recipient != NOBODY)
        new = {self.side: placed.recipient, 1 - self.side: placed.partner}
        return np.append(links[0], new[0]), np.append(links[1], new[1])
