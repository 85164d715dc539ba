"""A linkage as cleaned fields of three plain kinds. fields.R says what each holds."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from brlvof.compare.codes import Codes, joined_codes, shared_codes
from brlvof.compare.kinds.base import Comparison
from brlvof.compare.kinds.date import Date, days_since_1970
from brlvof.compare.kinds.exact import Exact
from brlvof.compare.kinds.nested import Nested
from brlvof.compare.kinds.numeric import Numeric
from brlvof.compare.kinds.prefix import Prefix
from brlvof.compare.kinds.string import String
from brlvof.compare.kinds.words import Words
from brlvof.errors import InputError
from brlvof.linkage.problem.comparisons import block_values
from brlvof.linkage.spec import Block, Spec
from brlvof.methods.for_r import prepare
from brlvof.records.files import Files
from brlvof.study.data.spec import as_spec, open_tables
from brlvof.study.method import Task
from brlvof.study.method_tools import ComparedFields, block_numbers

R_SIDE = "fields.R"
_FOLLOWED = {  # by a plain field, or already in the values
    *("kind", "column", "fields", "ignore", "digits", "pad", "lengths", "min_length", "then", "within", "relative"),
    *("times", "plus", "measure", "thresholds", "impossible", "any_century"),
}
_AS_LEVENSHTEIN = ("damerau", "hamming")
_FAR = 2000  # more than the logarithms of any two floats differ


def _coded(parts: Iterable[Codes]) -> dict[str, Any]:
    """A part that one file never has, such as the day of its dates, says nothing."""
    in_both = [part for part in parts if min(map(np.max, part)) >= 0]
    known = [[np.where(codes < 0, np.nan, codes + 1) for codes in part] for part in in_both]
    return {"kind": "codes", "a": [a for a, _ in known], "b": [b for _, b in known]}


def _parts(in_a: Iterable[np.ndarray], in_b: Iterable[np.ndarray]) -> dict[str, Any]:
    return _coded(shared_codes(a, b)[:2] for a, b in zip(in_a, in_b, strict=True))


def _segments(texts: np.ndarray, lengths: list[int]) -> list[np.ndarray]:
    ends = pairwise([0, *sorted(set(lengths))])
    return [np.array([text and text[start:stop] for text in texts], object) for start, stop in ends]


def _measured(kind: str, a: np.ndarray, b: np.ndarray, cuts: Iterable[float], **more: str) -> dict[str, Any]:
    if min(codes.max() for codes in shared_codes(a, b)[:2]) < 0:
        return _coded([])
    return {"kind": kind, "a": [a], "b": [b], "cuts": sorted(set(cuts)), **more}


def _on_log_scale(numbers: np.ndarray) -> np.ndarray:
    """Where a relative difference is an absolute one. Zero and the two signs are far apart."""
    return np.log(np.where(numbers == 0, 1, np.abs(numbers))) + _FAR * np.sign(numbers)


def _plain(part: Comparison, files: Files) -> dict[str, Any]:
    a, b = part.values(files)
    match part:
        case Exact():
            return _parts([a], [b])
        case Prefix():
            return _parts(_segments(a, part.lengths), _segments(b, part.lengths))
        case Date(within=list(days)):
            return _measured("number", days_since_1970(a), days_since_1970(b), [0, *days])
        case Nested() | Date():
            return _parts(a, b)
        case Numeric(relative=True):
            return _measured("number", _on_log_scale(a), _on_log_scale(b), -np.log1p(-np.array(part.within)))
        case Numeric():
            return _measured("number", a, b, part.within)
        case String():
            a, b = (a[0], b[0]) if part.swapped_with else (a, b)
            measure = "levenshtein" if part.measure in _AS_LEVENSHTEIN else part.measure or "jaro_winkler"
            return _measured("text", a, b, part.cuts[:-1] or [1], measure=measure)
        case Words():
            return _measured("text", a, b, [0.5, 0.75], measure="words")  # its own thresholds are on another scale
    raise InputError(f"The R packages cannot compare the kind {part.kind}.")


def _unfollowed(spec: Spec) -> list[str]:
    """What none of the packages can do."""
    fields = [*spec.compare, *spec.parts]
    keys = list(dict.fromkeys(f"'{key}'" for field in fields for key in field.keys_beyond(_FOLLOWED)))
    measures = {part.measure for part in spec.parts if isinstance(part, String)}
    keys += [f"'measure: {name}' (it counts edits)" for name in _AS_LEVENSHTEIN if name in measures]
    if any(isinstance(part, Words) for part in spec.parts):
        keys.append("the kind words (it compares characters)")
    if any(block.faulty for block in spec.block):
        keys.append("'faulty' (it trusts the block)")
    if any(rule.errors for rule in spec.rules):
        keys.append("rules with 'errors'")
    if spec.priors.links == "uniform":
        keys.append("'links: uniform'")
    return keys


def _is_compared(block: Block, spec: Spec) -> bool:
    return any(block.column in part.columns for part in spec.parts)


def plain_linkage(task: Task) -> dict[str, Any]:
    compared, spec = ComparedFields(task), as_spec(task.linkage)
    files, fields = open_tables(task.a, task.b, spec), []
    for group, field in enumerate(spec.compare, start=1):
        for part in field.parts:
            if (plain := _plain(part, files))["a"]:
                fields.append(plain | {"name": part.name, "group": group})
            else:
                files.warn(f"One file has no value of '{part.name}', so it is not compared.")
    if not fields:
        raise InputError("No field has values in both files.")
    blocks = [shared_codes(*block_values(files, key))[:2] for key in spec.block if not _is_compared(key, spec)]
    if blocks:
        fields.append(_coded([joined_codes(blocks)]) | {"name": "block", "group": 0})
    is_restricted = spec.block or spec.passes or any(not rule.errors for rule in spec.rules)
    return {
        "fields": fields,
        "blocks": dict(zip("ab", block_numbers(task), strict=True)),
        "candidates": dict(zip("ab", compared.candidates(), strict=True)) if is_restricted else None,
        "priors": spec.priors.model_dump(include={"m", "u", "linked_share"}),
        "unfollowed": _unfollowed(spec),
        "warnings": files.a.warnings,
    }


def main() -> None:
    prepare(plain_linkage, keys_only=True)
