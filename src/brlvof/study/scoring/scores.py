"""Scores of one job's fits against the truth. Methods never score themselves."""

import json
from collections import deque
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.files import atomic_file
from brlvof.study.contract import DrawnLinks, Estimated, Output, Probabilities
from brlvof.study.data.columns import read_columns, read_rows, to_numpy, write_rows
from brlvof.study.data.setup import repeating_file
from brlvof.study.harness.outputs import OutputFolder, number
from brlvof.study.measures import Truth, own_measures
from brlvof.study.planning.plan import is_in_study
from brlvof.study.planning.stamps import STAMP_COLUMN, stamp_folder, stamp_of
from brlvof.study.scoring.accuracy import counts_by_draw, link_accuracy
from brlvof.study.scoring.columns import EXTRA_SCORES, FAIR_SCORES, SCORES, TAKEN_NAMES, TEXTS
from brlvof.study.scoring.fair import fair_scores
from brlvof.study.scoring.probabilities import score_probabilities
from brlvof.study.scoring.sums import ON_A_LINE

if TYPE_CHECKING:
    from brlvof.records.files import Files
    from brlvof.study.scoring.estimation import Estimator

_scored: deque[tuple[Output, np.ndarray, str | None, dict[str, float]]] = deque(maxlen=8)


@lru_cache(maxsize=16)
def _census_value(text: str) -> float:
    """An estimand under the true links of the whole population."""
    from brlvof.study.data.spec import open_data
    from brlvof.study.estimands import Estimand
    from brlvof.study.generators.census import read_census
    from brlvof.study.scoring.estimation import NoEstimate, estimate

    keys, census, columns, linkage = json.loads(text)
    a, b, links, name = read_census(census, columns, with_unlinked="keep" in keys)
    files = open_data(a, b, linkage)
    try:
        return estimate(Estimand(**keys), files, DrawnLinks.of(links), repeating_file(linkage)).value.estimate
    except NoEstimate as reason:
        raise InputError(f"it has no value in {name}: {reason}") from None


class _Case:
    """One fit, its data set and its truth. Files are read only if an estimand or a measure needs them."""

    def __init__(self, data: Path, task: dict[str, str], truths: pa.Table, row: int, output: Output) -> None:
        self.output = output
        self.data, self.task, self.about = data, task, json.loads(truths["about"][row].as_py())
        self.setup = json.loads((data / task["setup"]).read_text(encoding="utf-8"))
        self.partner = to_numpy(truths["partner"][row].values)
        self.population, self.repeats = self.about["population"], self.about.get("repeats")
        cells = [truths[name][row] for name in EXTRA_SCORES.TRUTH_COLUMNS]
        self.extra_columns = [to_numpy(cell.values) for cell in cells if cell.is_valid]

    @cached_property
    def truth(self) -> Truth:
        a, b = (read_columns(self.data / self.task[f"file_{side}"], self.task[f"text_{side}"]) for side in "ab")
        return Truth(a, b, self.partner, self.population, self.about["factors"], self.repeats)

    @cached_property
    def files(self) -> "Files":
        from brlvof.study.data.spec import open_data

        return open_data(self.truth.a, self.truth.b, self.setup["linkage"])

    def true_value(self, name: str, keys: dict[str, Any]) -> float:
        census = self.about["census"]
        is_in_census = census and _comes_from_links(keys) and _holds_in_census(keys, census)
        if "value" in keys or name in self.population or not is_in_census:
            return keys.get("value", self.population.get(name, np.nan))
        columns = [list(self.truth.a), list(self.truth.b)]
        return _census_value(json.dumps([keys, census, columns, self.setup["linkage"]]))

    @cached_property
    def estimator(self) -> "Estimator":
        """Of the fit's links."""
        from brlvof.study.scoring.estimation import Estimator

        assert self.output.drawn
        return Estimator(self.files, self.output.drawn, self.output.repeats)

    def from_links(self, name: str, keys: dict[str, Any]) -> tuple[Estimated | None, str]:
        """The estimate, and anything that is wrong with it."""
        from brlvof.study.estimands import Estimand
        from brlvof.study.scoring.estimation import NoEstimate, check_estimand, estimate

        estimand, true_links = Estimand(**keys), DrawnLinks.of(self.truth.links)
        try:
            value, is_perfect = self.estimator.estimate(estimand)
            suspect = is_perfect and not estimate(estimand, self.files, true_links).is_perfect
        except NoEstimate as reason:
            check_estimand(estimand, self.files, true_links, self.repeats or self.output.repeats)
            return None, f"no estimate of {name}: {reason}"
        return value, ON_A_LINE if suspect else ""


