"""The application's jobs, which get their arguments as text from workflow/rules/application.smk."""

import json
from pathlib import Path

from brlvof.paper.application.config import Application


def synthesise(seed: str, scale: str, client_events: str, out: str) -> None:
    from brlvof.paper.application.synthetic import write_synthetic

    write_synthetic(int(seed), float(scale), float(client_events), Path(out))


def link(study: str, method: str, results: str) -> None:
    """`study` lacks the list of methods, so that adding one refits no other."""
    from brlvof.paper.application.analysis import link_and_pool

    link_and_pool(Application(**json.loads(study) | {"methods": [method]}), method, Path(results))


def report_application(study: str, results: str, only: str | None = None) -> None:
    from brlvof.paper.application.report import write_report

    write_report(Application(**json.loads(study)), Path(results), Path(only) if only else None)
