"""From what a Python method returns to the files of the contract."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from brlvof.study.contract import Diagnostics, Estimated, Estimates, Links, Probabilities, SampledLinks
from brlvof.study.data.columns import to_arrow
from brlvof.study.harness.outputs import FIT_COLUMNS

_COEFFICIENTS = ("beta_m", "beta_u")


@dataclass
class WrittenFit:
    """`cells` is the fit's row of fits.csv, apart from its configuration and warnings."""

    cells: dict[str, Any]
    estimates: dict[str, Estimated] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    was_cold: bool = False  # its time may include loading or compiling

    def row(self, configuration: str) -> dict[str, Any]:
        row = dict.fromkeys(FIT_COLUMNS) | self.cells
        return row | {"configuration": configuration, "warning": "\n".join(dict.fromkeys(self.warnings))}


def _whole(values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "iu" and array.size and (array.dtype.kind != "f" or (array % 1 != 0).any()):
        raise ValueError("links must be whole record numbers")
    return array.astype(np.int32, copy=False)


def _write(whole: dict[str, Any], path: Path, **numbers: Any) -> str:
    columns = {name: _whole(values) for name, values in whole.items() if values is not None}
    encoding = dict.fromkeys(columns, "DELTA_BINARY_PACKED")
    columns |= {name: np.asarray(values, float) for name, values in numbers.items()}
    if any(values.ndim != 1 for values in columns.values()):
        raise ValueError("links and probabilities must be flat lists, with an entry for each pair")
    table = pa.table({name: to_arrow(values) for name, values in columns.items()})
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    buffer = pa.BufferOutputStream()  # into a file, pyarrow makes many small writes
    pyarrow.parquet.write_table(table, buffer, column_encoding=encoding, store_schema=False, **options)
    path.write_bytes(buffer.getvalue())
    return path.name


def _as_estimated(name: str, value: Any) -> Estimated:
    if isinstance(value, Estimated):
        return value
    numbers = np.asarray(value, float).ravel().tolist()
    if len(numbers) == 4:
        return Estimated(numbers[0], numbers[1], lower=numbers[2], upper=numbers[3])
    if not 1 <= len(numbers) <= 3:
        raise ValueError(f"the estimate of {name} has {len(numbers)} numbers; give (estimate, std_error)")
    return Estimated(*numbers)


def _diagnostic_cells(diagnostics: Diagnostics) -> dict[str, Any]:
    converged, ess = diagnostics.converged, diagnostics.ess
    return {"converged": converged, "ess": None if ess is None else float(ess)}


def write_returned(returned: Any, folder: Path, name: str) -> WrittenFit:
    """Links, Probabilities or Estimates, or a tuple with at most one of each, and perhaps Diagnostics."""
    parts = list(returned) if isinstance(returned, tuple | list) else [returned]
    kinds = [kind for part in parts for kind in (Links, Probabilities, Estimates) if isinstance(part, kind)]
    if not kinds or len(set(kinds)) < len(kinds):
        given = ", ".join(type(part).__name__ for part in parts[:5])
        raise TypeError(f"fit must return Links, Probabilities or Estimates, or one of each, not {given or 'nothing'}")
    written, diagnostics = WrittenFit({}), [part.diagnostics for part in parts if isinstance(part, SampledLinks)]
    for part in parts:
        if isinstance(part, Links):
            columns = {"a": part.a, "b": part.b, "draw": part.draw, "last_draw": part.last_draw}
            written.cells |= {"file": _write(columns, folder / f"{name}.parquet"), "draws": part.draws}
            written.cells["repeats"] = part.repeats
            for key, value in part.estimates.items():
                if key in _COEFFICIENTS:
                    written.cells[key] = value
                else:
                    written.warnings.append(
                        f"Scoring does not understand '{key}' in Links.estimates, and ignored it. Return the "
                        "estimate of an estimand in Estimates."
                    )
        elif isinstance(part, Probabilities):
            path = folder / f"{name}.probabilities.parquet"
            written.cells["probabilities"] = _write({"a": part.a, "b": part.b}, path, probability=part.probability)
        elif isinstance(part, Estimates):
            written.estimates = {str(key): _as_estimated(key, value) for key, value in part.values.items()}
        elif isinstance(part, Diagnostics):
            diagnostics.append(part)
        else:
            written.warnings.append(f"Scoring does not understand a {type(part).__name__} from fit, and ignored it.")
    if not written.cells and not written.estimates:
        raise ValueError("fit returned no estimate")
    if diagnostics:
        written.cells |= _diagnostic_cells(diagnostics[-1])
    return written
