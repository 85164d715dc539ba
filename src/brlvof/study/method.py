"""The Python side of the method contract (docs/methods.md): read the tasks, time each fit, write what it returns."""

import json
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any, NoReturn

from brlvof.errors import InputError, LinkageWarning
from brlvof.files import atomic_folder
from brlvof.study.contract import Diagnostics, Estimates, Links, Output, Probabilities, Task
from brlvof.study.data.columns import Columns, read_columns, read_rows, write_rows
from brlvof.study.harness import clock, shared_work
from brlvof.study.harness.outputs import ESTIMATE_COLUMNS, OutputFolder
from brlvof.study.harness.peak import PeakMemory
from brlvof.study.harness.returned import WrittenFit, write_returned
from brlvof.study.harness.versions import loaded_versions

__all__ = ["Diagnostics", "Estimates", "Links", "Output", "Probabilities", "Task", "run_method"]

OPTION = "brlvof."  # begins the arguments that are meant for this module and not for the method
_LONGEST_REPEAT = 20  # seconds; beside a longer fit, loading libraries hardly counts
_MOST_WARNINGS = 20  # of one fit, apart from LinkageWarnings; its log has all
_ABOUT_CODE = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
    SyntaxWarning,
)


class _LinkingColumns(dict[str, Any]):
    def __missing__(self, name: str) -> NoReturn:
        raise KeyError(f"{name}: with keys_only=True a method gets only the linking variables: {', '.join(self)}")


def _parse(argument: str) -> tuple[str, Any]:
    name, _, text = argument.partition("=")
    try:
        return name, json.loads(text)
    except ValueError:
        return name, text


@lru_cache(maxsize=8)
def _read_text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _reported(caught: list[warnings.WarningMessage]) -> list[str]:
    """Each on one line. Those that are about a library's code, and not about the fit, are left out."""
    ours, others = [], []
    for warning in caught:
        kind, text = warning.category, " ".join(str(warning.message).split())
        if issubclass(kind, LinkageWarning):
            ours.append(text)
        elif not issubclass(kind, _ABOUT_CODE) and "Deprecat" not in kind.__name__:
            others.append(f"{kind.__name__}: {text}")
    return ours + list(dict.fromkeys(others))[:_MOST_WARNINGS]


class _Job:
    """The fits of one folder of data. Each `row` is from its configurations.csv."""

    def __init__(self, fit: Callable[[Task], Any], keys_only: bool, data: Path, settings: list[str]) -> None:
        given = dict(map(_parse, settings))
        self.options = {name.removeprefix(OPTION): value for name, value in given.items() if name.startswith(OPTION)}
        self.params = {name: value for name, value in given.items() if not name.startswith(OPTION)}
        # The study's linking variables are what `keys` stands for. They need not be those of a method's own linkage.
        self.has_own_keys = bool(self.options.get("linkage", {}).keys() - {"models", "priors", "losses"})
        self.fit, self.keys_only, self.data = fit, keys_only and not self.has_own_keys, data
        self.rows = read_rows(data / "configurations.csv")
        self.earlier = OutputFolder(Path(self.options["after"]), self.rows) if "after" in self.options else None
        self.shares_fits = self.keys_only and not self.earlier
        self.is_warm = False  # of this process

    def seed(self, row: dict[str, str]) -> int:
        return int(row["keys_seed" if self.shares_fits else "seed"])

    def _file(self, row: dict[str, str], side: str) -> Columns:
        if self.keys_only:
            return _LinkingColumns(read_columns(self.data / row[f"keys_file_{side}"], row[f"text_{side}"]))
        return read_columns(self.data / row[f"file_{side}"], row[f"text_{side}"])

    def task(self, row: dict[str, str]) -> Task:
        setup, name = json.loads(_read_text(self.data / row["setup"])), row["configuration"]
        return Task(
            name,
            self._file(row, "a"),
            self._file(row, "b"),
            f"{name} {row['file_a']} {row['file_b']}" if self.has_own_keys else row["keys"],  # named by their content
            self.seed(row),
            dict(self.params),
            setup["linkage"] | self.options.get("linkage", {}),
            self.options.get("estimands", setup["estimands"]),
            self.earlier.output(name) if self.earlier else None,
        )

    def _timed(self, row: dict[str, str], folder: Path) -> WrittenFit:
        task = self.task(row)
        shared_work.begin_fit()
        with warnings.catch_warnings(record=True) as caught, PeakMemory() as peak:
            warnings.simplefilter("always", LinkageWarning)
            n_modules, started = len(sys.modules), clock.now()
            returned = self.fit(task)
            seconds = clock.now() - started
        was_cold, self.is_warm = not self.is_warm or len(sys.modules) > n_modules, True
        if was_cold:
            shared_work.forget()
        written = write_returned(returned, folder, row["configuration"])
        written.was_cold = was_cold
        written.cells["repeats"] = written.cells.get("repeats") or task.repeats
        written.cells |= {"seed": task.seed, "seconds": seconds, "peak_mb": peak.mb, "versions": loaded_versions()}
        for warning in caught:
            print(f"{task.configuration}: {warning.category.__name__}: {warning.message}", file=sys.stderr)
        written.warnings += _reported(caught)
        return written

    def fit_and_write(self, row: dict[str, str], folder: Path) -> WrittenFit:
        """A fit that raises is recorded with its seed, and the others go on."""
        name = row["configuration"]
        if self.earlier and (error := self.earlier.fits[name].get("error")):
            return WrittenFit({"seed": self.seed(row), "error": f"The method that it runs after failed: {error}"})
        try:
            return self._timed(row, folder)
        except Exception as error:
            if isinstance(error, InputError | OSError) or "replay" in self.options:
                raise
            print(f"{name} failed with seed {self.seed(row)}:\n{traceback.format_exc()}", file=sys.stderr)
            return WrittenFit({"seed": self.seed(row), "error": f"{type(error).__name__}: {error}"})


