"""From the spec's `block` and `compare` to blocks and agreement fields."""

import math
from collections.abc import Sequence

import numpy as np

from brlvof.compare import comparators
from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import Comparator, shared_codes
from brlvof.compare.faulty import value_agreement
from brlvof.compare.patterns import distinct_rows
from brlvof.compare.strings import string
from brlvof.errors import InputError
from brlvof.linkage.files import Files
from brlvof.model.agreement import FaultyBlock, Field
from brlvof.records.spec import Block, ColumnPair, Compare, PriorSpec

MAX_JOINT_LEVELS = 1024
Texts = tuple[np.ndarray, np.ndarray]


def _check_coding(files: Files, column: ColumnPair, values: Sequence[set[str]]) -> None:
    """Warn where the two files seem to write the same thing differently."""
    warn = files.a.warnings.append
    for side in (0, 1):
        if not values[side]:
            warn(f"The column '{column}' is empty in {files[side].name}, so it tells nothing.")
            return
        with_zero = [value for value in values[side] if value.isdigit() and value[0] == "0" and value.strip("0")]
        only_there = values[1 - side] - values[side]
        lost = sorted(value for value in with_zero if value.lstrip("0") in only_there)
        if len(lost) > sum(value in values[1 - side] for value in with_zero):
            warn(
                f"The column '{column}' seems to have lost its leading zeros in {files[1 - side].name}: it has "
                f"'{lost[0].lstrip('0')}' where {files[side].name} has '{lost[0]}'. Set 'pad: {len(lost[0])}' on this "
                "column."
            )
            return
    if values[0].isdisjoint(values[1]):
        examples = " and ".join(f"'{min(values[side])}' in {files[side].name}" for side in (0, 1))
        warn(
            f"The two files share no value of '{column}' (they have, for example, {examples}). Are they coded "
            "differently?"
        )
    elif len(values[0] | values[1]) == 1:
        warn(f"The column '{column}' has the same value in every record, so it tells nothing.")


def read_texts(
    files: Files, column: ColumnPair, pad: int | None = None, least: int = 0, most: int | None = None
) -> Texts:
    """Digits are padded with zeros to `pad`; values shorter than `least` are missing; longer than `most` are cut."""

    def shape(value: str | None) -> str | None:
        if value is not None and len(value) == 10 and value[5] == "-" and (value[:5] + value[6:]).isdigit():
            value = value[:5] + value[6:]  # ZIP+4
        if value is not None and pad and value.isdigit():
            value = value.zfill(pad)
        return None if value is None or len(value) < least else value

    texts = [[shape(value) for value in files[side].text(name)] for side, name in enumerate((column.a, column.b))]
    a, b = (np.array([value and value[:most] for value in text], object) for text in texts)
    whole = [{value for value in text if value is not None} for text in texts]
    overlap = most and not {value[:most] for value in whole[0]}.isdisjoint(value[:most] for value in whole[1])
    _check_coding(
        files,
        column,
        [set(a) - {None}, set(b) - {None}] if overlap and whole[0].isdisjoint(whole[1]) else whole,
    )
    return a, b


def block_values(files: Files, block: Block) -> Texts:
    return read_texts(files, block.column, block.pad, most=block.length)


def make_blocks(files: Files, specs: Sequence[Block]) -> Blocks:
    trusted = [block for block in specs if not block.faulty]
    if not trusted:
        return Blocks.single(len(files.a), len(files.b))
    codes = [np.append(*shared_codes(*block_values(files, block))[:2]) for block in trusted]
    keys, _ = distinct_rows(codes, [int(code.max()) + 1 for code in codes])
    keys[np.min(codes, axis=0) < 0] = -1
    keys_a, keys_b = np.split(keys, [len(files.a)])
    blocks = Blocks.from_keys(keys_a, keys_b)
    names = ", ".join(f"'{block.column}'" for block in trusted)
    if not len(blocks.rows_a):
        raise InputError(" ".join([f"No block of {names} has records from both files.", *files.a.warnings[-1:]]))
    for table, own_keys, rows in ((files.a, keys_a, blocks.rows_a), (files.b, keys_b, blocks.rows_b)):
        if keyless := int((own_keys < 0).sum()):
            table.warnings.append(f"{keyless:,} records of {table.name} lack a value of {names} and cannot be linked.")
        if alone := len(table) - len(rows) - keyless:
            table.warnings.append(
                f"{alone:,} records of {table.name} are in blocks of {names} that the other file lacks, and cannot be "
                "linked."
            )
    return blocks


def make_faulty(files: Files, specs: Sequence[Block], blocks: Blocks) -> list[FaultyBlock]:
    return [
        FaultyBlock(*value_agreement(str(block.column), *block_values(files, block), blocks), block.error_prior)
        for block in specs
        if block.faulty
    ]


def _date_parts(dates: np.ndarray) -> list[np.ndarray]:
    return [np.where(np.isnat(dates), np.nan, dates.astype(f"datetime64[{unit}]").astype(float)) for unit in "YMD"]


def _overlap(a: np.ndarray, b: np.ndarray, margin: float) -> bool:
    """Whether the ranges come within the margin of each other."""
    return bool(np.fmin.reduce(a) <= np.fmax.reduce(b) + margin and np.fmin.reduce(b) <= np.fmax.reduce(a) + margin)


def make_comparator(files: Files, spec: Compare) -> Comparator:
    column = spec.column
    assert column is not None
    name = str(column)
    if spec.kind == "date":
        a, b = files.a.dates(column.a), files.b.dates(column.b)
        _check_coding(files, column, [set(map(str, np.unique(dates[~np.isnat(dates)]))) for dates in (a, b)])
        return comparators.date(name, _date_parts(a), _date_parts(b))
    if spec.within:
        a, b = files.a.numbers(column.a), files.b.numbers(column.b)
        if not _overlap(a, b, max(spec.within)):
            _check_coding(files, column, [set(map(str, np.unique(values[~np.isnan(values)]))) for values in (a, b)])
        return comparators.numeric(name, a, b, list(set(spec.within)))
    if spec.lengths:
        texts = read_texts(files, column, spec.pad, spec.min_length or 0, max(spec.lengths))
        return comparators.prefix(name, *texts, sorted(set(spec.lengths)))
    if spec.kind == "string":
        return string(name, *read_texts(files, column), spec.measure or "jaro_winkler", spec.thresholds)
    return comparators.exact(name, *read_texts(files, column, spec.pad))


def make_field(files: Files, spec: Compare, priors: PriorSpec) -> Field:
    parts = tuple(make_comparator(files, part) for part in spec.fields or [spec])
    name, levels = " x ".join(part.name for part in parts), math.prod(len(part.labels) for part in parts)
    if levels > MAX_JOINT_LEVELS:
        raise InputError(
            f"The joint field '{name}' has {levels:,} levels; the most allowed is {MAX_JOINT_LEVELS:,}. Split it."
        )
    for key, prior in (("prior_m", spec.prior_m), ("prior_u", spec.prior_u)):
        if prior and len(prior) not in (1, levels):
            raise InputError(f"{key} of '{name}' has {len(prior)} numbers, but the field has {levels} levels.")
    return Field(parts, spec.prior_m or priors.m, spec.prior_u or priors.u)
