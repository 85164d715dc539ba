"""BRL, BRLVOF and BRLVOF_ind on the paper's columns."""

import re
from functools import partial

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.columns import ColumnPair
from brlvof.compare.comparators import shared_codes
from brlvof.compare.faulty import value_agreement
from brlvof.compare.kinds import Date, Exact, Prefix
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.model.terms import M, Term, U, Variable
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.chain import ComparedPairs, prepare
from brlvof.study.engine import EngineMethod


def compare(a: dict[str, np.ndarray], b: dict[str, np.ndarray], blocking: str = "trust") -> ComparedPairs:
    """The paper's three comparisons, within blocks if the files have them."""
    zips = [np.where(file["zip"] == file["zip"], file["zip"].astype(str).astype(object), np.nan) for file in (a, b)]
    dates = [np.array([file["year"], file["month"], file["day"]]) for file in (a, b)]
    parts = (
        Exact(column=ColumnPair.named("gender")).compare(a["gender"], b["gender"]),
        Prefix(column=ColumnPair.named("zip"), lengths=[1, 2, 3]).compare(*zips),
        Date(column=ColumnPair.named("dob")).compare(*dates),
    )
    blocks, faulty = Blocks.single(len(a["zip"]), len(b["zip"])), []
    if "block" in a and blocking == "trust":
        blocks = Blocks.from_keys(*shared_codes(a["block"], b["block"])[:2])
    if "block" in a and blocking == "faulty":
        faulty = [FaultyBlock(*value_agreement("block", a["block"], b["block"], blocks))]
    return prepare(blocks, [AgreementField((part,)) for part in parts], faulty)


def terms_of(method: str, a: dict[str, np.ndarray], b: dict[str, np.ndarray]) -> list[Term]:
    """The regression of y on all covariates, x1 first."""
    if method == "brl":
        return []
    names = sorted((name for name in b if re.fullmatch(r"x\d+", name)), key=lambda name: int(name[1:]))
    predictors = tuple(Variable(name, IN_B, b[name]) for name in names)
    return [Term(Variable("y", IN_A, a["y"]), predictors, independent=method == "brlvof_ind")]


BRL = EngineMethod(compare, partial(terms_of, "brl"), slopes={}, keys_only=True)
BRLVOF = EngineMethod(compare, partial(terms_of, "brlvof"), slopes={"beta_m": M, "beta_u": U})
BRLVOF_IND = EngineMethod(compare, partial(terms_of, "brlvof_ind"), slopes={"beta_m": M})
