"""From a spec to the engine's model."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brlvof.compare.blocks import Blocks
from brlvof.compare.comparators import Comparator
from brlvof.errors import InputError
from brlvof.linkage.comparisons import make_blocks, make_faulty, make_field
from brlvof.linkage.derived import add_derived
from brlvof.linkage.rules import make_rule
from brlvof.linkage.spec import Spec
from brlvof.linkage.terms import TermBuilder
from brlvof.model.agreement import AgreementField, FaultyBlock
from brlvof.model.priors import Priors
from brlvof.model.terms import Term
from brlvof.records.files import Files
from brlvof.records.table import Table
from brlvof.sampler.chain import Advance, ComparedPairs, Model, prepare


def estimate_memory_gb(blocks: Blocks, spec: Spec) -> float:
    """The libraries, the index, each chain's plan and its draws. Groups and changing links are guessed high."""
    chains, models = spec.sampler.chains, len(spec.models) if spec.uses_models else 0
    per_pair = 8
    if models:
        per_pair += 4 * chains + 4 * min(models, len(spec.derive))
    parts = sum(len(field.parts) for field in spec.compare)
    groups = np.minimum(blocks.sizes_b, min(3**parts, 500)) @ blocks.sizes_a
    draws = (spec.sampler.iterations - spec.sampler.burn_in) // spec.sampler.thin
    spells = 0.1 * blocks.max_links * draws * chains
    return 0.4 + float(blocks.n_pairs * per_pair + groups * 12 * (1 + chains) + 80 * spells) / 1e9


def open_files(spec: Spec, folder: Path) -> Files:
    """Both files, as yet without derived variables."""
    warnings: list[str] = []
    files = Files(Table.open(spec.a, folder, "a", warnings), Table.open(spec.b, folder, "b", warnings))
    files.a.ids, files.b.ids  # noqa: B018 (refuses missing and repeated ids)
    return files


def _make_terms(spec: Spec, files: Files) -> list[Term]:
    if spec.uses_models:
        builder = TermBuilder(files, independent=spec.method == "brlvof_ind")
        return [builder.build(model) for model in spec.models]
    if spec.models:
        files.warn("The method brl does not use 'models'. Choose brlvof to use them.")
    return []


@dataclass(frozen=True)
class Problem:
    """A spec with its files read and checked. No pair has been compared yet."""

    spec: Spec
    files: Files
    blocks: Blocks
    fields: list[AgreementField]
    faulty: list[FaultyBlock]
    rules: list[Comparator]
    terms: list[Term]

    @classmethod
    def read(cls, spec: Spec, folder: Path) -> "Problem":
        """Paths are relative to `folder`."""
        return cls.of(spec, open_files(spec, folder), folder)

    @classmethod
    def of(cls, spec: Spec, files: Files, folder: Path = Path()) -> "Problem":
        """Refuses what cannot be linked, or would not fit in memory."""
        blocks = make_blocks(files, spec.block)
        if (memory := estimate_memory_gb(blocks, spec)) > spec.max_memory_gb:
            raise InputError(
                f"Comparing {blocks.n_pairs:,} pairs would need about {memory:,.1f} GB, and max_memory_gb is "
                f"{spec.max_memory_gb:g}. Add to 'block' a column that true pairs nearly always agree on, such as "
                "region or sex; or set 'thin' under 'sampler' to keep fewer draws; or raise max_memory_gb."
            )
        add_derived(files, spec.derive, folder)
        rules = [(rule.errors, make_rule(files, rule)) for rule in spec.rules]
        fields = [make_field(files, field, spec.priors) for field in spec.compare]
        fields += [AgreementField((rule,), spec.priors.m, spec.priors.u) for errors, rule in rules if errors]
        terms = _make_terms(spec, files)
        faulty = make_faulty(files, spec.block, blocks)
        return cls(spec, files, blocks, fields, faulty, [rule for errors, rule in rules if not errors], terms)

    def with_models_of(self, spec: Spec, files: Files, folder: Path = Path()) -> "Problem":
        """For files with the same linking variables, whose pairs need not be compared again."""
        add_derived(files, spec.derive, folder)
        return replace(self, spec=spec, files=files, terms=_make_terms(spec, files))

    def compare(self, advance: Advance = None) -> ComparedPairs:
        return prepare(self.blocks, self.fields, self.faulty, self.rules, advance)

    def model(self, compared: ComparedPairs | None = None) -> Model:
        priors = Priors(**self.spec.priors.model_dump(exclude={"m", "u"}))
        return Model.build(compared or self.compare(), self.terms, priors)

    def commonest_share(self, term: Term) -> float:
        """The share of the outcome's most frequent value; for a pair's outcome, among evenly spaced pairs."""
        values = term.outcome.values
        if callable(values):
            a, b = self.blocks.positions(np.linspace(0, self.blocks.n_pairs - 1, 20_000).astype(int))
            values = values(self.blocks.rows_a[a], self.blocks.rows_b[b])
        counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
        return float(counts.max() / counts.sum()) if len(counts) else 0.0
