"""The commands for simulation studies."""

import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from brlvof.cli.shared import (
    NewFolder,
    Overwrite,
    refuse_existing,
    warn,
)
from brlvof.errors import FROM_A_FIT, InputError

commands = typer.Typer()


@commands.command("new-study")
def new_study(folder: NewFolder) -> None:
    """Lay out the simulation workflow in a folder."""
    from brlvof.layout import STUDY, lay_out

    lay_out(STUDY, folder)
    print(f"Next, in {folder}: snakemake --cores 2 --config study=people\nOr follow {folder / 'docs/tutorial.md'}")


@commands.command()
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


@commands.command("check-method")
def check_method(
    method: Annotated[str, typer.Argument(help="A folder of workflow/methods, or a method of the study.")],
    study: Annotated[str, typer.Option(help="The study whose data, estimands and params it gets.")] = "tiny",
    conda: Annotated[bool, typer.Option("--conda", help="Run it in its rule's conda environment.")] = False,
) -> None:
    """Check that a method keeps the contract, on one replication."""
    from brlvof.study.commands import trial

    trial.check_method(method, study, conda)


@commands.command()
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


@commands.command()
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


@commands.command()
def pack(
    study: Annotated[str, typer.Argument(help="A finished study's name, or its folder of results.")],
    out: Annotated[Path, typer.Option(help="The file to write, such as mine.parquet.")],
    overwrite: Overwrite = False,
) -> None:
    """Write a study's scores for each fit, with their provenance and no records, to one small file."""
    from brlvof.study.commands.sharing import pack_study

    refuse_existing(out, overwrite)
    print(f"{out} has {pack_study(study, out)}.")


@commands.command()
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
    warn(doubts)
    print(f"Merged {merged}. See {out / PAGE}")
