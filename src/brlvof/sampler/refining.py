"""Finer patterns for pairs that have been compared, without comparing them again."""

from collections.abc import Callable, Sequence

import numpy as np

from brlvof.compare.codes import MISSING, distinct_rows
from brlvof.compare.comparators import Comparator
from brlvof.model.agreement import AddedField, Agreement, LevelName, in_group, with_added_fields
from brlvof.records.sides import IN_A, Rows
from brlvof.sampler.chain import ComparedPairs
from brlvof.sampler.state.index import bare_index, with_groups

OFFSET_STEP, _MOST_STEPS = 0.25, 32  # offsets are rounded to steps, so that many pairs still share a pattern


def _with_patterns(
    compared: ComparedPairs, pattern: np.ndarray, counts: np.ndarray, agreement: Agreement, names: list[LevelName]
) -> ComparedPairs:
    index = bare_index(compared.candidates, pattern)._replace(contenders=compared.index.contenders)
    if compared.candidates.listed is None and not compared.blocks.repeats:
        index = with_groups(index, agreement)
    return ComparedPairs(compared.candidates, agreement, names, index, counts)


def with_fields(
    compared: ComparedPairs, fields: Sequence[AddedField], comparators: Sequence[Comparator], is_refined: np.ndarray
) -> ComparedPairs:
    """Only the pairs whose pattern `is_refined` get the comparators' levels. For the rest they are missing."""
    candidates, old = compared.candidates, compared.index.pattern
    pairs = np.flatnonzero(is_refined[old])
    rows = compared.blocks.rows(*candidates.positions(pairs))
    columns = [old[pairs], *(comparator.levels(*rows) for comparator in comparators)]
    number, example = distinct_rows(columns, [len(is_refined), *(len(field.labels) for field in fields)])
    others = np.flatnonzero(~is_refined)
    pattern = (np.cumsum(~is_refined) - 1 + len(example)).astype(np.uint32)[old]
    pattern[pairs] = number
    parents = np.append(columns[0][example], others)
    levels = [np.append(column[example], np.full(len(others), MISSING)) for column in columns[1:]]
    agreement, names = with_added_fields(compared.agreement, fields, parents, levels)
    counts = np.append(np.bincount(number), compared.pattern_counts[others])
    return _with_patterns(compared, pattern, counts, agreement, [*compared.level_names, *names])


def _split(
    compared: ComparedPairs, codes_of: Callable[[Rows, np.ndarray], np.ndarray], n_codes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each pattern by a code of its pairs. Returns each pair's new pattern; and of each, its count, parent and code."""
    old, size = compared.index.pattern, len(compared.pattern_counts) * n_codes
    pattern, counts = np.empty_like(old), np.zeros(size)
    for pairs, a, b in compared.candidates.chunks():
        pattern[pairs] = old[pairs] * n_codes + codes_of(compared.blocks.rows(a, b), old[pairs])
        counts += np.bincount(pattern[pairs], minlength=size)
    used = np.flatnonzero(counts)
    np.take((np.cumsum(counts > 0) - 1).astype(np.uint32), pattern, out=pattern, mode="clip")
    return pattern, counts[used], *np.divmod(used, n_codes)


def with_offsets(
    compared: ComparedPairs, offsets: Callable[[Rows, np.ndarray], np.ndarray], is_refined: np.ndarray
) -> ComparedPairs:
    """A fixed amount more in the log weight of each pair whose pattern `is_refined`, from its rows and that pattern."""

    def steps(rows: Rows, pattern: np.ndarray) -> np.ndarray:
        found, chosen = np.zeros(len(pattern), int), np.flatnonzero(is_refined[pattern])
        found[chosen] = np.rint(offsets((rows[0][chosen], rows[1][chosen]), pattern[chosen]) / OFFSET_STEP)
        return found.clip(-_MOST_STEPS, _MOST_STEPS) + _MOST_STEPS

    pattern, counts, parents, step = _split(compared, steps, 2 * _MOST_STEPS + 1)
    old = compared.agreement
    offset = old.pattern_offset[parents] + OFFSET_STEP * (step - _MOST_STEPS)
    agreement = old._replace(pattern_levels=old.pattern_levels[parents], pattern_offset=offset)
    return _with_patterns(compared, pattern, counts, agreement, compared.level_names)


def with_error_groups(
    compared: ComparedPairs,
    is_split: Sequence[bool],
    side: int,
    codes: np.ndarray,
    labels: Sequence[str],
    prior: np.ndarray,
) -> ComparedPairs:
    """Each field that `is_split` becomes one for each group of one file's records, with this `prior` of its m.

    The pairs that are no candidates are taken to have the same levels in every group.
    """
    pattern, counts, parents, group = _split(compared, lambda rows, _: codes[rows[side]], len(labels))
    old, blocks = compared.agreement, compared.blocks
    rows, partners = (
        (blocks.rows_a, blocks.whole_sizes_b[blocks.block_of])
        if side == IN_A
        else (blocks.rows_b, blocks.sizes_a[blocks.block_of_b] * blocks.weights_b_or_ones)
    )
    share = np.bincount(codes[rows], partners, len(labels)) / blocks.n_pairs
    old_levels, n_old = old.pattern_levels[parents], len(old.prior_m)
    listed = np.zeros((len(labels), n_old + 1))
    np.add.at(listed, (group[:, None], old_levels), counts[:, None])
    totals = listed + np.outer(share, np.maximum(old.totals - listed.sum(axis=0), 0))

    # For each new field and level: the old one, and its group, which is -1 if the field stays whole.
    field, of_field = np.array(
        [(k, code) for k, split in enumerate(is_split) for code in (range(len(labels)) if split else [-1])]
    ).T
    sizes = np.diff(old.level_start)[field]
    start = np.append(0, np.cumsum(sizes))
    shift = start[:-1] - old.level_start[field]
    level, of_level = np.arange(start[-1]) - np.repeat(shift, sizes), np.repeat(of_field, sizes)
    applies = (old_levels[:, field] < n_old) & ((of_field < 0) | (of_field == group[:, None]))
    is_whole, prior_u = of_level < 0, old.prior_u[level]
    agreement = Agreement(
        level_start=start,
        faulty=old.faulty[field],
        pattern_levels=np.where(applies, old_levels[:, field] + shift, start[-1]).astype(np.uint32, order="C"),
        pattern_offset=old.pattern_offset[parents],
        totals=np.append(np.where(is_whole, old.totals[level], totals[of_level, level]), old.totals[-1]),
        prior_m=np.where(is_whole, old.prior_m[level], prior[level]),
        prior_u=np.where(is_whole, prior_u, np.maximum(prior_u * share[of_level], np.minimum(prior_u, 1))),
        prior_replaced=old.prior_replaced[field],
        prior_kept=old.prior_kept[field],
        frequency=old.frequency[level],
        start_log_ratio=old.start_log_ratio[np.append(level, n_old)],
    )
    names = [compared.level_names[k] for k in level]
    names = [
        name if code < 0 else name._replace(field=in_group(name.field, labels[code]))
        for name, code in zip(names, of_level, strict=True)
    ]
    return _with_patterns(compared, pattern, counts, agreement, names)
