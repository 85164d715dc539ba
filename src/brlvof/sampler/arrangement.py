"""An order for A's records in which a sweep of large files stays in the CPU's cache.

A sweep works on the few records whose links are in doubt, and waits for memory if they are scattered among a million
others. The order is fixed before the chains start, so it changes nothing in the posterior.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from brlvof.model.priors import block_odds, no_link_odds
from brlvof.model.terms import Terms
from brlvof.records.sides import pair_keys
from brlvof.sampler.chain import MANY_RECORDS, Model, Settings, run_chain
from brlvof.sampler.state.index import bare_index

_TRIAL = Settings(iterations=6, burn_in=5)
_DOUBT = 0.003  # the odds of another state, above which a record is in doubt
_BY_A_RECORD = (
    "columns_a",
    "least_of_pair",
    "greatest_of_pair",
    "usable_a",
    "has_gaps",
    "least_outcome",
    "greatest_outcome",
)


def _disputed(model: Model) -> np.ndarray:
    """For each A position, a B position over which it is in doubt, or one past the last. The trial gives m and u."""
    compared, chain = model.comparisons, run_chain(Model.build(model.comparisons, [], model.priors), _TRIAL, 0)
    agreement, blocks, n_links = compared.agreement, compared.blocks, int(chain.n_links[-1])
    n_blocks, others = len(blocks.sizes_a), max(n_links - 1, 0)
    spare = (np.maximum(blocks.sizes_a, blocks.whole_sizes_b).sum() - n_links + 1) / n_blocks
    in_average_block = max(n_links / n_blocks - 1, 0)
    of_block = block_odds(in_average_block, blocks.max_links / n_blocks, spare, model.priors)
    none = of_block * no_link_odds(blocks.max_links, model.priors)[others]
    log_ratio = agreement.pattern_log_ratio(
        agreement.level_log_ratio(chain.probability[-1], chain.replacement_rate[-1])
    )
    odds = np.exp(np.minimum(log_ratio, 500)) / none
    pairs = np.flatnonzero((odds > _DOUBT)[compared.index.pattern])
    (a, b), odds = compared.candidates.positions(pairs), odds[compared.index.pattern[pairs]]
    best_a, best_b = np.ones(len(blocks.rows_a)), np.ones(len(blocks.rows_b))
    np.maximum.at(best_a, a, odds)
    np.maximum.at(best_b, b, odds)
    near = odds > _DOUBT * np.maximum(best_a[a], best_b[b])
    is_shared = (np.bincount(a, near)[a] > 1) | (np.bincount(b, near)[b] > 1)
    in_doubt = near & ((odds < 1 / _DOUBT) | is_shared)
    disputed, is_disputed = np.full(len(blocks.rows_a), len(blocks.rows_b)), np.zeros(len(blocks.rows_b), bool)
    is_disputed[b[in_doubt]] = True
    disputed[a[is_disputed[b]]] = b[is_disputed[b]]  # each record that has a claim on one
    return disputed


def _reordered(terms: Terms, order: np.ndarray, old_pair: np.ndarray) -> Terms:
    by_record: dict[str, Any] = {name: np.take(getattr(terms, name), order, axis=1) for name in _BY_A_RECORD}
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    columns_pair = np.take(terms.columns_pair, old_pair, axis=1)
    return terms._replace(columns_pair=columns_pair, cell_a=position[terms.cell_a], **by_record)


def arranged(model: Model) -> Model:
    """Records in doubt come first in their block, and contenders side by side. Only for settled.py's sweep."""
    compared = model.comparisons
    if model.oriented or len(compared.index.groups) or len(compared.blocks.rows_a) < MANY_RECORDS:
        return model
    order = np.argsort(pair_keys(compared.blocks.block_of, _disputed(model)), kind="stable")
    candidates, old = compared.candidates.reordered(order)
    index = bare_index(candidates, compared.index.pattern[old])
    return replace(
        model,
        comparisons=replace(compared, candidates=candidates, index=index),
        terms=_reordered(model.terms, order, old),
    )
