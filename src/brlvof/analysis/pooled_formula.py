"""What `brlvof pool` does with a formula: the pooled table, with notes on how to read it."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from brlvof.analysis.expressions import Condition
from brlvof.analysis.formula import regression_data
from brlvof.analysis.pooling import pool_fits
from brlvof.analysis.regression import Fitter
from brlvof.errors import LinkageWarning, quoted
from brlvof.records.files import Files
from brlvof.records.formulas import Formula
from brlvof.records.sides import Rows


def pool_formula(
    files: Files,
    rows: Rows,
    sets: Sequence[np.ndarray],
    text: str,
    fitter: Fitter,
    where: str | None,
    offset: str | None,
    level: float,
) -> pd.DataFrame:
    """`attrs["notes"]` has a line for the event, each reference category, the dispersion and the links used."""
    formula = Formula.parse(text)
    names = list(formula.columns([*formula.outcome, *formula.predictors]))
    names += Condition.parse(where).columns if where else []
    names += Formula.of_expression(offset).columns(Formula.of_expression(offset).outcome) if offset else []
    with files.new_warnings() as doubts:
        data = regression_data(files, rows, formula, fitter, where, offset, sets)
        doubts += files.doubts(names)
    doubts += [
        f"Some linked data sets have no {quoted(own.first_of_links)} in '{name}', so its reference is "
        f"{quoted(own.used)}."
        for name, own in data.references.items()
        if own.used != own.first_of_links
    ]
    for message in dict.fromkeys(doubts):
        warnings.warn(message, LinkageWarning, stacklevel=3)
    fits = [data.fit(pairs, fitter) for pairs in sets]
    table = pool_fits(fits, level)

    notes = [f"The event is {data.event}."] if data.event else []
    notes += [f"The reference for {name} is {own.used}." for name, own in data.references.items()]
    if fitter.estimates_dispersion:
        notes.append(f"The dispersion is estimated at {np.mean([fit.dispersion or 0 for fit in fits]):.4g}.")
    elif hasattr(fitter.family, "alpha"):
        notes.append(f"The dispersion is fixed at {fitter.family.alpha:g}; 'dispersion' can estimate it.")
    used, linked = np.mean([((data.place[pairs] >= 0).sum(), len(pairs)) for pairs in sets], axis=0)
    table.attrs["notes"] = [*notes, f"On average {used:,.0f} of {linked:,.0f} links were used."]
    return table.rename_axis(columns=data.event or None)
