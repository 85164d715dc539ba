"""The accuracy and the calibration of a result, given the true pairs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brlvof.compare.candidates import pair_keys
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.weights import Weigher
from brlvof.linkage.output.listings import side_by_side, value_columns
from brlvof.linkage.problem.truth import KnownPairs
from brlvof.linkage.spec import Spec
from brlvof.records.sides import IN_A, IN_B
from brlvof.sampler.state.stretches import Stretches

_CUTS = np.array([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1])
FALSE_LINK, MISSED = "false link", "missed"


@dataclass(frozen=True, repr=False)
class LinkageEvaluation:
    """A result against the true pairs, as `Linkage.evaluate` returns it. docs/judging.md says how to read it.

    Attributes:
        summary: The estimate's `precision`, `recall` and `f1`. The numbers of `links` and `true_pairs`. The
            `false_links`, beside the `expected_false_links`. The true pairs that are `missed`, and those of them
            that were `not_compared`. The posterior mean of the `overlap`, with the 95% interval's `overlap_lower` and
            `overlap_upper`. If a file has `repeats`, those count pairs; `true_persons`, `persons`, `persons_lower` and
            `persons_upper` then count the records of the other file that have a link.
        calibration: A row for each band of probability, with its number of `pairs`, their `mean_probability` and the
            `share_true`. The last two should agree.
        errors: The false links, surest first, and then the missed pairs, least likely first. Each row has the two
            records' compared values, and the weights.
    """

    summary: pd.Series
    calibration: pd.DataFrame
    errors: pd.DataFrame

    def __repr__(self) -> str:
        return "<LinkageEvaluation: precision {precision:.4f}, recall {recall:.4f}, F1 {f1:.4f}>".format(**self.summary)


def _calibration(probability: np.ndarray, is_true: np.ndarray) -> pd.DataFrame:
    band = np.searchsorted(_CUTS, probability, side="left") - 1
    pairs = pd.DataFrame({"mean_probability": probability, "share_true": is_true}).groupby(band)
    table = pairs.mean().assign(pairs=pairs.size())[["pairs", "mean_probability", "share_true"]]
    return table.set_axis(pd.Index([f"{_CUTS[k]:g} to {_CUTS[k + 1]:g}" for k in table.index], name="probability"))


def _errors(fitted: FittedLinkage, false: np.ndarray, missed: np.ndarray, drawn: pd.Series) -> pd.DataFrame:
    """False links, the surest first; then missed pairs, the least likely first."""
    keys, files = np.append(false, missed), fitted.files
    rows = keys >> 32, keys & 0xFFFFFFFF
    pairs = {
        "error": np.repeat([FALSE_LINK, MISSED], [len(false), len(missed)]),
        "id_a": files.a.id_texts.array[rows[0]],
        "id_b": files.b.id_texts.array[rows[1]],
        "probability": drawn.reindex(keys, fill_value=0.0).to_numpy(),
        "not_compared": pd.array(Weigher(fitted).why_not_compared(rows), "str"),
    }
    table = side_by_side(fitted, pd.DataFrame(pairs))
    sign = np.where(table["error"] == FALSE_LINK, -1, 1)
    return table.iloc[np.lexsort((sign * table["weight"], sign * table["probability"], sign))].reset_index(drop=True)


def _sampled_side(spec: Spec, truth: KnownPairs) -> int:
    """The file of whose records a partial truth is a sample. Those that it lists without a partner show that."""
    return IN_B if spec.repeating is not None and len(truth.alone[IN_B]) and not len(truth.alone[IN_A]) else IN_A


def _truth_doubts(fitted: FittedLinkage, truth: KnownPairs, partial: bool) -> Iterator[str]:
    files, repeating = fitted.files, fitted.about.spec.repeating
    counts = [int((np.bincount(rows) > 1).sum()) for rows in truth.rows]
    for side, count in enumerate(counts):
        if count and repeating != 1 - side:
            limit = "Links are one to one" if repeating is None else "Each can have only one link"
            advice = f" If {files[1 - side].name} has several records of a person, give it 'repeats: true'."
            yield (
                f"{truth.name} gives {count:,} records of {files[side].name} more than one partner. {limit}, so "
                f"recall cannot reach 1.{advice if repeating is None and count >= counts[1 - side] else ''}"
            )
    if partial and repeating is not None and bool(len(truth.alone[IN_A])) == bool(len(truth.alone[IN_B])):
        yield (
            f"{truth.name} is taken for a sample of the records of {files.a.name}, each with all its partners. For a "
            f"sample of {files.b.name}, list its records that have no partner, and none of {files.a.name}'s."
        )


def _number_linked(records: np.ndarray, stretches: Stretches, n_draws: int) -> np.ndarray:
    """In each draw, how many different `records` have a link. There is one for each stretch."""
    order = np.lexsort((stretches.first, records))
    offset = records[order].astype(np.int64) * (n_draws + 1)  # so that each record's draws follow the last one's
    ends = np.maximum.accumulate(stretches.last[order] + 1 + offset)
    starts = np.maximum(stretches.first[order] + offset, np.append(0, ends[:-1]))
    begun, ended = (np.bincount(draws - offset, minlength=n_draws + 1) for draws in (starts, ends))
    return np.cumsum(begun - ended)[:-1]


def _with_interval(name: str, draws: np.ndarray) -> dict[str, float]:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return {name: draws.mean(), f"{name}_lower": lower, f"{name}_upper": upper}


def evaluate(fitted: FittedLinkage, truth: KnownPairs, partial: bool) -> LinkageEvaluation:
    """With `partial`, only the sampled records count, and the pairs that were rejected. It adds to `truth.warnings`."""
    truth.warnings.extend(_truth_doubts(fitted, truth, partial))
    (a, b, probability), links = fitted.probabilities, pair_keys(*fitted.linked_rows)
    side, repeating = _sampled_side(fitted.about.spec, truth), fitted.about.spec.repeating
    is_judged = np.full(len(fitted.files[side]), not partial)
    is_judged[truth.named(side)] = True
    drawn = pd.Series(probability, pair_keys(a, b))
    drawn = drawn[is_judged[(a, b)[side]] | drawn.index.isin(truth.rejected)]
    links = links[is_judged[fitted.linked_rows[side]] | np.isin(links, truth.rejected)]
    false = np.setdiff1d(links, truth.keys, assume_unique=True)
    missed = np.setdiff1d(truth.keys, links, assume_unique=True)
    errors, right = _errors(fitted, false, missed, drawn), len(links) - len(false)
    stretches, n_draws = fitted.draws.stretches, len(fitted.draws)
    judged = Stretches(*(values[is_judged[stretches[side]]] for values in stretches))
    summary = {
        "links": len(links),
        "true_pairs": len(truth.keys),
        "precision": right / len(links) if len(links) else np.nan,
        "recall": right / len(truth.keys) if len(truth.keys) else np.nan,
        "f1": 2 * right / (len(links) + len(truth.keys)) if len(links) or len(truth.keys) else np.nan,
        "false_links": len(false),
        "expected_false_links": (1 - drawn[links]).sum(),
        "missed": len(missed),
        "not_compared": (errors["not_compared"] != "").sum(),
        **_with_interval("overlap", _number_linked(judged[repeating or IN_A], judged, n_draws)),
    }
    if repeating is not None:
        summary["true_persons"] = len(np.unique(truth.rows[1 - repeating]))
        summary |= _with_interval("persons", _number_linked(judged[1 - repeating], judged, n_draws))
    calibration = _calibration(drawn.to_numpy(), np.isin(drawn.index, truth.keys, assume_unique=True))
    return LinkageEvaluation(pd.Series(summary, dtype=float), calibration, errors)


def partial_doubts(fitted: FittedLinkage, truth: KnownPairs) -> Iterator[str]:
    side = fitted.about.spec.repeating or IN_A  # its records have one link each
    if (unnamed := int((~np.isin(fitted.linked_rows[side], truth.named(side))).sum())) > len(fitted.estimate.links) / 2:
        yield (
            f"{unnamed:,} linked records of {fitted.files[side].name} are not among the true pairs, so their links "
            "count as false. If the truth covers only some records, add --partial (in Python, partial=True)."
        )


def _error_lines(error: pd.Series, spec: Spec) -> Iterator[str]:
    uncompared = f"; {error['not_compared']}" if error["not_compared"] else ""
    yield "{id_a} with {id_b}: probability {probability:.3f}, {weight:.1f} bits".format(**error) + uncompared
    sides = {heading: side for heading, (side, _) in value_columns(spec).items() if heading not in ("id_a", "id_b")}
    for side, letter in enumerate("ab"):
        texts = [error[heading] for heading in sides if sides[heading] == side]
        yield f"  {letter}: " + " | ".join(" ".join(text.split())[:40] for text in texts)


def evaluation_text(evaluation: LinkageEvaluation, spec: Spec, worst: int) -> str:
    """For a terminal, with that many errors of each kind."""
    summary = evaluation.summary
    holds = "holds" if summary["overlap_lower"] <= summary["true_pairs"] <= summary["overlap_upper"] else "misses"
    templates = [
        "Precision {precision:.4f}, recall {recall:.4f}, F1 {f1:.4f}.",
        "{false_links:,.0f} of {links:,.0f} links are false; the model expected {expected_false_links:,.1f}.",
        "{missed:,.0f} of {true_pairs:,.0f} true pairs are missed; {not_compared:,.0f} of those were never compared.",
        "The 95% interval for the overlap, {overlap_lower:,.0f} to {overlap_upper:,.0f}, {holds} the truth.",
    ]
    if "persons" in summary:
        templates.append(
            "{true_persons:,.0f} persons have a true pair; the 95% interval is {persons_lower:,.0f} to "
            "{persons_upper:,.0f}."
        )
    lines = [template.format(holds=holds, **summary) for template in templates]
    if len(evaluation.calibration):
        table = evaluation.calibration.reset_index().to_string(index=False, float_format="{:.3f}".format)
        lines += ["", "Calibration, over every pair that was ever drawn:", table]
    for kind, title in ((FALSE_LINK, "The surest false links:"), (MISSED, "The least likely true pairs:")):
        if len(errors := evaluation.errors[evaluation.errors["error"] == kind].head(worst)):
            lines += ["", title, *(line for _, error in errors.iterrows() for line in _error_lines(error, spec))]
    return "\n".join(lines)
