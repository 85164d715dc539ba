"""How often an audit's 95% intervals hold the truth, and how wide they are. The labels are taken from the truth.

    python benchmarks/audit_coverage.py FOLDER [SAMPLES [LABELS [NAME ...]]]    by default 100 samples of 200 labels

The data sets are those that `brlvof data` has at hand, and 20,000 synthetic people a side. Each is linked by `init` and
`link` with default settings, in FOLDER/NAME. A result that is there already is used as it is.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from people_files import write_people

from brlvof.datasets import store
from brlvof.datasets.entries import entries
from brlvof.linkage.auditing.calibration import Recalibration
from brlvof.linkage.auditing.estimates import STATISTICS, Audit, AuditGroup
from brlvof.linkage.auditing.evidence import ALONE, FOUND, MISSED
from brlvof.linkage.auditing.history import AuditHistory
from brlvof.linkage.auditing.matching import with_labels
from brlvof.linkage.fitting.fitted import FittedLinkage
from brlvof.linkage.output.audit_recording import chosen_for_review
from brlvof.linkage.output.audit_section import audit_groups
from brlvof.linkage.output.quality.tables import linkage_quality
from brlvof.linkage.output.storage import read_folder
from brlvof.linkage.problem.truth import LabelRows, TruthColumns, read_truth
from brlvof.records.sides import Rows, pair_keys

PEOPLE, N_PEOPLE = "people", 20_000


def linked(folder: Path) -> FittedLinkage:
    if not (folder / "linked/linkage.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        if folder.name == PEOPLE:
            write_people(folder, N_PEOPLE)
        else:
            for name, content in store.load(folder.name).items():
                (folder / name).write_bytes(content)
        for command in ("init a.csv b.csv --out spec.yaml --overwrite", "link spec.yaml --out linked --quiet"):
            subprocess.run(
                [sys.executable, "-m", "brlvof", *command.split()], cwd=folder, check=True, stdout=sys.stderr
            )
    return read_folder(folder / "linked")


class Case:
    def __init__(self, folder: Path) -> None:
        self.fitted = fitted = linked(folder)
        self.truth = read_truth(str(folder / "truth.csv"), fitted.files, TruthColumns())
        self.side, self.is_true = (
            fitted.about.spec.single_side,
            np.isin(pair_keys(*fitted.probabilities[:2]), self.truth.keys),
        )
        by = [name for name in linkage_quality(fitted).errors["column"] if name][:1]
        self.groups: list[AuditGroup] = audit_groups(fitted, by, self.side)
        self.of_records = np.full(len(fitted.files[self.side]), ALONE)
        self.of_records[self.truth.rows[self.side]] = MISSED
        self.of_records[fitted.linked_rows[self.side][self.is_true[fitted.link_places]]] = FOUND

    def labels(self, items: Rows, are_records: bool) -> LabelRows:
        if are_records:
            is_sampled = np.isin(self.truth.rows[self.side], items[self.side])
            is_alone = self.of_records[items[self.side]] == ALONE
            a, b = (np.append(self.truth.rows[side][is_sampled], items[side][is_alone]) for side in (0, 1))
        else:
            a, b = items
        label = np.where(np.isin(pair_keys(a, b), self.truth.keys), "same", "different").astype(object)
        return LabelRows((a, b), label, np.full(len(a), "", object), "truth", [])

    def results(self, size: int, seed: int, are_records: bool) -> Iterator[tuple[str, float, float, float, float]]:
        """For each figure of one audit: its kind, the truth, the model's value, and the limits."""
        sizes = (None, size) if are_records else (size, None)
        items, drawn = chosen_for_review(self.fitted, *sizes, None, None, seed)
        history = AuditHistory(result="", lists=[drawn])
        audit = Audit(self.fitted, with_labels(self.fitted, history, [self.labels(items, are_records)])[0])
        for measure in (*audit.overall_measures(), *audit.details(self.groups)):
            if (measure.of is audit.records) == are_records:
                outcomes = (self.of_records if are_records else self.is_true)[measure.is_member]
                with np.errstate(invalid="ignore"):
                    truth = STATISTICS[measure.statistic](np.bincount(outcomes, minlength=2 + are_records))
                figure = audit.overall.get(measure.name) or measure.figure()
                kind = measure.statistic + " by group" * (bool(measure.column) and measure.statistic != "share_true")
                yield kind, truth, figure.model, figure.lower, figure.upper
        if not are_records:
            figure, probability = Recalibration(audit).false_in_draw, self.fitted.probabilities.probability
            truth = probability[~self.is_true].sum() / probability.sum()
            yield "false_in_draw", truth, figure.model, figure.lower, figure.upper


def scores(case: Case, n_samples: int, size: int) -> pd.DataFrame:
    rows = [row for seed in range(n_samples) for kind in (False, True) for row in case.results(size, seed, kind)]
    table = pd.DataFrame(rows, columns=["kind", "truth", "model", "lower", "upper"]).dropna(subset="truth")
    table["coverage"] = (table["lower"] <= table["truth"] + 1e-9) & (table["truth"] - 1e-9 <= table["upper"])
    return table.assign(width=table["upper"] - table["lower"]).groupby("kind", sort=False).mean()


def main(folder: Path, n_samples: int, size: int, names: list[str]) -> None:
    found = {}
    for name in names or [*(name for name in entries() if store.whereabouts(name)), PEOPLE]:
        found[name] = scores(Case(folder / name), n_samples, size)
    coverage = pd.DataFrame({name: table["coverage"] for name, table in found.items()}).T.map("{:.3f}".format)
    show("coverage", coverage.replace("nan", "-").reset_index(names="Data").to_dict("records"))
    for kind, digits in (("false_links", 0), ("precision", 3), ("recall", 3), ("overlap", 0)):
        columns = ["truth", "model", "lower", "upper", "width"]
        means = pd.DataFrame({name: table.loc[kind, columns] for name, table in found.items()}).T
        show(kind, means.map(f"{{:,.{digits}f}}".format).reset_index(names="Data").to_dict("records"))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    n_samples = int(sys.argv[2]) if len(sys.argv) > 2 else 100
    main(Path(sys.argv[1]), n_samples, int(sys.argv[3]) if len(sys.argv) > 3 else 200, sys.argv[4:])
