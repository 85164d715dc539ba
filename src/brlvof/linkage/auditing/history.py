"""What a result remembers of its review: the lists that were drawn, and the labels of those that are samples."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from brlvof.errors import InputError
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.truth import Verdict
from brlvof.records.files import Files
from brlvof.records.sides import IN_A, IN_B, Rows

AUDIT_FILE = "audit.json"
FORMAT_VERSION = 1
DEFAULT_MARGIN = 0.01

Ids = tuple[str, str]
"""Of A's record and of B's. One is empty for a record that is to be looked up, or has no partner."""


class DrawnList(BaseModel):
    design: Literal["sample", "records", "doubtful"]
    side: int | None = None  # of the records that are to be looked up
    seed: int | None = None
    items: list[Ids]

    def __str__(self) -> str:
        if self.design == "doubtful":
            return "the list of doubtful records"
        return f"the sample of {len(self.items):,} {'pairs' if self.side is None else 'records'} (seed {self.seed})"


class StoredLabel(NamedTuple):
    sample: int  # its place among the lists
    id_a: str
    id_b: str
    label: Verdict
    reviewer: str


class AuditHistory(BaseModel):
    """The content of audit.json."""

    format_version: int = FORMAT_VERSION
    result: str  # its `fingerprint`
    lists: list[DrawnList] = []
    labels: list[StoredLabel] = []
    by: list[str] = []  # as the last audit was asked
    margin: float = DEFAULT_MARGIN

    def with_list(self, drawn: DrawnList) -> "AuditHistory":
        return self if drawn in self.lists else self.model_copy(update={"lists": [*self.lists, drawn]})

    def label_table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.labels, columns=list(StoredLabel._fields))
        return table.astype(dict.fromkeys(table, "str") | {"sample": int})


def ids_of(files: Files, rows: Rows, unstored: Sequence[str] = ()) -> list[Ids]:
    """`unstored` is as in KnownPairs."""
    ids = files.a.id_texts, pd.concat([files.b.id_texts, pd.Series(unstored, dtype="str")])
    a, b = (np.where(rows[side] < 0, "", ids[side].array[rows[side]]).tolist() for side in (IN_A, IN_B))
    return list(zip(a, b, strict=True))


def fingerprint(fitted: FittedLinkage) -> str:
    """Of all that a sample's design rests on."""

    def digest() -> str:
        files, (a, b, probability) = fitted.files, fitted.probabilities
        arrays = a, b, np.rint(probability * len(fitted.draws)), fitted.link_places
        found = hashlib.sha256(b"".join(values.astype("<i8").tobytes() for values in arrays))
        for table in (files.a, files.b):
            found.update("\0".join(table.id_texts.tolist()).encode(errors="replace"))
        return found.hexdigest()

    fitted.audit_store.fingerprint = fitted.audit_store.fingerprint or digest()
    return fitted.audit_store.fingerprint


def parsed_history(content: bytes, name: object) -> AuditHistory:
    try:
        stored = json.loads(content)
        if (version := stored["format_version"]) <= FORMAT_VERSION:
            return AuditHistory.model_validate(stored)
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{name} is damaged. Remove it, draw the samples again with their seeds, and audit their labels again."
        ) from None
    raise InputError(f"{name} has format version {version}, from a newer brlvof. Upgrade to open it.")


def history_of(fitted: FittedLinkage) -> AuditHistory | None:
    """With what other processes have added since the result was opened. That of another result does not count."""
    store = fitted.audit_store
    if folder := store.folder:
        with suppress(FileNotFoundError):
            store.content = (folder / AUDIT_FILE).read_bytes()
    if not store.content:
        return None
    history = parsed_history(store.content, folder / AUDIT_FILE if folder else AUDIT_FILE)
    return history if history.result == fingerprint(fitted) else None
