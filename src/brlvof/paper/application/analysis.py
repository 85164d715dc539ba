"""Section 5 of the paper, written as specs for the public API."""

import json
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from brlvof.files import atomic_folder, mode_for_records, restrict
from brlvof.linkage.result import Linkage
from brlvof.linkage.run import link
from brlvof.paper.application.config import Application
from brlvof.paper.application.variables import CONDITIONS, EVENTS, SCORES, WINDOW

FILES = ("clients", "beneficiaries", "events", "coverage")
ADJUSTED = " + ".join(CONDITIONS)


def file_paths(study: Application, results: Path) -> dict[str, str]:
    if study.files:
        return study.files.model_dump()
    return {name: str(results / "synthetic" / f"synthetic_{name}.csv") for name in (*FILES, "truth")}


def _one_file_terms(method: str, study: Application) -> dict[str, Any]:
    """The spec's `rules` and `models`. A rule that allows errors is a Bernoulli model for whether it holds."""
    if method == "brl":
        return {}
    form = {"errors": True} if study.death_dates == "erroneous" else {"evidence": False}  # as in the paper
    rules = [{"forbid": "died < enrolled"} | form]
    models: list[Any] = [f"{score} ~ {ADJUSTED}" for score in SCORES]
    for event in EVENTS if method in ("brlvof_s", "brlvof_s_ind") else ():
        if study.event_model == "normal":
            models.append(f"{event}_change ~ adl + iadl + {ADJUSTED}")
        else:
            rules.append({"forbid": f"{event}_change != 0", "errors": True})
    if method == "brlvof_safe":  # frail people have every kind of event, so a term for each would count that thrice
        models.append({"formula": "total_change ~ adl + iadl", "family": "ordinal"})
    return {"rules": rules, "models": models}


def make_spec(method: str, files: dict[str, Any], study: Application) -> dict[str, Any]:
    """Keywords for brlvof.link. Each of `files` is a path or a data frame."""

    def source(name: str, **keys: Any) -> dict[str, Any]:
        return {
            "path" if isinstance(files[name], str) else "data": files[name],
            "day_first": study.day_first,
        } | keys

    window = {"a": "enrolled", "days": WINDOW}
    kinds = {event: {"type": event} for event in EVENTS}
    if method == "brlvof_safe":
        kinds["total"] = {}
    derive = [
        {
            "name": f"{name}_change",
            "kind": "event_change",
            "events": source("events", id="bene_id", date="date", where=where),
        }
        | window
        for name, where in kinds.items()
    ]
    derive.append(
        {
            "name": "fee_for_service",
            "kind": "covered",
            "spells": source("coverage", id="bene_id", start="start", end="end"),
        }
        | window
    )
    sampler = study.sampler.model_dump(exclude={"until"} if method in study.fixed_length else None)
    last_four = {"column": "zip", "kind": "prefix", "lengths": [6, 7, 8, 9], "min_length": 9}
    return {
        "a": source("clients", id="client_id"),
        "b": source("beneficiaries", id="bene_id"),
        "block": [{"column": "zip", "length": 5}, "gender"],
        "compare": [{"kind": "joint", "fields": [{"column": "dob", "kind": "date"}, last_four]}],
        "derive": derive,
        **_one_file_terms(method, study),
        "method": "brl" if method == "brl" else "brlvof_ind" if method.endswith("_ind") else "brlvof",
        "sampler": sampler | {"seed": study.seed},
        "max_memory_gb": study.max_memory_gb,
    }


def associations(result: Linkage, imputations: int) -> pd.DataFrame:
    """The change in each kind of event per point of each score, among fee-for-service clients."""
    rows = {
        (event, score): result.pool(
            f"{event}_change ~ {score} + {ADJUSTED}", where="fee_for_service == 1", m=imputations
        ).loc[score]
        for event in EVENTS
        for score in SCORES
    }
    return pd.DataFrame(rows).T.rename_axis(["event", "score"]).reset_index()


def link_and_pool(study: Application, method: str, results: Path) -> None:
    started = time.perf_counter()
    paths = file_paths(study, results)
    mode = mode_for_records(Path(paths[name]).stat().st_mode for name in FILES)
    with warnings.catch_warnings(action="ignore"), atomic_folder(results / "linkages" / method) as folder:
        for holding_records in (results, folder):
            restrict(holding_records, mode)
        result = link(**make_spec(method, paths, study))  # the report shows its warnings
        seconds = time.perf_counter() - started
        result.save(folder)
        pooled = associations(result, study.imputations)
        pooled.assign(data="real" if study.files else "synthetic").to_csv(folder / "associations.csv", index=False)
        (folder / "seconds.json").write_text(json.dumps(seconds))
