"""From a spec to the engine's model."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.candidates import Candidates
from brlvof.compare.comparators import Comparator
from brlvof.linkage.about import PassUsed
from brlvof.linkage.problem.carried import with_carried, with_replacements
from brlvof.linkage.problem.comparisons import make_blocks, make_faulty, make_field
from brlvof.linkage.problem.derived import add_derived
from brlvof.linkage.problem.known.contradictions import check_rules
from brlvof.linkage.problem.known.reading import checked_known, read_statements
from brlvof.linkage.problem.outside import with_outside_pairs
from brlvof.linkage.problem.passes import run_passes
from brlvof.linkage.problem.repeats.refusals import check_repeats
from brlvof.linkage.problem.repeats.ties import find_repeats
from brlvof.linkage.problem.rules import make_rule, rule_as_evidence, rule_variables
from brlvof.linkage.problem.size import check_size
from brlvof.linkage.problem.terms import TermBuilder, check_partner_terms
from brlvof.linkage.spec import Spec
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.model.terms import Term
from brlvof.records.files import Files
from brlvof.records.known import Known
from brlvof.sampler.chain import ComparedPairs, Model, OnPairs, prepare


def open_files(spec: Spec, folder: Path, threads: int = 1) -> Files:
    """Both files, as yet without derived variables."""
    files = Files.open(spec.a, spec.b, folder, threads)
    files.a.id_texts, files.b.id_texts  # noqa: B018 (refuses missing and repeated ids)
    return files


def make_terms(spec: Spec, files: Files) -> list[Term]:
    if spec.models and spec.models != "auto" and not spec.uses_models:
        files.warn("The method brl does not use 'models'. Choose brlvof to use them.")
    builder = TermBuilder(files, independent=spec.method == "brlvof_ind")
    terms = [builder.build(model) for model in spec.regressions]
    check_partner_terms(terms)
    return terms


def make_fields(spec: Spec, files: Files, blocks: Blocks) -> tuple[list[AgreementField], list[Comparator]]:
    """Strict rules, the comparisons, and the rules that allow errors; and apart, the rules that are no evidence."""
    strict = [rule for rule in spec.rules if not rule.errors and rule.evidence is not False]
    ruled = {column for rule in strict for name in rule_variables(rule) for column in files.columns_behind(name)}
    m, u = spec.priors.m, spec.priors.u
    fields = [AgreementField((rule_as_evidence(files, r),), m, u, forbids=True, among_allowed=True) for r in strict]
    compared = with_outside_pairs([make_field(files, field, spec.priors) for field in spec.compare], spec, blocks)
    for field, keys in zip(compared, spec.compare, strict=True):
        pairs = [column for part in keys.parts for column in part.columns]
        read = {(side, files[side].find(name)) for pair in pairs for side, name in enumerate((pair.a, pair.b))}
        fields.append(replace(field, among_allowed=bool(read & ruled)))
    fields += [AgreementField((make_rule(files, rule),), m, u) for rule in spec.rules if rule.errors]
    silent_rules = [make_rule(files, rule) for rule in spec.rules if rule.evidence is False]
    return with_carried(fields, spec.priors.carried), silent_rules


def _known_as_rule(known: Known) -> Comparator:
    """It is no evidence: a pair that it rules out is a non-link like any other, and counts toward u."""
    return Comparator("known", ("ruled out", "possible"), lambda a, b: (~known.rules_out((a, b))).astype(np.int8))


@dataclass(frozen=True)
class Problem:
    """A spec with its files read and checked. No pair has been compared yet."""

    spec: Spec
    files: Files
    candidates: Candidates
    passes: list[PassUsed]
    fields: list[AgreementField]
    faulty: list[FaultyBlock]
    rules: list[Comparator]  # those that are no evidence; the others are among the fields
    terms: list[Term]
    threads: int = 1

    def __post_init__(self) -> None:
        check_repeats(self.spec, self.files, self.terms)

    @property
    def blocks(self) -> Blocks:
        return self.candidates.blocks

    @classmethod
    def read(cls, spec: Spec, folder: Path, threads: int = 1, files: Files | None = None) -> "Problem":
        """Paths are relative to `folder`. Unless `files` are given, both are read whole."""
        files = files or open_files(spec, folder, threads)
        if spec.known:
            files.known = checked_known(files, spec, read_statements(files, spec, folder))
        return cls.of(spec, files, folder, threads)

    @classmethod
    def of(cls, spec: Spec, files: Files, folder: Path = Path(), threads: int = 1) -> "Problem":
        """Refuses what cannot be linked, or would not fit in memory."""
        blocks = make_blocks(files, spec.block)
        if spec.repeating is None:  # otherwise ties may yet make it smaller
            check_size(spec, blocks)
        add_derived(files, spec.derive, folder)
        blocks = blocks.with_repeats(find_repeats(files, spec))
        fields, silent_rules = make_fields(spec, files, blocks)
        check_rules(files, [*(field.parts[0] for field in fields if field.forbids), *silent_rules])
        terms = make_terms(spec, files)
        check_size(spec, blocks, fields, terms)
        faulty = with_replacements(make_faulty(files, spec.block, blocks), spec.priors.carried)
        candidates, passes = run_passes(files, spec, blocks, threads)
        return cls(spec, files, candidates, passes, fields, faulty, silent_rules, terms, threads)

    def with_models_of(self, spec: Spec, files: Files, folder: Path = Path()) -> "Problem":
        """For files with the same linking variables, whose pairs need not be compared again."""
        add_derived(files, spec.derive, folder)
        return replace(self, spec=spec, files=files, terms=make_terms(spec, files))

    def compare(self, on_pairs: OnPairs = None) -> ComparedPairs:
        rules = [*self.rules, *([_known_as_rule(self.files.known)] if self.files.known else [])]
        return prepare(self.candidates, self.fields, self.faulty, rules, on_pairs, self.threads)

    def model(self, compared: ComparedPairs | None = None) -> Model:
        priors = self.spec.priors.for_files(self.files)
        return Model.build(compared or self.compare(), self.terms, priors)

    def commonest_share(self, term: Term) -> float:
        """The share of the outcome's most frequent value; for a pair's outcome, among evenly spaced pairs."""
        values = term.outcome.values
        if callable(values):
            a, b = self.candidates.positions(np.linspace(0, len(self.candidates) - 1, 20_000).astype(int))
            values = values(self.blocks.rows_a[a], self.blocks.rows_b[b])
        counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
        return float(counts.max() / counts.sum()) if len(counts) else 0.0