def _comes_from_links(keys: dict[str, Any]) -> bool:
    return bool(keys.keys() & {"correlation", "formula", "function"})


def _holds_in_census(keys: dict[str, Any], census: dict[str, Any]) -> bool:
    """A total depends on the size of the files, and an estimand with `keep` on the share that has a partner."""
    return keys.get("statistic") != "total" and ("keep" not in keys or bool(census.get("to_scale")))


def _is_log(keys: dict[str, Any]) -> bool:
    if "formula" not in keys:
        return False
    from brlvof.study.estimands import Estimand

    return Estimand(**keys).is_log


def _with_files_swapped(output: Output) -> Output:
    drawn, stated = output.drawn, output.stated
    return Output(
        drawn and drawn._replace(a=drawn.b, b=drawn.a),
        stated and Probabilities(stated.b, stated.a, stated.probability),
        repeats={"a": "b", "b": "a"}.get(output.repeats or ""),
    )


def _pair_scores(given: Output, partner: np.ndarray, repeats: str | None) -> dict[str, float]:
    """Those that need only the true pairs. Configurations that share a fit and those pairs are scored once."""
    for earlier, its_partner, its_repeats, scores in _scored:
        if earlier is given and its_repeats == repeats and np.array_equal(its_partner, partner):
            return scores
    output = _with_files_swapped(given) if repeats == "b" else given  # so that `partner` is for each record of A
    drawn: DrawnLinks = output.drawn  # type: ignore[assignment]
    counts = counts_by_draw(drawn, partner)
    scores = link_accuracy(counts, partner) | fair_scores(output, drawn, counts[0], partner)
    if output.probabilities and (output.stated or drawn.n_draws > 1):
        scores = score_probabilities(output.probabilities, partner) | scores
    _scored.append((given, partner, repeats, scores))
    return scores


def _estimate_scores(case: _Case, estimands: dict[str, Any], problems: list[str]) -> dict[str, Any]:
    """A method's own estimate stands. For the others its links are analysed. Adds to `problems`."""
    output, scores = case.output, dict[str, Any]()
    for name, keys in estimands.items():
        value, problem = output.estimates.get(name), ""
        try:
            scores[f"estimand.{name}.asked"] = 1
            scores[f"estimand.{name}.is_log"] = int(_is_log(keys))
            scores[f"estimand.{name}.true_value"] = case.true_value(name, keys)
            if value is None and output.drawn and _comes_from_links(keys):
                value, problem = case.from_links(name, keys)
        except InputError as error:
            raise InputError(f"estimands.{name}: {error}") from None
        if value and not np.isfinite(value.estimate):
            value, problem = Estimated(np.nan), f"no estimate of {name}: the method gave {value.estimate}"
        if value:
            scores |= {f"estimand.{name}.{part}": figure for part, figure in value._asdict().items()}
            scores[f"estimand.{name}.given"] = 1
        if problem:
            problems.append(problem)
    return scores


