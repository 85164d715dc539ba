"""An entry of a spec's `compare`: one comparison, or several that are modelled jointly."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, SerializeAsAny, field_validator

from brlvof.compare.kinds import KINDS
from brlvof.compare.kinds.base import Comparison, FieldSpec
from brlvof.validation import described, suggest

JOINT = "joint"


def field_kinds() -> dict[str, type[FieldSpec]]:
    return {**KINDS, JOINT: Joint}


class _Kind(BaseModel):
    """The key that says which class reads the others."""

    kind: str = "exact"

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind not in field_kinds():
            raise ValueError(f"unknown kind '{kind}'.{suggest(kind, list(field_kinds()))}")
        return kind


def parse_field(given: Any) -> FieldSpec:
    """From a column's name or a mapping. A key of any kind may be present if it is null."""
    if isinstance(given, FieldSpec):
        return given
    if isinstance(given, str):
        given = {"column": given}
    if not isinstance(given, dict):
        raise ValueError(f"expected a column's name, or keys such as 'column' and 'kind' (got {described(given)})")
    kind, classes = _Kind.model_validate(given).kind, field_kinds()
    of_any_kind = {key for other in classes.values() for key in other.model_fields}
    keys = {key: value for key, value in given.items() if value is not None or key not in of_any_kind}
    for key in keys:
        if key in of_any_kind and key not in classes[kind].model_fields:
            raise ValueError(f"'{key}' does not apply to kind {kind}")
    lacking = [key for key in classes[kind].required_keys() if key not in keys]
    if lacking and keys.keys() <= of_any_kind:  # a misspelt key is named first, by the class
        raise ValueError(f"kind {kind} needs '{lacking[0]}'")
    return classes[kind].model_validate(keys | {"kind": kind})


def _parse_part(given: Any) -> FieldSpec:
    part = parse_field(given)
    if not isinstance(part, Comparison) or part.prior_m or part.prior_u:
        raise ValueError("the parts of a joint field cannot be joint or have priors of their own")
    return part


class Joint(FieldSpec):
    """One level for each combination of the levels of `fields`."""

    kind: str = JOINT
    fields: list[Annotated[SerializeAsAny[Comparison], BeforeValidator(_parse_part)]] = Field(min_length=2)

    @property
    def parts(self) -> Sequence[Comparison]:
        return self.fields


def without_frequencies(field: FieldSpec) -> FieldSpec:
    if isinstance(field, Joint):
        return field.model_copy(update={"fields": [without_frequencies(part) for part in field.fields]})
    return field.model_copy(update={"frequencies": None}) if getattr(field, "frequencies", None) else field


AnyField = Annotated[SerializeAsAny[FieldSpec], BeforeValidator(parse_field)]
