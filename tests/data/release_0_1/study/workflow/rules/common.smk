# The checked study, and what every rule shares.

import json
import os
from pathlib import Path

from snakemake.exceptions import WorkflowError

from brlvof.errors import InputError
from brlvof.study.workflow import fingerprint, job_python, load_study

try:
    STUDY = load_study(config, Path(workflow.basedir))
except InputError as error:
    raise WorkflowError(str(error)) from None

RESULTS = f"results/{STUDY.name}"
# The fingerprint is in the name: were it a param, Snakemake would skip its checks on all that follows.
KERNELS = f"{RESULTS}/kernels/{fingerprint('engine')}"
ENVIRONMENT = f"{workflow.basedir}/workflow/envs/brlvof.yaml"
IN_CONDA = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)

# One thread a job, and bytecode kept: without it every job would spend seconds on its imports.
os.environ.update(NUMBA_NUM_THREADS="1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# glibc would hand each fit's arrays back to the system and fault them in again for the next.
os.environ.update(MALLOC_TRIM_THRESHOLD_=str(64 << 20), MALLOC_MMAP_THRESHOLD_=str(16 << 20))


def interpreter(wildcards, output):
    """The Python of a job. Naming `output` makes this a derived param, whose changes rerun nothing."""
    return job_python(IN_CONDA)


def results_folder(wildcards):
    return RESULTS


def needs(mem_mb, minutes):
    """A job's resources on a cluster. Each retry asks for as much again."""
    return {
        "mem_mb": lambda wildcards, attempt: mem_mb * attempt,
        "runtime": lambda wildcards, attempt: int(minutes + 1) * attempt,
    }


def report_outputs():
    """The page, and the folders whose files `snakemake --report` shows."""
    return {
        "page": report(f"{RESULTS}/report.html", caption="../report/page.rst", category="Report"),
        "tables": report(
            directory(f"{RESULTS}/tables"), patterns=["{name}.csv"], caption="../report/table.rst", category="Tables"
        ),
        "figures": report(
            directory(f"{RESULTS}/figures"), patterns=["{name}.png"], caption="../report/figure.rst", category="Figures"
        ),
    }


def lift_rate_limit():
    """Snakemake's limit on submissions a second adds an everlasting timer for each finished job, and after a few
    hundred they take half a core. A local run has no cluster to protect.
    """
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None


def announce_failures():
    failures = Path(RESULTS, "failures.csv")
    if failures.is_file() and len(failures.read_text().splitlines()) > 1:
        logger.warning(f"Some fits failed or were lost. Their configurations and seeds are in {failures}.")
