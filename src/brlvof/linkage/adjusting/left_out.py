"""The records that an analysis leaves out or cannot link, and whether they are unlike the linked ones."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from brlvof.analysis.balance import balance, linked_shares
from brlvof.analysis.expressions import Expression, evaluate
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError
from brlvof.linkage.problem.comparisons import block_values
from brlvof.linkage.spec import Spec
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, IN_B, Rows

_FALSE_ALARMS = 0.001  # of all the tests of one analysis together, if each z were normal
_LEAST_DIFFERENCE = 0.25  # standardised
_LEAST_LEFT_OUT = 0.1  # of a file's records
_MOST_LEVELS = 50
_LEAST_EXPECTED = 5  # records with a category, among the linked and among the rest, for its z to be near normal


def left_out_note(files: Files, drawn: Sequence[Rows]) -> str:
    counts = (
        f"{table.n_records - linked_shares(drawn, side, len(table)).sum():,.0f} of {table.n_records:,} in {table.name}"
        for side, table in enumerate((files.a, files.b))
    )
    return f"Records with no link are left out: {', and '.join(counts)}."


def _in_scope(files: Files, analysis: FormulaAnalysis, side: int) -> np.ndarray:
    """The file's rows that pass `where`, if that reads this file alone. Otherwise all."""
    everyone = np.arange(len(files[side]))
    where = Expression.parse(analysis.where) if analysis.where else None
    if where and all(files.locate(name)[0] == side for name in where.columns):
        with suppress(InputError):  # it may be undefined for a record with no link
            return everyone[where.holds(files, (everyone, everyone))]
    return everyone


def _differences(files: Files, analysis: FormulaAnalysis, side: int, linked: np.ndarray) -> pd.DataFrame:
    """The rows of `balance` that can be tested, for the outcome's and the predictors' columns in one file."""
    roles, formula, rows = analysis.columns, analysis.parsed, _in_scope(files, analysis, side)
    as_category = dict.fromkeys(roles.outcome, False) | formula.columns([*formula.outcome, *formula.predictors])
    variables = {}
    for name in (name for name in as_category if files.locate(name)[0] == side):
        values = files.variable(name, (rows, rows), as_category[name])
        is_number = values.dtype.kind in "fiubM" and not as_category[name]
        if is_number or values.nunique() <= _MOST_LEVELS:
            variables[name] = values if is_number else values.astype("category")
    share = linked[rows].mean() if len(rows) else 1.0
    table = balance(variables if 1 - share >= _LEAST_LEFT_OUT else {}, linked[rows])
    overall = share * table["linked"] + (1 - share) * table["unlinked"]
    is_rare = np.minimum(overall, 1 - overall) * len(rows) * min(share, 1 - share) < _LEAST_EXPECTED
    return table[(table["kind"] != "missing") & ~((table["kind"] == "category") & is_rare)].assign(side=side)


def _in_words(row: pd.Series) -> str:
    if row["kind"] == "category":
        return f"'{row['variable']}' is {row['level']} for {row['linked']:.0%} against {row['unlinked']:.0%}"
    digits = ".1f" if row["kind"] == "date" else ".4g"
    return f"the mean of '{row['variable']}' is {row['linked']:{digits}} against {row['unlinked']:{digits}}"


def _has_no_censoring(files: Files, analysis: FormulaAnalysis, links: Rows) -> bool:
    if not analysis.survival or not len(links[0]):
        return False
    if analysis.where:
        passes = Expression.parse(analysis.where).holds(files, links)
        links = links[0][passes], links[1][passes]
    events = evaluate(files, analysis.survival.event, links)
    return bool((events > 0).sum() > 49 * (events == 0).sum())


def selection_doubts(files: Files, drawn: Sequence[Rows], analysis: FormulaAnalysis) -> list[str]:
    """For an analysis of the links alone. At most one, about the file of which more is linked, if both give cause."""
    sides = (IN_A,) if files.b.extract else (IN_A, IN_B)  # nobody takes a cohort for a sample of its register
    linked = [linked_shares(drawn, side, len(files[side])) for side in sides]
    with files.new_warnings():  # the analysis has given those
        found = pd.concat([_differences(files, analysis, side, linked[side]) for side in sides])
        is_uncensored = _has_no_censoring(files, analysis, drawn[-1])
    limit = -ndtri(_FALSE_ALARMS / 2 / max(len(found), 1))
    clear = found[(found["z"].abs() > limit) & (found["std_difference"].abs() >= _LEAST_DIFFERENCE)]
    for side in sorted(sides, key=lambda side: -linked[side].mean()):
        rows, reasons = clear[clear["side"] == side].reset_index(), []
        if len(rows):
            row = rows.loc[rows["std_difference"].abs().idxmax()]
            size = f"a standardised difference of {abs(row['std_difference']):.2f}"
            reasons.append(f"The linked differ from the rest: {_in_words(row)}, {size}.")
        if is_uncensored and 1 - linked[side].mean() >= _LEAST_LEFT_OUT:
            reasons.append("All or nearly all of those used have the event.")
        if reasons:
            keep = "ab"[side]
            return [
                f"Only the {linked[side].mean():.0%} of {files[side].name} that are linked were analysed. "
                f"{' '.join(reasons)} The result may not hold for the whole file. If no link means no event, as with "
                f"a register of deaths, it is wrong: add --keep {keep} (in Python, keep='{keep}')."
            ]
    return []


def unblocked_doubts(files: Files, spec: Spec, sides: Sequence[int]) -> Iterator[str]:
    """For an analysis in which having no link means something."""
    with files.new_warnings():  # the linkage has given those
        values = [block_values(files, block) for block in spec.block if not block.faulty]
    for side in sides if values else ():
        if count := files[side].count(np.any([pd.isna(both[side]) for both in values], axis=0)):
            yield (
                f"{count:,} records of {files[side].name} lack a value to block on, so they count as unlinked even if "
                "they have a partner. To let them be linked, use 'passes' in place of 'block'."
            )
