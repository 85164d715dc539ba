"""Options and messages that several commands have."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from brlvof.errors import InputError

ResultFolder = Annotated[Path, typer.Argument(help="A folder that 'brlvof link' wrote.")]
NewFolder = Annotated[Path, typer.Argument(help="A new or empty folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
ReadingKeys = Annotated[
    str | None, typer.Option(help="Keys for reading that file, as YAML, such as '{names: [id, surname, dob]}'.")
]
SchedulerAddress = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers. Or its scheduler file."),
]
Imputations = Annotated[int, typer.Option("--imputations", "-m", help="How many linked data sets.")]
_QUIET_SECONDS = 2.0  # a command that ends sooner shows no progress


def refuse_existing(path: Path | None, overwrite: bool) -> None:
    if path and path.exists() and not overwrite:
        raise InputError(f"{path} exists. Name another file, or add --overwrite.")


def listed_numbers(option: str, text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise InputError(f"--{option}: write numbers with commas between them, not '{text}'.") from None


def warn(messages: Iterable[object]) -> None:
    for message in dict.fromkeys(map(str, messages)):
        print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def steps_shown() -> Iterator[Callable[[str], None]]:
    """A line on a terminal for the current step and the time so far. It is gone at the end, and a log gets none.

    A step with no text clears the line until the next, for work that shows its own progress.
    """
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), "{task.description}", TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, delay = progress.add_task("Starting", total=None), threading.Timer(_QUIET_SECONDS, progress.start)
    delay.start()

    def show_step(step: str) -> None:
        if step:
            progress.update(task, description=step)
            if delay.finished.is_set():
                progress.start()
            return
        delay.cancel()
        delay.join()
        if progress.live.is_started:
            progress.stop()

    try:
        yield show_step
    finally:
        show_step("")
