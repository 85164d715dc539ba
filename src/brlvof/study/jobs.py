"""The workflow's jobs: `python -m brlvof.study.jobs JOB ARGUMENT ...`. Each imports only what it uses."""

import gc
import json
import sys
from collections.abc import Callable
from pathlib import Path

from brlvof.errors import InputError


def warm(out: str) -> None:
    from brlvof.sampler.chain import compile_kernels

    compile_kernels()
    Path(out).touch()


def generate(designs: str, seed: str, replication: str, part: str, data: str, truth: str) -> None:
    from brlvof.study.datasets import write_replication
    from brlvof.study.design import Seeds, chunk, configurations

    chosen = chunk(configurations(json.loads(designs)), part)
    write_replication(chosen, Seeds(int(seed), int(replication)), Path(data), Path(truth))


def score(method: str, replication: str, data: str, truth: str, output: str, out: str) -> None:
    from brlvof.study.scoring import write_scores

    write_scores(method, int(replication), Path(data), Path(truth), Path(output), Path(out))


def summarise(study: str, n_chunks: str, results: str) -> None:
    from brlvof.study.summary import write_summary

    write_summary(json.loads(study), int(n_chunks), Path(results))


def report(study: str, results: str) -> None:
    from brlvof.report.study import write_report

    write_report(json.loads(study), Path(results))


def synthesise(seed: str, scale: str, client_events: str, out: str) -> None:
    from brlvof.study.application.synthetic import write_synthetic

    write_synthetic(int(seed), float(scale), float(client_events), Path(out))


def link(study: str, method: str, results: str) -> None:
    from brlvof.study.application.analysis import link_and_pool

    link_and_pool(json.loads(study), method, Path(results))


def report_application(study: str, results: str) -> None:
    from brlvof.report.application import write_report

    write_report(json.loads(study), Path(results))


JOBS: dict[str, Callable[..., None]] = {
    job.__name__: job for job in (warm, generate, score, summarise, report, synthesise, link, report_application)
}

if __name__ == "__main__":
    if sys.argv[1] == "score":
        gc.disable()  # a short job with no cycles to collect
    try:
        JOBS[sys.argv[1]](*sys.argv[2:])
        gc.freeze()  # spares a last collection at exit
    except InputError as error:
        sys.exit(f"Error: {error}")
