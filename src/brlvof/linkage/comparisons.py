"""From the spec's `block` and `compare` to blocks and agreement fields."""

import math
from collections.abc import Sequence

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import Values, read_texts
from brlvof.compare.comparators import shared_codes
from brlvof.compare.faulty import value_agreement
from brlvof.compare.kinds.base import FieldSpec
from brlvof.compare.patterns import distinct_rows
from brlvof.errors import InputError
from brlvof.linkage.spec import Block, PriorSpec
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.records.files import Files

MAX_JOINT_LEVELS = 1024


def block_values(files: Files, block: Block) -> Values:
    return read_texts(files, block.column, block.pad, most=block.length)


def make_blocks(files: Files, specs: Sequence[Block]) -> Blocks:
    """One block for each combination of the trusted columns' values. Warns of records that no block holds."""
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


def make_field(files: Files, spec: FieldSpec, priors: PriorSpec) -> AgreementField:
    parts = tuple(part.comparator(files) for part in spec.parts)
    name, levels = " x ".join(part.name for part in parts), math.prod(len(part.labels) for part in parts)
    if levels > MAX_JOINT_LEVELS:
        raise InputError(
            f"The joint field '{name}' has {levels:,} levels; the most allowed is {MAX_JOINT_LEVELS:,}. Split it."
        )
    for key, prior in (("prior_m", spec.prior_m), ("prior_u", spec.prior_u)):
        if prior and len(prior) not in (1, levels):
            raise InputError(f"{key} of '{name}' has {len(prior)} numbers, but the field has {levels} levels.")
    return AgreementField(parts, spec.prior_m or priors.m, spec.prior_u or priors.u)
