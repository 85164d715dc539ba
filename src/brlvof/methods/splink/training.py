"""Two ways to Splink's parameters: its EM on all the pairs that it will score, and its tutorial's recipe."""

import itertools
import math
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pandas as pd
from splink import Linker, block_on

from brlvof.compare.blocks import Blocks
from brlvof.compare.unlisted import Unlisted
from brlvof.linkage.problem.outside import NON_LINKS_PER_LINK
from brlvof.linkage.spec import Spec
from brlvof.records.formats.grid import name_key
from brlvof.study.method_tools.fields import StudyFields

PSEUDO_COUNT = 0.1  # at each level, so that no weight is infinite
MOST_SPLINK_STEPS = 25  # its default; with more, its EM can drift to pairs that are no links
OUTSIDE_RECORDS = 300  # of each file, whose pairs across blocks are counted


class Trained(NamedTuple):
    """For each comparison, m and u of its levels in Splink's order, without the null level."""

    prior: float
    m: list[np.ndarray]
    u: list[np.ndarray]
    has_converged: bool


def count_patterns(
    files: list[pd.DataFrame], comparisons: list[dict[str, Any]], pairs: str | pd.DataFrame
) -> np.ndarray:
    """(patterns, comparisons + 1): each comparison's level, from 0 for null, and then the number of pairs.

    `pairs` is a condition in SQL, or lists them by `row_a` and `row_b`, with the `weight` that each stands for.
    """
    cases = []
    for comparison in comparisons:
        *levels, _ = (level["sql_condition"] for level in comparison["comparison_levels"])
        branches = " ".join(f"WHEN {level} THEN {k}" for k, level in enumerate(levels))
        cases.append(f"CASE {branches} ELSE {len(levels)} END")
    with duckdb.connect(config={"threads": 1}) as database:
        for name, file in zip("lr", files, strict=True):
            database.register(name, file.add_suffix(f"_{name}"))
        if isinstance(pairs, str):
            counted = f"count(*) FROM l JOIN r ON {pairs}"
        else:
            database.register("pairs", pairs)
            counted = "round(sum(weight)) FROM pairs JOIN l ON row_a = unique_id_l JOIN r ON row_b = unique_id_r"
        query = f"SELECT {', '.join(cases)}, {counted} GROUP BY ALL ORDER BY ALL"
        return np.array(database.sql(query).fetchall(), int).reshape(-1, len(cases) + 1)


def expectation_maximisation(
    patterns: np.ndarray, sizes: list[int], most_links: int, outside: list[np.ndarray] | None = None
) -> Trained:
    """Fellegi-Sunter's EM for m, u and the prior, from `count_patterns`. `sizes` count levels, the null one too.

    Without the limit on links, EM takes the pairs that agree on two correlated fields for the class of links.
    `outside` has pairs at each level that are known to be non-links.
    """
    start, counts = np.cumsum(sizes) - sizes, patterns[:, -1]
    levels, is_null = patterns[:, :-1] + start, np.isin(np.arange(sum(sizes)), start)
    known = np.concatenate(outside) if outside else 0

    def by_level(pairs: np.ndarray) -> np.ndarray:
        return np.bincount(levels.ravel(), np.repeat(pairs, len(sizes)), sum(sizes))

    def shares(pairs: np.ndarray) -> np.ndarray:
        pairs = np.where(is_null, 0, pairs + PSEUDO_COUNT)
        return np.where(is_null, 1, pairs / np.repeat(np.add.reduceat(pairs, start), sizes))

    totals, n_pairs = by_level(counts), counts.sum()
    most_links = min(most_links, n_pairs - 0.5)
    m = shares(np.concatenate([np.append(0, np.geomspace(1000, 100, size - 1)) for size in sizes]) * (totals > 0))
    u, n_links = shares(totals + known), most_links / 2
    for _ in range(5000):
        log_odds = np.log(n_links / (n_pairs - n_links)) + np.log(m / u)[levels].sum(axis=1)
        links = counts / (1 + np.exp(-np.maximum(log_odds, -500)))
        linked, before = by_level(links), np.append(m, np.log(n_links))
        m, u, n_links = shares(linked), shares(totals - linked + known), np.clip(links.sum(), 0.01, most_links)
        if has_converged := bool(np.abs(np.append(m, np.log(n_links)) - before).max() < 1e-5):
            break
    m_by_field, u_by_field = ([field[1:] for field in np.split(values, start[1:])] for values in (m, u))
    return Trained(float(n_links / n_pairs), m_by_field, u_by_field, has_converged)


def _most_links(spec: Spec, blocks: Blocks) -> int:
    """Every record of a file that repeats people may have a partner."""
    return blocks.max_links if spec.repeating is None else len((blocks.rows_a, blocks.rows_b)[spec.repeating])


