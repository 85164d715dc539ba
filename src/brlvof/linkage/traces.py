"""Names for the parameters of a set of chains."""

import itertools
from collections.abc import Sequence

import numpy as np

from brlvof.linkage.about import LevelTraces
from brlvof.model.families import family_named
from brlvof.model.terms import M, Term, U
from brlvof.sampler.chain import Chain, Model

CLASSES = {M: "links", U: "non-links"}


def named_traces(
    model: Model, terms: Sequence[Term], chains: Sequence[Chain]
) -> tuple[dict[str, np.ndarray], list[LevelTraces]]:
    """Traces of shape (chains, sweeps), and for each agreement level the names of its m and u."""
    traces = {"links": np.array([chain.n_links for chain in chains], float)}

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
            name, label, _ = level_names[level]
            names = {
                letter: add(f"{letter}[{name}: {label}]", probability[:, :, group, level])
                for letter, group in (("m", M), ("u", U))
            }
            levels.append(LevelTraces(field=name, level=label, **names))

    for t, term in enumerate(terms):
        coefficients = np.array([chain.coefficients[t] for chain in chains])
        predictors = ["Intercept", *(variable.name for variable in term.ordered)]
        for group, among in CLASSES.items():
            for slot, predictor in enumerate(predictors[: term.sizes[group]]):
                add(f"{term.outcome.name} ~ {predictor} [{among}]", coefficients[:, :, group, slot])
            if family_named(term.family).on_residuals:
                add(
                    f"sigma {term.outcome.name} [{among}]",
                    np.array([chain.sigma[:, t, group] for chain in chains]),
                )
    return traces, levels
