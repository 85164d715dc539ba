"""Dates and numbers as floats that can be subtracted and compared."""

import numpy as np

from brlvof.records.table import Table


def warn_of_times(table: Table, column: str) -> None:
    if table.has_times(column):
        table.warnings.append(
            f"{table.name}, column '{column}': its times of day are not used, so two events on one day count as "
            "simultaneous. To use them, give the time as a number, such as minutes since a fixed moment."
        )


def in_days(table: Table, column: str) -> np.ndarray:
    dates = table.dates(column)
    warn_of_times(table, column)
    return np.where(np.isnat(dates), np.nan, dates.astype(float))


def on_one_scale(columns: list[tuple[Table, str]]) -> list[np.ndarray]:
    """Days if any of the columns holds dates; otherwise numbers."""
    dated = any(table.holds_dates(column) for table, column in columns)
    return [in_days(table, column) if dated else table.numbers(column) for table, column in columns]
