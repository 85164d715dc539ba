"""The accuracy and the calibration of a result, given the true pairs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brlvof.linkage.auditing.history import ids_of
from brlvof.linkage.evaluation import scope as scopes
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.judging.weights import Weigher
from brlvof.linkage.output.listings import side_by_side, value_columns
from brlvof.linkage.problem.truth import KnownPairs
from brlvof.linkage.spec import Spec
from brlvof.records.sides import IN_A, IN_B, Rows, pair_keys, pair_rows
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
            `persons_upper` then count the records of the other file that have a link. A figure that a sample cannot
            show is NaN, and `attrs["notes"]` says why, or on what condition the figures hold.
        calibration: A row for each band of probability, with its number of `pairs`, their `mean_probability` and the
            `share_true`. The last two should agree.
        errors: The false links, surest first, and then the missed pairs, least likely first. Each row has the two
            records' compared values, and the weights.
    """

    summary: pd.Series
    calibration: pd.DataFrame
    errors: pd.DataFrame

    def __repr__(self) -> str:
        counts = "{false_links:,.0f} false links, {missed:,.0f} missed pairs".format(**self.summary)
        return f"<LinkageEvaluation: {_rates(self.summary) or counts}>"


def _rates(summary: pd.Series) -> str:
    """Those that are known. Without recall, a precision is only that of the links that were labelled."""
    names = {"precision": "precision", "recall": "recall", "f1": "F1"}
    rates = summary[list(names)].dropna()
    text = ", ".join(f"{names[name]} {rate:.4f}" for name, rate in rates.items())
    return f"{text} among the labelled links" if list(rates.index) == ["precision"] else text


def _calibration(probability: np.ndarray, is_true: np.ndarray) -> pd.DataFrame:
    band = np.searchsorted(_CUTS, probability, side="left") - 1
    pairs = pd.DataFrame({"mean_probability": probability, "share_true": is_true}).groupby(band)
    table = pairs.mean().assign(pairs=pairs.size())[["pairs", "mean_probability", "share_true"]]
    return table.set_axis(pd.Index([f"{_CUTS[k]:g} to {_CUTS[k + 1]:g}" for k in table.index], name="probability"))


def _are_stored(fitted: FittedLinkage, keys: np.ndarray) -> np.ndarray:
    return pair_rows(keys)[IN_B] < len(fitted.files.b)


def _unstored_pairs(fitted: FittedLinkage, truth: KnownPairs, keys: np.ndarray) -> pd.DataFrame:
    """Missed pairs, of whose record in B the result has nothing."""
    rows, columns = pair_rows(keys), value_columns(fitted.about.spec)
    values = {
        heading: fitted.files.a.written(column).array[rows[IN_A]] if side == IN_A else ""
        for heading, (side, column) in columns.items()
    }
    table = pd.DataFrame(ids_of(fitted.files, rows, truth.unstored), columns=["id_a", "id_b"], dtype="str")
    values = {heading: texts for heading, texts in values.items() if heading not in table}
    return table.assign(error=MISSED, probability=0.0, not_compared="not among the records kept", **values)


def _errors(
    fitted: FittedLinkage, truth: KnownPairs, false: np.ndarray, missed: np.ndarray, drawn: pd.Series
) -> pd.DataFrame:
    """False links, the surest first; then missed pairs, the least likely first."""
    missed, unstored = missed[_are_stored(fitted, missed)], missed[~_are_stored(fitted, missed)]
    keys, files = np.append(false, missed), fitted.files
    rows = pair_rows(keys)
    pairs = {
        "error": np.repeat([FALSE_LINK, MISSED], [len(false), len(missed)]),
        "id_a": files.a.id_texts.array[rows[0]],
        "id_b": files.b.id_texts.array[rows[1]],
        "probability": drawn.reindex(keys, fill_value=0.0).to_numpy(),
        "not_compared": pd.array(Weigher(fitted).why_not_compared(rows), "str"),
    }
    table = side_by_side(fitted, pd.DataFrame(pairs))
    if len(unstored):
        table = pd.concat([table, _unstored_pairs(fitted, truth, unstored)], ignore_index=True)
    sign = np.where(table["error"] == FALSE_LINK, -1, 1)
    return table.iloc[np.lexsort((sign * table["weight"], sign * table["probability"], sign))].reset_index(drop=True)


