"""What a chain changes. Everything is allocated here, so that the kernels allocate nothing."""

from typing import NamedTuple

import numpy as np

from brlvof.model.agreement import Agreement
from brlvof.model.terms import Terms
from brlvof.sampler.index import PairIndex

NO_LINK = -1


class Links(NamedTuple):
    partner: np.ndarray  # (A records,) B position or NO_LINK
    free: np.ndarray  # (B records + 1,) 1.0 or 0.0; the spare last entry absorbs index NO_LINK
    in_block: np.ndarray  # (blocks,) links in each block
    total: np.ndarray  # (1,)
    odds: np.ndarray  # (max links + 1,) see model.priors.no_link_odds
    counted: np.ndarray  # (A records,) the partners that the sufficient statistics reflect
    changed: np.ndarray  # (A records + 1,) scratch
    weights: np.ndarray  # (largest block,) scratch

    @classmethod
    def empty(cls, index: PairIndex, odds: np.ndarray) -> "Links":
        n_a = len(index.block_of)
        return cls(
            partner=np.full(n_a, NO_LINK, np.int32),
            free=np.ones(index.start_b[-1] + 1),
            in_block=np.zeros(len(index.start_a) - 1, np.int64),
            total=np.zeros(1, np.int64),
            odds=odds,
            counted=np.full(n_a, NO_LINK, np.int32),
            changed=np.zeros(n_a + 1, np.uint32),
            weights=np.zeros(np.diff(index.start_b).max()),
        )


class Ratios(NamedTuple):
    """The agreement model's parameters."""

    link_counts: np.ndarray  # (levels + 1,)
    probability: np.ndarray  # (2, levels) m and u
    level_log_ratio: np.ndarray  # (levels + 1,)
    log_ratio: np.ndarray  # (patterns,)
    ratio: np.ndarray  # (patterns,)

    @classmethod
    def start(cls, agreement: Agreement) -> "Ratios":
        patterns = len(agreement.pattern_offset)
        return cls(
            link_counts=np.zeros(len(agreement.totals)),
            probability=np.zeros((2, len(agreement.prior_m))),
            level_log_ratio=agreement.start_log_ratio.copy(),
            log_ratio=np.zeros(patterns),
            ratio=np.zeros(patterns),
        )


class Regressions(NamedTuple):
    """The one-file terms' parameters. Axis 1 is the class, M or U.

    A pair's linear predictor is part_a[i] + part_b[j]. In a normal term an outcome from A or B is
    subtracted from its side's part, so that the sum is minus the residual.
    """

    link_gram: np.ndarray  # (terms, slots, slots) lower triangle
    coefficients: np.ndarray  # (terms, 2, slots)
    sigma: np.ndarray  # (terms, 2)
    half_precision: np.ndarray  # (terms, 2) 1 / (2 sigma^2)
    log_sigma_ratio: np.ndarray  # (terms,) log(sigma_U / sigma_M)
    part_a: np.ndarray  # (terms, 2, A records)
    part_b: np.ndarray  # (terms, 2, B records)
    mode: np.ndarray  # (terms, 2, slots) where a GLM's last search for its mode ended
    matrices: np.ndarray  # (2, slots, slots) scratch
    vectors: np.ndarray  # (4, slots) scratch

    @classmethod
    def start(cls, terms: Terms) -> "Regressions":
        n_terms, slots = terms.side.shape
        coefficients = np.zeros((n_terms, 2, slots))
        coefficients[:, :, 0] = terms.prior_intercept[:, None]
        return cls(
            link_gram=np.zeros((n_terms, slots, slots)),
            coefficients=coefficients,
            sigma=np.full((n_terms, 2), np.clip(1.0, *terms.sigma_range)),
            half_precision=np.zeros((n_terms, 2)),
            log_sigma_ratio=np.zeros(n_terms),
            part_a=np.zeros((n_terms, 2, terms.usable_a.shape[1])),
            part_b=np.zeros((n_terms, 2, terms.usable_b.shape[1])),
            mode=coefficients.copy(),
            matrices=np.zeros((2, slots, slots)),
            vectors=np.zeros((4, slots)),
        )
