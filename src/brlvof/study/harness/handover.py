"""One method's output, checked and written as CSV files for the methods that run after it, in any language."""

from pathlib import Path
from typing import Any

from brlvof.errors import InputError
from brlvof.files import atomic_folder
from brlvof.study.contract import Output
from brlvof.study.data.columns import read_rows, write_columns, write_rows
from brlvof.study.harness.outputs import ESTIMATE_COLUMNS, OutputFolder


def _write_pairs(output: Output, folder: Path, name: str) -> dict[str, Any]:
    """Its cells of fits.csv."""
    if output.drawn is None:
        return {}
    a, b, first, last, n_draws = output.drawn
    write_columns({"a": a, "b": b, "draw": first, "last_draw": last}, folder / f"{name}.csv")
    write_columns(vars(output.probabilities), folder / f"{name}.probabilities.csv")
    files = {"file": f"{name}.csv", "probabilities": f"{name}.probabilities.csv"}
    return files | {"draws": n_draws, "repeats": output.repeats}


def hand_over(method: str, data: Path, output: Path, out: Path) -> None:
    """`out` has the form of any method's output."""
    fits, estimates = [], []
    written: dict[tuple[str | None, ...], dict[str, Any]] = {}
    try:
        given = OutputFolder(output, read_rows(data / "configurations.csv"))
        with atomic_folder(out) as folder:
            for name, fit in given.fits.items():
                if "error" in fit:
                    fits.append({"configuration": name, "error": fit["error"]})
                    continue
                source = fit.get("file", name), fit.get("probabilities"), fit.get("draws")
                if source not in written:
                    written[source] = _write_pairs(given.pairs(name), folder, name)
                fits.append({"configuration": name} | written[source])
                for estimand, value in given.estimates[name].items():
                    estimates.append({"configuration": name, "estimand": estimand} | value._asdict())
            write_rows(fits, folder / "fits.csv", ("configuration", "file", "draws", "probabilities", "error"))
            write_rows(estimates, folder / "estimates.csv", ESTIMATE_COLUMNS)
    except InputError as error:
        raise InputError(f"The output of method '{method}' is invalid: {error}.") from None
