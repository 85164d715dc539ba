"""The command line. Each command imports what it needs, so that --help answers at once."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from brlvof.cli import analysing, linking, reporting, reviewing, studies
from brlvof.errors import FROM_A_FIT, InputError
from brlvof.garbage import collect_seldom
from brlvof.passwords import without_passwords
from brlvof.version import __version__


def _without_typed_passwords(message: str) -> str:
    """For an error that repeats an argument, as when a server's address is in the wrong place."""
    for argument in sys.argv[1:]:
        for form in (argument, str(Path(argument))):
            message = message.replace(form, without_passwords(form))
    return message


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if hasattr(error, "format_message") and hasattr(error, "message"):  # an error of usage
                error.message = _without_typed_passwords(error.message)
            raise


app = typer.Typer(
    cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for group in (linking, reviewing, analysing, reporting, studies):
    app.registered_commands += group.commands.registered_commands


def _show_version(asked: bool) -> None:
    if asked:
        print(f"brlvof {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian record linkage that carries its uncertainty into your analysis."""
    from brlvof.memory import limit_library_threads

    limit_library_threads()


def main() -> None:
    collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal that lacks a letter must not end the run
    try:
        app(prog_name="brlvof")
    except (InputError, OSError, MemoryError) as error:
        if FROM_A_FIT in getattr(error, "__notes__", ()):
            raise
        from brlvof.memory import available_gb

        if isinstance(error, InputError):
            sys.exit(_without_typed_passwords(f"Error: {error}"))
        if isinstance(error, OSError) and error.filename:
            sys.exit(_without_typed_passwords(f"Error: {error.filename}: {error.strerror or error}."))
        if isinstance(error, OSError) and available_gb() > 0.5:  # with less, a library may fail to load
            sys.exit(f"Error: {error.strerror or error}.")
        sys.exit(
            "Error: out of memory. The libraries alone take about 0.5 GB, or 2 GB under 'ulimit -v'. Beyond that, "
            "block on more columns, lower 'iterations', or ask for fewer data sets."
        )
