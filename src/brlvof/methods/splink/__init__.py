"""Splink: Fellegi-Sunter by EM on the study's levels of agreement, then the best one-to-one assignment.

If a file repeats people, each of its records takes its best pair instead.
Its blocking rules are the study's blocks and passes. With the param `recall`, training follows Splink's tutorial.
"""

import logging
import warnings
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import logit
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

from brlvof.compare.blocks import Blocks
from brlvof.compare.codes import MISSING
from brlvof.errors import LinkageWarning
from brlvof.linkage.problem.passes import key_codes
from brlvof.methods.splink.levels import field_columns, splink_comparison, splink_part
from brlvof.methods.splink.training import train_as_in_tutorial, train_on_all_pairs
from brlvof.study.method import Diagnostics, Links, Probabilities, Task, run_method
from brlvof.study.method_tools import best_links
from brlvof.study.method_tools.fields import StudyFields

LEAST_PROBABILITY = 1e-4  # of a pair that is listed
MOST_CONTRADICTED = 0.4  # pairs for each link; weak fields alone give up to about 0.3
USUAL_RECALL = 0.7


def as_frames(columns: pd.DataFrame, n_a: int, blocks: Blocks) -> list[pd.DataFrame]:
    """Both files, with their rows as ids and the number of each record's block."""
    frames = []
    for file, rows, block_of in (
        (columns[:n_a], blocks.rows_a, blocks.block_of),
        (columns[n_a:], blocks.rows_b, blocks.block_of_b),
    ):
        block = pd.Series(block_of, rows, "Int64")
        frames.append(file.reset_index(drop=True).assign(unique_id=np.arange(len(file)), block=block))
    return frames


def blocking_rules(fields: StudyFields) -> tuple[dict[str, pd.Series], list[Any]]:
    """A rule for each pass, and the columns of their keys. A key of several words is a list, which Splink explodes."""
    columns, rules = {}, []
    for number, keys in enumerate(fields.spec.passes or [[]]):
        names, lists = [f"pass{number}_{place}" for place in range(len(keys))], []
        for name, key in zip(names, keys, strict=True):
            codes = np.concatenate(key_codes(fields.files, key, fields.spec.parts), axis=-1)
            if key.words:
                words = pa.array([of_record[of_record != MISSING] for of_record in codes.T], pa.list_(pa.int64()))
                columns[name] = pd.Series(words, dtype=pd.ArrowDtype(words.type))
                lists.append(name)
            else:
                columns[name] = pd.Series(codes, dtype="Int64").mask(codes == MISSING)
        rules.append(block_on("block", *names, arrays_to_explode=lists or None))
    return columns, rules


def trained_linker(study: StudyFields, recall: float | None, seed: int) -> tuple[Linker, bool]:
    """And whether its EM converged. With a recall, training follows the tutorial."""
    fields = [
        [splink_part(f"f{k}p{place}", part, study.files) for place, part in enumerate(field.parts)]
        for k, field in enumerate(study.spec.compare)
    ]
    keys, rules = blocking_rules(study)
    columns = pd.DataFrame({name: values for parts in fields for name, values in field_columns(parts).items()} | keys)
    n_a, comparisons = len(study.files.a), [splink_comparison(parts) for parts in fields]
    frames = as_frames(columns, n_a, study.blocks)
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=list(comparisons),
        blocking_rules_to_generate_predictions=rules,
        retain_matching_columns=False,
    )
    if recall is None:
        trained = train_on_all_pairs(study, frames, comparisons)
        settings.probability_two_random_records_match = trained.prior
    database = DuckDBAPI(duckdb.connect(config={"threads": 1}))
    tables = [database.register(frame, dataset_display_name=name) for name, frame in zip("ab", frames, strict=True)]
    linker = Linker(tables, settings, log_level=logging.ERROR)
    if recall is None:
        return linker, trained.has_converged
    wholes = [[part.whole for part in parts] for parts in fields]
    return linker, train_as_in_tutorial(linker, columns, wholes, n_a, recall, seed)


class Scored(NamedTuple):
    links: Links
    probabilities: Probabilities
    diagnostics: Diagnostics
    n_contradicted: int  # pairs above the threshold that the assignment drops


def score(task: Task, fields: StudyFields, recall: float | None) -> Scored:
    threshold = task.params.get("threshold", 0.5)
    linker, has_converged = trained_linker(fields, recall, task.seed)
    predicted = linker.inference.predict(threshold_match_probability=min(threshold, LEAST_PROBABILITY))
    pairs = predicted.as_pandas_dataframe().sort_values(["unique_id_l", "unique_id_r"])
    rows_a, rows_b = pairs["unique_id_l"].to_numpy(int), pairs["unique_id_r"].to_numpy(int)
    allowed = fields.allowed(rows_a, rows_b)
    a, b, probability = rows_a[allowed] + 1, rows_b[allowed] + 1, pairs["match_probability"].to_numpy()[allowed]
    likely = probability >= threshold
    weight = pairs["match_weight"].to_numpy()[allowed]  # log2 odds, which differ where probabilities are all nearly 1
    least_weight = logit(np.clip(threshold, 1e-15, 1 - 1e-15)) / np.log(2)
    links = best_links(a[likely], b[likely], np.clip(weight[likely] - least_weight, 1e-9, 1e3), task.repeats)
    return Scored(links, Probabilities(a, b, probability), Diagnostics(has_converged), likely.sum() - len(links.a))


def fit(task: Task) -> tuple[Links, Probabilities, Diagnostics]:
    """EM on all pairs may take relatives for links. Records then have several, and the tutorial's recipe is safer."""
    fields, recall = StudyFields(task), task.params.get("recall")
    scored = score(task, fields, recall)
    may_refit = recall is None and task.params.get("fallback", True)
    if may_refit and scored.n_contradicted > MOST_CONTRADICTED * len(scored.links.a):
        message = f"EM on all pairs gave many records several links, so Splink was trained with recall {USUAL_RECALL}."
        warnings.warn(message, LinkageWarning, stacklevel=1)
        scored = score(task, fields, USUAL_RECALL)
    return scored.links, scored.probabilities, scored.diagnostics


def main() -> None:
    run_method(fit, keys_only=True)
