"""Which of the remembered samples a file of labels answers. Labels that belong to none estimate nothing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brlvof.errors import InputError, quoted
from brlvof.linkage.auditing.designs import pair_population, record_population
from brlvof.linkage.auditing.history import AuditHistory, DrawnList, Ids, StoredLabel, ids_of
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.problem.truth import LabelRows
from brlvof.records.sides import IN_A, IN_B

_NEARLY_ALL = 0.9
_LEAST_SCATTERED = 10  # rows. Fewer cannot show whether they were chosen
_CHOSEN = 0.002  # the p-value below which labelled units look chosen
_HOW_TO_SAMPLE = "Draw a sample with 'brlvof review --sample', and label that."


class _Answer(NamedTuple):
    """What one file says of one sample."""

    sample: int
    listed: set[Ids]
    labels: list[StoredLabel]


def unit_of(ids: Ids, side: int | None) -> Ids:
    """The item that a row speaks of, in a sample of pairs or of that file's records."""
    if side is None:
        return ids
    return (ids[0], "") if side == IN_A else ("", ids[1])


def _labelled(labels: Sequence[StoredLabel], side: int | None) -> set[Ids]:
    return {unit_of((label.id_a, label.id_b), side) for label in labels}


def _marks(drawn: DrawnList, units: set[Ids]) -> np.ndarray:
    return np.array([item in units for item in drawn.items], bool)


def _is_a_run(marks: np.ndarray, density: float = _NEARLY_ALL) -> bool:
    """Whether they are next to each other in the shuffled order, but for a few that were skipped."""
    places = np.flatnonzero(marks)
    is_long = len(places) >= _LEAST_SCATTERED or marks[0]
    return bool(len(places) and is_long and len(places) >= density * (np.ptp(places) + 1))


def _look_chosen(fitted: FittedLinkage, drawn: DrawnList, marks: np.ndarray) -> bool:
    """Whether the marked items differ from the sample's others in their probability, or in their doubt."""
    from scipy.stats import mannwhitneyu

    if marks.all() or not marks.any() or _is_a_run(marks, density=1):
        return False
    population = pair_population(fitted) if drawn.side is None else record_population(fitted, drawn.side)
    a, b = (fitted.files[side].rows_of(ids) for side, ids in enumerate(zip(*drawn.items, strict=True)))
    probability = population.probability[population.places((a, b))]
    varied = [values for values in (probability, np.abs(probability - 0.5)) if np.ptp(values)]
    return any(mannwhitneyu(values[marks], values[~marks]).pvalue < _CHOSEN for values in varied)


