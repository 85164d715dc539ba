"""The commands that give a paper its account of a linkage."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from brlvof.cli.analysing import by_name, pool
from brlvof.cli.shared import Overwrite, ResultFolder, listed_numbers, refuse_existing, warn

commands = typer.Typer()


@commands.command()
def quality(
    folder: ResultFolder,
    by: Annotated[
        list[str] | None, typer.Option(help="A column whose groups get errors of their own. May be repeated.")
    ] = None,
    columns: Annotated[
        list[str] | None, typer.Option(help="Compare linked and unlinked records on these, such as age,sex.")
    ] = None,
    min_cell: Annotated[int, typer.Option(min=1, help="Merge groups that would show a smaller count.")] = 10,
    out: Annotated[Path | None, typer.Option(help="Also write it to this .xlsx, .html, .tex or .csv file.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the flow of records in this .png, .pdf or .svg file.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Report the flow of records, linked against unlinked, and the expected errors by group."""
    os.environ.pop("MPLBACKEND", None)  # a notebook sets one, and matplotlib does not load if it lacks that backend
    from brlvof.linkage.output.quality.section import published
    from brlvof.linkage.output.quality.tables import linkage_quality
    from brlvof.linkage.output.storage import read_folder

    for path in (out, plot):
        refuse_existing(path, overwrite)
    fitted = read_folder(folder)
    names = [name.strip() for given in columns or () for name in given.split(",")]
    section = published(fitted, linkage_quality(fitted, by, names, min_cell), out, plot)
    warn(section.warnings)
    print(*(table.to_text() for table in section.tables), *section.paragraphs, sep="\n\n")


def _with_options_of_pool(command: Callable[..., None]) -> Callable[..., None]:
    """In place of its **options, it gets every option of `pool` that it does not declare itself."""
    own = {name: p for name, p in inspect.signature(command).parameters.items() if p.kind != p.VAR_KEYWORD}
    merged = {**inspect.signature(pool).parameters, **own}
    command.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in merged.values()])  # type: ignore[attr-defined]
    return command


def _shares(given: list[str]) -> Iterator[float | dict[str, float]]:
    """From 0,0.1,0.2 or from north=0.1,south=0.02."""
    for text in given:
        if "=" in text:
            by_group = by_name("missed", text.split(","))
            yield dict(zip(by_group, listed_numbers("missed", ",".join(by_group.values())), strict=True))
        else:
            yield from listed_numbers("missed", text)


@commands.command()
@_with_options_of_pool
def sensitivity(
    missed: Annotated[
        list[str],
        typer.Option(help="Shares of the true links, or one for each group, as north=0.1,south=0.02. May be repeated."),
    ] = ("0,0.05,0.1,0.2",),  # type: ignore[assignment]
    by: Annotated[str | None, typer.Option(help="A column whose groups each miss links in turn.")] = None,
    adjust: Annotated[str | None, typer.Option(help="relink, to correct for false links first.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the estimates in this .png, .pdf or .svg file.")] = None,
    **options: Any,
) -> None:
    """Show how a pooled estimate moves with an assumed share of missed links. It needs --keep."""
    os.environ.pop("MPLBACKEND", None)
    from brlvof.analysis.specification import FormulaAnalysis
    from brlvof.linkage.adjusting.missed.figure import shown_columns
    from brlvof.linkage.adjusting.missed.sensitivity import sensitivity_table
    from brlvof.linkage.output.export import check_table_name, write_table
    from brlvof.linkage.output.storage import read_folder

    folder, out, overwrite, m, level = map(options.pop, ("folder", "out", "overwrite", "imputations", "level"))
    for path in (out, plot):
        refuse_existing(path, overwrite)
    if out:
        check_table_name(out)
    options |= {name: by_name(name, options[name]) for name in ("fill", "summarise")}
    if options["times"] is not None:
        options["times"] = listed_numbers("times", options["times"])
    analysis, shares, fitted = FormulaAnalysis(**options), list(_shares(missed)), read_folder(folder)
    with warnings.catch_warnings(record=True) as caught:
        table = sensitivity_table(fitted, analysis, shares, by, m, level, adjust, plot, sys.stderr.isatty())
    warn([*fitted.about.warnings, *(warning.message for warning in caught)])
    if out:
        write_table(table.reset_index(), out)
    for term, rows in table.reset_index().groupby("term", sort=False):
        shown = rows.round({"missed": 3, "added": 1})[["missed_in", "missed", "added", *shown_columns(table)]]
        print(term, shown.to_string(index=False, float_format="{:.5g}".format), sep="\n", end="\n\n")
    print(*table.attrs["notes"], f"{min(m, len(fitted.draws))} linked data sets; {level * 100:g}% intervals.", sep="\n")
