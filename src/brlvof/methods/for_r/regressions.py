"""Each estimand as an outcome and a design matrix, on the links of the method that ran before."""

from typing import Any

import numpy as np

from brlvof.analysis.formula import regression_data
from brlvof.errors import InputError
from brlvof.methods.for_r import prepare
from brlvof.records.files import Files
from brlvof.records.sides import pair_keys
from brlvof.study.data.spec import open_data
from brlvof.study.estimands import Estimand, NoEstimate, require_plain_links
from brlvof.study.method import Links, Probabilities, Task
from brlvof.study.scoring.estimation import chosen_term

R_SIDE = "regressions.R"
_FAMILIES = {
    ("Gaussian", "Identity"): "gaussian",
    ("Binomial", "Logit"): "binomial",
    ("Poisson", "Log"): "poisson",
    ("Gamma", "Log"): "gamma",
    ("Cox", "Log"): "cox",
}


def _probabilities(links: Links, pairs: Probabilities) -> np.ndarray:
    by_pair = dict(zip(pair_keys(pairs.a, pairs.b).tolist(), pairs.probability, strict=True))
    return np.array([by_pair.get(key, 0.0) for key in pair_keys(links.a, links.b).tolist()])


def _regression(estimand: Estimand, files: Files, links: Links, pairs: Probabilities) -> dict[str, Any]:
    if not estimand.formula:
        raise NoEstimate("it is not a formula")
    if estimand.offset or estimand.weights or estimand.cluster:
        raise NoEstimate("the package takes no offset, weights or clusters")
    if not len(links.a):
        raise NoEstimate("there are no links")
    data = regression_data(files, (links.a - 1, links.b - 1), estimand.analysis)
    term, fitter = chosen_term(estimand, data), estimand.analysis.fitter
    if term not in data.columns:
        raise NoEstimate("the term is collinear with others")
    family, observed = _FAMILIES.get((fitter.kind, fitter.link)), data.observations
    if not family:
        raise NoEstimate("the package fits only linear, logistic, Poisson, log-link gamma and Cox regressions")
    if family == "binomial" and not np.isin(observed.y, (0, 1)).all():
        raise NoEstimate("the package needs an outcome of 0 or 1")
    if observed.start is not None or observed.strata is not None:
        raise NoEstimate("the package takes no entry times or strata")
    return {
        "family": family,
        "y": observed.y,
        "time": observed.stop,
        "x": list(observed.x.T),
        "term": list(data.columns).index(term) + 1,
        "probability": _probabilities(links, pairs)[data.place >= 0],
    }


def plain_regressions(task: Task) -> dict[str, Any]:
    """One that cannot be set up has only a `reason`."""
    if not task.after or task.after.links is None or task.after.probabilities is None:
        raise InputError("This method must run 'after' one that gives links.")
    files, regressions = open_data(task.a, task.b, task.linkage), {}
    for name, keys in (task.estimands or {"slope": {"formula": "y ~ x1"}}).items():
        try:
            require_plain_links(keys, task.repeats)
            regressions[name] = _regression(Estimand(**keys), files, task.after.links, task.after.probabilities)
        except (InputError, NoEstimate) as reason:
            regressions[name] = {"reason": str(reason).rstrip(".")}
    return {"regressions": regressions}


def main() -> None:
    prepare(plain_regressions)
