"""A Cox model's time and event, for each record of the file that has them."""

from typing import NamedTuple

import numpy as np

from brlvof.analysis.expressions import evaluate, expression_columns
from brlvof.analysis.survival import Survival
from brlvof.records.files import Files
from brlvof.records.sides import IN_PAIR


class FollowUp(NamedTuple):
    side: int
    time: np.ndarray  # since entry
    event: np.ndarray

    @classmethod
    def read(cls, files: Files, survival: Survival, fields: list[tuple[str, str]]) -> "FollowUp | None":
        """None unless they are in one file, and are more than its linking fields."""
        sides = {files.locate(name)[0] for name in expression_columns(survival.start, survival.stop, survival.event)}
        if len(sides) != 1 or (side := sides.pop()) == IN_PAIR:
            return None
        compared = {pair[side] for pair in fields}
        if all(files.locate(name)[1] in compared for name in expression_columns(survival.stop)):
            return None
        rows = (np.arange(len(files[side])),) * 2
        time = evaluate(files, survival.stop, rows) - (evaluate(files, survival.start, rows) if survival.start else 0)
        event = evaluate(files, survival.event, rows)
        return cls(side, time, np.where((event == 0) | (event == 1), event, np.nan))
