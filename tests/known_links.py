"""Synthetic cohorts whose true links are known, and results whose draws are given and not sampled."""

import numpy as np
import pandas as pd

from brlvof.linkage.about import About
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.spec import Spec
from brlvof.posterior.draws import Draws
from brlvof.records.files import Files
from brlvof.sampler.state.stretches import Stretches

END = "2005-12-31"


def result_of(a, b, stretches, n_draws, repeating=None):
    """Each of the `stretches` is a row of A, a row of B, and the first and last draw in which they are linked."""
    sides = {"a": {"data": a.assign(key=1)}, "b": {"data": b.assign(key=1)}}
    if repeating:
        sides[repeating]["repeats"] = True
    spec = Spec.model_validate(sides | {"compare": ["key"]})
    counts = {"pairs": len(a) * len(b), "blocks": 1, "max_links": min(len(a), len(b))}
    about = About(brlvof_version="0", spec=spec, method="brl", levels=[], columns=[], warnings=[], **counts)
    draws = Draws(Stretches(*np.array(stretches, np.int32).reshape(-1, 4).T), n_draws)
    traces = {"links": np.array([[len(draws.links(draw)[0]) for draw in range(n_draws)]], float)}
    return FittedLinkage(Files.open(spec.a, spec.b, None), draws, traces, about)


def sure_result(a, b, rows_a, rows_b, n_draws=100, repeating=None):
    stretches = np.column_stack([rows_a, rows_b, np.zeros(len(rows_a)), np.full(len(rows_a), n_draws - 1)])
    return result_of(a, b, stretches, n_draws, repeating)


def cohort_and_deaths(size, rng):
    """A cohort with staggered entry, and a register with a row for each member. Only the rows returned are deaths."""
    age, exposed, minority = rng.normal(65, 10, size).round(), rng.random(size) < 0.3, rng.random(size) < 0.3
    enrolled = np.datetime64("1995-01-01") + rng.integers(3000, size=size)
    days = 1 + rng.exponential(365 / (0.025 * np.exp(0.08 * (age - 65) + 0.6 * exposed))).clip(0, 9000).astype(int)
    group = np.where(minority, "minority", "majority")
    a = pd.DataFrame({"age": age, "exposed": exposed.astype(int), "group": group, "enrolled": enrolled.astype(str)})
    died = np.flatnonzero(enrolled + days <= np.datetime64(END))
    return a, pd.DataFrame({"dod": (enrolled + days).astype(str)}), died
