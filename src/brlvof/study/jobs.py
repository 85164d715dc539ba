"""The workflow's jobs: `python -m brlvof.study.jobs JOB ARGUMENT ...`. Each imports only what it uses."""

import gc
import json
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path

from brlvof import catalogue
from brlvof.errors import InputError


def warm(out: str) -> None:
    from brlvof.sampler.chain import compile_kernels

    compile_kernels()
    Path(out).touch()


def generate(designs: str, seed: str, replication: str, part: str, data: str, truth: str) -> None:
    from brlvof.study.datasets import write_replication
    from brlvof.study.design import Design, Seeds, chunk, configurations

    chosen = chunk(configurations({name: Design(**keys) for name, keys in json.loads(designs).items()}), part)
    write_replication(chosen, Seeds(int(seed), int(replication)), Path(data), Path(truth))


def score(method: str, replication: str, data: str, truth: str, output: str, out: str) -> None:
    from brlvof.study.scoring import write_scores

    write_scores(method, int(replication), Path(data), Path(truth), Path(output), Path(out))


def summarise(study: str, n_chunks: str, results: str) -> None:
    from brlvof.study.config import StudyRecord
    from brlvof.study.summary import write_summary

    write_summary(StudyRecord(**json.loads(study)), int(n_chunks), Path(results))


def report(study: str, results: str) -> None:
    from brlvof.study.config import StudyRecord
    from brlvof.study.report.page import write_report

    write_report(StudyRecord(**json.loads(study)), Path(results))


def find_job(name: str) -> Callable[..., None]:
    own: dict[str, Callable[..., None]] = {job.__name__: job for job in (warm, generate, score, summarise, report)}
    return own.get(name) or pkgutil.resolve_name(catalogue.JOBS[name])


if __name__ == "__main__":
    if sys.argv[1] == "score":
        gc.disable()  # a short job with no cycles to collect
    try:
        find_job(sys.argv[1])(*sys.argv[2:])
        gc.freeze()  # spares a last collection at exit
    except InputError as error:
        sys.exit(f"Error: {error}")
