"""Whether B is read in parts. It follows from the spec and the files alone, so that a result is the same anywhere."""

from pathlib import Path

from brlvof.errors import InputError
from brlvof.linkage.large.gathering import LEAST_SAMPLED
from brlvof.linkage.problem.size import most_records
from brlvof.linkage.spec import FileToLink, Spec
from brlvof.records.large.divided import Divided
from brlvof.records.large.dividing import DividedFrame, divide
from brlvof.records.raw_table import as_if_read

MANY_RECORDS = 1_000_000
_LOPSIDED = 10  # times as many records as A has. Where the whole files are too large, twice as many are enough


def divided(source: FileToLink, folder: Path, label: str, warnings: list[str]) -> tuple[Divided | None, str | None]:
    """None for a format that cannot be divided; and the column of ids."""
    if source.data is None:
        return divide(source, folder, label, warnings), source.id
    frame, id_column = as_if_read(source.data, source.id, label)
    return DividedFrame(frame), id_column


def is_lopsided(a: FileToLink, folder: Path, b: Divided, most: int, may_be_many: bool = True) -> bool:
    """`most` is how many records could be held whole. A data frame is in memory already, so its size is no reason."""
    least = max(most // 2, LEAST_SAMPLED)  # an extract would have all of a smaller file
    if not b.has_more_than(min(MANY_RECORDS, least) if may_be_many else least):
        return False
    if not (whole_a := divided(a, folder, "a", [])[0]):
        return b.n_records > MANY_RECORDS  # a workbook or the like, which is small
    n_a, n_b = whole_a.n_records, b.n_records
    return (may_be_many and n_b > max(MANY_RECORDS, _LOPSIDED * n_a)) or (n_a + n_b > most and n_b > 2 * n_a)


def _lacks_ids(spec: Spec, b: Divided) -> str | None:
    """Records are numbered only when all parts have been read."""
    if not b.is_ordered:
        return "a database's rows have no order"
    if spec.names_records:
        return "'known' and 'start_from' name its records"
    return None


def parts_of_b(spec: Spec, folder: Path, warnings: list[str]) -> tuple[Divided, str | None] | None:
    """With its column of ids. None if it is to be read whole."""
    if spec.b.in_parts is False or spec.why_not_in_parts:
        return None
    b, id_column = divided(spec.b, folder, "b", warnings)
    if not b:
        if spec.b.in_parts:
            raise InputError(f"b: {spec.b.path} cannot be read 'in_parts'. Save it as Parquet or CSV.")
        return None
    if id_column is None and (reason := _lacks_ids(spec, b)):
        if spec.b.in_parts:
            raise InputError(f"b: to be read 'in_parts', {b.name} needs an 'id', since {reason}.")
        return None
    is_chosen = spec.b.in_parts or is_lopsided(spec.a, folder, b, most_records(spec), spec.b.data is None)
    return (b, id_column) if is_chosen else None