def _score_fit(case: _Case, fit: dict[str, str], settings: dict[str, Any]) -> dict[str, Any]:
    """The extra estimands get only their true values here. The summary takes their estimates from SCORES."""
    output = case.output
    scores: dict[str, Any] = dict(_pair_scores(output, case.partner, case.repeats)) if output.drawn else {}
    scores |= EXTRA_SCORES.scores_against_truth(output.drawn, case.partner, case.population, case.extra_columns)
    warnings = fit.get("warning", "").splitlines()
    estimands = settings.get("estimands") or case.setup["estimands"]
    problems = [scores.pop("fit_problem")] if "fit_problem" in scores else []
    if not estimands and case.extra_columns:
        estimands = {name: {} for name in EXTRA_SCORES.ESTIMANDS}
        scores[EXTRA_SCORES.HAS_ESTIMANDS] = 1
    scores |= _estimate_scores(case, estimands, problems)
    for name in sorted(output.estimates.keys() - estimands.keys()):
        warnings.append(f"Scoring ignored an estimate of '{name}', which is not one of the study's estimands.")
    if settings.get("measures"):
        scores |= own_measures(settings["measures"], output, case.truth, TAKEN_NAMES, warnings)
    return scores | {"fit_problem": "; ".join(dict.fromkeys(problems)), "fit_warnings": warnings}


def score_output(method: str, data: Path, truth: Path, output: Path, settings: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each configuration. `settings` has the study's `estimands` and `measures`; `method` is for messages."""
    tasks = read_rows(data / "configurations.csv")
    truths = pyarrow.parquet.ParquetFile(truth).read(use_threads=False)
    place = {name: row for row, name in enumerate(truths["configuration"].to_pylist())}
    rows, folder = [], None
    for task in tasks:
        name = task["configuration"]
        try:
            folder = folder or OutputFolder(output, tasks)
            fit = folder.fits[name]
            row: dict[str, Any] = {"configuration": name, "error": fit.get("error")}
            row["fit_versions"] = fit.get("versions")
            row["data_signature"] = json.loads(truths["about"][place[name]].as_py())["signature"]
            row["seed"] = number({"seed": task["seed"]} | fit, "seed")
            given = None if row["error"] else folder.output(name)
            stated = {"seconds": number(fit, "seconds")} | folder.diagnostics(name) | EXTRA_SCORES.stated_scores(fit)
        except InputError as error:
            raise InputError(f"The output of {method} is invalid: {error}.") from None
        if given:
            try:
                row |= _score_fit(_Case(data, task, truths, place[name], given), fit, settings) | stated
            except InputError as error:
                if is_in_study(name, data.parents[1]):
                    raise InputError(f"Scoring {method}, configuration {name}: {error}") from None
                row["error"] = f"It could not be scored: {error}"  # a level that was taken out must not stop the rest
        rows.append(row)
    of_folder = list(folder.warnings) if folder else []
    return [row | {"fit_warnings": "\n".join([*row.get("fit_warnings", []), *of_folder])} for row in rows]


def _stamp(method: str, data: Path, output: Path, settings: dict[str, Any]) -> str:
    """A method whose rule has a command of its own leaves no stamp, so its new output gets one here."""
    if "score_fingerprint" not in settings:
        return ""
    if not stamp_of(output):
        stamp_folder(output, settings["method_fingerprints"][method] + stamp_of(data))
    return settings["score_fingerprint"] + stamp_of(output)


def score_replication(
    method: str, replication: int, data: Path, truth: Path, output: Path, settings: dict[str, Any]
) -> list[dict[str, Any]]:
    """Its rows of a file of scores."""
    job = {STAMP_COLUMN: _stamp(method, data, output, settings), "method": method, "replication": replication}
    rows = score_output(f"method '{method}' in replication {replication}", data, truth, output, settings)
    return [job | row for row in rows]


def store_scores(rows: list[dict[str, Any]], out: Path) -> None:
    with atomic_file(out) as draft:
        write_rows(rows, draft, (*TEXTS, *SCORES, *FAIR_SCORES))
