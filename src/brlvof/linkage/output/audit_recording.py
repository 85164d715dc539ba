"""What `review` and `audit` do to a result."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.linkage.auditing import designs
from brlvof.linkage.auditing.estimates import Audit
from brlvof.linkage.auditing.history import AuditHistory, DrawnList, ids_of
from brlvof.linkage.auditing.matching import with_labels
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.audit_section import audit_table
from brlvof.linkage.output.audit_storing import change_history
from brlvof.linkage.output.storage import report_page
from brlvof.linkage.problem.truth import read_labels
from brlvof.records.sides import Rows

DEFAULT_SAMPLE = 300


def _check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: give a whole number of at least {least}, not {value!r}.")


def chosen_for_review(
    fitted: FittedLinkage, sample: int | None, records: int | None, doubtful: int | None, file: str | None, seed: int
) -> tuple[Rows, DrawnList]:
    """The items, and what the result is to remember of them."""
    sizes = {"sample": sample, "records": records, "doubtful": doubtful}
    asked = {design: size for design, size in sizes.items() if size is not None} or {"sample": DEFAULT_SAMPLE}
    if len(asked) > 1:
        raise InputError(f"Give only one of {' and '.join(asked)}.")
    ((design, size),) = asked.items()
    _check_whole(design, size, 1)
    _check_whole("seed", seed, 0)
    if file is not None and (design != "records" or file not in ("a", "b")):
        raise InputError("file: give a or b, and only with records.")
    side = None
    if design == "sample":
        items = designs.stratified_sample(designs.pair_population(fitted), size, seed)
    elif design == "records":
        side = "ab".index(file) if file else fitted.about.spec.single_side
        items = designs.stratified_sample(designs.record_population(fitted, side), size, seed)
    else:
        items = designs.doubtful_records(fitted, size)
    stored = {"design": design, "side": side, "seed": None if design == "doubtful" else int(seed)}
    return items, DrawnList.model_validate(stored | {"items": ids_of(fitted.files, items)})


def remember(fitted: FittedLinkage, drawn: DrawnList) -> list[str]:
    """Returns warnings."""
    if not drawn.items:
        reason = "No record is in doubt" if drawn.design == "doubtful" else "The model has drawn no pair of its own"
        return [f"{reason}, so there is nothing to review. To find missed links, look up a sample of records."]
    return change_history(fitted, lambda history: history.with_list(drawn))


def record_audit(
    fitted: FittedLinkage, labels: Any, by: str | Sequence[str] | None, margin: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and warnings. Nothing is remembered of an audit that fails."""
    if margin is not None and not (isinstance(margin, float) and 0 < margin < 0.5):
        raise InputError(f"margin: give a share between 0 and 0.5, such as 0.01, not {margin!r}.")
    sources = labels if isinstance(labels, list | tuple) else [] if labels is None else [labels]
    paths = [os.path.realpath(source) for source in sources if isinstance(source, str | os.PathLike)]
    if len(set(paths)) < len(paths):
        raise InputError("labels: one file is given twice.")
    given = [read_labels(source, fitted.files) for source in sources]
    warnings, tables = [warning for one in given for warning in one.warnings], []

    def audited(history: AuditHistory) -> AuditHistory:
        history, of_matching = with_labels(fitted, history, given)
        if not history.labels:
            raise InputError("There are no labels to audit. Draw a sample with 'brlvof review', and give its labels.")
        asked = {"by": [by] if isinstance(by, str) else by and list(by), "margin": margin}
        history = history.model_copy(update={key: value for key, value in asked.items() if value is not None})
        tables.append(audit_table(Audit(fitted, history)))
        warnings.extend([*of_matching, *tables[0].attrs["warnings"]])
        return history

    of_folder = change_history(fitted, audited, lambda: report_page(fitted))
    return tables[0], [*warnings, *of_folder]
