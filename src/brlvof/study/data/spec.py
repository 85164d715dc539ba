"""A study's `linkage`: the keys of a spec, with a generated data set in place of the files."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from brlvof.errors import InputError
from brlvof.linkage.problem.derived import add_derived
from brlvof.linkage.problem.rules import rule_variables
from brlvof.linkage.spec import Spec
from brlvof.records.files import SUFFIXES, Files
from brlvof.records.formulas.design import Formula
from brlvof.records.reading import Reading
from brlvof.records.table import Table
from brlvof.study.data.columns import Columns
from brlvof.validation import validate

_SET_ELSEWHERE = {"method": "under 'methods'", "sampler": "under the study's 'sampler' or a method's 'params'"}
_STAND_INS = {"compare": ["record"], "max_memory_gb": 1e6}  # the scheduler, not the spec, limits a job's memory


class _GeneratedFile(Reading):
    repeats: bool | None = None


def _validated(keys: dict[str, Any], source: object) -> Spec:
    sources = {}
    for side in "ab":
        reading = validate(_GeneratedFile, keys.get(side, {}), f"{source}.{side}")
        sources[side] = reading.model_dump(exclude_none=True) | {"path": f"file {side}"}
    return validate(Spec, _STAND_INS | keys | sources, source)


def checked_linkage(keys: dict[str, Any], source: str) -> dict[str, Any]:
    """The keys that were given, each in its longest form, so that a method in any language meets only that one."""
    for key, place in _SET_ELSEWHERE.items():
        if key in keys:
            raise InputError(f"{source}: '{key}' is set {place}.")
    keys = {key: value for key, value in keys.items() if value is not None}
    for key in sorted(keys.keys() & {"known", "start_from"}):
        raise InputError(f"{source}: '{key}' is for your own files. In a study, the method 'reviewed' makes decisions.")
    spec = _validated(keys, source)
    try:
        for model in spec.regressions:
            Formula.parse(model.formula)
        for rule in spec.rules:
            rule_variables(rule)  # refuses one that cannot be read
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    written = spec.as_written()
    for side in "ab":
        del written[side]["path"]
    return {key: value for key, value in written.items() if key in keys}


@lru_cache(maxsize=64)
def _spec_from_json(text: str) -> Spec:
    return _validated(json.loads(text), "linkage")


def as_spec(linkage: dict[str, Any], **more: Any) -> Spec:
    return _spec_from_json(json.dumps(linkage | more))


def open_tables(a: Columns, b: Columns, spec: Spec) -> Files:
    """The data set as `brlvof link` has a person's files, before any variable is derived."""
    warnings: list[str] = []
    tables = []
    for name, columns, source in (("file a", a, spec.a), ("file b", b, spec.b)):
        tables.append(Table(dict(columns), name, source, "record" if "record" in columns else None, warnings))
    return Files(tables[0], tables[1])


def open_data(a: Columns, b: Columns, linkage: dict[str, Any]) -> Files:
    """With the derived variables, for an analysis."""
    spec = as_spec(linkage)
    files = open_tables(a, b, spec)
    add_derived(files, spec.derive, Path())
    return files


def compared_columns(linkage: dict[str, Any]) -> list[tuple[str, str]]:
    """The names in A and in B of the columns under `compare` and `block`."""
    spec = as_spec(linkage)
    fields = spec.compare if "compare" in linkage else []
    columns = [column for field in fields for part in field.parts for column in part.columns]
    return list(dict.fromkeys((pair.a, pair.b) for pair in [*columns, *(block.column for block in spec.block)]))


def _keyed_columns(linkage: dict[str, Any]) -> list[tuple[str, str]]:
    """Those, and the columns of the passes."""
    in_passes = [(key.column.a, key.column.b) for keys in as_spec(linkage).passes or () for key in keys]
    return [*compared_columns(linkage), *in_passes]


def linking_columns(linkage: dict[str, Any]) -> tuple[set[str], set[str]]:
    """All that decides how a pair compares: those columns and what rules read. A file may lack the latter."""
    spec, pairs = as_spec(linkage), _keyed_columns(linkage)
    in_a, in_b = {a for a, _ in pairs}, {b for _, b in pairs}
    in_rules = {name for rule in spec.rules for name in rule_variables(rule)}
    for derived in spec.derive:
        if derived.name in in_rules:
            in_a.add(derived.a)
            in_b.add(derived.b or "record")
    for names, suffix, source in zip((in_a, in_b), SUFFIXES, (spec.a, spec.b), strict=True):
        names |= in_rules | {name.removesuffix(suffix) for name in in_rules}
        for name, parts in reversed(source.combined_from.items()):
            names.update(parts if name in names else ())
    return in_a, in_b


def named_columns(linkage: dict[str, Any]) -> list[list[str]]:
    """For each file, the columns that it must have: those that are compared, recoded, combined or have codes."""
    spec, pairs, named = as_spec(linkage), _keyed_columns(linkage), []
    for side, source in enumerate((spec.a, spec.b)):
        names = [*(pair[side] for pair in pairs), *source.missing_by_column, *(source.recode or ())]
        names += source.text or []
        names += [part for parts in source.combined_from.values() for part in parts]
        named.append([name for name in names if name not in source.combined_from])
    return named
