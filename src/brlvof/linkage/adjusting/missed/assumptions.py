"""The shares of missed links that the user asks about, checked against the records that could have them."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from brlvof.analysis.descriptive.groups import EVERYONE
from brlvof.errors import InputError, quoted
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.quality.errors import RecordGroups
from brlvof.records.values.numbers import plain_text
from brlvof.records.values.spelling import fold
from brlvof.validation import suggest

_GREATEST_SHARE = 0.9
_MOST_IN_TURN = 12  # groups
Missed = float | Mapping[str, float]
"""One share, or a share for each of some groups."""


class Assumption(NamedTuple):
    missed_in: str
    missed: float  # for shares by group, what they come to over all links
    shares: np.ndarray  # of each group


def _checked(share: object) -> float:
    if not isinstance(share, Real) or not 0 <= float(share) <= _GREATEST_SHARE:
        raise InputError(f"missed: a share must lie between 0 and {_GREATEST_SHARE}, as 0.1 for 10%, not {share!r}.")
    return float(share)


def _by_group(given: Mapping[str, float], groups: RecordGroups, n_links: np.ndarray) -> Assumption:
    if not groups.name:
        raise InputError("missed: shares by group need 'by', the column that holds the groups.")
    shares, keys = np.zeros(len(n_links)), [fold(label) for label in groups.labels]
    for label, share in ((plain_text(label), share) for label, share in given.items()):
        if fold(label) not in keys:
            advice = suggest(label, groups.labels) or f" It has {', '.join(map(quoted, groups.labels))}."
            raise InputError(f"missed: '{groups.name}' has no group {quoted(label)}.{advice}")
        shares[keys.index(fold(label))] = _checked(share)
    listed = ", ".join(f"{label} {share:g}" for label, share in zip(groups.labels, shares, strict=True) if share)
    return Assumption(f"{groups.name}: {listed or 'none'}", 1 - n_links.sum() / (n_links / (1 - shares)).sum(), shares)


def assumptions(missed: Missed | Sequence[Missed], groups: RecordGroups, n_links: np.ndarray) -> list[Assumption]:
    """Each plain share for all links, and then for each group in turn. `n_links` is each group's in an average draw."""
    given = [missed] if isinstance(missed, str | Real | Mapping) else list(missed)  # type: ignore[arg-type]
    shares = sorted({0.0, *(_checked(share) for share in given if not isinstance(share, Mapping))})
    series = {EVERYONE: np.ones(len(n_links))}
    if groups.name and len(shares) > 1:
        if len(n_links) > _MOST_IN_TURN:
            raise InputError(
                f"by: '{groups.name}' has {len(n_links):,} groups, and at most {_MOST_IN_TURN} are taken in turn. Give "
                "the shares by group, as GROUP=SHARE."
            )
        series |= {f"{groups.name}: {groups.labels[k]}": np.arange(len(n_links)) == k for k in np.flatnonzero(n_links)}
    found = [Assumption(name, share, share * applies) for name, applies in series.items() for share in shares]
    return found + [_by_group(mixed, groups, n_links) for mixed in given if isinstance(mixed, Mapping)]


def refuse_impossible(fitted: FittedLinkage, assumed: Assumption, groups: RecordGroups, n_links: np.ndarray) -> None:
    """A file whose records have one link at most must have a record for every true link."""
    true_links, repeating = n_links / (1 - assumed.shares), fitted.about.spec.repeating
    for side in (0, 1) if repeating is None else (repeating,):
        name = fitted.files[side].name
        limits = [(name, fitted.files[side].n_records, n_links.sum(), true_links.sum())]
        if groups.name and groups.side == side and not fitted.files[side].extract:
            places = [f"the group {quoted(label)} of {name}" for label in groups.labels]
            limits += zip(places, np.bincount(groups.values.cat.codes), n_links, true_links, strict=True)
        for place, n_records, found, needed in limits:
            if needed > n_records + 1e-6:
                raise InputError(
                    f"missed: that share would mean {needed:,.0f} true links, but {place} has only {n_records:,} "
                    f"records. With {found:,.0f} linked, at most {np.floor(1000 * (1 - found / n_records)) / 1000:g} "
                    "of the true links can be missed."
                )
