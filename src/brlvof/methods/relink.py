"""Each formula estimand from a linkage of its own, as `brlvof pool --adjust relink` makes it.

It starts from the links of the method that it runs `after`, or with no `after` from brl's. The links that it returns
are those made for the first estimand.
"""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.adjusting.relinking.terms import FAMILY, Relinking
from brlvof.posterior.draws import PairProbabilities
from brlvof.records.files import Files
from brlvof.study import engine
from brlvof.study.contract import DrawnLinks, Estimated
from brlvof.study.data.spec import open_data
from brlvof.study.estimands import Estimand
from brlvof.study.method import Estimates, Links, Output, Task, run_method
from brlvof.study.method_tools import NoEstimate
from brlvof.study.scoring.estimation import Estimator


def _relinked(task: Task, files: Files, analysis: FormulaAnalysis, pairs: PairProbabilities) -> Links:
    spec = engine.make_spec("brl", task)
    try:
        relinking = Relinking(files, spec, analysis, pairs)
    except InputError as error:
        raise engine.UnlinkableFiles(str(error)) from error
    for doubt in relinking.doubts:
        warnings.warn(doubt, LinkageWarning, stacklevel=1)
    if relinking.spec != spec:
        written = relinking.spec.as_written()
        changed = {key: written[key] for key in ("block", "compare", "errors_by") if key in written}
        task = replace(task, linkage=task.linkage | changed)
    return engine.fit("brl", task, lambda problem: relinking.terms)


def analysis_of(estimand: Estimand) -> FormulaAnalysis | None:
    """The regression that its linkage is made for. A function has none."""
    if estimand.formula:
        return estimand.analysis
    if estimand.correlation:
        first, second = estimand.correlation
        return FormulaAnalysis(f"I({first}) ~ I({second})")
    return None


def fit(task: Task) -> Links | tuple[Links, Estimates]:
    earlier = (task.after or Output(DrawnLinks.of(engine.fit("brl", task)))).probabilities
    if earlier is None:
        raise InputError("relink: the method that it runs after gives no links and no probabilities.")
    pairs = PairProbabilities(earlier.a - 1, earlier.b - 1, earlier.probability)
    estimands = task.estimands or {"slope": {"formula": "y ~ x1"}}
    files, links, values = open_data(task.a, task.b, task.linkage), None, {}
    by_analysis: dict[str, tuple[Links, Estimator]] = {}
    for name, keys in estimands.items():
        estimand, values[name] = Estimand(**keys), Estimated(np.nan)  # so none is scored on links made for another
        if not (analysis := analysis_of(estimand)):
            continue
        if (key := repr(analysis)) not in by_analysis:
            new = _relinked(task, files, analysis, pairs)
            by_analysis[key], links = (new, Estimator(files, DrawnLinks.of(new), task.repeats)), links or new
        if by_analysis[key][0] is links:
            del values[name]
            continue
        with suppress(NoEstimate):
            values[name] = by_analysis[key][1].estimate(estimand).value
    if links is None:
        raise InputError("relink: the study has no estimand that is a formula or a correlation.")
    return (links, Estimates(values)) if values else links


def main() -> None:
    run_method(fit, warm_up=partial(engine.warm_up, FAMILY))
