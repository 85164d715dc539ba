"""A chain's first state, for a caller who does not want the usual start from no links."""

from dataclasses import dataclass

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.model.agreement import Agreement
from brlvof.model.families import FAMILIES
from brlvof.model.packing import Scaling
from brlvof.model.regressions import Regressions
from brlvof.model.terms import M, Terms, U
from brlvof.records.sides import Rows
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import Matching, Ratios


@dataclass(frozen=True)
class GivenStart:
    """Links, and the parameters that the first sweep draws links with, in the rows and units of the data.

    It is for comparing all pairs of the blocks, with no faulty block and with normal terms.
    """

    links: Rows
    probability: np.ndarray  # (2, levels) m and u
    coefficients: list[np.ndarray]  # per term (2, coefficients), as in Chain
    sigma: np.ndarray  # (terms, 2)

    def set_links(self, blocks: Blocks, index: PairIndex, links: Matching) -> None:
        a, b = blocks.positions(*self.links)
        in_one_block = (a >= 0) & (b >= 0) & (blocks.block_of[a] == blocks.block_of_b[b])
        if not in_one_block.all() or min(len(set(a)), len(set(b))) < len(a):
            raise ValueError("The links of a start must be one to one, and each within a block.")
        links.add(index, a, b)

    def set_ratios(self, agreement: Agreement, ratios: Ratios) -> None:
        if agreement.faulty.any() or self.probability.shape != ratios.probability.shape:
            raise ValueError("A start needs m and u for every level, and cannot have a faulty block.")
        ratios.probability[:] = self.probability
        ratios.level_log_ratio[:] = agreement.level_log_ratio(self.probability, ratios.replacement_rate)

    def set_regressions(self, terms: Terms, scalings: list[Scaling], fit: Regressions) -> None:
        if (terms.family != FAMILIES.index("normal")).any():
            raise ValueError("A start can have only normal terms.")
        for t, (scaling, coefficients) in enumerate(zip(scalings, self.coefficients, strict=True)):
            fit.coefficients[t, :, : scaling.n_coefficients] = scaling.standardise(coefficients)
            fit.sigma[t] = self.sigma[t] / scaling.outcome_scale
        fit.half_precision[:] = 0.5 / fit.sigma**2
        fit.log_sigma_ratio[:] = np.log(fit.sigma[:, U] / fit.sigma[:, M])
