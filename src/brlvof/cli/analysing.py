"""The commands that analyse linked data."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from brlvof.cli.shared import Imputations, Overwrite, ResultFolder, listed_numbers, refuse_existing, warn
from brlvof.errors import InputError

commands = typer.Typer()

Keep = Annotated[
    str | None, typer.Option(help="a or b: a row for each record of that file, with 'linked' and 'n_links'.")
]
Fill = Annotated[
    list[str] | None,
    typer.Option(help="With --keep, a value for unlinked records, such as dod=2005-12-31. May be repeated."),
]
Summarise = Annotated[
    list[str] | None,
    typer.Option(help="With --keep, a variable over a record's links, such as 'day=min(admitted)'. May be repeated."),
]
Level = Annotated[float, typer.Option(help="The intervals' confidence level.")]
TableFile = Annotated[Path | None, typer.Option(help="Also write the table to a .csv, .xlsx, .dta or .parquet file.")]


def _short(number: float) -> str:
    """Four digits, but a count keeps all of its own."""
    return f"{number:.0f}" if 1e4 <= abs(number) < 1e9 else f"{number:.4g}"


def by_name(option: str, given: list[str] | None) -> dict[str, str]:
    """From NAME=VALUE."""
    found = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or value.startswith("="):
            raise InputError(f"--{option}: write NAME=VALUE, not '{text}'.")
        if (name := name.strip("`")) in found:
            raise InputError(f"--{option}: '{name}' is given twice.")
        found[name] = value
    return found


@commands.command()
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
    keep: Keep = None,
    fill: Fill = None,
    summarise: Summarise = None,
    statistic: Annotated[
        str | None,
        typer.Option(help="In place of a regression: mean, total, rate or survival."),
    ] = None,
    per: Annotated[float | None, typer.Option(help="The person-time that a rate is given for, such as 1000.")] = None,
    times: Annotated[str | None, typer.Option(help="The times at which to give survival, such as 1,5,10.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the survival curves in this .png, .pdf or .svg file.")] = None,
    imputations: Imputations = 100,
    level: Level = 0.95,
    out: TableFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a regression or a statistic to linked data sets, and pool it by Rubin's rules."""
    os.environ.pop("MPLBACKEND", None)  # a notebook sets one, and matplotlib does not load if it lacks that backend
    from brlvof.linkage.output.export import check_table_name, write_table
    from brlvof.linkage.result import load

    refuse_existing(out, overwrite)
    refuse_existing(plot, overwrite)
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
            keep=keep,
            fill=by_name("fill", fill),
            summarise=by_name("summarise", summarise),
            statistic=statistic,
            per=per,
            times=None if times is None else listed_numbers("times", times),
            plot=plot,
            progress=sys.stderr.isatty(),
        )
    warn([*result.warnings, *(warning.message for warning in caught)])
    if out:
        write_table(table.reset_index(), out)
    shown = table.rename_axis(index=None, columns=None)
    first = shown if statistic else shown.loc[:, :"linkage_share"]
    for part in (first, shown.drop(columns=first.columns)):
        if len(part.columns):  # the ratios go below, so that a terminal need not wrap the lines
            print(part.to_string(float_format=_short if statistic else "{:.4g}".format), end="\n\n")
    for note in table.attrs["notes"]:
        print(note)
    sets = "" if adjust == "mixture" else f"{min(imputations, result.n_links.size)} linked data sets; "
    print(f"{sets}{level * 100:g}% intervals. linkage_share is the part of the variance due to linkage.")


@commands.command()
def population(
    folder: ResultFolder,
    by: Annotated[
        list[str] | None, typer.Option(help="A column of both files, to estimate within its strata. May be repeated.")
    ] = None,
    imputations: Imputations = 200,
    level: Level = 0.95,
    out: TableFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate the size of a population from two lists of it, by capture-recapture."""
    from brlvof.linkage.output.export import write_table
    from brlvof.linkage.result import load

    refuse_existing(out, overwrite)
    result = load(folder)
    with warnings.catch_warnings(record=True) as caught:
        table = result.population_size(by or (), m=imputations, level=level)
    warn([*result.warnings, *(warning.message for warning in caught)])
    if out:
        write_table(table.reset_index(), out)
    print(table.rename_axis(index=None).to_string(float_format=_short), end="\n\n")
    print(*table.attrs["notes"], sep="\n")
    print(f"{level * 100:g}% intervals. linkage_share is the part of the variance due to linkage.")


@commands.command()
def export(
    folder: ResultFolder,
    out: Annotated[Path, typer.Option(help="A .csv, .dta, .parquet or .xlsx file.")],
    imputations: Imputations = 20,
    keep: Keep = None,
    fill: Fill = None,
    summarise: Summarise = None,
    original: Annotated[
        bool, typer.Option("--original", help="With --keep, add the data set 0 that R's mice::as.mids needs.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write linked data sets, stacked in one file, for R or Stata."""
    from brlvof.linkage.result import load

    refuse_existing(out, overwrite)
    result = load(folder)
    with warnings.catch_warnings(record=True) as caught:
        fills, summaries = by_name("fill", fill), by_name("summarise", summarise)
        result.export(out, imputations, keep=keep, fill=fills, summarise=summaries, original=original)
    warn(warning.message for warning in caught)
    print(f"Wrote {out}. Its column 'imputation' numbers the {min(imputations, result.n_links.size)} data sets.")
    if original:
        print("Number 0 is not one to analyse: it lacks every value on which the others differ.")
    elif keep:
        print("For R's mice::as.mids or Stata's mi import, add --original.")
