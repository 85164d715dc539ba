"""One analysis, pooled under each assumed share of missed links."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.analysis.pooled_formula import pool_drawn
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError, LinkageWarning
from brlvof.linkage.adjusting.dilution import kept_doubts
from brlvof.linkage.adjusting.excess import excess_doubts
from brlvof.linkage.adjusting.left_out import unblocked_doubts
from brlvof.linkage.adjusting.missed.assumptions import Assumption, Missed, assumptions, refuse_impossible
from brlvof.linkage.adjusting.missed.copies import NOBODY, Copier, Copies
from brlvof.linkage.adjusting.missed.likeness import Likeness
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.quality.columns import as_groups, characteristic
from brlvof.linkage.output.quality.errors import RecordGroups, everyone
from brlvof.linkage.problem.derived import for_any_pair
from brlvof.records.files import Files
from brlvof.records.sides import IN_PAIR
from brlvof.report.names import PICTURES, check_suffix

_MOST_UNPLACED, _WIDEST_GAP = 0.02, 0.25  # a share of the copies, and SDs of the score
_NEEDS_KEEP = (
    "A sensitivity analysis needs 'keep', the file whose unlinked records may have missed links, as with --keep a. "
    "Links that are missed at random do not bias an analysis of the links alone. To see what links missed in one group "
    "would do to it, add --keep a --where 'linked == 1'."
)
_NOTES = (
    "missed is the assumed share of the true links that no draw holds, and added is how many were imputed on average.",
    "The missed links are taken to be like the found ones. The intervals take each share as known.",
)


def _groups(fitted: FittedLinkage, by: str | None, kept: int) -> RecordGroups:
    """Of a column that both files have, the kept file's."""
    if by is None:
        return everyone(fitted, kept)
    if not isinstance(by, str):
        raise InputError(f"by: give the name of one column, not a {type(by).__name__}.")
    files = fitted.files
    side, column = (kept, files[kept].find(by)) if files[kept].matches(by) else files.locate(by)
    if side == IN_PAIR:
        raise InputError(f"by: '{by}' is a derived variable. Name a column of one file.")
    return RecordGroups(column, side, as_groups(characteristic(files[side], column)))


def _whole_files(fitted: FittedLinkage, analysis: FormulaAnalysis) -> Files:
    """In which the analysis's derived variables are known for pairs that were never drawn."""
    files = for_any_pair(fitted.files, fitted.about.spec.derive)
    if lacking := files.partly_known & set(analysis.keeping.names_behind(files, analysis.columns.every)):
        raise InputError(
            f"'{min(lacking)}' needs a file of events or spells, and the version that saved this result kept none. Run "
            "'brlvof link' once more."
        )
    return files


def _placing_doubts(assumed: Assumption, copies: Sequence[Copies], score: np.ndarray) -> Iterator[str]:
    donors, recipients = np.hstack([(of_draw.donor, of_draw.recipient) for of_draw in copies])
    placed, start = recipients != NOBODY, f"At a share of {assumed.missed:.3g} ({assumed.missed_in}) or more"
    if (~placed).sum() > _MOST_UNPLACED * len(placed):
        yield (
            f"{start}, too few unlinked records fit the missed links' times and groups, and {(~placed).mean():.0%} of "
            "those links were left out. The estimates move less than that share would make them."
        )
    elif abs(np.sum(score[donors[placed]] - score[recipients[placed]])) > _WIDEST_GAP * len(placed):
        yield (
            f"{start}, the missed links had to go to records unlike the linked ones, because nearly all of some kinds "
            "of record have a link already. So large a share cannot be the same for all kinds."
        )


def _warn_once_each(caught: Sequence[warnings.WarningMessage]) -> None:
    """Of the messages that differ only in their figures, the first."""
    firsts = {re.sub(r"\d[\d,.]*", "", str(found.message)): found for found in reversed(caught)}
    for found in sorted(firsts.values(), key=caught.index):
        warnings.warn(found.message, found.category, stacklevel=4)


