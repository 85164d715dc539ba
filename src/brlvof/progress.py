"""How far long work has come, and the time left: bars on a terminal or in a notebook, and plain lines in a log."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.progress import Progress, Task, TaskID

_FIRST_LINE = 30.0  # seconds before it, and at least between lines
_LATER_LINES = 0.1  # of the time so far, so that a day's log has under a hundred
_RECENT = 600.0  # seconds over which the pace is measured


class _Bars(Progress):
    def add_task(self, *arguments: Any, **keywords: Any) -> TaskID:
        """The pace is measured from now, and not from the first step: workers finish theirs nearly together."""
        task = super().add_task(*arguments, **keywords)
        self.advance(task, 0)
        return task


def _line(task: Task) -> str:
    if not task.total:
        return f"{task.description}: {timedelta(seconds=int(task.elapsed or 0))} so far"
    left = f", about {timedelta(seconds=int(task.time_remaining))} left" if task.time_remaining else ""
    return f"{task.description}: {int(task.percentage)}% done{left}"


def _write_lines(progress: Progress, ended: threading.Event) -> None:
    waited = 0.0
    while not ended.wait(pause := max(_FIRST_LINE, _LATER_LINES * waited)):
        waited += pause
        for task in progress.tasks:
            if not task.finished:
                print(_line(task), file=sys.stderr, flush=True)


@contextmanager
def shown(enabled: bool, *, stays: bool = True) -> Iterator[Progress]:
    """On standard error. A task whose `total` is None shows only that it goes on. Bars that do not stay are erased."""
    console = Console(stderr=True)
    has_bars = console.is_interactive or console.is_jupyter
    is_drawn = enabled and has_bars
    progress = _Bars(console=console, disable=not is_drawn, transient=not stays, speed_estimate_period=_RECENT)
    if not enabled:
        yield progress
    elif has_bars:
        with progress:
            yield progress
    else:
        ended = threading.Event()
        writer = threading.Thread(target=_write_lines, args=(progress, ended), daemon=True)
        writer.start()
        try:
            yield progress
        finally:
            ended.set()
            writer.join()


@contextmanager
def stage_shown(description: str, enabled: bool) -> Iterator[None]:
    """For work whose length cannot be foreseen."""
    with shown(enabled, stays=False) as progress:
        progress.add_task(description, total=None)
        yield