def _limited(job: _Job, warm_up: Callable[[], object], stack: ExitStack) -> Callable[..., WrittenFit]:
    """`job.fit_and_write`, stopped at the time limit."""
    from brlvof.study.harness.worker import Stopped, Worker

    worker = Worker(job.fit_and_write, warm_up)
    stack.callback(worker.close)

    def fit_and_write(row: dict[str, str], folder: Path) -> WrittenFit:
        try:
            return worker.call(job.options["time_limit"], row, folder)
        except Stopped as reason:
            print(f"{row['configuration']} failed with seed {job.seed(row)}: {reason}", file=sys.stderr)
            return WrittenFit({"seed": job.seed(row), "error": str(reason)})

    return fit_and_write


def _run(job: _Job, out: Path, warm_up: Callable[[], object] | None) -> None:
    """A fit that imports a module is made again, and so is the first that succeeds if there is no `warm_up`."""
    job.is_warm = warm_up is not None
    fitted: dict[str, WrittenFit] = {}
    rows, estimates = [], []
    with atomic_folder(out) as folder, ExitStack() as stack:
        fit_and_write: Callable[..., WrittenFit] = job.fit_and_write
        if "time_limit" in job.options:
            fit_and_write = _limited(job, warm_up or (lambda: None), stack)
        elif warm_up:
            warm_up()
        for row in job.rows:
            shared = row["keys" if job.shares_fits else "configuration"]
            if shared not in fitted:
                written = fit_and_write(row, folder)
                if written.was_cold and written.cells["seconds"] < _LONGEST_REPEAT and "replay" not in job.options:
                    written = fit_and_write(row, folder)
                fitted[shared] = written
            rows.append(fitted[shared].row(row["configuration"]))
            for name, value in fitted[shared].estimates.items():
                estimates.append({"configuration": row["configuration"], "estimand": name} | value._asdict())
        write_rows(rows, folder / "fits.csv")
        if estimates:
            write_rows(estimates, folder / "estimates.csv", ESTIMATE_COLUMNS)


def run_method(
    fit: Callable[[Task], Any],
    keys_only: bool = False,
    arguments: list[str] | None = None,
    *,
    warm_up: Callable[[], object] | None = None,
) -> None:
    """Call `fit` on every task of one job, and write what it returns. This is the last line of a method's fit.py.

    A fit that raises an error is recorded as failed, and the others go on. An InputError or an OSError ends the job
    instead, and with it the run.

    Args:
        fit: A function that takes a `Task`. It returns `Links`, `Probabilities` or `Estimates`, or a tuple with at
            most one of each. The tuple may also hold `Diagnostics`.
        keys_only: Whether the method needs only the linking variables. It then gets no other columns, and is fitted
            once for all the configurations that share them. A method that runs after another is still fitted for
            each configuration.
        arguments: The command line `DATA OUT name=value ...`, as a list. By default it is the script's own.
        warm_up: A function that loads or compiles what the fits need, so that no fit's time includes that. Without
            one, the first fit is made twice if it takes under 20 seconds. So is any such fit that imports a module.
    """
    data, out, *settings = sys.argv[1:] if arguments is None else arguments
    try:
        _run(_Job(fit, keys_only, Path(data), settings), Path(out), warm_up)
    except InputError as error:
        if f"{OPTION}replay=true" in settings:
            raise
        sys.exit(f"Error: {error}")