def _truth_doubts(fitted: FittedLinkage, truth: KnownPairs, scope: scopes.TruthScope) -> Iterator[str]:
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
    decided = np.append(truth.keys, truth.rejected)
    if files.known and (n_known := int(files.known.decides(pair_rows(decided[_are_stored(fitted, decided)])).sum())):
        yield (
            f"The spec's 'known' decided {n_known:,} of the pairs in {truth.name}. They count here, so the figures "
            "flatter the model."
        )
    yield from scopes.undecided_doubts(truth, scope)
    if (
        scope is not scopes.WHOLE
        and repeating is not None
        and bool(len(truth.alone[IN_A])) == bool(len(truth.alone[IN_B]))
    ):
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


def _judged_records(fitted: FittedLinkage, truth: KnownPairs, scope: scopes.TruthScope, side: int) -> np.ndarray:
    """Whether the file speaks of all of each record's pairs."""
    is_judged = np.full(len(fitted.files[side]) + len(truth.unstored), scope is scopes.WHOLE)
    is_judged[truth.unsure[side][(truth.unsure[side] >= 0) & (truth.unsure[1 - side] < 0)]] = False
    is_judged[truth.named(side)] = scope is not scopes.LABELLED_PAIRS
    return is_judged


def _notes(fitted: FittedLinkage, truth: KnownPairs, scope: scopes.TruthScope) -> Iterator[str]:
    if scope is not scopes.WHOLE:
        yield scope.note.format(name=truth.name)
    elif (n_unmentioned := scopes.n_unmentioned(fitted, truth)) and (
        scopes.is_from_review(truth) or scopes.seems_partial(fitted, truth)
    ):
        yield (
            f"These figures hold only if {truth.name} lists every true pair. {n_unmentioned:,} links count as false "
            "because it does not mention them."
        )


def evaluate(fitted: FittedLinkage, truth: KnownPairs, partial: bool) -> LinkageEvaluation:
    """Of a sample, only its records count, or only its pairs. It adds to `truth.warnings`."""
    scope = scopes.scope_of(fitted, truth, partial)
    truth.warnings.extend(_truth_doubts(fitted, truth, scope))
    side, repeating = scopes.sampled_side(truth), fitted.about.spec.repeating
    is_judged, decided = _judged_records(fitted, truth, scope, side), np.append(truth.keys, truth.rejected)

    def counts(rows: Rows) -> np.ndarray:
        keys = pair_keys(*rows)
        return np.isin(keys, decided) | (is_judged[rows[side]] & ~np.isin(keys, pair_keys(*truth.unsure)))

    a, b, probability = fitted.probabilities
    drawn = pd.Series(probability, pair_keys(a, b))[counts((a, b))]
    links = pair_keys(*fitted.linked_rows)[counts(fitted.linked_rows)]
    false = np.setdiff1d(links, truth.keys, assume_unique=True)
    missed = np.setdiff1d(truth.keys, links, assume_unique=True)
    errors, right = _errors(fitted, truth, false, missed, drawn), len(links) - len(false)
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
        **_with_interval("overlap", _number_linked(judged[fitted.about.spec.single_side], judged, n_draws)),
    }
    if repeating is not None:
        summary["true_persons"] = len(np.unique(truth.rows[1 - repeating]))
        summary |= _with_interval("persons", _number_linked(judged[1 - repeating], judged, n_draws))
    shown = pd.Series({name: np.nan if name in scope.hidden else value for name, value in summary.items()}, dtype=float)
    shown.attrs["notes"] = list(_notes(fitted, truth, scope))
    calibration = _calibration(drawn.to_numpy(), np.isin(drawn.index, truth.keys, assume_unique=True))
    return LinkageEvaluation(shown, calibration[:0] if scope is scopes.TRUE_PAIRS else calibration, errors)


