"""What a user gets from `brlvof link`, `brlvof review`, and `brlvof link` again with the labels under `known`.

The labels are the links of the method that it runs `after`, which is meant to be `oracle`: a review with no errors.
"""

import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.auditing.designs import doubtful_records, pair_population, stratified_sample
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.run import run
from brlvof.linkage.spec import Spec
from brlvof.records.sides import Rows, pair_keys
from brlvof.records.source import Source
from brlvof.study import engine
from brlvof.study.method import Links, Task, run_method
from brlvof.validation import ChainLength, validate


class ReviewParams(ChainLength):
    labels: int = Field(default=200, ge=0)  # pairs
    choice: Literal["random", "doubt"] = "doubt"


def _linked(spec: Spec) -> FittedLinkage:
    try:
        return run(spec, Path(), show_progress=False)
    except InputError as error:
        raise engine.UnlinkableFiles(str(error)) from error


def _chosen_pairs(fitted: FittedLinkage, params: ReviewParams, seed: int) -> Rows:
    if params.choice == "random":
        return stratified_sample(pair_population(fitted), params.labels, seed)
    a, b = doubtful_records(fitted, params.labels)
    return a[: params.labels], b[: params.labels]


def fit(task: Task) -> Links:
    params = validate(ReviewParams, task.params, "reviewed: params")
    if not task.after or (truth := task.after.probabilities) is None:
        raise InputError("reviewed: it takes its labels from another method's links. Give it 'after: oracle'.")
    spec = engine.make_spec("brlvof", task)
    files = {
        side: source.model_copy(update={"path": None, "data": pd.DataFrame(columns), "id": "record"})
        for side, source, columns in (("a", spec.a, task.a), ("b", spec.b, task.b))
    }
    spec = spec.model_copy(update=files | {"sampler": spec.sampler.model_copy(update={"seed": task.seed})})
    fitted = _linked(spec)
    if params.labels:
        a, b = _chosen_pairs(fitted, params, task.seed)
        is_true = np.isin(pair_keys(a + 1, b + 1), pair_keys(truth.a, truth.b)[truth.probability > 0.5])
        labels = pd.DataFrame({"id_a": a + 1, "id_b": b + 1, "label": is_true.astype(int)})
        fitted = _linked(spec.model_copy(update={"known": [Source(data=labels)]})) if len(labels) else fitted
    for message in fitted.about.warnings:
        warnings.warn(message, LinkageWarning, stacklevel=1)
    a, b, draw, last_draw = (values + 1 for values in fitted.draws.stretches)
    return Links(a, b, draw, last_draw, len(fitted.draws), repeats=task.repeats)


def main() -> None:
    run_method(fit, warm_up=engine.warm_up)
