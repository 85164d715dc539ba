"""An estimand from links."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from brlvof.errors import InputError
from brlvof.records.files import Files
from brlvof.study.contract import DrawnLinks, Estimated, Links, Task
from brlvof.study.data.spec import open_data
from brlvof.study.estimands import Estimand, NoEstimate
from brlvof.study.harness.outputs import drawn_links
from brlvof.validation import validate


def _checked_links(links: Links, files: Files, repeats: str | None) -> DrawnLinks:
    """As a method's output is checked. A fault fails this fit alone, which an InputError would not."""
    columns = {"a": links.a, "b": links.b, "draw": links.draw, "last_draw": links.last_draw}
    table = pa.table({name: np.asarray(values) for name, values in columns.items() if values is not None})
    try:
        return drawn_links(table, "'links'", links.draws, len(files.a), len(files.b), repeats)
    except InputError as error:
        raise ValueError(str(error)) from None


def estimate(task: Task, estimand: Mapping[str, Any], links: Links) -> Estimated:
    """Estimate an estimand from some links, as scoring does. It raises `NoEstimate` if they give none.

    Args:
        task: The files.
        estimand: Its keys: a value of `task.estimands`, or keys of your own such as {"formula": "y ~ x"}.
        links: One set of links, or draws, which are pooled by Rubin's rules.

    Returns:
        The estimate and its standard error, in a form that `Estimates` takes.
    """
    from brlvof.study.scoring import estimation  # slow to import, and most methods do without

    checked, files = validate(Estimand, dict(estimand), "estimand"), open_data(task.a, task.b, task.linkage)
    if not (checked.correlation or checked.formula or checked.function):
        raise NoEstimate("it is not a correlation, a formula or a function")
    repeats = links.repeats or task.repeats
    return estimation.estimate(checked, files, _checked_links(links, files, repeats), repeats).value
