"""The study's comparisons as Splink's: columns to give it, and the condition for each level."""

import itertools
import warnings
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from brlvof.compare.codes import MISSING, shared_codes
from brlvof.compare.kinds import Date, Distance, Exact, Nested, Numeric, Prefix, String, Words
from brlvof.compare.kinds.base import Comparison
from brlvof.compare.kinds.date import as_numbers, days_since_1970
from brlvof.compare.kinds.distance import chord, in_space
from brlvof.compare.vocabulary import Vocabulary
from brlvof.errors import InputError, LinkageWarning
from brlvof.records.files import Files

SIMILARITY = {
    "jaro_winkler": "jaro_winkler_similarity({0}_l, {1}_r)",
    "levenshtein": "1 - levenshtein({0}_l, {1}_r) / greatest(length({0}_l), length({1}_r))",
}

_FOLLOWED = {  # by the conditions below, or already in the values
    *("kind", "column", "ignore", "digits", "pad", "lengths", "min_length", "then", "within", "relative", "times"),
    *("plus", "typos", "measure", "thresholds", "swapped_with", "initials", "longitude", "frequencies"),
    *("impossible", "any_century"),
    *("prior_m", "prior_u"),  # Splink has no priors, whatever the field
}


class SplinkPart(NamedTuple):
    """Each column has A's records and then B's. The first is the whole value, and is null where that is missing."""

    columns: dict[str, pd.Series]
    conditions: list[str]  # SQL for each level but the lowest, most agreement first
    frequencies: bool = False
    is_top_equality: bool = True

    @property
    def whole(self) -> str:
        return next(iter(self.columns))


def _nested(name: str, parts: np.ndarray) -> SplinkPart:
    """A column of codes for each run of leading parts."""
    frame = pd.DataFrame(parts.T)
    lacking = frame.isna().any(axis=1)
    columns = {
        f"{name}_{size}": frame.groupby(list(range(size))).ngroup().mask(lacking).astype("Int64")
        for size in range(len(parts), 0, -1)
    }
    return SplinkPart(columns, [f"{column}_l = {column}_r" for column in columns])


def _partial_dates(name: str, parts: np.ndarray) -> SplinkPart:
    """With the levels that brlvof has for dates that lack their day or month."""
    year, month, day = (f"{name}_{part}" for part in ("year", "month", "day"))
    columns = {name: pd.Series([10_000, 100, 1] @ np.nan_to_num(parts), dtype="Int64").mask(np.isnan(parts[0]))}
    columns |= {
        column: pd.Series(values, dtype="Int64") for column, values in zip((year, month, day), parts, strict=True)
    }
    same_year = f"{year}_l = {year}_r"
    same_month = f"{same_year} AND {month}_l = {month}_r"
    conditions = [f"{same_month} AND {day}_l = {day}_r", f"{same_month} AND ({day}_l + {day}_r) IS NULL", same_month]
    return SplinkPart(columns, [*conditions, f"{same_year} AND ({month}_l + {month}_r) IS NULL", same_year])


def _distances(name: str, values: np.ndarray, limits: list[float], relative: bool = False) -> SplinkPart:
    unit = f"greatest(abs({name}_l), abs({name}_r))" if relative else "1"
    within = [f"abs({name}_l - {name}_r) <= {limit} * {unit} + 1e-15 * abs({name}_l)" for limit in sorted(set(limits))]
    return SplinkPart({name: pd.Series(values, dtype="Float64")}, within, is_top_equality=0 in limits)


def _places(name: str, degrees: np.ndarray, limits: list[float]) -> SplinkPart:
    columns = {
        f"{name}_{axis}": pd.Series(along, dtype="Float64")
        for axis, along in zip("xyz", in_space(degrees), strict=True)
    }
    squared = " + ".join(f"pow({column}_l - {column}_r, 2)" for column in columns)
    within = [f"{squared} <= {chord(limit) ** 2}" for limit in sorted(set(limits))]
    return SplinkPart(columns, within, is_top_equality=False)


def _dates(name: str, date: Date, parts: np.ndarray) -> SplinkPart:
    if date.within:
        days = _distances(name, days_since_1970(parts), [limit for limit in date.within if limit])
        return SplinkPart(days.columns, [f"{name}_l = {name}_r", *days.conditions])
    return _partial_dates(name, parts) if (np.isnan(parts[0]) != np.isnan(parts[2])).any() else _nested(name, parts)


def _with_typos(dates: SplinkPart, parts: np.ndarray) -> SplinkPart:
    digits, swapped = f"{dates.whole}_digits", f"{dates.whole}_swapped"
    columns = {
        column: pd.Series(as_numbers(ordered), dtype="string").str.zfill(8).mask(np.isnan(parts).any(axis=0))
        for column, ordered in ((digits, parts), (swapped, parts[[0, 2, 1]]))
    }
    same = [f"(substr({digits}_l, {place}) = substr({digits}_r, {place}))::INT" for place in ("1, 4", "5, 2", "7, 2")]
    one_differs = f"{' + '.join(same)} = 2"
    slip = f"{one_differs} AND damerau_levenshtein({digits}_l, {digits}_r) = 1"
    equal, *others = dates.conditions
    return SplinkPart(dates.columns | columns, [equal, f"{digits}_l = {swapped}_r", slip, one_differs, *others])


