"""From draws of the links to the rows that one analysis is fitted to, with what its reader should know of them."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brlvof.analysis.expressions import Expression, evaluate
from brlvof.analysis.formula import passing_rows
from brlvof.analysis.keeping import LINKED, N_LINKS, KeptFiles, LinkedSets, linked_sets, shadowing_doubts
from brlvof.analysis.specification import FormulaAnalysis
from brlvof.errors import InputError
from brlvof.records.files import Files
from brlvof.records.sides import Rows

_MOST_TOO_EARLY = 0.1  # of the links; more than this are not taken for false ones


class PreparedAnalysis(NamedTuple):
    """The first four are what `regression_data` and `pool_formula` take. `analysis` has any default cluster."""

    files: Files
    rows: Rows
    sets: list[np.ndarray]
    analysis: FormulaAnalysis
    notes: list[str]
    doubts: list[str]


def _refuse_unfilled(files: KeptFiles, rows: Rows, analysis: FormulaAnalysis) -> None:
    """A variable that unlinked records lack would leave them all out, unless `where` does so on purpose."""
    passes, undecided = np.ones(len(rows[0]), bool), np.zeros(len(rows[0]), bool)
    in_where = Expression.parse(analysis.where).columns if analysis.where else []
    if analysis.where:
        truth = Expression.parse(analysis.where).truth(files, rows)
        known = [
            files.variable(name, rows).notna().to_numpy() | (files.is_empty(name) & (not files.is_filled(name)))
            for name in in_where
        ]
        passes, undecided = truth == 1, np.isnan(truth) & np.all(known, axis=0)
    in_model = replace(analysis, where=None).columns.every
    for name in analysis.columns.every:
        files.variable(name, rows, as_category=True)  # refused if a record may have several values
        dropped = (passes & (name in in_model)) | (undecided & (name in in_where))
        if not files.is_filled(name) and (files.is_empty(name) & dropped).any():
            raise InputError(
                f"Records of {files[files.side].name} with no link to give them '{name}' would all be left out. Give "
                f"them a value, such as the end of follow-up, with --fill {name}=VALUE (in Python, "
                f"fill={{'{name}': VALUE}}). To analyse only the others, say so, as with --where 'linked == 1'."
            )


def _fill_doubts(files: KeptFiles, rows: Rows, sets: list[np.ndarray], names: list[str]) -> Iterator[str]:
    for name in filter(files.is_filled, names):
        lacking = files.variable(name, rows, as_category=True).isna().to_numpy() & ~files.is_empty(name)
        if (count := np.mean([lacking[index].sum() for index in sets])) >= 0.5:
            yield (
                f"On average {count:,.0f} records have a link that lacks '{name}'. A fill is only for records with no "
                "link, so these are left out."
            )


def _late_doubts(files: KeptFiles, rows: Rows, sets: list[np.ndarray], analysis: FormulaAnalysis) -> Iterator[str]:
    """Events after every unlinked record's follow-up has ended seem to strike all who are left."""
    if not analysis.survival:
        return
    has_event = (evaluate(files, analysis.survival.event, rows) > 0) & passing_rows(files, rows, analysis)
    for name in filter(files.is_filled, Expression.parse(analysis.survival.stop).columns):
        if (values := files.variable(name, rows)).dtype.kind not in "fM":
            continue
        is_late = has_event & (values > values[files.is_empty(name)].max()).to_numpy()
        if (count := np.mean([is_late[index].sum() for index in sets])) >= 0.5:
            yield (
                f"On average {count:,.0f} events have a later '{name}' than any fill. Only those who have the event "
                "are followed that long, which overstates the risk. Fill in the true end of follow-up, or censor the "
                f"later events, as in Surv(minimum({name}, END) - START, linked and {name} <= END)."
            )


