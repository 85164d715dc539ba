"""Each formula estimand, corrected for false links by the mixture of `brlvof pool --adjust mixture`.

That mixture is adapted from Slawski's, which estimates the rate of mismatches. This one estimates no rate: it takes
the probabilities of the method that it runs `after`, which must not have used the outcome: brl or splink, but not
brlvof. With no `after` it runs brl first, and returns those links too.
"""

import warnings

import numpy as np

from brlvof.analysis.correction.corrected import correct, likely_pairs
from brlvof.analysis.formula import regression_data
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.problem.linking_fields import linking_fields
from brlvof.records.files import Files
from brlvof.study.contract import DrawnLinks
from brlvof.study.data.spec import as_spec, open_data
from brlvof.study.estimands import Estimand, NoEstimate, require_plain_links
from brlvof.study.method import Estimates, Links, Output, Probabilities, Task, run_method
from brlvof.study.scoring.estimation import chosen_term


def warn(message: str) -> None:
    warnings.warn(message, LinkageWarning, stacklevel=1)


def corrected(estimand: Estimand, task: Task, files: Files, pairs: Probabilities | None) -> tuple[float, float, float]:
    if not estimand.formula:
        raise NoEstimate("the mixture corrects only formulas")
    if pairs is None:
        raise NoEstimate("the method that it runs after gave no links and no probabilities")
    listed, analysis = likely_pairs(pairs.probability), estimand.analysis
    rows = pairs.a[listed] - 1, pairs.b[listed] - 1
    data = regression_data(files, rows, analysis)
    term = chosen_term(estimand, data)
    fields = linking_fields(files, as_spec(task.linkage)) if "compare" in task.linkage else []
    found = correct(files, rows, pairs.probability[listed], analysis, data, fields)
    if not np.isfinite(found.variances[term]):
        raise NoEstimate("the term is collinear, or too few links bear on it")
    for doubt in found.doubts:
        warn(doubt)
    return found.estimates[term], found.variances[term] ** 0.5, found.df


def estimates(task: Task, earlier: Output) -> Estimates:
    """One that it cannot make is NaN, so that no uncorrected estimate is scored in its place."""
    files, values = open_data(task.a, task.b, task.linkage), {}
    if earlier.drawn and earlier.drawn.n_draws == 1 and not earlier.stated:
        warn("The method that it runs after gave one set of links and no probabilities, so nothing is corrected.")
    for name, keys in (task.estimands or {"slope": {"formula": "y ~ x1"}}).items():
        try:
            require_plain_links(keys, task.repeats)
            values[name] = corrected(Estimand(**keys), task, files, earlier.probabilities)
        except (InputError, NoEstimate) as reason:
            warn(f"No estimate of {name}: {str(reason).rstrip('.')}.")
            values[name] = (np.nan, np.nan, np.nan)
    return Estimates(values)


def fit(task: Task) -> Estimates | tuple[Links, Estimates]:
    if task.after:
        return estimates(task, task.after)
    from brlvof.study import engine

    links = engine.fit("brl", task)
    return links, estimates(task, Output(DrawnLinks.of(links)))


def main() -> None:
    run_method(fit)
