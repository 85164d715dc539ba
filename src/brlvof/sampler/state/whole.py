"""The one argument by which a kernel reaches the data, the links and the parameters."""

from typing import Any, NamedTuple

import numpy as np

from brlvof.jit import record_type
from brlvof.model.agreement import Agreement
from brlvof.model.regressions import Regressions
from brlvof.model.terms import Terms
from brlvof.sampler.state.index import PairIndex
from brlvof.sampler.state.matching import Matching, Ratios
from brlvof.sampler.state.plain_terms import PlainTerms

PHASE = record_type(
    sweep=np.int64,  # counted from 0; between sweeps, the number that are done
    n_terms=np.int64,  # that weigh the links: none in the warm-up, and then all
    terms_every=np.int64,  # sweeps from one draw of the terms' parameters to the next
    draws_terms=np.bool_,  # in this sweep
    sweeps_to_tune=np.int64,  # with this one; 0 once the updates are fixed
    is_settling=np.bool_,  # in the later half of the tuning
)


class State(NamedTuple):
    """Sweeps only read the first three, and change the arrays of the others in place."""

    index: PairIndex  # type: ignore[assignment]
    agreement: Agreement
    terms: Terms
    links: Matching
    ratios: Ratios
    fit: Regressions
    phase: Any  # one PHASE

    @classmethod
    def start(cls, index: PairIndex, agreement: Agreement, terms: Terms, odds: np.ndarray) -> "State":
        """With no links. `odds` are those of Matching."""
        links, (phase,) = Matching.empty(index, odds), np.zeros(1, PHASE)
        if isinstance(terms, PlainTerms) and not len(index.groups):  # these builds read it at random places
            links = links._replace(free=links.free.astype(np.uint8))  # so it must be small enough for the cache
        return cls(index, agreement, terms, links, Ratios.start(agreement), Regressions.start(terms), phase)
