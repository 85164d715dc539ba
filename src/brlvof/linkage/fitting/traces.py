"""Names for the parameters of a set of chains."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brlvof.linkage.about import CONTINUATION, COPYING, CROWDING, PERSONS, LevelTraces
from brlvof.model.families import family_named
from brlvof.model.packing import class_sizes
from brlvof.model.terms import M, Term, U
from brlvof.sampler.chain import Chain, Model

CLASSES = {M: "links", U: "non-links"}


class ClassNames(NamedTuple):
    coefficients: list[str]
    sigma: str | None
    shape: list[str]  # as in Chain


def term_trace_names(terms: Sequence[Term]) -> list[list[ClassNames]]:
    """For each term, among links and among non-links. A name that is taken gets a prime."""
    taken: set[str] = set()

    def unused(name: str) -> str:
        while name in taken:
            name += "'"
        taken.add(name)
        return name

    def of_class(term: Term, group: int) -> ClassNames:
        outcome, among = term.outcome.name, CLASSES[group]
        predictors = ["Intercept", *(variable.name for variable in term.ordered)][: class_sizes(term)[group]]
        if term.family == "partner":  # a record's log odds of one, and the whole file's
            coefficients = [unused(f"{outcome} ~ {name if group == M else '1'}") for name in predictors]
        else:
            coefficients = [unused(f"{outcome} ~ {predictor} [{among}]") for predictor in predictors]
        family, levels = family_named(term.family), 0 if term.outcome.shares is None else len(term.outcome.shares)
        sigma = unused(f"sigma {outcome} [{among}]") if family.on_residuals or family.binned else None
        shape = ["trend", "stray share", *(f"cut {k}" for k in range(1, levels))] if family.binned else []
        return ClassNames(coefficients, sigma, [unused(f"{name} {outcome} [{among}]") for name in shape])

    return [[of_class(term, group) for group in CLASSES] for term in terms]


def named_traces(
    model: Model, terms: Sequence[Term], chains: Sequence[Chain]
) -> tuple[dict[str, np.ndarray], list[LevelTraces]]:
    """Traces of shape (chains, sweeps), and for each agreement level the names of its m and u."""
    traces = {"links": np.array([chain.n_links for chain in chains], float)}
    if model.oriented:
        of_persons = np.array([chain.of_persons for chain in chains]).transpose(2, 0, 1)
        traces |= dict(zip([PERSONS, CROWDING, COPYING, *CONTINUATION], of_persons, strict=True))
        if len(model.comparisons.blocks.sizes_a) == 1:
            del traces[CROWDING]
        if not traces[COPYING].any():
            del traces[COPYING]

    def add(name: str, values: np.ndarray) -> str:
        while name in traces:
            name += "'"
        traces[name] = values
        return name

    agreement, level_names, levels = model.comparisons.agreement, model.comparisons.level_names, []
    probability = np.array([chain.probability for chain in chains])
    probability[probability < 1e-100] = 0.0  # the sampler's stand-in for a level that a rule forbids
    for field, (first, last) in enumerate(itertools.pairwise(agreement.level_start)):
        if agreement.faulty[field]:
            rates = np.array([chain.replacement_rate[:, field] for chain in chains])
            add(f"replacement rate[{level_names[first].field}]", rates)
            continue
        for level in range(first, last):
            name, label, _, entry = level_names[level]
            names = {
                letter: add(f"{letter}[{name}: {label}]", probability[:, :, group, level])
                for letter, group in (("m", M), ("u", U))
            }
            levels.append(LevelTraces(field=name, level=label, entry=entry, **names))

    for t, names_by_class in enumerate(term_trace_names(terms)):
        for group, (coefficient_names, sigma_name, shape_names) in enumerate(names_by_class):
            for slot, name in enumerate(coefficient_names):
                add(name, np.array([chain.coefficients[t][:, group, slot] for chain in chains]))
            if sigma_name:
                add(sigma_name, np.array([chain.sigma[:, t, group] for chain in chains]))
            for place, name in enumerate(shape_names):
                add(name, np.array([chain.shape[t][:, group, place] for chain in chains]))
    return traces, levels
