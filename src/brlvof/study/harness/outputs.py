"""Reading a method's output. What breaks the contract is refused, and what is not understood is named."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from brlvof.errors import InputError
from brlvof.records.sides import pair_keys, pair_rows
from brlvof.study.contract import DrawnLinks, Estimated, Output, Probabilities, likely_links
from brlvof.study.data.columns import read_rows, to_numpy

FIT_COLUMNS = (
    *("configuration", "file", "draws", "seconds", "seed", "error", "beta_m", "beta_u"),
    *("probabilities", "warning", "versions", "converged", "ess", "peak_mb", "repeats"),
)
_TRUTH_VALUES = {"true": 1.0, "1": 1.0, "1.0": 1.0, "false": 0.0, "0": 0.0, "0.0": 0.0, "nan": np.nan}
ESTIMATE_COLUMNS = ("configuration", "estimand", *Estimated._fields)


def _filled(row: dict[str, str]) -> dict[str, str]:
    return {column: cell for column, cell in row.items() if cell and cell != "NA"}


def read_fits(folder: Path, expected: list[str]) -> dict[str, dict[str, str]]:
    """fits.csv by configuration, without its empty cells."""
    if not (folder / "fits.csv").is_file():
        raise InputError("it wrote no fits.csv")
    fits: dict[str, dict[str, str]] = {}
    for row in read_rows(folder / "fits.csv"):
        if "configuration" not in row:
            raise InputError("fits.csv has no column 'configuration'")
        name = row["configuration"]
        if name in fits or name not in expected:
            raise InputError(f"fits.csv lists {name} " + ("twice" if name in fits else "though it is no configuration"))
        fits[name] = _filled(row)
    if lacking := [name for name in expected if name not in fits]:
        raise InputError(f"fits.csv lacks {len(lacking)} of {len(expected)} configurations, such as {lacking[0]}")
    return fits


def number(fit: dict[str, str], column: str, file: str = "fits.csv") -> float:
    try:
        return float(fit.get(column, "nan"))
    except ValueError:
        raise InputError(f"column '{column}' of {file} holds '{fit[column]}', which is no number") from None


def _find_clash(record: np.ndarray, first: np.ndarray, last: np.ndarray, n_draws: int) -> tuple[int, int] | None:
    """A record and a draw in which it has two links. Each record gets its own stretch of one time line."""
    stretch = record * (n_draws + 1)
    narrowest = np.int32 if stretch.max(initial=0) + n_draws < 2**31 else np.int64  # which sorts twice as fast
    begins, ends = (np.sort((stretch + draw).astype(narrowest)) for draw in (first, last))
    clashes = begins[1:][begins[1:] <= ends[:-1]]
    return divmod(int(clashes[0]), n_draws + 1) if len(clashes) else None


def _whole_numbers(table: pa.Table, column: str, file: str) -> np.ndarray:
    if column not in table.column_names:
        raise InputError(f"{file} has no column '{column}'")
    try:
        values = table[column]
        if not values.null_count:
            return to_numpy(values if pa.types.is_integer(values.type) else values.cast(pa.int64())).astype(np.int64)
    except pa.ArrowException:
        pass
    raise InputError(f"column '{column}' of {file} must hold whole numbers, with none missing")


def _within(table: pa.Table, column: str, most: int, file: str) -> np.ndarray:
    values = _whole_numbers(table, column, file)
    if len(values) and not 1 <= values.min() <= values.max() <= most:
        wrong = values[(values < 1) | (values > most)][0]
        raise InputError(f"column '{column}' of {file} holds {wrong}, but its values run from 1 to {most}")
    return values


def _read_table(path: Path) -> pa.Table:
    try:
        if path.suffix == ".csv":
            return pyarrow.csv.read_csv(path)
        return pyarrow.parquet.ParquetFile(pa.BufferReader(path.read_bytes()), pre_buffer=False).read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path.name} cannot be read ({error})") from None


def drawn_links(
    table: pa.Table, file: str, draws: int | None, n_a: int, n_b: int, repeats: str | None = None
) -> DrawnLinks:
    """`draws` is the number that fits.csv states. If a file `repeats`, only its own records must have one link."""
    if repeats not in (None, "a", "b"):
        raise InputError(f"'repeats' must name a file, a or b, and not '{repeats}'")
    a, b, most = _within(table, "a", n_a, file), _within(table, "b", n_b, file), draws or 2**31
    first = _within(table, "draw", most, file) if "draw" in table.column_names else np.ones_like(a)
    last = _within(table, "last_draw", most, file) if "last_draw" in table.column_names else first
    n_draws = draws or int(last.max(initial=1))
    if (last < first).any():
        raise InputError(f"{file} has a link whose last_draw comes before its draw")
    for name, records in (("a", a), ("b", b)):
        if repeats in (None, name) and (clash := _find_clash(records, first, last, n_draws)):
            fault = "gives one record to two people" if repeats else "is not one-to-one"
            raise InputError(f"{file} {fault}: record {clash[0]} of {name} has two links in draw {clash[1]}")
    return DrawnLinks(a, b, first, last, n_draws)


def _probabilities(table: pa.Table, file: str, n_a: int, n_b: int) -> Probabilities:
    a, b = _within(table, "a", n_a, file), _within(table, "b", n_b, file)
    if "probability" not in table.column_names:
        raise InputError(f"{file} has no column 'probability'")
    try:
        values = to_numpy(table["probability"].cast(pa.float64()))
    except pa.ArrowException:
        raise InputError(f"column 'probability' of {file} must hold numbers") from None
    if len(wrong := values[~((values >= -1e-9) & (values <= 1 + 1e-9))]):
        raise InputError(f"column 'probability' of {file} holds {wrong[0]:g}, which is not between 0 and 1")
    keys = np.sort(pair_keys(a, b))
    if len(twice := keys[1:][keys[1:] == keys[:-1]]):
        row_a, row_b = pair_rows(twice[0])
        raise InputError(f"{file} lists the pair of {row_a} and {row_b} twice")
    return Probabilities(a, b, values.clip(0, 1))


class OutputFolder:
    """What one job of a method wrote. `tasks` are the rows of configurations.csv."""

    def __init__(self, folder: Path, tasks: list[dict[str, str]]) -> None:
        self.folder, self.tasks = folder, {task["configuration"]: task for task in tasks}
        self.warnings: dict[str, None] = {}  # in the order met
        self.fits = read_fits(folder, list(self.tasks))
        self._ignore("column '{}' of fits.csv", (name for fit in self.fits.values() for name in fit), FIT_COLUMNS)
        self.estimates = self._read_estimates()
        named = {fit.get(column) for fit in self.fits.values() for column in ("file", "probabilities")}
        named |= {"fits.csv", "estimates.csv", *(f"{name}.csv" for name in self.tasks)}
        files = (path.relative_to(folder).as_posix() for path in sorted(folder.rglob("[!.]*")) if path.is_file())
        self._ignore("file {}", [name for name in files if name not in named][:3], ())
        self._pairs = lru_cache(maxsize=8)(self._read_pairs)  # configurations often share their links

    def _ignore(self, what: str, names: Iterable[str], understood: Collection[str]) -> None:
        for name in names:
            if name not in understood and name != "":  # R's write.csv adds a nameless column of row numbers
                self.warnings[f"Scoring does not understand the {what.format(name)}, and ignored it."] = None

    def diagnostics(self, configuration: str) -> dict[str, float]:
        """A cell that makes no sense is only named, since an older method may use these columns for something else."""
        fit, values = self.fits[configuration], {}
        for column in ("converged", "ess", "peak_mb"):
            cell = fit.get(column, "nan")
            try:
                value = _TRUTH_VALUES[cell.lower()] if column == "converged" else float(cell)
            except (KeyError, ValueError):
                value = -1.0
            if value < 0 or value == np.inf:
                wanted = "true or false" if column == "converged" else "one number, 0 or more"
                self.warnings[f"Scoring ignored a value of '{column}', which must be {wanted}."] = None
                value = np.nan
            values[column] = value
        return values

    def _read_estimates(self) -> dict[str, dict[str, Estimated]]:
        """By configuration, then by estimand."""
        estimates: dict[str, dict[str, Estimated]] = {name: {} for name in self.tasks}
        path = self.folder / "estimates.csv"
        for row in read_rows(path) if path.is_file() else ():
            if lacking := [column for column in ESTIMATE_COLUMNS[:3] if column not in row]:
                raise InputError(f"estimates.csv has no column '{lacking[0]}'")
            self._ignore("column '{}' of estimates.csv", row, ESTIMATE_COLUMNS)
            configuration, name = row["configuration"], row["estimand"]
            if configuration not in estimates:
                raise InputError(f"estimates.csv lists {configuration} though it is no configuration")
            if name in estimates[configuration]:
                raise InputError(f"estimates.csv lists {name} twice for {configuration}")
            value = Estimated(*(number(_filled(row), column, "estimates.csv") for column in Estimated._fields))
            if value.std_error < 0 or value.df <= 0 or value.lower > value.upper:
                raise InputError(
                    f"the estimate of {name} for {configuration} has a negative std_error, a df of 0 or less, or "
                    "a lower limit above the upper"
                )
            estimates[configuration][name] = value
        return estimates

    def _read_pairs(
        self, file: str | None, stated: str | None, draws: int | None, n_a: int, n_b: int, repeats: str | None
    ) -> Output:
        """A file with a column `probability`, and none for the draw, holds probabilities and not links."""
        links = probabilities = None
        if file:
            table = _read_table(self.folder / file)
            if "probability" in table.column_names and "draw" not in table.column_names and not stated:
                stated = file
            else:
                self._ignore("column '{}' of its links", table.column_names, ("a", "b", "draw", "last_draw"))
                links = drawn_links(table, Path(file).name, draws, n_a, n_b, repeats)
        if stated:
            table = _read_table(self.folder / stated)
            self._ignore("column '{}' of its probabilities", table.column_names, ("a", "b", "probability"))
            probabilities = _probabilities(table, Path(stated).name, n_a, n_b)
            links = links or likely_links(probabilities, repeats)
        return Output(links, probabilities, repeats=repeats)

    def pairs(self, configuration: str) -> Output:
        """Links and probabilities alone. Configurations that share their files get the same object."""
        fit, task = self.fits[configuration], self.tasks[configuration]
        file, by_default = fit.get("file"), f"{configuration}.csv"
        gave_other = self.estimates[configuration] or "probabilities" in fit
        if not file and (not gave_other or (self.folder / by_default).exists()):
            file = by_default
        draws = number(fit, "draws")
        if draws < 1 or draws % 1 > 0:
            raise InputError(f"column 'draws' of fits.csv holds {fit['draws']}, which is no number of draws")
        stated = None if np.isnan(draws) else int(draws)
        repeats = fit.get("repeats") or task.get("repeats") or None
        return self._pairs(file, fit.get("probabilities"), stated, int(task["n_a"]), int(task["n_b"]), repeats)

    def output(self, configuration: str) -> Output:
        """For a fit that has no error."""
        pairs, estimates = self.pairs(configuration), self.estimates[configuration]
        return replace(pairs, estimates=estimates) if estimates else pairs
