"""From the spec's `block` and `compare` to blocks and agreement fields."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import Codes, joined_codes, shared_codes
from brlvof.compare.columns import Values, read_texts
from brlvof.compare.comparators import Comparator
from brlvof.compare.faulty import value_agreement
from brlvof.compare.kinds.base import FieldSpec
from brlvof.errors import InputError, quoted
from brlvof.linkage.spec import Block, PriorSpec
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.records.files import Files
from brlvof.records.known import Known
from brlvof.records.sides import IN_A, IN_B

MAX_JOINT_LEVELS = 1024


def block_values(files: Files, block: Block) -> Values:
    return read_texts(files, block.column, block, block.pad, most=block.length)


def _lone_values(files: Files, trusted: Sequence[Block], values: Sequence[Values], side: int) -> str:
    """The commonest values that only this file has. Rare ones are no sign of other coding, and may identify people."""
    for block, both in zip(trusted, values, strict=True):
        counts, others = Counter(both[side]), set(both[1 - side]) | {None}
        least = max(2 if len(counts) <= 10 else 10, len(both[side]) / 100)
        if lone := [value for value, count in counts.most_common() if value not in others and count >= least]:
            listed = ", ".join(f"{quoted(value)} ({counts[value]:,} records)" for value in lone[:5])
            return (
                f" Only {files[side].name} has {listed} in '{block.column}'. If the other file writes that "
                "differently, set 'recode' for one of them; if it means no value, list it under 'missing'."
            )
    return ""


def _with_links_together(keys: Codes, known: Known) -> Codes:
    """A record joins the block of its known partner, who is given one if it has none."""
    side, moved = known.repeating or IN_A, (keys[IN_A].astype(np.int64), keys[IN_B].astype(np.int64))
    records, partners = known.links[side], known.links[1 - side]
    keyless = np.unique(partners[moved[1 - side][partners] < 0])
    moved[1 - side][keyless] = max(keys[IN_A].max(), keys[IN_B].max()) + 1 + np.arange(len(keyless))
    moved[side][records] = moved[1 - side][partners]
    return moved


def block_keys(values: Sequence[Values]) -> Codes:
    """From the `block_values` of the trusted columns."""
    return joined_codes([shared_codes(*both)[:2] for both in values])


def make_blocks(files: Files, specs: Sequence[Block]) -> Blocks:
    """One block for each combination of the trusted columns' values. Warns of records that no block holds."""
    trusted, fixed = [block for block in specs if not block.faulty], files.known.links if files.known else None
    if not trusted:
        return replace(Blocks.single(len(files.a), len(files.b)), fixed=fixed, row_weights_b=files.b.weights)
    values = [block_values(files, block) for block in trusted]
    keys_a, keys_b = block_keys(values)
    if files.known:
        keys_a, keys_b = _with_links_together((keys_a, keys_b), files.known)
    blocks = replace(Blocks.from_keys(keys_a, keys_b), fixed=fixed, row_weights_b=files.b.weights)
    names = ", ".join(f"'{block.column}'" for block in trusted)
    if not len(blocks.rows_a):
        raise InputError(" ".join([f"No block of {names} has records from both files.", *files.a.warnings[-1:]]))
    for side, (keys, rows) in enumerate(((keys_a, blocks.rows_a), (keys_b, blocks.rows_b))):
        table = files[side]
        if keyless := table.count(keys < 0):
            table.warnings.append(f"{keyless:,} records of {table.name} lack a value of {names} and cannot be linked.")
        # Most of a register's blocks have none of a batch or a cohort.
        is_register = table.extract or (files.is_batch and len(table) > len(files[1 - side]))
        if (alone := len(table) - len(rows) - keyless) and not is_register:
            table.warnings.append(
                f"{alone:,} records of {table.name} are in blocks of {names} that the other file lacks, and cannot be "
                f"linked.{_lone_values(files, trusted, values, side)}"
            )
    return blocks


def make_faulty(files: Files, specs: Sequence[Block], blocks: Blocks) -> list[FaultyBlock]:
    def compared(block: Block) -> tuple[Comparator, np.ndarray]:
        tallies = files.tallies.of(block.model_dump_json(exclude_none=True, exclude={"error_prior"}))
        return value_agreement(str(block.column), *block_values(files, block), blocks, tallies)

    return [FaultyBlock(*compared(block), block.error_prior) for block in specs if block.faulty]


def make_field(files: Files, spec: FieldSpec, priors: PriorSpec) -> AgreementField:
    parts = tuple(part.comparator(files) for part in spec.parts)
    name, levels = " x ".join(part.name for part in parts), math.prod(len(part.labels) for part in parts)
    if levels > MAX_JOINT_LEVELS:
        raise InputError(
            f"The joint field '{name}' has {levels:,} levels; the most allowed is {MAX_JOINT_LEVELS:,}. Split it."
        )
    prior_m = _by_level(spec.prior_m, parts, f"prior_m of '{name}'") if spec.prior_m else priors.m
    prior_u = _by_level(spec.prior_u, parts, f"prior_u of '{name}'") if spec.prior_u else priors.u
    return AgreementField(parts, prior_m, prior_u)


def _by_level(prior: list[float], parts: Sequence[Comparator], name: str) -> list[float]:
    """A spec gives a prior for the usual levels, whichever levels the data turn out to need."""
    usual = [part.n_usual or len(part.labels) for part in parts]
    if len(prior) not in (1, math.prod(usual)):
        raise InputError(f"{name} has {len(prior)} numbers, but the field has {math.prod(usual)} levels.")
    chosen = np.ix_(*(part.like or range(len(part.labels)) for part in parts))
    return np.resize(prior, usual)[chosen].ravel().tolist()
