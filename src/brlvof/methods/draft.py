"""What a user gets by default: `brlvof init` on the two files, and `brlvof link` on its draft with only a new seed.

The study's linkage and its `iterations` are not read, so `init` must find for itself that a file repeats people.
"""

import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numba.core import event

from brlvof.errors import InputError, LinkageWarning
from brlvof.files import write_text
from brlvof.linkage.drafting.spec_text import TO_HEED, draft_spec
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.fitting.until import shortfall
from brlvof.linkage.run import read_spec, run
from brlvof.study.data.columns import Columns, write_columns
from brlvof.study.engine import UnlinkableFiles
from brlvof.study.harness import clock
from brlvof.study.method import Diagnostics, Links, Task, run_method
from brlvof.validation import ChainLength, validate


class CompilingOffTheClock(event.Listener):
    """The draft decides which kernels a fit needs. numba holds its lock, which nests, to compile or load one."""

    def __init__(self) -> None:
        self.pauses: list[ExitStack] = []

    def on_start(self, _: event.Event) -> None:
        pause = ExitStack()
        pause.enter_context(clock.paused())
        self.pauses.append(pause)

    def on_end(self, _: event.Event) -> None:
        self.pauses.pop().close()


def write_file(columns: Columns, side: str, folder: Path) -> Path:
    """No id is in both files, so the draft cannot compare the column `record`."""
    path, ids = folder / f"{side}.csv", np.array([f"{side}{record}" for record in columns["record"]], object)
    write_columns(columns | {"record": ids}, path)
    return path


def drafted_and_linked(task: Task, folder: Path) -> tuple[FittedLinkage, list[str]]:
    """With the warnings of both commands."""
    paths = write_file(task.a, "a", folder), write_file(task.b, "b", folder)
    text = draft_spec(*paths, folder, block=[], reading=["{id: record}"] * 2)
    write_text(folder / "spec.yaml", text)
    spec = read_spec(folder / "spec.yaml")
    seeded = spec.model_copy(update={"sampler": spec.sampler.model_copy(update={"seed": task.seed})})
    fitted = run(seeded, folder, show_progress=False)
    of_init = [line.strip().removeprefix(TO_HEED) for line in text.splitlines() if line.startswith(TO_HEED)]
    return fitted, list(dict.fromkeys([*of_init, *fitted.about.warnings]))


def fit(task: Task) -> tuple[Links, Diagnostics]:
    validate(ChainLength, task.params, "draft: params")  # it has none of its own
    with tempfile.TemporaryDirectory() as folder, event.install_listener("numba:compiler_lock", CompilingOffTheClock()):
        try:
            fitted, doubts = drafted_and_linked(task, Path(folder))
        except InputError as error:
            raise UnlinkableFiles(str(error)) from error
    for message in doubts:
        warnings.warn(message, LinkageWarning, stacklevel=1)
    a, b, draw, last_draw = (values + 1 for values in fitted.draws.stretches)
    until, diagnostics = fitted.about.spec.sampler.until, fitted.diagnostics
    assert until  # every draft has goals
    ess = float(diagnostics["ess"]["links"])
    convergence = Diagnostics(not shortfall(until, diagnostics), None if np.isnan(ess) else round(ess, 1))
    repeats = None if (side := fitted.about.spec.repeating) is None else "ab"[side]
    return Links(a, b, draw, last_draw, len(fitted.draws), repeats=repeats), convergence


def warm_up() -> None:
    """A small fit, so that the first real one finds the libraries loaded."""
    rng = np.random.default_rng(0)
    columns = {"record": np.arange(1, 51)} | {name: rng.integers(20, size=50) for name in "fgh"}
    with warnings.catch_warnings(action="ignore"):
        fit(Task("", columns, columns, "", 0, {}))


def main() -> None:
    run_method(fit, warm_up=warm_up)
