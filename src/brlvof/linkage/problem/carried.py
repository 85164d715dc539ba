"""The counts that `start_from` carries over from a saved result, as parts of the fields' priors."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brlvof.compare.comparators import Comparator
from brlvof.compare.frequencies import without_band
from brlvof.linkage.spec import Carried
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.records.sides import Rows


def named_fields(fields: Sequence[AgreementField]) -> dict[str, AgreementField]:
    """Without the strict rules, whose levels depend on the files. A name that is taken gets a prime."""
    kept = [field for field in fields if not field.forbids]
    names = [" x ".join(part.name for part in field.parts) for field in kept]
    return {name + "'" * names[:k].count(name): field for k, (name, field) in enumerate(zip(names, kept, strict=True))}


def level_labels(field: AgreementField) -> list[str]:
    """The bands of frequency, which depend on the files, all have the label of the level that they divide."""
    return [", ".join(map(without_band, cell)) for cell in itertools.product(*(part.labels for part in field.parts))]


def level_counts(field: AgreementField, rows: Rows, weights: np.ndarray | None = None) -> np.ndarray:
    """Of the pairs that have every part."""
    levels, shape = np.array([part.levels(*rows) for part in field.parts]), [len(part.labels) for part in field.parts]
    is_whole = (levels >= 0).all(axis=0)
    cells = np.ravel_multi_index(tuple(levels[:, is_whole]), shape)
    return np.bincount(cells, None if weights is None else weights[is_whole], np.prod(shape))


def _shares(part: Comparator) -> np.ndarray:
    """(2, levels) of the links and the non-links that have each level's label."""
    shares = np.ones((2, len(part.labels)))
    n_bands = [without_band(label) for label in part.labels].count(without_band(part.labels[-1]))
    shares[:, -n_bands:] = 1 / n_bands if part.band_shares is None else part.band_shares
    return shares


def carried_by_level(field: AgreementField, name: str, carried: Carried | None) -> np.ndarray | None:
    """(2, levels) links and non-links. None unless all levels are there, since one without counts would seem rare."""
    counts, labels = carried.fields.get(name, {}) if carried else {}, level_labels(field)
    if not counts.keys() >= set(labels):
        return None
    shares = [functools.reduce(np.kron, of_class) for of_class in zip(*map(_shares, field.parts), strict=True)]
    return np.array([counts[label] for label in labels]).T * shares


def with_carried(fields: list[AgreementField], carried: Carried | None) -> list[AgreementField]:
    changed = {}
    for name, field in named_fields(fields).items():
        if (counts := carried_by_level(field, name, carried)) is not None:
            prior_m, outside = (counts[0] + field.prior_m).tolist(), (counts[1] + field.outside).tolist()
            changed[id(field)] = replace(field, prior_m=prior_m, outside=outside)
    return [changed.get(id(field), field) for field in fields]


def with_replacements(faulty: list[FaultyBlock], carried: Carried | None) -> list[FaultyBlock]:
    def informed(block: FaultyBlock) -> FaultyBlock:
        replaced, kept = carried.replacements.get(block.comparator.name, (0, 0)) if carried else (0, 0)
        return replace(block, prior=(block.prior[0] + replaced, block.prior[1] + kept))

    return list(map(informed, faulty))