class _MissedLinks:
    """The draws of one result, and what is assumed to be missing from them. It refuses what cannot be."""

    def __init__(
        self, fitted: FittedLinkage, side: int, missed: Missed | Sequence[Missed], by: str | None, m: int
    ) -> None:
        self.fitted, self.side, self.groups = fitted, side, _groups(fitted, by, side)
        self.drawn = fitted.drawn(m)
        self.links = np.concatenate([a for a, _ in self.drawn]), np.concatenate([b for _, b in self.drawn])
        if not len(self.links[0]):
            raise InputError("There are no links, so none can stand for the missed ones.")
        in_groups = np.bincount(self.groups.of(self.links[self.groups.side]), minlength=len(self.groups.labels))
        self.assumptions = assumptions(missed, self.groups, in_groups / len(self.drawn))
        for assumed in self.assumptions:
            refuse_impossible(fitted, assumed, self.groups, in_groups / len(self.drawn))

    def pooled(self, analysis: FormulaAnalysis, level: float, as_found: pd.DataFrame) -> pd.DataFrame:
        files, repeating = _whole_files(self.fitted, analysis), self.fitted.about.spec.repeating
        likeness = Likeness.of(files, analysis, self.side, self.links)
        copier, tables = Copier(self.fitted, self.side, likeness, self.groups), {}
        every_copy = copier.copies(self.drawn, np.max([assumed.shares for assumed in self.assumptions], axis=0))
        for assumed in self.assumptions:
            copies = [of_draw.under(assumed.shares) for of_draw in every_copy]
            completed = list(map(copier.added, self.drawn, copies))
            added = (sum(len(a) for a, _ in completed) - len(self.links[0])) / len(self.drawn)
            table = pool_drawn(files, completed, analysis, level, repeating) if added else as_found
            tables[assumed.missed_in, assumed.missed] = table.assign(added=added)
            for doubt in _placing_doubts(assumed, copies, likeness.score):
                warnings.warn(doubt, LinkageWarning, stacklevel=1)
        return pd.concat(tables, names=["missed_in", "missed"])


def sensitivity_table(
    fitted: FittedLinkage,
    analysis: FormulaAnalysis,
    missed: Missed | Sequence[Missed],
    by: str | None = None,
    m: int = 100,
    level: float = 0.95,
    adjust: str | None = None,
    plot: str | os.PathLike[str] | None = None,
    show_progress: bool = False,
) -> pd.DataFrame:
    """`pool`'s table for each `missed_in` and `missed`. A share of 0 is always among them, and gives that table."""
    if (side := analysis.keeping.side) is None:
        raise InputError(_NEEDS_KEEP)
    if not isinstance(m, int | np.integer) or m < 2:
        raise InputError(f"Pooling needs at least 2 linked data sets, not {m}.")
    if adjust not in (None, "relink"):
        raise InputError(f"adjust: a sensitivity analysis can follow 'relink', but not '{adjust}'.")
    if plot:
        check_suffix(Path(plot), PICTURES)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = _MissedLinks(fitted, side, missed, by, m)
        as_found = pool_drawn(fitted.files, found.drawn, analysis, level, fitted.about.spec.repeating)
        if adjust:  # only now, since what cannot be fitted or assumed is best refused before the wait
            from brlvof.linkage.adjusting.relinking.pooling import relinked

            found = _MissedLinks(again := relinked(fitted, analysis, show_progress), side, missed, by, m)
            as_found = pool_drawn(again.files, found.drawn, analysis, level, fitted.about.spec.repeating)
            as_found.attrs["notes"].append("Nothing needed relinking." if again is fitted else "Adjusted by relinking.")
        table = found.pooled(analysis, level, as_found)
    _warn_once_each(caught)
    if adjust:
        of_false_links = excess_doubts(fitted, analysis, as_found, is_adjusted=True)
    else:
        of_false_links = kept_doubts(fitted, found.drawn, analysis, as_found)
    for doubt in (*of_false_links, *unblocked_doubts(fitted.files, fitted.about.spec, [side])):
        warnings.warn(doubt, LinkageWarning, stacklevel=3)
    table.attrs["notes"] = ["With no missed links:", *(f"  {note}" for note in as_found.attrs["notes"]), *_NOTES]
    if plot:
        from brlvof.linkage.adjusting.missed.figure import plot_sensitivity  # loads matplotlib

        plot_sensitivity(table, Path(plot), analysis.statistic)
    return table
