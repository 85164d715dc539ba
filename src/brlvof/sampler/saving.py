"""A running chain as named arrays, and back. They mean something only to the same code, with the same model."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from brlvof.sampler.chain import Model, RunningChain, Settings, start
from brlvof.sampler.loop import RepeatParts
from brlvof.sampler.state.history import KeptLinks
from brlvof.sampler.state.index import CLAIM
from brlvof.sampler.state.stretches import Stretches


def _named_arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Those of nested named tuples. A single record comes as the array of one that it was taken from."""
    if isinstance(value, np.ndarray):
        yield name, value
    elif isinstance(value, np.record):
        yield name, cast(np.ndarray, value.base)
    else:
        for field in getattr(value, "_fields", ()):
            yield from _named_arrays(f"{name}.{field}", getattr(value, field))


def _changed_in_place(chain: RunningChain) -> dict[str, np.ndarray]:
    state = chain.state
    holders = {"links": state.links, "ratios": state.ratios, "fit": state.fit, "phase": state.phase}
    holders |= {"parts": chain.parts, "traces": chain.traces}
    return {name: values for label, holder in holders.items() for name, values in _named_arrays(label, holder)}


def save(chain: RunningChain) -> dict[str, np.ndarray]:
    """Most of them are the chain's own arrays, so write or copy them before it goes on."""
    parts, generator = chain.parts, chain.rng.bit_generator.state
    if isinstance(parts, RepeatParts):
        parts = parts._replace(lists=parts.lists.in_use())
    else:
        parts = parts._replace(plan=parts.plan and parts.plan.in_use(), homes=parts.homes and parts.homes.in_use())
    return {
        **_changed_in_place(replace(chain, parts=parts, traces=chain.traces.head(chain.sweeps_done))),
        "stretches": np.array(chain.kept.closed(chain.draws_done)),
        "contenders": chain.state.index.contenders,
        "claims": chain.state.index.claims,
        "has_given_start": np.array(chain.has_given_start),
        "generator": generator["state"]["state"],
        "spare_bits": np.array([generator["has_uint32"], generator["uinteger"]]),
    }


def restore(model: Model, settings: Settings, saved: Mapping[str, np.ndarray]) -> RunningChain:
    """The chain that was saved, given the model and the settings that it had."""
    chain = start(model, settings, 0)
    for name, room in _changed_in_place(chain).items():
        room[: len(saved[name])] = saved[name]
    chain.kept = KeptLinks.of(Stretches(*saved["stretches"]), len(chain.kept.partner), chain.draws_done)
    chain.use_contenders(saved["contenders"], saved["claims"].view(CLAIM))
    chain.has_given_start = bool(saved["has_given_start"])
    has_spare, spare = saved["spare_bits"].tolist()
    generator = {"state": {"state": saved["generator"]}, "has_uint32": has_spare, "uinteger": spare}
    chain.rng.bit_generator.state = {**chain.rng.bit_generator.state, **generator}
    return chain


def model_digest(model: Model) -> str:
    """Of all that a chain reads, and of the records that its positions stand for."""
    compared, digest = model.comparisons, hashlib.sha256(repr(model.priors).encode())
    holders = compared.index, compared.agreement, model.terms, *model.scalings
    for holder in (*holders, compared.blocks.rows_a, compared.blocks.rows_b, compared.blocks.repeats):
        for name, values in _named_arrays("", holder):
            digest.update(f"{name} {values.shape}".encode())
            digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()
