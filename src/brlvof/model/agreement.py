"""The Fellegi-Sunter part of the model: one multinomial per field among links, another among non-links."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brlvof.compare.codes import Codes, distinct_rows, joined_codes
from brlvof.compare.comparators import MISSING, Comparator
from brlvof.compare.patterns import Patterns

NO_ENTRY = -1  # of a faulty block or an added field, which are no AgreementField
_START_RATE = 0.1  # of a faulty block's replacements, in the first sweep
_NEVER = 1e-300  # a Dirichlet parameter whose level gets no probability


@dataclass(frozen=True)
class AgreementField:
    """One comparator, or several whose combinations of levels are modelled jointly.

    `prior_m` and `prior_u` are Dirichlet parameters: one for all levels, or one per level. `outside` counts, at each
    level, non-links that are not among the compared pairs. With `forbids`, no link is at level 0. A field that is
    `among_allowed` describes only the pairs that no field before it forbids, so that no evidence counts twice.
    """

    parts: tuple[Comparator, ...]
    prior_m: float | Sequence[float] = 1.0
    prior_u: float | Sequence[float] = 1.0
    outside: float | Sequence[float] = 0.0
    forbids: bool = False
    among_allowed: bool = False

    @property
    def has_totals_of_its_part(self) -> bool:
        return len(self.parts) == 1 and not self.among_allowed

    @property
    def has_exact_totals(self) -> bool:
        return self.has_totals_of_its_part and self.parts[0].totals is not None

    def strata(self) -> list[Codes]:
        """Where a sample should look for its rare levels: in each part's strata, and where parts are equal together."""
        if self.has_exact_totals:
            return []
        each = [strata for part in self.parts if (strata := part.strata())]
        wholes = [strata[0] for strata in each]
        together = [*itertools.pairwise(wholes), *([wholes] if len(wholes) > 2 else [])]
        return [*itertools.chain.from_iterable(each), *map(joined_codes, together)]


@dataclass(frozen=True)
class FaultyBlock:
    """A blocking variable whose value in B was, at some unknown rate, replaced by a random one.

    The comparator's level is 0 where the two values differ and 1 + v where both are value v, which a
    share `frequency[v]` of B has. `prior` is the Beta prior on the rate.
    """

    comparator: Comparator
    frequency: np.ndarray
    prior: tuple[float, float] = (1.0, 1.0)


class AddedField(NamedTuple):
    """One that joins an Agreement later, with `totals` of its own: the pairs at each level, or the records."""

    name: str
    labels: tuple[str, ...]
    prior_m: np.ndarray
    totals: np.ndarray


class Agreement(NamedTuple):
    """Levels of all fields, end to end. One spare level at the end stands for a missing value."""

    level_start: np.ndarray  # (fields + 1,)
    faulty: np.ndarray  # (fields,) whether the field is a FaultyBlock
    pattern_levels: np.ndarray  # (patterns, fields) of the candidates
    pattern_offset: np.ndarray  # (patterns,) added to log m/u; -inf where a rule forbids the link
    totals: np.ndarray  # (levels + 1,) pairs at each level
    prior_m: np.ndarray  # (levels,)
    prior_u: np.ndarray
    prior_replaced: np.ndarray  # (fields,) the two shapes of a faulty block's Beta prior
    prior_kept: np.ndarray
    frequency: np.ndarray  # (levels,) used by faulty blocks
    start_log_ratio: np.ndarray  # (levels + 1,) log m/u for the first sweep

    def start_pattern_log_ratio(self) -> np.ndarray:
        return self.pattern_log_ratio(self.start_log_ratio)

    def pattern_log_ratio(self, by_level: np.ndarray) -> np.ndarray:
        return by_level[self.pattern_levels].sum(axis=1) + self.pattern_offset

    def level_log_ratio(self, probability: np.ndarray, replacement_rate: np.ndarray) -> np.ndarray:
        """(levels + 1,) log m/u, from m and u as (2, levels) and each field's rate."""
        with np.errstate(divide="ignore", invalid="ignore"):
            by_level = np.log(probability[0] / probability[1])
        for field in np.flatnonzero(self.faulty):
            first, last = self.level_start[field : field + 2]
            by_level[first:last] = faulty_log_ratio(self.frequency[first + 1 : last], replacement_rate[field])
        return np.append(by_level, 0.0)


def faulty_log_ratio(frequency: np.ndarray, rate: float) -> np.ndarray:
    """At each level of a FaultyBlock."""
    return np.log(np.append(rate, (1 - rate) / frequency + rate))


