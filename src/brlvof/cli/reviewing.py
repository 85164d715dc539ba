"""The commands of a clerical review."""

import os
import warnings
from pathlib import Path
from typing import Annotated

import typer

from brlvof.cli.shared import Overwrite, ResultFolder, refuse_existing, warn

commands = typer.Typer()


@commands.command()
def review(
    folder: ResultFolder,
    out: Annotated[Path, typer.Option(help="A .csv or .xlsx file, or an .html page that works offline.")],
    sample: Annotated[
        int | None, typer.Option(help="So many links and near misses, at random. This is the default, with 300.")
    ] = None,
    records: Annotated[
        int | None, typer.Option(help="So many records to look up, at random, for recall and the overlap.")
    ] = None,
    doubtful: Annotated[
        int | None, typer.Option(help="So many of the most doubtful records, to decide them. They estimate nothing.")
    ] = None,
    file: Annotated[str | None, typer.Option(help="With --records, a or b: the file that they are of.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same sample.")] = 1,
    columns: Annotated[
        list[str] | None, typer.Option(help="Show these besides the compared ones, such as phone,notes.")
    ] = None,
    show_probability: Annotated[
        bool, typer.Option("--show-probability", help="Show the model's probability, which may sway a reviewer.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Choose pairs or records for a person to label."""
    from brlvof.linkage.output.audit_recording import chosen_for_review
    from brlvof.linkage.output.storage import read_folder
    from brlvof.linkage.result import write_for_review

    refuse_existing(out, overwrite)
    fitted, names = read_folder(folder), [name.strip() for given in columns or () for name in given.split(",")]
    items, drawn = chosen_for_review(fitted, sample, records, doubtful, file, seed)
    warn(write_for_review(fitted, items, drawn, out, names, show_probability))
    print(f"Wrote {len(drawn.items):,} {'pairs' if drawn.side is None else 'records'} to {out}.")
    labels = "FILE" if out.suffix.lower() == ".html" else out
    if drawn.items and drawn.design == "doubtful":
        print(f"Label them, then add 'known: {labels}' to the spec and link again.")
    elif drawn.items:
        print(f"Label them in their order, then run: brlvof audit {folder} --labels {labels}")


@commands.command()
def audit(
    folder: ResultFolder,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            help="A file with id_a, id_b and label. May be repeated. Without it, the earlier labels are used."
        ),
    ] = None,
    by: Annotated[
        list[str] | None, typer.Option(help="A column whose groups get figures of their own. May be repeated.")
    ] = None,
    margin: Annotated[
        float | None, typer.Option(help="Say how many labels give precision within this much. At first it is 0.01.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the figures to this .csv or .xlsx file.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate the false and missed links from a labelled sample, and add them to the report."""
    os.environ.pop("MPLBACKEND", None)  # a notebook sets one, and matplotlib does not load if it lacks that backend
    from brlvof.errors import InputError
    from brlvof.linkage.output.audit_section import audit_section
    from brlvof.linkage.output.export import check_table_name, write_table
    from brlvof.linkage.result import load

    refuse_existing(out, overwrite)
    if out:
        check_table_name(out)
        if any(Path(name).resolve() == out.resolve() for name in labels or ()):
            raise InputError(f"{out} holds the labels. Name another file for the figures.")
    result = load(folder)
    with warnings.catch_warnings(record=True) as caught:
        table = result.audit(labels, by=by or None, margin=margin)
    warn(warning.message for warning in caught)
    if out:
        write_table(table.reset_index(), out)
    print(*(shown.to_text() for shown in audit_section(table).tables), "\n".join(table.attrs["notes"]), sep="\n\n")
    if disputed := table.attrs["disagreements"]:
        print("\nThe reviewers disagree on:", *("  " + " with ".join(filter(None, ids)) for ids in disputed), sep="\n")
    print(f"See {folder / 'report.html'}")