def _outside_pairs(
    spec: Spec, blocks: Blocks, files: list[pd.DataFrame], comparisons: list[dict[str, Any]], sizes: list[int]
) -> list[np.ndarray] | None:
    """Blocks that hold too few non-links to learn u from borrow some pairs across blocks, as they do for BRL."""
    wanted = (NON_LINKS_PER_LINK + 1) * _most_links(spec, blocks) - blocks.n_pairs
    if wanted <= 0:
        return None
    some = [file.dropna(subset="block")[:OUTSIDE_RECORDS] for file in files]
    patterns = count_patterns(some, comparisons, "block_l != block_r")
    blocked, outside = {name_key(block.column.a) for block in spec.block}, []
    for k, field in enumerate(spec.compare):
        is_blocked = any(name_key(column.a) in blocked for part in field.parts for column in part.columns)
        counts = np.bincount(patterns[:, k], patterns[:, -1], sizes[k])
        outside.append(np.zeros(sizes[k]) if is_blocked else wanted * counts / max(counts.sum(), 1))
    return outside


def _pairs_of_blocks(fields: StudyFields) -> str | pd.DataFrame:
    """For `count_patterns`. With passes they are the candidates, and a weighted sample of the others."""
    candidates = fields.candidates
    if not candidates.n_unlisted:
        return "block_l = block_r"
    strata = [codes for field in fields.fields for part in field.parts for codes in part.strata()]
    others = Unlisted.of(candidates, [*strata, *fields.strata()])
    a, b = candidates.positions(np.arange(len(candidates)))
    rows_a, rows_b = fields.blocks.rows(np.append(a, others.a), np.append(b, others.b))
    return pd.DataFrame({"row_a": rows_a, "row_b": rows_b, "weight": np.append(np.ones(len(a)), others.weight)})


def train_on_all_pairs(fields: StudyFields, files: list[pd.DataFrame], comparisons: list[dict[str, Any]]) -> Trained:
    """It also puts m and u into the comparisons' levels. The prior is for a pair within a block.

    The steps are those of Splink's own EM with u left free. It needs hundreds, so they are not taken in SQL.
    """
    sizes = [len(comparison["comparison_levels"]) for comparison in comparisons]
    patterns = count_patterns(files, comparisons, _pairs_of_blocks(fields))
    outside = _outside_pairs(fields.spec, fields.blocks, files, comparisons, sizes)
    trained = expectation_maximisation(patterns, sizes, _most_links(fields.spec, fields.blocks), outside)
    for comparison, m, u in zip(comparisons, trained.m, trained.u, strict=True):
        for k, level in enumerate(comparison["comparison_levels"][1:]):
            level |= {"m_probability": float(m[k]), "u_probability": float(u[k])}
    return trained


def deterministic_rules(fields: list[pd.Series], n_a: int) -> list[tuple[int, ...]]:
    """The smallest sets of up to three fields that hardly any pair agrees on by chance; if there is none, all."""
    shares = [
        (field[:n_a].value_counts() * field[n_a:].value_counts()).sum() / n_a / len(field[n_a:]) for field in fields
    ]
    pairs = n_a * len(fields[0][n_a:])
    rules: list[tuple[int, ...]] = []
    for size in (1, 2, 3):
        for rule in itertools.combinations(range(len(fields)), size):
            if pairs * math.prod(shares[k] for k in rule) < 0.5 and not any(set(other) <= set(rule) for other in rules):
                rules.append(rule)
    return rules or [tuple(range(len(fields)))]


def train_as_in_tutorial(
    linker: Linker, records: pd.DataFrame, wholes: list[list[str]], n_a: int, recall: float, seed: int
) -> bool:
    """The prior from deterministic rules and their recall, u from random pairs, and m from two runs of EM.

    These block in turn on the two fields with the most distinct values. `wholes` names each field's columns.
    It returns whether both runs converged.
    """
    training = linker.training
    values = [records.groupby(names).ngroup() for names in wholes]  # a code for each field's whole value
    rules = [block_on(*(name for k in rule for name in wholes[k])) for rule in deterministic_rules(values, n_a)]
    training.estimate_probability_two_random_records_match(list(rules), recall)
    training.estimate_u_using_random_sampling(max_pairs=1e7, seed=seed, min_count_per_level=None)
    finest = [wholes[k] for k in np.argsort([-field.nunique() for field in values], kind="stable")[:2]]
    runs = [
        training.estimate_parameters_using_expectation_maximisation(block_on(*names))
        for names in (finest if len(wholes) > 1 else [["block"]])
    ]
    steps = [len(run._core_model_settings_history) - 1 for run in runs]  # noqa: SLF001 (nothing public tells)
    return max(steps) < MOST_SPLINK_STEPS
