"""The command line. Each command imports what it needs, so that --help answers at once."""

import gc
import io
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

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
ResultFolder = Annotated[Path, typer.Argument(help="A folder that 'brlvof link' wrote.")]
NewFolder = Annotated[Path, typer.Argument(help="A new or empty folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
ReadingKeys = Annotated[
    str | None, typer.Option(help="Keys for reading that file, as YAML, such as '{names: [id, surname, dob]}'.")
]
Imputations = Annotated[int, typer.Option("--imputations", "-m", help="How many linked data sets.")]
_QUIET_SECONDS = 2.0  # a command that ends sooner shows no progress


def _show_version(asked: bool) -> None:
    if asked:
        print(f"brlvof {__version__}")
        raise typer.Exit


def _refuse_existing(path: Path | None, overwrite: bool) -> None:
    if path and path.exists() and not overwrite:
        raise InputError(f"{path} exists. Name another file, or add --overwrite.")


def _warn(messages: Iterable[object]) -> None:
    for message in dict.fromkeys(map(str, messages)):
        print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def _steps_shown() -> Iterator[Callable[[str], None]]:
    """A line on a terminal for the current step and the time so far. It is gone at the end, and a log gets none."""
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), "{task.description}", TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, delay = progress.add_task("Starting", total=None), threading.Timer(_QUIET_SECONDS, progress.start)
    delay.start()
    try:
        yield lambda step: progress.update(task, description=step)
    finally:
        delay.cancel()
        delay.join()
        if progress.live.is_started:
            progress.stop()


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian record linkage that carries its uncertainty into your analysis."""
    from brlvof.memory import limit_library_threads

    limit_library_threads()


@app.command()
def init(
    a: Annotated[str, typer.Argument(help="The first file, usually the smaller, or a postgresql:// address.")],
    b: Annotated[str, typer.Argument(help="The second file, or an address.")],
    out: Annotated[Path | None, typer.Option(help="Write the spec here instead of printing it.")] = None,
    block: Annotated[list[str] | None, typer.Option(help="A column to block on. May be repeated.")] = None,
    read_a: ReadingKeys = None,
    read_b: ReadingKeys = None,
    overwrite: Overwrite = False,
) -> None:
    """Draft a commented spec from two files."""
    from brlvof.files import write_text
    from brlvof.linkage.drafting.spec_text import TO_HEED, TO_NOTE, draft_spec

    _refuse_existing(out, overwrite)
    with _steps_shown() as show_step:
        text = draft_spec(a, b, out.parent if out else Path(), block or [], [read_a, read_b], show_step)
    if out:
        write_text(out, text)
        for note in (line for line in text.splitlines() if line.startswith(TO_NOTE)):
            print(note.removeprefix("# "))
        _warn(line.removeprefix(TO_HEED) for line in text.splitlines() if line.startswith(TO_HEED))
    elif isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")  # it may become a spec, whatever the system's code page
    print(f"Wrote {out}. Check it, then run: brlvof link {out} --out linked\n" if out else text, end="")


@app.command()
def link(
    spec: Annotated[Path, typer.Argument(help="A YAML spec; 'brlvof init' drafts one.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    overwrite: Overwrite = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress bars.")] = False,
) -> None:
    """Link the two files that a spec names. If it is interrupted, the same command resumes."""
    from brlvof.linkage.fitting.checkpoint import Checkpoint
    from brlvof.linkage.output.headline import headline
    from brlvof.linkage.output.storage import check_destination, rescue, write_folder
    from brlvof.linkage.run import read_spec, run

    os.environ.pop("MPLBACKEND", None)  # a notebook sets one, and matplotlib does not load if it lacks that backend
    check_destination(out, overwrite)
    checkpoint = Checkpoint(out, tell=lambda message: print(message, file=sys.stderr))
    told: list[str] = []

    def warn_early(messages: list[str]) -> None:
        told.extend(messages)
        _warn(messages)

    fitted = run(read_spec(spec), spec.parent, not quiet, checkpoint, warn_early)
    _warn(message for message in fitted.about.warnings if message not in told)
    try:
        write_folder(fitted, out, overwrite)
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


@app.command()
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

    _refuse_existing(out, overwrite)
    fitted = read_folder(folder)
    with warnings.catch_warnings(record=True) as caught:
        evaluation = Linkage(fitted).evaluate(truth, id_a=id_a, id_b=id_b, label=label, partial=partial)
    _warn(warning.message for warning in caught)
    if out:
        write_table(evaluation.errors, out, fitted.files.mode)
    print(evaluation_text(evaluation, fitted.about.spec, worst))


@app.command()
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


@app.command()
def pool(
    folder: ResultFolder,
    formula: Annotated[
        str, typer.Option(help="The model, such as 'score ~ age + C(region)' or 'Surv(time, died) ~ age'.")
    ],
    family: Annotated[
        str, typer.Option(help="normal, binomial, poisson, gamma, inverse_gaussian, negative_binomial, tweedie or cox.")
    ] = "normal",
    link: Annotated[
        str | None, typer.Option(help="The link function: identity, log, logit, probit, cloglog or inverse.")
    ] = None,
    where: Annotated[str | None, typer.Option(help="Keep the links for which this holds, such as 'age >= 65'.")] = None,
    offset: Annotated[str | None, typer.Option(help="A term with a coefficient of 1, such as 'log(days)'.")] = None,
    robust: Annotated[bool, typer.Option("--robust", help="Use sandwich standard errors.")] = False,
    dispersion: Annotated[
        str | None, typer.Option(help="Of the negative binomial: 'estimate', or a number. By default 1.")
    ] = None,
    weights: Annotated[str | None, typer.Option(help="A column of survey weights. Errors are design-based.")] = None,
    cluster: Annotated[str | None, typer.Option(help="A column whose groups the errors allow for.")] = None,
    adjust: Annotated[str | None, typer.Option(help="Correct for false links: relink or mixture.")] = None,
    imputations: Imputations = 100,
    level: Annotated[float, typer.Option(help="The intervals' confidence level.")] = 0.95,
    out: Annotated[
        Path | None, typer.Option(help="Also write the table to this .csv, .xlsx, .dta or .parquet file.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a regression to linked data sets and pool it by Rubin's rules."""
    from brlvof.linkage.output.export import check_table_name, write_table
    from brlvof.linkage.result import load

    _refuse_existing(out, overwrite)
    if out:
        check_table_name(out)  # before relinking, which may take minutes
    result = load(folder)
    with warnings.catch_warnings(record=True) as caught:
        table = result.pool(
            formula,
            m=imputations,
            level=level,
            family=family,
            link=link,
            where=where,
            offset=offset,
            robust=robust,
            dispersion=dispersion,
            weights=weights,
            cluster=cluster,
            adjust=adjust,
            progress=sys.stderr.isatty(),
        )
    _warn([*result.warnings, *(warning.message for warning in caught)])
    if out:
        write_table(table.reset_index(), out)
    shown = table.rename_axis(index=None, columns=None)
    for part in (shown.loc[:, :"linkage_share"], shown.drop(columns=shown.loc[:, :"linkage_share"].columns)):
        if len(part.columns):  # the ratios go below, so that a terminal need not wrap the lines
            print(part.to_string(float_format="{:.4g}".format), end="\n\n")
    for note in table.attrs["notes"]:
        print(note)
    sets = "" if adjust == "mixture" else f"{min(imputations, result.n_links.size)} linked data sets; "
    print(f"{sets}{level * 100:g}% intervals. linkage_share is the part of the variance due to linkage.")


@app.command()
def export(
    folder: ResultFolder,
    out: Annotated[Path, typer.Option(help="A .csv, .dta, .parquet or .xlsx file.")],
    imputations: Imputations = 20,
    overwrite: Overwrite = False,
) -> None:
    """Write linked data sets, stacked in one file, for R or Stata."""
    from brlvof.linkage.result import load

    _refuse_existing(out, overwrite)
    result = load(folder)
    with warnings.catch_warnings(record=True) as caught:
        result.export(out, imputations)
    _warn(warning.message for warning in caught)
    print(f"Wrote {out}. Its column 'imputation' numbers the {min(imputations, result.n_links.size)} data sets.")


@app.command()
def example(folder: NewFolder) -> None:
    """Copy two small synthetic files and their spec into a folder."""
    from brlvof.layout import EXAMPLE, lay_out

    lay_out(EXAMPLE, folder)
    print(f"Next: brlvof link {folder / 'spec.yaml'} --out {folder / 'linked'}")


@app.command("new-study")
def new_study(folder: NewFolder) -> None:
    """Lay out the simulation workflow in a folder."""
    from brlvof.layout import STUDY, lay_out

    lay_out(STUDY, folder)
    print(f"Next, in {folder}: snakemake --cores 2 --config study=people\nOr follow {folder / 'docs/tutorial.md'}")


@app.command()
def data(
    names: Annotated[list[str] | None, typer.Argument(help="Data sets of the catalogue. By default, all.")] = None,
    get: Annotated[bool, typer.Option("--get", help="Get them from an installed package, or download them.")] = False,
    origin: Annotated[
        str | None, typer.Option("--from", help="Get them from this folder, or from a mirror's address.")
    ] = None,
) -> None:
    """List, describe or get the named data sets that a study can use. BRLVOF_DATA sets the folder that keeps them."""
    from brlvof.datasets import entries, getting, listing, store

    if not get and origin is None:
        print("\n".join(map(listing.details, names)).rstrip() if names else listing.overview())
        return
    if origin == "":
        raise InputError("--from needs a folder or an address.")
    for name in names or ():
        entries.find_entry(name)
    n_got = n_failed = 0
    for name in names or entries.entries():
        try:
            print(f"{name} is in {store.get(name, origin)}. Licence: {entries.find_entry(name).licence}.", flush=True)
            n_got += 1
        except InputError as error:
            if names or not isinstance(error, getting.NotInFolderError):
                print(f"Error: {name}: {error}", file=sys.stderr)
                n_failed += 1
    if not n_got + n_failed:
        raise InputError(f"{origin} has none of the catalogue's data sets.")
    raise typer.Exit(int(n_failed > 0))


@app.command("check-method")
def check_method(
    method: Annotated[str, typer.Argument(help="A folder of workflow/methods, or a method of the study.")],
    study: Annotated[str, typer.Option(help="The study whose data, estimands and params it gets.")] = "tiny",
    conda: Annotated[bool, typer.Option("--conda", help="Run it in its rule's conda environment.")] = False,
) -> None:
    """Check that a method keeps the contract, on one replication."""
    from brlvof.study.commands import trial

    trial.check_method(method, study, conda)


@app.command()
def replay(
    study: Annotated[str, typer.Argument(help="A study's name, or its folder of results.")],
    method: Annotated[
        str | None, typer.Option(help="Which method. By default, that of the first fit in failures.csv.")
    ] = None,
    replication: Annotated[int | None, typer.Option(help="Which replication, counted from 1.")] = None,
    configuration: Annotated[
        str | None, typer.Option(help="Which configuration, as failures.csv and estimands.csv name it.")
    ] = None,
    pdb: Annotated[bool, typer.Option("--pdb", help="Open Python's debugger where the fit raises.")] = False,
) -> None:
    """Run one fit of a study again, and let its error through."""
    from brlvof.study.commands import replay as replaying

    try:
        replaying.replay(study, method, replication, configuration)
    except Exception as error:
        if not (pdb and FROM_A_FIT in getattr(error, "__notes__", ())):
            raise
        import pdb as debugger
        import traceback

        traceback.print_exc()
        debugger.post_mortem(error.__traceback__)
        raise typer.Exit(1) from None


@app.command()
def report(
    folder: Annotated[
        Path, typer.Argument(help="A study's folder of results, a snapshot, or a copy of its summaries.")
    ],
    out: Annotated[Path | None, typer.Option(help="The folder for the report. By default, report_NAME here.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a study's report, tables and figures again from its summaries, with no fits."""
    gc.disable()  # figures are made of very many objects, and all are kept to the end
    from brlvof.study.commands.rebuild import rebuild_report

    print(f"See {rebuild_report(folder, out, overwrite)}")


@app.command()
def pack(
    study: Annotated[str, typer.Argument(help="A finished study's name, or its folder of results.")],
    out: Annotated[Path, typer.Option(help="The file to write, such as mine.parquet.")],
    overwrite: Overwrite = False,
) -> None:
    """Write a study's scores for each fit, with their provenance and no records, to one small file."""
    from brlvof.study.commands.sharing import pack_study

    _refuse_existing(out, overwrite)
    print(f"{out} has {pack_study(study, out)}.")


@app.command()
def merge(
    packs: Annotated[
        list[str],
        typer.Argument(
            help="Packs, folders of results, or the included 'paper' or 'benchmark'. The first sets the report."
        ),
    ],
    out: Annotated[Path, typer.Option(help="A new folder for the summaries, the report and the merged pack.")],
    overwrite: Overwrite = False,
) -> None:
    """Report on the methods of several studies of the same data, as if one study had run them all."""
    gc.disable()
    from brlvof.study.commands.sharing import PAGE, merge_packs

    merged, doubts = merge_packs(packs, out, overwrite)
    _warn(doubts)
    print(f"Merged {merged}. See {out / PAGE}")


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
