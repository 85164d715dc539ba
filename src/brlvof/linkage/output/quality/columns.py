"""The columns that describe people without identifying them, and their groups without small cells."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.linkage.heuristics.column_samples import AGES, BIRTHS, glance, is_counter
from brlvof.linkage.heuristics.headers import meaning
from brlvof.linkage.problem.columns_read import MOST_OWN_COLUMNS
from brlvof.records.formats.grid import name_key
from brlvof.records.table import Table
from brlvof.records.values.numbers import plain_text
from brlvof.records.values.years import decimal_years

OTHERS, NO_VALUE = "(others)", "(missing)"
MOST_CATEGORIES = 20  # of a column that nobody asked for. Numbers with more values are grouped by their quartiles.
_MOST_COLUMNS = 12  # of each file, by default
_MOST_GROUPS = 50
_HARMLESS = (None, "sex", "birth_date", "birth_year")  # of a birth, only the mean year is shown
_SERIAL = re.compile(r"(^|_)(id|key|no|nr|number|code)$")


def characteristic(table: Table, column: str) -> pd.Series:
    """Numbers or categories. Dates are years."""
    values = table.variable(column, as_category=True)
    if values.dtype.kind == "M":
        return pd.Series(decimal_years(values))
    return values if values.dtype.kind == "f" else values.astype("category")


def _descriptive(table: Table) -> Iterator[tuple[str, pd.Series]]:
    names = [name for name in table.column_names if name != table.id_column and name not in table.repeated]
    for sample in glance(table, (name for name in names[:MOST_OWN_COLUMNS] if meaning(name) in _HARMLESS)):
        name, is_varied = sample.name, len(sample.texts) > MOST_CATEGORIES
        if is_varied and (np.isnan(sample.numbers).all() or sample.kind not in (None, AGES, BIRTHS)):
            continue  # known without reading the whole column
        if is_varied and (_SERIAL.search(name_key(name)) or is_counter(table, name)):
            continue
        with suppress(InputError):
            values = characteristic(table, name)
            if values.dtype != "category" or len(values.cat.categories) <= MOST_CATEGORIES:
                yield name, values


def default_characteristics(table: Table) -> dict[str, pd.Series]:
    """Measurements, dates and short lists of categories. No names, addresses, codes or other text that varies much."""
    return dict(islice(_descriptive(table), _MOST_COLUMNS))


def _quartile_groups(values: pd.Series) -> pd.Series:
    """The labels give no least or greatest value, since each would be one person's."""
    cuts = np.unique([float(f"{cut:.4g}") for cut in values.quantile([0.25, 0.5, 0.75])])
    texts = [plain_text(cut) for cut in cuts]
    labels = [f"under {texts[0]}", *(f"{low} to under {high}" for low, high in pairwise(texts)), f"{texts[-1]} or more"]
    return pd.cut(values, [-np.inf, *cuts, np.inf], right=False, labels=labels)


def as_groups(values: pd.Series) -> pd.Series:
    """Categories of text, each of which some record has. The missing values are one of them."""
    if values.dtype != "category":
        values = _quartile_groups(values) if values.nunique() > MOST_CATEGORIES else values.astype("category")
    labels = [*map(plain_text, values.cat.categories), NO_VALUE]
    return _relabelled(values.cat.codes.to_numpy() % len(labels), labels)


def _relabelled(codes: np.ndarray, labels: Sequence[str]) -> pd.Series:
    """Codes with the same label become one category, and those that no record has are dropped."""
    is_used = np.bincount(codes, minlength=len(labels)) > 0
    merged, categories = pd.factorize(pd.Series(labels, dtype=object).where(is_used))
    return pd.Series(pd.Categorical.from_codes(merged[codes], categories))


def without_small_cells(groups: pd.Series, parts: Sequence[np.ndarray], min_cell: int) -> pd.Series:
    """Groups are merged until each has `min_cell` records, and in each of the `parts` either so many or none.

    A count that was only blanked out could be worked out from the others.
    """
    codes, labels = groups.cat.codes.to_numpy(), groups.cat.categories
    counts = np.array([np.bincount(of_part, minlength=len(labels)) for of_part in (codes, *(codes[p] for p in parts))])

    def is_small(cells: np.ndarray) -> np.ndarray:
        return np.logical_or.reduce((cells > 0) & (cells < min_cell))

    merged, by_size = is_small(counts), np.argsort(counts[0], kind="stable")
    merged[by_size[:-_MOST_GROUPS]] = True
    for smallest in by_size[~merged[by_size]]:
        if not is_small(counts[:, merged].sum(axis=1)):
            break
        merged[smallest] = True
    kept = _relabelled(codes, np.where(merged, OTHERS, labels).tolist())
    return kept.cat.reorder_categories(sorted(kept.cat.categories, key=lambda label: label == OTHERS))