class _Multinomial(NamedTuple):
    name: str
    labels: list[str]
    level: np.ndarray  # (patterns,)
    prior_m: np.ndarray
    prior_u: np.ndarray
    start_m: np.ndarray
    outside: np.ndarray
    rank: np.ndarray  # (levels,) see LevelName
    faulty: FaultyBlock | None = None
    exact_totals: np.ndarray | None = None  # where the patterns' counts are estimates
    shortfall: np.ndarray | None = None
    entry: int = NO_ENTRY


class LevelName(NamedTuple):
    field: str
    label: str
    rank: float = 0.0  # from 0 where no part agrees at all to 1 where every part does in full
    entry: int = NO_ENTRY  # the place of its AgreementField


def in_group(field: str, label: str) -> str:
    """The name of a field's m and u for one group of records."""
    return f"{field} ({label})"


def _multinomials(field: AgreementField, levels: np.ndarray) -> Iterator[_Multinomial]:
    """One multinomial for each set of the field's parts that some pair has values for.

    A joint field with a missing part thus keeps the evidence of the others. Its prior there is the
    margin of the full field's prior.
    """
    sizes = [len(part.labels) for part in field.parts]
    present = levels != MISSING
    kinds = {tuple(row) for row in present[distinct_rows(list(present.T), [2] * len(sizes))[1]].tolist()} | {
        (True,) * len(sizes)
    }
    for kind in sorted(kinds - {(False,) * len(sizes)}, reverse=True):
        used, absent = np.flatnonzero(kind), tuple(np.flatnonzero(~np.array(kind)))
        shape = [sizes[k] for k in used]
        level = np.ravel_multi_index(tuple(np.maximum(levels[:, used], 0).T), shape)
        cells = list(np.ndindex(*shape))
        prior_m, prior_u, outside = (
            np.resize(np.asarray(prior, float), sizes).sum(axis=absent).ravel()
            for prior in (field.prior_m, field.prior_u, field.outside)
        )
        # The chain starts from the belief that links agree: that is what tells M from U.
        agreement = np.column_stack(
            [field.parts[k].ranks[levels] for k, levels in zip(used, np.array(cells).T, strict=True)]
        ).sum(axis=1)
        start_m = 10.0**agreement
        if field.forbids:
            prior_m[0], start_m = _NEVER, np.ones(len(cells))
        yield _Multinomial(
            name=" x ".join(field.parts[k].name for k in used),
            labels=[", ".join(field.parts[k].labels[c] for k, c in zip(used, cell, strict=True)) for cell in cells],
            level=np.where((present == kind).all(axis=1), level, MISSING),
            prior_m=prior_m,
            prior_u=prior_u + outside,
            start_m=start_m / start_m.sum(),
            outside=outside,
            rank=agreement / len(shape),
        )


def _faulty_multinomial(block: FaultyBlock, level: np.ndarray) -> _Multinomial:
    """It has levels like a field's, but no m or u: its ratios follow from the rate."""
    labels = list(block.comparator.labels)
    unused = np.ones(len(labels))
    return _Multinomial(block.comparator.name, labels, level, unused, unused, unused, 0 * unused, 0 * unused, block)


def _frequency(part: _Multinomial) -> np.ndarray:
    return np.append(1.0, part.faulty.frequency) if part.faulty else np.ones(len(part.labels))


def _start_log_ratio(part: _Multinomial, totals: np.ndarray) -> np.ndarray:
    if part.faulty:
        return faulty_log_ratio(part.faulty.frequency, _START_RATE)
    counts = totals + 1 + part.outside
    return np.log(part.start_m * counts.sum() / counts)


def _level_totals(parts: Sequence[_Multinomial], start: np.ndarray, flat: np.ndarray, patterns: Patterns) -> np.ndarray:
    """The pairs of the blocks at each level.

    Where they are estimated, each level gets half a sampled pair more, at the weight of its candidates. A level that
    the sample never met is then rare but not impossible, and cannot give overwhelming evidence by chance.
    """

    def summed(by_pattern: np.ndarray) -> np.ndarray:
        return np.bincount(flat[: len(by_pattern)].ravel(), np.repeat(by_pattern, len(parts)), start[-1] + 1)

    totals = summed(patterns.counts)
    if patterns.resolution is not None:
        listed = summed(patterns.candidates)
        totals += 0.5 * summed(patterns.candidates * patterns.resolution) / np.maximum(listed, 1)
        for part, (first, last) in zip(parts, itertools.pairwise(start), strict=True):
            if part.shortfall is not None:
                totals[first:last] = np.maximum(totals[first:last] + part.shortfall, listed[first:last])
            if part.exact_totals is not None:
                totals[first:last] = np.maximum(part.exact_totals, listed[first:last])  # rounding may lose a pair
    return totals