def partial_doubts(fitted: FittedLinkage, truth: KnownPairs) -> Iterator[str]:
    """For a file that was given as the whole truth."""
    if scopes.seems_partial(fitted, truth):
        fate = "it was taken for a sample" if scopes.is_from_review(truth) else "those count as false"
        yield (
            f"{truth.name} says nothing of {scopes.n_unmentioned(fitted, truth):,} of the "
            f"{len(fitted.linked_rows[IN_A]):,} links, so {fate}. If the truth covers only some records, add --partial "
            "(in Python, partial=True)."
        )


def _error_lines(error: pd.Series, spec: Spec) -> Iterator[str]:
    uncompared = f"; {error['not_compared']}" if error["not_compared"] else ""
    weight = "" if np.isnan(error["weight"]) else f", {error['weight']:.1f} bits"
    yield "{id_a} with {id_b}: probability {probability:.3f}".format(**error) + weight + uncompared
    sides = {heading: side for heading, (side, _) in value_columns(spec).items() if heading not in ("id_a", "id_b")}
    for side, letter in enumerate("ab"):
        texts = [error[heading] for heading in sides if sides[heading] == side]
        yield f"  {letter}: " + " | ".join(" ".join(text.split())[:40] for text in texts)


def _summary_lines(summary: pd.Series) -> Iterator[str]:
    """Only of the figures that are known."""
    if rates := _rates(summary):
        yield f"{rates[0].upper()}{rates[1:]}."
    if not summary["links"]:
        yield "There is no link among the pairs that were judged."
    elif np.isnan(summary["expected_false_links"]):
        yield "{false_links:,.0f} of their records' {links:,.0f} links are to another partner.".format(**summary)
    else:
        false = "{false_links:,.0f} of {links:,.0f} links are false; the model expected {expected_false_links:,.1f}."
        yield false.format(**summary)
    if np.isnan(summary[["recall", "overlap"]]).all():
        if summary["missed"]:
            yield "{missed:,.0f} pairs that are labelled true are not links.".format(**summary)
        return
    missed = (
        "{missed:,.0f} of {true_pairs:,.0f} true pairs are missed; {not_compared:,.0f} of those were never compared."
    )
    yield missed.format(**summary)
    if np.isnan(summary[["recall", "overlap"]]).any():
        return
    lower, upper = summary[["overlap_lower", "overlap_upper"]]
    holds = "holds" if lower <= summary["true_pairs"] <= upper else "misses"
    yield f"The 95% interval for the overlap, {lower:,.0f} to {upper:,.0f}, {holds} the truth."
    if "persons" in summary:
        yield (
            "{true_persons:,.0f} persons have a true pair; the 95% interval is {persons_lower:,.0f} to "
            "{persons_upper:,.0f}."
        ).format(**summary)


def evaluation_text(evaluation: LinkageEvaluation, spec: Spec, worst: int) -> str:
    """For a terminal, with that many errors of each kind. Any condition comes before the figures."""
    notes = evaluation.summary.attrs.get("notes", [])
    lines = [*notes, *_summary_lines(evaluation.summary)]
    if len(evaluation.calibration):
        table = evaluation.calibration.reset_index().to_string(index=False, float_format="{:.3f}".format)
        pairs = "the judged pairs that were" if notes else "every pair that was"
        lines += ["", f"Calibration, over {pairs} ever drawn:", table]
    for kind, title in ((FALSE_LINK, "The surest false links:"), (MISSED, "The least likely true pairs:")):
        if len(errors := evaluation.errors[evaluation.errors["error"] == kind].head(worst)):
            lines += ["", title, *(line for _, error in errors.iterrows() for line in _error_lines(error, spec))]
    return "\n".join(lines)