class _Matcher:
    def __init__(self, fitted: FittedLinkage, history: AuditHistory) -> None:
        self.fitted, self.history = fitted, history
        self.answers: list[_Answer] = []
        self.warnings: list[str] = []

    def _seen_before(self, sample: int) -> set[Ids]:
        labels = [*self.history.labels, *(label for answer in self.answers for label in answer.labels)]
        return _labelled([label for label in labels if label.sample == sample], self.history.lists[sample].side)

    def _accepts(self, name: str, sample: int, listed: set[Ids], has_strangers: bool) -> bool:
        """Rows may be in a sample by accident, as a user's own pairs are in one that has nearly every link."""
        drawn = self.history.lists[sample]
        if has_strangers:  # as a list of all true pairs has, which lacks just the sample's false ones
            marks = _marks(drawn, listed)
            return bool(marks.all()) or (len(listed) >= _LEAST_SCATTERED and _is_a_run(marks, density=1))
        marks = _marks(drawn, listed | self._seen_before(sample))
        if drawn.design == "doubtful" or marks.mean() >= _NEARLY_ALL or _is_a_run(marks):
            return True
        if len(listed) < _LEAST_SCATTERED or _look_chosen(self.fitted, drawn, marks):
            return False
        self.warnings.append(
            f"{name} has only {len(listed):,} rows of {drawn}, and not the first. The estimates hold only if chance "
            "alone left the others out."
        )
        return True

    def _best_list(self, name: str, rows: list[Ids]) -> tuple[int, np.ndarray] | None:
        """The list that has most in common with the rows, and which of them are its own."""
        lists, found, has_lone_records = self.history.lists, [], any("" in row for row in rows)
        for sample, drawn in enumerate(lists):
            items, units = set(drawn.items), [unit_of(row, drawn.side) for row in rows]
            is_own = np.array([unit in items for unit in units], bool)
            if listed := items.intersection(units):
                likeness = len(listed) / (len(items) + (~is_own).sum())
                has_its_form = (drawn.side is not None) == has_lone_records
                found.append(((likeness, has_its_form, drawn.design == "sample"), sample, listed, is_own))
        for _, sample, listed, is_own in sorted(found, key=lambda entry: entry[0], reverse=True):
            alike = [other for _, k, _, other in found if lists[k].side == lists[sample].side]
            if self._accepts(name, sample, listed, bool(np.any(alike, axis=0).mean() < _NEARLY_ALL)):
                return sample, is_own
        return None

    def add(self, given: LabelRows, reviewer: str) -> None:
        files = self.fitted.files
        table = pd.DataFrame(ids_of(files, given.rows, given.unstored), columns=["id_a", "id_b"], dtype=object)
        table = table.assign(label=given.label, reviewer=np.where(given.reviewer == "", reviewer, given.reviewer))
        every_row = list(zip(table["id_a"], table["id_b"], strict=True))
        is_left, is_used, is_doubtful = np.ones(len(table), bool), np.zeros(len(table), bool), False
        while found := self._best_list(given.name, [every_row[k] for k in np.flatnonzero(is_left)]):
            sample, drawn = found[0], self.history.lists[found[0]]
            is_left[np.flatnonzero(is_left)[found[1]]] = False
            if drawn.design == "doubtful":
                is_doubtful = True
                continue
            items, units = set(drawn.items), [unit_of(row, drawn.side) for row in every_row]
            is_own = np.array([unit in items for unit in units], bool)
            is_used |= is_own
            own = table[is_own & (table["label"] != "")].drop_duplicates()
            labels = [StoredLabel(sample, *row) for row in own.itertuples(index=False)]
            self.answers.append(_Answer(sample, items.intersection(units), labels))
            self.warnings += self._doubts(given.name, self.answers[-1], table[is_own])
        # A reviewer who rejects a pair may name the right partner, as the page lets them. That needs no warning.
        shares_record = np.any([(rows >= 0) & np.isin(rows, rows[is_used]) for rows in given.rows], axis=0)
        is_unused = ~is_used & (given.label != "") & ~(shares_record & (given.label == "same"))
        self._explain_unused(given, is_unused, bool(is_used.any()), is_doubtful)

    def _doubts(self, name: str, answer: _Answer, rows: pd.DataFrame) -> Iterator[str]:
        drawn, is_pair = self.history.lists[answer.sample], (rows["id_a"] != "") & (rows["id_b"] != "")
        marks, is_same = _marks(drawn, answer.listed | self._seen_before(answer.sample)), rows["label"] == "same"
        if is_same.all() and not _is_a_run(marks, density=1):
            yield (
                f"{name} has only true pairs, and lacks {(~marks).sum():,} rows of {drawn}. If those are not true, put "
                "them back with the label 0, or the estimates will be too good."
            )
        if drawn.side is not None and (n_rows := (is_pair & (rows["label"] == "")).sum()):
            yield f"{n_rows:,} rows of {name} name a partner but have no label, and were left out. Label them 1."
        if n_rows := (~is_pair & is_same).sum():
            yield f"{n_rows:,} rows of {name} have the label 1 but name no partner. They count as having none."

    def _explain_unused(self, given: LabelRows, is_unused: np.ndarray, has_sample: bool, is_doubtful: bool) -> None:
        if not is_unused.any():
            return
        known, (a, b) = self.fitted.files.known, given.rows
        is_pair = is_unused & (a >= 0) & (b >= 0) & (b < len(self.fitted.files.b))
        if known and (n_fixed := known.decides((a[is_pair], b[is_pair])).sum()) > is_pair.sum() / 2:
            reason = (
                f"The spec's 'known' has fixed {n_fixed:,} of their pairs, so the result agrees with those whether or "
                "not its other links are right."
            )
        elif is_doubtful:
            reason = "They are of the most doubtful records, which say nothing of the others. Use them as 'known'."
        else:
            reason = "Pairs that were chosen in any other way, as those of review.csv are, give biased rates."
            if len({drawn.side for drawn in self.history.lists}) > 1:
                reason += " If the file joins a sample of pairs and one of records, give each its own file."
        problem = f"{is_unused.sum():,} labels in {given.name} belong to no random sample that this result remembers"
        if not has_sample:
            raise InputError(f"{problem}, and cannot audit it. {reason} {_HOW_TO_SAMPLE}")
        self.warnings.append(f"{problem}, and were left out. {reason}")

    def merged(self) -> AuditHistory:
        """A new label takes the place of a unit's old ones. An empty one takes away those that its sample gave."""
        lists, kept = self.history.lists, self.history.labels
        for sample, listed, labels in self.answers:
            side = lists[sample].side
            relabelled = _labelled(labels, side)
            kept = [
                old
                for old in kept
                if lists[old.sample].side != side
                or unit_of((old.id_a, old.id_b), side) not in (listed if old.sample == sample else relabelled)
            ]
        return self.history.model_copy(update={"labels": [*kept, *(new for one in self.answers for new in one.labels)]})


