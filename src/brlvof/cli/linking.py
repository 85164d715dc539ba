"""The commands that link two files and look into the result."""

import io
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from brlvof.cli.shared import (
    NewFolder,
    Overwrite,
    ReadingKeys,
    ResultFolder,
    SchedulerAddress,
    refuse_existing,
    steps_shown,
    warn,
)
from brlvof.errors import InputError

commands = typer.Typer()


@commands.command()
def init(
    a: Annotated[str, typer.Argument(help="The first file, usually the smaller, or a postgresql:// address.")],
    b: Annotated[str, typer.Argument(help="The second file, or an address.")],
    out: Annotated[Path | None, typer.Option(help="Write the spec here instead of printing it.")] = None,
    block: Annotated[list[str] | None, typer.Option(help="A column to block on. May be repeated.")] = None,
    read_a: ReadingKeys = None,
    read_b: ReadingKeys = None,
    scheduler: SchedulerAddress = None,
    overwrite: Overwrite = False,
) -> None:
    """Draft a commented spec from two files."""
    from brlvof.cluster.connecting import workers_of
    from brlvof.files import write_text
    from brlvof.linkage.drafting.spec_text import TO_HEED, TO_NOTE, draft_spec
    from brlvof.linkage.large.reader import FileReader

    refuse_existing(out, overwrite)
    with workers_of(scheduler) as workers, steps_shown() as show_step:
        reader = FileReader(workers, show_progress=True)
        text = draft_spec(a, b, out.parent if out else Path(), block or [], [read_a, read_b], show_step, reader)
    if out:
        write_text(out, text)
        for note in (line for line in text.splitlines() if line.startswith(TO_NOTE)):
            print(note.removeprefix("# "))
        warn(line.removeprefix(TO_HEED) for line in text.splitlines() if line.startswith(TO_HEED))
    elif isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")  # it may become a spec, whatever the system's code page
    print(f"Wrote {out}. Check it, then run: brlvof link {out} --out linked\n" if out else text, end="")


@commands.command()
def link(
    spec: Annotated[Path, typer.Argument(help="A YAML spec; 'brlvof init' drafts one.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    start_from: Annotated[
        Path | None, typer.Option(help="An earlier result, whose parameters and decisions carry over.")
    ] = None,
    scheduler: SchedulerAddress = None,
    overwrite: Overwrite = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Link the two files that a spec names. If it is interrupted, the same command resumes."""
    from brlvof.cluster.connecting import workers_of
    from brlvof.linkage.fitting.checkpoint import Checkpoint
    from brlvof.linkage.output.headline import headline
    from brlvof.linkage.output.storage import check_destination, rescue, write_folder
    from brlvof.linkage.run import run, spec_and_start
    from brlvof.progress import stage_shown
    from brlvof.records.source import path_in_spec
    from brlvof.yaml_files import read_yaml

    os.environ.pop("MPLBACKEND", None)  # a notebook sets one, and matplotlib does not load if it lacks that backend
    check_destination(out, overwrite)
    checkpoint = Checkpoint(out, tell=lambda message: print(message, file=sys.stderr))
    told: list[str] = []

    def warn_early(messages: list[str]) -> None:
        told.extend(messages)
        warn(messages)

    keys = read_yaml(spec, is_spec=True) | ({"start_from": path_in_spec(spec.parent, start_from)} if start_from else {})
    checked, saved = spec_and_start(keys, spec, spec.parent)
    with workers_of(scheduler) as workers:
        fitted = run(checked, spec.parent, not quiet, checkpoint, warn_early, saved, workers)
    warn(message for message in fitted.about.warnings if message not in told)
    try:
        with stage_shown("Saving the result", not quiet):
            warn(write_folder(fitted, out, overwrite))
    except Exception as error:
        reason = str(getattr(error, "strerror", None) or error).rstrip(".") or type(error).__name__
        if kept := rescue(fitted, out):
            checkpoint.remove()
        sequel = (
            f"The run is kept in {kept}, which 'pool' and 'export' can use." if kept else "Nor could it be elsewhere."
        )
        raise InputError(f"The result could not be saved in {out}: {reason}. {sequel}") from None
    checkpoint.remove()
    print(*headline(fitted), f"See {out / 'report.html'}", sep="\n")


@commands.command()
def evaluate(
    folder: ResultFolder,
    truth: Annotated[str, typer.Option(help="A file of the true pairs, with columns id_a and id_b.")],
    id_a: Annotated[str | None, typer.Option(help="Its column of A's ids, if it has another name.")] = None,
    id_b: Annotated[str | None, typer.Option(help="Its column of B's ids.")] = None,
    label: Annotated[str | None, typer.Option(help="Its column of 1 and 0, if some rows are false pairs.")] = None,
    partial: Annotated[bool, typer.Option("--partial", help="Judge only the records and pairs that it names.")] = False,
    worst: Annotated[int, typer.Option(min=0, help="How many errors of each kind to show.")] = 5,
    out: Annotated[Path | None, typer.Option(help="Write every error to this .csv or .xlsx file.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Judge a result against the true pairs: precision, recall, calibration and the worst errors."""
    from brlvof.linkage.evaluation.scores import evaluation_text
    from brlvof.linkage.output.export import write_table
    from brlvof.linkage.output.storage import read_folder
    from brlvof.linkage.result import Linkage

    refuse_existing(out, overwrite)
    fitted = read_folder(folder)
    with warnings.catch_warnings(record=True) as caught:
        evaluation = Linkage(fitted).evaluate(truth, id_a=id_a, id_b=id_b, label=label, partial=partial)
    warn(warning.message for warning in caught)
    if out:
        write_table(evaluation.errors, out, fitted.files.mode)
    print(evaluation_text(evaluation, fitted.about.spec, worst))


@commands.command()
def explain(
    folder: ResultFolder,
    id_a: Annotated[str, typer.Argument(help="A record of the first file.")],
    id_b: Annotated[str, typer.Argument(help="A record of the second file.")],
) -> None:
    """Show what each field adds to the weight of one pair."""
    from brlvof.linkage.result import load

    table = load(folder).explain(id_a, id_b)
    table = table.assign(**{side: table[side].str.replace(r"\s+", " ", regex=True).str[:50] for side in "ab"})
    print(table.rename_axis(index=None).to_string(float_format="{:+.1f}".format), end="\n\n")
    print(*table.attrs["notes"], sep="\n")


@commands.command()
def example(
    folder: NewFolder,
    cohort: Annotated[bool, typer.Option("--cohort", help="Write a cohort and a register of deaths instead.")] = False,
) -> None:
    """Copy two small synthetic files and their spec into a folder."""
    from brlvof.layout import EXAMPLE, lay_out

    if cohort:
        from brlvof.study.commands.example import write_cohort_example

        write_cohort_example(folder)
        print(f"Next, in {folder}: brlvof init cohort.csv deaths.csv --out spec.yaml")
        return
    lay_out(EXAMPLE, folder)
    print(f"Next: brlvof link {folder / 'spec.yaml'} --out {folder / 'linked'}")
