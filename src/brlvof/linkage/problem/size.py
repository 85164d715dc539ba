"""The memory that a linkage needs, estimated before any of it is taken."""

import math
from collections.abc import Sequence

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.errors import InputError
from brlvof.linkage.spec import Spec
from brlvof.memory import available_gb
from brlvof.model.agreement import AgreementField
from brlvof.model.terms import Term
from brlvof.records.sides import IN_PAIR

_LIBRARIES_GB = 0.4
_COPIES_OF_TRACES = 3  # each chain's own, the named ones, and the table that is saved


def per_candidate(spec: Spec) -> int:
    """Bytes. Without models, the most is taken while the passes are joined."""
    models = len(spec.regressions)
    return max(32, 24 + 20 * spec.sampler.chains + 4 * min(models, len(spec.derive))) if models else 32


def most_candidates(spec: Spec, blocks: Blocks) -> tuple[int, str]:
    """How many pairs the passes may give, and what sets that limit."""
    by_spec = spec.max_memory_gb - estimate_memory_gb(blocks, spec)
    free = available_gb() - _draws_gb(spec, blocks)
    limit = f"max_memory_gb ({spec.max_memory_gb:g})" if by_spec <= free else "the free memory"
    return int(max(min(by_spec, free), 0.01) * 1e9 / per_candidate(spec)), limit


def _per_record(spec: Spec) -> int:
    """Bytes, with passes."""
    return 300 + 50 * spec.sampler.chains


def most_records(spec: Spec) -> int:
    """Of both files together, that the spec's limit has room for."""
    return int((spec.max_memory_gb - _LIBRARIES_GB) * 1e9 / _per_record(spec))


def _pairs_gb(spec: Spec, blocks: Blocks) -> float:
    """The index and each chain's plan. The groups of pairs are guessed high. With passes, the records alone."""
    chains, models = spec.sampler.chains, len(spec.regressions)
    if spec.passes:
        return (len(blocks.rows_a) + len(blocks.rows_b)) * _per_record(spec) / 1e9
    per_pair = 8
    if models:
        per_pair += 4 * chains + 4 * min(models, len(spec.derive))
    parts = sum(len(field.parts) for field in spec.compare)
    groups = np.minimum(blocks.sizes_b, min(3**parts, 500) * (4 if spec.finds_models else 1)) @ blocks.sizes_a
    return float(blocks.n_pairs * per_pair + groups * 12 * (1 + chains)) / 1e9


def _draws_gb(spec: Spec, blocks: Blocks) -> float:
    """The links that change from draw to draw are guessed high. Large files with passes have strong fields."""
    draws = (spec.sampler.iterations - spec.sampler.burn_in) // spec.sampler.thin
    changing = 0.1 * blocks.max_links_in_files
    if spec.passes:
        changing = min(changing, max(5000, 0.0025 * blocks.max_links_in_files))
    return 80 * changing * draws * spec.sampler.chains / 1e9


def _traces_gb(spec: Spec, fields: Sequence[AgreementField], terms: Sequence[Term]) -> float:
    levels = sum(math.prod(len(part.labels) for part in field.parts) for field in fields)
    slots = len(terms) * max((len(term.predictors) + 2 for term in terms), default=0)
    slots += len(terms) * max(
        (len(term.outcome.shares) for term in terms if term.outcome.shares is not None), default=0
    )
    per_sweep = 8 * (1 + len(fields) + 2 * levels + 2 * slots)
    return _COPIES_OF_TRACES * per_sweep * spec.sampler.iterations * spec.sampler.chains / 1e9


def estimate_memory_gb(
    blocks: Blocks, spec: Spec, fields: Sequence[AgreementField] = (), terms: Sequence[Term] = ()
) -> float:
    of_pairs = sum(variable.side == IN_PAIR for term in terms for variable in term.predictors)
    pairs = _pairs_gb(spec, blocks) + (0 if spec.passes else 4 * of_pairs * blocks.n_pairs / 1e9)
    return _LIBRARIES_GB + pairs + _draws_gb(spec, blocks) + _traces_gb(spec, fields, terms)


def check_size(spec: Spec, blocks: Blocks, fields: Sequence[AgreementField] = (), terms: Sequence[Term] = ()) -> None:
    """Refuse what exceeds the spec's limit by the estimate, or the machine's memory for certain."""
    needed, traces = estimate_memory_gb(blocks, spec, fields, terms), _traces_gb(spec, fields, terms)
    certain = traces if spec.passes else 8 * blocks.n_pairs / 1e9 + traces
    if needed > spec.max_memory_gb:
        limit, or_raise = f"max_memory_gb is {spec.max_memory_gb:g}", "; or raise max_memory_gb"
    elif certain > 0.1 and certain > (free := available_gb()):
        limit, or_raise = f"{free:,.1f} GB are free", ""
    else:
        return
    sampler = spec.sampler
    if traces + _draws_gb(spec, blocks) > max(_pairs_gb(spec, blocks), _LIBRARIES_GB):
        raise InputError(
            f"Keeping {sampler.chains} chains of {sampler.iterations:,} sweeps would need about {needed:,.1f} GB, and "
            f"{limit}. Lower 'iterations' or 'chains' under 'sampler'; or set 'thin' there, which keeps fewer draws "
            f"of the links but still every sweep of the parameters{or_raise}."
        )
    if spec.passes:
        cure = "Split both files by a blocking column and link each part"
        if len(blocks.rows_a) > 2 * len(blocks.rows_b) and not spec.why_not_in_parts:
            cure = "Give the larger file as b, which can be read in parts"
        raise InputError(
            f"Linking {len(blocks.rows_a):,} records to {len(blocks.rows_b):,} would need over {needed:,.1f} GB, and "
            f"{limit}. {cure}{or_raise}."
        )
    raise InputError(
        f"Comparing {blocks.n_pairs:,} pairs would need about {needed:,.1f} GB, and {limit}. Add 'passes', which "
        f"'brlvof init' drafts, or add to 'block' a column that true pairs nearly always agree on{or_raise}."
    )