def _reviewer_names(given: Sequence[LabelRows]) -> Iterator[str]:
    names = [one.name for one in given]
    for place, name in enumerate(names):
        yield f"{name} ({place + 1})" if names.count(name) > 1 else name


def _check_consistent(labels: Sequence[StoredLabel]) -> None:
    said: dict[tuple[str, str, str], str] = {}
    for _, id_a, id_b, label, reviewer in labels:
        if id_a and id_b and {said.setdefault((id_a, id_b, reviewer), label), label} == {"same", "different"}:
            raise InputError(
                f"{reviewer} calls the pair of {quoted(id_a)} and {quoted(id_b)} both the same and different. If two "
                "people labelled it, name them in a column 'reviewer'."
            )


def _several_partners(fitted: FittedLinkage, given: LabelRows) -> Iterator[str]:
    is_same = (given.label == "same") & (np.minimum(*given.rows) >= 0)
    pairs = pd.DataFrame(ids_of(fitted.files, given.rows, given.unstored)).assign(by=given.reviewer)[is_same]
    for side in (side for side in (IN_A, IN_B) if fitted.about.spec.repeating != 1 - side):
        if len(ids := pairs.drop_duplicates().loc[lambda own, side=side: own.duplicated([side, "by"]), side].unique()):
            yield (
                f"{given.name} gives {len(ids):,} records of {fitted.files[side].name} more than one partner, such as "
                f"{quoted(ids[0])}. Unless the other file has them twice, some of those labels are wrong, and the "
                "estimates too good."
            )


def with_labels(
    fitted: FittedLinkage, history: AuditHistory, given: Sequence[LabelRows]
) -> tuple[AuditHistory, list[str]]:
    """With warnings. Each file is one reviewer's, unless it names them."""
    matcher = _Matcher(fitted, history)
    for one, reviewer in sorted(zip(given, _reviewer_names(given), strict=True), key=lambda pair: -len(pair[0].label)):
        if not (one.label != "").any():
            raise InputError(f"{one.name} has no label yet. Write 1, 0 or unsure in its column 'label'.")
        matcher.add(one, reviewer)
        matcher.warnings += _several_partners(fitted, one)
    _check_consistent([label for answer in matcher.answers for label in answer.labels])
    return matcher.merged(), matcher.warnings


def progress(fitted: FittedLinkage, history: AuditHistory) -> Iterator[tuple[DrawnList, int, bool]]:
    """Each sample that has labels, how many of its items have one, and whether those look chosen."""
    for sample in sorted({label.sample for label in history.labels}):
        drawn = history.lists[sample]
        alike = [label for label in history.labels if history.lists[label.sample].side == drawn.side]
        own = _marks(drawn, _labelled([label for label in alike if label.sample == sample], drawn.side))
        marks = _marks(drawn, _labelled(alike, drawn.side))
        yield drawn, int(marks.sum()), _look_chosen(fitted, drawn, own) and _look_chosen(fitted, drawn, marks)
