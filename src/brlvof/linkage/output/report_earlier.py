"""What the headline and the report say of `known` and `start_from`."""

from collections.abc import Iterator

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.records.known import NO_RECORD
from brlvof.report.page import Section
from brlvof.report.tables import plain_table

_CHANGES = ["gained", "lost", "changed"]


def earlier_lines(fitted: FittedLinkage) -> Iterator[str]:
    if known := fitted.files.known:
        n_alone = int((known.decisions[["a", "b"]] == NO_RECORD).any(axis=1).sum())
        counts = {"Known links": len(known.links[0]), "non-links": len(known.non_links[0])}
        counts |= {"records with no partner": n_alone} if n_alone else {}
        listed = "; ".join(f"{name}: {count:,}" for name, count in counts.items())
        yield listed + (", and all pairs whose identifiers differ." if known.identifiers else ".")
    if fitted.changes is not None:
        gained, lost, changed = fitted.changes["change"].value_counts().reindex(_CHANGES, fill_value=0)
        yield (
            f"Since the saved result, {gained:,} link{' was' if gained == 1 else 's were'} gained, {lost:,} lost and "
            f"{changed:,} changed; changes.csv lists them."
        )
    if fitted.files.is_batch:
        yield "So few records are linked with the saved result's parameters."


def changes_sections(fitted: FittedLinkage) -> list[Section]:
    if fitted.changes is None or not len(fitted.changes):
        return []
    counts = fitted.changes.groupby(["change", "reason"]).size().map("{:,}".format).reset_index()
    caption = "Links that differ from the saved result's."
    table = plain_table("changes", caption, counts.set_axis(["Change", "Reason", "Links"], axis=1), 2)
    return [Section("Changes", tables=[table])]