def _without_early_links(
    linked: LinkedSets, analysis: FormulaAnalysis, repeating: int | None
) -> tuple[LinkedSets, list[str]]:
    """A link whose event comes before its record's follow-up counts as false, with a warning."""
    (files, rows, sets), survival = linked, analysis.survival
    if not (isinstance(files, KeptFiles) and survival) or files.has_several:
        return linked, []
    start = evaluate(files, survival.start, rows) if survival.start else 0.0
    is_early, is_linked = evaluate(files, survival.stop, rows) < start, files.n_links > 0
    if analysis.where:
        is_early &= Expression.parse(analysis.where).holds(files, rows)
    n_early, n_linked = (np.mean([flags[index].sum() for index in sets]) for flags in (is_early, is_linked))
    if not 0 < n_early <= _MOST_TOO_EARLY * n_linked or (is_early & ~is_linked).any():
        return linked, []
    a, b = files.groups.pairs
    chosen = (files.pair[index[(is_linked & ~is_early)[index]]] for index in sets)
    doubt = (
        f"On average {n_early:,.{2 if n_early < 1 else 0}f} of {n_linked:,.0f} links put the event before the "
        "start of follow-up. They were taken for false, and their records for unlinked. A rule in the spec that "
        "forbids such links is more exact. If the events are real, leave out their records with 'where'."
    )
    return linked_sets(files.real, [(a[pairs], b[pairs]) for pairs in chosen], analysis.keeping, repeating), [doubt]


def _by_person(files: Files, repeating: int, taken: list[str]) -> tuple[Files, str]:
    """With a variable that numbers the persons, and its name. A record with no link is a person of its own."""
    name = "person"
    while name in taken or files.a.matches(name) or files.b.matches(name):
        name += "_"

    def person(*rows: np.ndarray) -> np.ndarray:
        if not isinstance(files, KeptFiles):
            return rows[1 - repeating]
        partner = np.append(files.groups.pairs[1 - repeating], -1)[files.pair[rows[1 - repeating]]]
        return np.where(partner >= 0, partner, -1 - rows[repeating])

    with_person = copy(files)
    with_person.derived = files.derived | {name: person}
    return with_person, name


def _kept_notes(linked: LinkedSets, analysis: FormulaAnalysis) -> tuple[list[str], list[str]]:
    """With the doubts."""
    files, rows, sets = linked
    if not isinstance(files, KeptFiles):
        return [], []
    _refuse_unfilled(files, rows, analysis)
    names, keeping, kept = analysis.columns.every, analysis.keeping, files[files.side]
    n_linked = np.mean([np.count_nonzero(files.n_links[index]) for index in sets])
    notes = [f"All {len(kept):,} records of {kept.name} are kept. On average {n_linked:,.0f} are linked."]
    read = {keeping.key(files.real, name) for name in names}
    fills = {name: value for name, value in keeping.fill.items() if keeping.key(files.real, name) in read}
    notes += [f"Where no link gives {name}, it is {filler}." for name, filler in fills.items()]
    of_fills = [*_fill_doubts(files, rows, sets, names), *_late_doubts(files, rows, sets, analysis)]
    return notes, [*shadowing_doubts(files, names), *of_fills]


def prepared(
    files: Files, drawn: Sequence[Rows], analysis: FormulaAnalysis, repeating: int | None = None
) -> PreparedAnalysis:
    """`repeating` is the side that may have several records of a person. Such rows are clustered by person."""
    for name in () if analysis.keep else {LINKED, N_LINKS}.intersection(analysis.columns.every):
        if not (name in files.derived or files.a.matches(name) or files.b.matches(name)):
            raise InputError(f"'{name}' needs a row for every record of one file. Add --keep a or --keep b.")
    with files.new_warnings() as read:
        linked = linked_sets(files, drawn, analysis.keeping, repeating)
        linked, early = _without_early_links(linked, analysis, repeating)
        notes, doubts = _kept_notes(linked, analysis)
    may_cluster = analysis.has_sampling_variance and not analysis.cluster
    if may_cluster and repeating is not None and analysis.keeping.side != 1 - repeating:
        with_person, person = _by_person(linked.files, repeating, [*files.derived, *analysis.keeping.made])
        linked, analysis = linked._replace(files=with_person), replace(analysis, cluster=person)
        alone = " A record with no link counts as a person of its own." if analysis.keep else ""
        notes.append(f"A person may have several rows, so the errors are clustered by person.{alone}")
    return PreparedAnalysis(*linked, analysis, notes, [*read, *early, *doubts])
