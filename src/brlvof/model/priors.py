"""Prior distributions. docs/model.md gives the weights of those on the links."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

LinkPrior = Literal["shared", "by_block", "unblocked", "uniform"]

LARGEST_GROUP = 16
"""More tied records count as so many, since the model's tails cannot be trusted to tell a person from a stranger."""
BANDS = (0, 1, 2, 3, 5, 9, LARGEST_GROUP, LARGEST_GROUP + 1)
"""With repeats, a person's chance of one more record is the same from each of these counts to the next."""
LAST_CHANCE = 0.9
"""That of the last band is fixed. If it were learnt, a person with no values could take a whole file's strangers."""
BAND_OF = tuple(sum(count >= start for start in BANDS[1:]) for count in range(BANDS[-1] + 1))


@dataclass(frozen=True)
class Priors:
    """Priors on the links and the one-file terms. Each agreement field carries its own.

    `links` is one of these, each uniform over the matchings that have the same numbers of links:

    - shared: block b has Binomial(its smaller side, pi) links, and one pi has the Beta prior `linked_share`.
    - by_block: the same, with a pi for each block.
    - unblocked: that of the whole files as one block, given that no link leaves its block. It needs `file_sizes`.
    - uniform: every matching is as likely as any other.

    The paper's regression prior, flat in the coefficients and in log sigma, is improper. Here it is
    made proper, so that a state with few links or none needs no special rule: coefficients are
    independent normals with SD `coefficient_sd`, and log sigma is flat within `sigma_range`. Both are on
    the scale of standardised variables.
    """

    linked_share: tuple[float, float] = (1.0, 1.0)  # Beta
    coefficient_sd: float = 2.5
    sigma_range: tuple[float, float] = (1e-3, 10.0)
    links: LinkPrior = "shared"
    file_sizes: tuple[int, int] | None = None  # with the records that are in no block


def _share_odds(n_links: ArrayLike, most: ArrayLike, priors: Priors) -> np.ndarray:
    """What integrating out a share pi leaves of the odds against one more link, where there can be `most`."""
    alpha, beta = priors.linked_share
    return np.maximum(np.subtract(most, n_links) - 1 + beta, 0.0) / np.add(n_links, alpha)


def no_link_odds(max_links: int, priors: Priors) -> np.ndarray:
    """The factor of a record's no-link weight that depends on the other links in all, for 0 .. max_links of them.

    That weight is the prior odds of no link against a link to one free candidate. `block_odds` is its other factor.
    """
    n = np.arange(max_links + 1)
    if priors.links == "shared":
        return _share_odds(n, max_links, priors)
    if priors.links == "unblocked":
        if priors.file_sizes is None:
            raise ValueError("The unblocked prior needs file_sizes.")
        return (max(priors.file_sizes) - n) * _share_odds(n, min(priors.file_sizes), priors)
    return np.ones(len(n))


def log_link_weight(continuation: np.ndarray, copying: float, n_records: int, size: int, flawless: float) -> float:
    """With repeats, the prior's weight for linking a group of tied records to a person who has so many others."""
    later = np.arange(size + 1)
    counts = n_records + later
    chances = np.append(continuation, LAST_CHANCE)[np.searchsorted(BANDS, counts, side="right") - 1]
    of_count = np.log(chances[:-1] * (counts[1:] / later[1:])).sum() + np.log((1 - chances[-1]) / (1 - chances[0]))
    return float(of_count + np.log(flawless + copying * later[1:-1]).sum() - np.log1p(copying * counts[:-1]).sum())


def block_odds(in_block: ArrayLike, smaller: ArrayLike, spare: ArrayLike, priors: Priors) -> np.ndarray:
    """The factor that depends on the other links `in_block`.

    `smaller` is the size of the block's smaller side, and `spare` how many of its larger side they leave unlinked.
    """
    if priors.links == "shared":
        return np.asarray(spare, float)
    if priors.links == "by_block":
        return np.asarray(spare, float) * _share_odds(in_block, smaller, priors)
    return np.ones(np.shape(spare))
