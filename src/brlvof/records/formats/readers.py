"""From a path to a data frame. Cells of text files and spreadsheets stay text; other formats keep their types."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from brlvof.errors import InputError
from brlvof.passwords import without_passwords
from brlvof.records.addresses import is_address
from brlvof.records.formats.archives import MOST_LAYERS, is_zip, unpack
from brlvof.records.formats.content import PER_BYTE_OF_BINARY, PER_BYTE_OF_TEXT, PER_BYTE_OF_XML, Content, check_fits
from brlvof.records.formats.databases import as_database, read_database
from brlvof.records.formats.decoding import check_encoding
from brlvof.records.formats.drivers import open_postgresql
from brlvof.records.formats.parts import (
    is_named_as_part,
    is_parquet,
    memory_for_parquet,
    parts_in,
    read_parts,
    shared_mode,
)
from brlvof.records.formats.statistical import READERS, read_statistical
from brlvof.records.formats.text_files import read_text
from brlvof.records.formats.workbooks import read_workbook
from brlvof.records.frames import read_arrow_file
from brlvof.records.source import Source
from brlvof.yaml_files import BACKSLASH_ADVICE

SERVER_MODE = 0o600  # nothing says who else may see its records, so they count as their reader's alone
_OLD_EXCEL, _ARROW = b"\xd0\xcf\x11\xe0", (b"PAR1", b"ARROW1\0\0")


def refuse_layout_keys(source: Source, name: str) -> None:
    if source.names or source.positions or source.skip:
        raise InputError(f"{name} names its own columns, so 'names', 'positions' and 'skip' do not apply.")


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    frame.index += 1
    return frame.dropna(how="all")


def _read_typed(content: Content, source: Source, is_arrow: bool) -> pd.DataFrame:
    refuse_layout_keys(source, content.name)
    check_fits(content.name, memory_for_parquet(content) if is_parquet(content) else content.size * PER_BYTE_OF_BINARY)
    if not is_arrow:
        return numbered(read_statistical(content, source.encoding))
    with content.open_for_arrow() as file:
        return numbered(read_arrow_file(file, is_parquet(content)))


def is_text(content: Content) -> bool:
    """What no other reader takes. The file is unpacked, and is no database."""
    is_typed = content.read(16).startswith(_ARROW) or content.suffix in READERS
    return not (is_typed or is_zip(content) or content.read(4) == _OLD_EXCEL or is_named_as_part(content.own_name))


def _read_file(content: Content, source: Source, warnings: list[str]) -> pd.DataFrame:
    """The format is told by the file's first bytes, then by its suffix."""
    name, start = content.name, content.read(16)
    if start.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    if is_zip(content):
        with content.open() as file, zipfile.ZipFile(file) as archive:
            check_fits(name, max(part.file_size for part in archive.infolist()) * PER_BYTE_OF_XML)
        return read_workbook(content, source, name, warnings)
    is_arrow = start.startswith(_ARROW)
    if is_arrow or content.suffix in READERS:
        return _read_typed(content, source, is_arrow)
    check_encoding(source.encoding, name)
    check_fits(name, content.size * PER_BYTE_OF_TEXT)
    return read_text(content.read(), source, name, warnings)


def _unpacked(content: Content, member: str | None) -> list[Content]:
    """The file within all its layers, or the parts of one table. `member` is for the outermost zip."""
    for _ in range(MOST_LAYERS + 1):
        within = unpack(content, member)
        if within is None:
            if member is not None:
                raise InputError(f"{content.name} is not a zip archive, so 'member' does not apply.")
            return [content]
        if len(within) > 1:
            return within
        content, member = within[0], None if is_zip(content) else member
    raise InputError(f"{content.name} is packed more than {MOST_LAYERS} times over. Unpack it.")


def _read_path(path: Path, name: str, source: Source, label: str, warnings: list[str]) -> pd.DataFrame:
    if path.is_dir():
        if source.member is not None:
            raise InputError(f"{name} is a folder, so 'member' does not apply. Put the file's name in 'path'.")
        contents, mode = parts_in(path, name, warnings), shared_mode(path)
    else:
        contents, mode = _unpacked(Content(name, name, path), source.member), path.stat().st_mode
    first = contents[0]
    if database := as_database(first, source.encoding):
        refuse_layout_keys(source, first.name)
        frame = numbered(read_database(database, source, first.name, label))
    elif source.table is not None or source.query is not None:
        raise InputError(f"{first.name} is not a database of SQLite or DuckDB, so 'table' and 'query' do not apply.")
    elif path.is_dir() or is_named_as_part(first.own_name):
        refuse_layout_keys(source, first.name)
        frame = numbered(read_parts(contents, warnings))
    else:
        frame = _read_file(first, source, warnings)
    frame.attrs = {"name": first.name, "mode": mode} | frame.attrs
    return frame


def check_server_keys(source: Source, url: str) -> None:
    refuse_layout_keys(source, url)
    if source.member is not None:
        raise InputError(f"{url} is not a zip archive, so 'member' does not apply.")


def _read_server(url: str, source: Source, label: str) -> pd.DataFrame:
    check_server_keys(source, url)
    frame = numbered(read_database(open_postgresql(url, source.passwords), source, url, label))
    frame.attrs["mode"] = SERVER_MODE
    return frame


def _check_opens(path: Path) -> None:
    try:
        if not path.is_dir():
            path.open("rb").close()
    except (OSError, ValueError) as error:  # the latter for a zero byte
        shown = without_passwords(str(path))  # it may be an address with a slip in it
        if re.search(r"[\x00-\x1f\x85\xa0\u2028\u2029]", shown):  # what YAML makes of "data\new.csv"
            raise InputError(f"There is no file {shown!r}. {BACKSLASH_ADVICE}") from None
        raise InputError(f"{shown}: {getattr(error, 'strerror', error)}.") from None


def located(source: Source, folder: Path) -> tuple[Path, str]:
    """The path, which can be opened, and its name for messages."""
    path = folder / Path(str(source.path)).expanduser()
    name = path.name or path.resolve().name
    _check_opens(path)
    return path, name


@contextmanager
def failures_explained(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{name} is too large for the memory. Keep only the columns that you need.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}.") from None
        reason = str(error).partition("\n")[0][:120]
        raise InputError(f"{name} cannot be read as a {path.suffix.lower() or 'table'} file: {reason}") from None


def read_frame(source: Source, folder: Path, label: str, warnings: list[str]) -> pd.DataFrame:
    """The index holds row numbers for messages. `attrs` has a `name` for them, and the permissions as `mode`."""
    if is_address(source.path):
        return _read_server(str(source.path), source, label)
    path, name = located(source, folder)
    with failures_explained(path, name):
        return _read_path(path, name, source, label, warnings)
