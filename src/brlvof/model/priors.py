"""Prior distributions."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Priors:
    """Priors on the links and the one-file terms. Each agreement field carries its own.

    The paper's regression prior, flat in the coefficients and in log sigma, is improper. Here it is
    made proper, so that a state with few links or none needs no special rule: coefficients are
    independent normals with SD `coefficient_sd`, and log sigma is flat within `sigma_range`. Both are on
    the scale of standardised variables.
    """

    linked_share: tuple[float, float] = (1.0, 1.0)  # Beta
    coefficient_sd: float = 2.5
    sigma_range: tuple[float, float] = (1e-3, 10.0)


def no_link_odds(max_links: int, priors: Priors) -> np.ndarray:
    """The prior odds against one more link when there are n, for n = 0 .. max_links.

    Block b has Binomial(its smaller side, pi) links, uniform over its matchings, and pi is integrated
    out. A record's no-link weight is these odds times the unlinked records on its block's larger side.
    """
    alpha, beta = priors.linked_share
    n = np.arange(max_links + 1)
    return np.maximum(max_links - n - 1 + beta, 0.0) / (n + alpha)
