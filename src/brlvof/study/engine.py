"""Methods of a study that run on the engine that links users' files."""

import gc
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from brlvof.catalogue import ENGINE_METHODS, released_name
from brlvof.errors import InputError
from brlvof.model.terms import Term
from brlvof.posterior.draws import Draws
from brlvof.posterior.estimate import bayes_estimate
from brlvof.sampler.chain import ALGORITHMS, ComparedPairs, Model, Settings, compile_kernels, run_chain
from brlvof.study.generators import Columns
from brlvof.study.method import Links, Task, run_method
from brlvof.validation import suggest

_CHOICES: dict[str, list[object]] = {
    "algorithm": list(ALGORITHMS),
    "exchange": [False, True],
    "estimate": [False, True],
    "blocking": ["trust", "faulty", "ignore"],
}
_compared: dict[tuple[object, str, str], ComparedPairs] = {}


@dataclass(frozen=True)
class EngineMethod:
    compare: Callable[[Columns, Columns, str], ComparedPairs]  # of both files and the param `blocking`
    terms: Callable[[Columns, Columns], list[Term]]
    slopes: dict[str, int]  # the estimates to report: each is the first term's first slope in that class
    keys_only: bool = False


def _method_named(name: str) -> EngineMethod:
    if name not in ENGINE_METHODS:
        raise InputError(f"The engine has no method '{name}'.{suggest(name, list(ENGINE_METHODS))}")
    return pkgutil.resolve_name(ENGINE_METHODS[name])


def _compared_pairs(method: EngineMethod, task: Task, blocking: str) -> ComparedPairs:
    """Tasks with the same linking variables share one comparison. The last eight are kept."""
    key = method.compare, task.keys, blocking
    if key not in _compared:
        if len(_compared) >= 8:
            del _compared[next(iter(_compared))]
        _compared[key] = method.compare(task.a, task.b, blocking)
    return _compared[key]


def fit(method: str, task: Task) -> Links:
    """One chain's draws, or with the param `estimate` its Bayes estimate."""
    engine_method, params = _method_named(method), dict(task.params)
    for name in params.keys() - {"iterations", "burn_in"}:
        if params[name] not in _CHOICES.get(name, []):
            raise InputError(f"{method}: params: '{name}: {params[name]}' is not one of {_CHOICES}.")
    blocking, estimate = params.pop("blocking", "trust"), params.pop("estimate", False)
    settings = Settings(**params)
    model = Model.build(_compared_pairs(engine_method, task, blocking), engine_method.terms(task.a, task.b))
    chain = run_chain(model, settings, task.seed)
    estimates = {}
    if engine_method.slopes:
        slopes = chain.coefficients[0][settings.kept, :, 1].mean(axis=0)
        estimates = {name: slopes[group] for name, group in engine_method.slopes.items()}
    if estimate:
        pairs = Draws(chain.spells, settings.n_draws).probabilities()
        chosen, _ = bayes_estimate(pairs)
        return Links(pairs.a[chosen] + 1, pairs.b[chosen] + 1, estimates=estimates)
    a, b, draw, last_draw = (values + 1 for values in chain.spells)
    return Links(a, b, draw, last_draw, settings.n_draws, estimates)


def main(method: str) -> None:
    gc.disable()  # loading numba makes very many objects, none of them garbage
    compile_kernels()
    keys_only = _method_named(method).keys_only
    gc.freeze()
    gc.enable()
    run_method(partial(fit, method), keys_only)


def __getattr__(name: str) -> Any:
    return released_name(__name__, name)