def _strings(name: str, string: String, values: np.ndarray) -> SplinkPart:
    """With `swapped_with`, a pair has the higher of its levels as written and as swapped."""
    other = f"{name}_other"
    texts = dict(zip((name, other), np.atleast_2d(values), strict=False))
    _refuse_counting_bytes(values.ravel())

    def ladder(left: str, right: str) -> list[str]:
        similarity = SIMILARITY[string.measure or "jaro_winkler"].format(left, right)
        return [f"{left}_l = {right}_r", *(f"{similarity} >= {cut - 1e-6}" for cut in string.cuts[-2::-1])]

    conditions = ladder(name, name)
    if string.swapped_with:
        crossed, back = ladder(name, other), ladder(other, name)[-1]
        conditions = [f"({own} OR ({across} AND {back}))" for own, across in zip(conditions, crossed, strict=True)]
    if string.initials:
        shorter = f"least(length({name}_l), length({name}_r))"
        conditions = [f"{shorter} > 1 AND {condition}" for condition in conditions]
        conditions.append(f"{shorter} = 1 AND left({name}_l, 1) = left({name}_r, 1)")
    return SplinkPart({column: pd.Series(text, dtype="string") for column, text in texts.items()}, conditions)


def _words(name: str, words: Words, values: list[np.ndarray]) -> SplinkPart:
    """A text is a list of its words' weights, whose last digits tell the words apart. Only equal words are shared."""
    codes_a, codes_b, texts = shared_codes(*values)
    vocabulary, codes = Vocabulary.of((codes_a, codes_b), texts), np.append(codes_a, codes_b)
    weight = np.log1p(len(codes) / (vocabulary.in_a + vocabulary.in_b)) + 1e-12 * np.arange(len(vocabulary.in_a))
    lists = pa.LargeListArray.from_arrays(vocabulary.start, weight[vocabulary.word])
    size = np.sqrt(np.bincount(vocabulary.text_of, weight[vocabulary.word], len(texts) + 1))
    word_set = vocabulary.word_sets()[codes]
    columns = {
        name: pd.Series(word_set, dtype="Int64").mask(word_set == MISSING),
        f"{name}_words": pd.Series(lists.take(pa.array(codes, mask=codes == MISSING)), dtype=pd.ArrowDtype(lists.type)),
        f"{name}_size": pd.Series(size[codes]),
    }
    similarity = f"list_sum(list_intersect({name}_words_l, {name}_words_r)) / ({name}_size_l * {name}_size_r)"
    return SplinkPart(columns, [f"{name}_l = {name}_r", *(f"{similarity} >= {cut}" for cut in words.cuts[::-1])])


def _refuse_counting_bytes(texts: np.ndarray) -> None:
    """Older DuckDBs take an accented letter for two or more letters."""
    if not all(text.isascii() for text in texts if text):
        with duckdb.connect(config={"threads": 1}) as database:
            if database.sql("SELECT levenshtein('é', 'e')").fetchall() != [(1,)]:
                raise InputError(
                    f"splink needs DuckDB 2.0.1 or later for letters beyond ASCII, and has {duckdb.__version__}."
                )


def splink_part(name: str, part: Comparison, files: Files) -> SplinkPart:
    unknown = part.keys_beyond(_FOLLOWED)
    if isinstance(part, String) and part.measure and part.measure not in SIMILARITY:
        unknown.append(f"measure: {part.measure}")
    if unknown:
        listed = ", ".join(f"'{key}'" for key in unknown)
        raise InputError(f"splink has no counterpart of {listed} in the field '{part.name}', of kind '{part.kind}'.")
    return _levels(name, part, files)._replace(frequencies=bool(getattr(part, "frequencies", None)))


def _levels(name: str, part: Comparison, files: Files) -> SplinkPart:
    if isinstance(part, Words):
        return _words(name, part, list(part.values(files)))
    values = np.concatenate(part.values(files), axis=-1)
    if isinstance(part, Date):
        dates = _dates(name, part, values)
        return _with_typos(dates, values) if part.typos else dates
    if isinstance(part, Exact | Nested):
        return _nested(name, np.atleast_2d(values))
    if isinstance(part, Prefix):
        cuts = [[text and text[:length] for text in values] for length in sorted(set(part.lengths))]
        return _nested(name, np.array(cuts, object))
    if isinstance(part, String):
        return _strings(name, part, values)
    if isinstance(part, Numeric):
        return _distances(name, values, part.within, bool(part.relative))
    if isinstance(part, Distance):
        return _places(name, values, part.within)
    raise InputError(f"splink has no counterpart of the comparison kind '{part.kind}'.")


def field_columns(parts: list[SplinkPart]) -> dict[str, pd.Series]:
    """The parts' columns, and a code for their whole values together, for term frequencies."""
    columns = {name: values for part in parts for name, values in part.columns.items()}
    wholes = [part.whole for part in parts]
    return columns | {f"{wholes[0]}_all": pd.DataFrame(columns).groupby(wholes).ngroup().astype("Int64")}


def splink_comparison(parts: list[SplinkPart]) -> dict[str, Any]:
    """A joint field has a level for each combination. It is missing if any of its parts is."""
    null = " OR ".join(f"{part.whole}_{side} IS NULL" for part in parts for side in "lr")
    levels: list[dict[str, Any]] = [{"sql_condition": null, "is_null_level": True}]
    for combination in itertools.product(*([*part.conditions, ""] for part in parts)):  # the first that holds counts
        levels.append({"sql_condition": " AND ".join(filter(None, combination)) or "ELSE"})
    if any(part.frequencies for part in parts):
        if all(part.is_top_equality for part in parts):
            levels[1] |= {"tf_adjustment_column": f"{parts[0].whole}_all", "disable_tf_exact_match_detection": True}
        else:
            message = "splink ignores 'frequencies' in a joint field whose top level is not equality."
            warnings.warn(message, LinkageWarning, stacklevel=1)
    return {"output_column_name": parts[0].whole, "comparison_levels": levels}
