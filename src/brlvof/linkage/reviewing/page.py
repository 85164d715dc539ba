"""The cases as one page, which works offline and may ask nothing of the network."""

import base64
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.reviewing.cases import ReviewCase, review_cases, rows_shown
from brlvof.linkage.reviewing.shown import ShownColumn, shown_columns
from brlvof.linkage.reviewing.spreadsheets import needs_apostrophe
from brlvof.records.sides import IN_A, IN_B, Rows

_TEMPLATES = Path(__file__).parent / "templates"
_SCRIPTS = ("differences.js", "csv.js", "sealing.js", "store.js", "labels.js", "view.js", "controls.js")
_STORED_FORMAT = 1  # of the decisions that store.js and labels.js keep in the browser


def _records(fitted: FittedLinkage, columns: Sequence[ShownColumn], side: int, rows: list[int]) -> list[tuple]:
    """Each has its id, and then its values."""
    return list(zip(fitted.files[side].ids[rows], *(column.texts(side, rows) for column in columns), strict=True))


def _case(case: ReviewCase, places: Sequence[dict[int, int]], show_probability: bool) -> dict[str, Any]:
    """A record goes by its place among those of the page."""
    groups = [
        {"role": role, "side": side, "records": [places[side][row] for row in probabilities]}
        | ({"probabilities": list(probabilities.values())} if show_probability else {})
        for role, side, probabilities in case.bystanders
        if probabilities or role == "candidates"
    ]
    records = [places[side].get(row, -1) for side, row in enumerate(case.rows)]
    return {"records": records, "groups": groups} | ({"probability": case.probability} if show_probability else {})


def _digests(cases: Sequence[ReviewCase], records: list[list[tuple]], n_compared: int) -> dict[str, str]:
    """The sample's name in the browser's storage, and a secret that only the page holds.

    Added columns and probabilities change neither, so a page that is written again with them keeps its decisions.
    """
    compared = [[record[: 1 + n_compared] for record in of_file] for of_file in records]
    digest = hashlib.sha512(json.dumps([[case.rows for case in cases], compared]).encode()).digest()
    return {"key": f"brlvof-review-{_STORED_FORMAT}-{digest[:12].hex()}", "secret": _base64(digest[32:])}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _allowed(code: str) -> str:
    return f"'sha256-{_base64(hashlib.sha256(code.encode()).digest())}'"


def review_page(
    fitted: FittedLinkage, items: Rows, name: str, columns: Sequence[str] = (), show_probability: bool = False
) -> str:
    """`name` is the page's title, and begins the name of the file of decisions."""
    shown = shown_columns(fitted, columns)
    cases = review_cases(fitted, items, shown, show_probability)
    rows = [rows_shown(cases, side) for side in (IN_A, IN_B)]
    places = [{row: place for place, row in enumerate(of_file)} for of_file in rows]
    records = [_records(fitted, shown, side, rows[side]) for side in (IN_A, IN_B)]
    sample = {
        "name": name,
        "files": [fitted.files.a.name, fitted.files.b.name],
        "repeating": fitted.about.spec.repeating,
        "columns": [{"title": column.title, "names": column.names} for column in shown],
        "records": records,
        "cases": [_case(case, places, show_probability) for case in cases],
        "needsApostrophe": needs_apostrophe(fitted.files),
    } | _digests(cases, records, sum(not column.is_added for column in shown))

    script = "\n".join((_TEMPLATES / file).read_text(encoding="utf-8") for file in _SCRIPTS)
    style = (_TEMPLATES / "review.css").read_text(encoding="utf-8")
    policy = f"default-src 'none'; script-src {_allowed(script)}; style-src {_allowed(style)}"
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("review.html").render(sample=sample, script=script, style=style, policy=policy)