def pack_agreement(
    fields: Sequence[AgreementField], faulty: Sequence[FaultyBlock], patterns: Patterns
) -> tuple[Agreement, list[LevelName]]:
    """Arrays for the kernels, and the name of each level.

    The columns of `patterns.levels` are the fields' parts, then the faulty blocks, then any rules.
    Level 0 of such a rule forbids the link and, unlike a field that `forbids`, is no evidence about other pairs.
    """
    parts: list[_Multinomial] = []
    column, forbidden = 0, np.zeros(len(patterns.levels), bool)
    for entry, field in enumerate(fields):
        levels = patterns.levels[:, column : column + len(field.parts)]
        if field.among_allowed:
            levels = np.where(forbidden[:, None], MISSING, levels)
        exact, shortfall = (
            known[column] if known and field.has_totals_of_its_part else None
            for known in (patterns.exact_totals, patterns.shortfalls)
        )
        parts += [
            part._replace(exact_totals=exact, shortfall=shortfall, entry=entry) for part in _multinomials(field, levels)
        ]
        if field.forbids:
            forbidden |= levels[:, 0] == 0
        column += len(field.parts)
    parts += [_faulty_multinomial(block, patterns.levels[:, column + k]) for k, block in enumerate(faulty)]
    forbidden |= (patterns.levels[:, column + len(faulty) :] == 0).any(axis=1)

    start = np.append(0, np.cumsum([len(part.labels) for part in parts]))
    flat = np.column_stack([np.where(p.level < 0, start[-1], p.level + start[k]) for k, p in enumerate(parts)])
    totals, n_listed = _level_totals(parts, start, flat, patterns), len(patterns.candidates)
    log_ratios = [_start_log_ratio(part, totals[start[k] : start[k + 1]]) for k, part in enumerate(parts)]
    prior_replaced, prior_kept = np.array([p.faulty.prior if p.faulty else (1, 1) for p in parts], float).T.copy()
    packed = Agreement(
        level_start=start,
        faulty=np.array([part.faulty is not None for part in parts]),
        pattern_levels=np.ascontiguousarray(flat[:n_listed], np.uint32),
        pattern_offset=np.where(forbidden[:n_listed], -np.inf, 0.0),
        totals=totals,
        prior_m=np.concatenate([part.prior_m for part in parts]),
        prior_u=np.concatenate([part.prior_u for part in parts]),
        prior_replaced=prior_replaced,
        prior_kept=prior_kept,
        frequency=np.concatenate([_frequency(part) for part in parts]),
        start_log_ratio=np.concatenate([*log_ratios, [0.0]]),
    )
    names = [
        LevelName(p.name, label, rank, p.entry)
        for p in parts
        for label, rank in zip(p.labels, p.rank.tolist(), strict=True)
    ]
    return packed, names


def with_added_fields(
    old: Agreement, fields: Sequence[AddedField], parents: np.ndarray, levels: Sequence[np.ndarray]
) -> tuple[Agreement, list[LevelName]]:
    """Each new pattern is an old one, its parent, with a level of each field. The first sweep does without those."""
    n_old, ones = len(old.prior_m), np.ones(len(fields))
    start = n_old + np.cumsum([0, *(len(field.labels) for field in fields)])
    inherited, n_new = old.pattern_levels[parents], start[-1] - n_old
    inherited[inherited == n_old] = start[-1]  # the spare level
    columns = [np.where(level < 0, start[-1], first + level) for first, level in zip(start, levels, strict=False)]
    agreement = Agreement(
        level_start=np.append(old.level_start, start[1:]),
        faulty=np.append(old.faulty, ones < 0),
        pattern_levels=np.column_stack([inherited, *columns]).astype(np.uint32, order="C"),
        pattern_offset=old.pattern_offset[parents],
        totals=np.concatenate([old.totals[:-1], *(field.totals for field in fields), old.totals[-1:]]),
        prior_m=np.concatenate([old.prior_m, *(field.prior_m + 0.5 for field in fields)]),
        prior_u=np.append(old.prior_u, np.full(n_new, 0.5)),
        prior_replaced=np.append(old.prior_replaced, ones),
        prior_kept=np.append(old.prior_kept, ones),
        frequency=np.append(old.frequency, np.ones(n_new)),
        start_log_ratio=np.append(old.start_log_ratio, np.zeros(n_new)),
    )
    return agreement, [LevelName(field.name, label) for field in fields for label in field.labels]
