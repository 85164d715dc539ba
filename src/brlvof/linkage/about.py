"""What a result records of the run that made it."""

from typing import Any

from pydantic import BaseModel, field_serializer

from brlvof.linkage.spec import Spec


class LevelTraces(BaseModel):
    """One level of agreement, and the names of the traces of its m and u."""

    field: str
    level: str
    m: str
    u: str


class ColumnUsed(BaseModel):
    """A column that the linkage read, with its numbers of missing cells and impossible dates."""

    file: str
    column: str
    missing: int
    impossible: int


class PassUsed(BaseModel):
    name: str
    pairs: int


class About(BaseModel):
    brlvof_version: str
    spec: Spec
    method: str
    pairs: int
    blocks: int
    max_links: int
    levels: list[LevelTraces]
    columns: list[ColumnUsed]
    warnings: list[str]
    passes: list[PassUsed] = []

    @field_serializer("spec")
    def _as_written(self, spec: Spec) -> dict[str, Any]:
        return spec.as_written()
