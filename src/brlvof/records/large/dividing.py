"""From a spec's source to its parts."""

from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import NoReturn

from brlvof.errors import InputError
from brlvof.records.addresses import is_address
from brlvof.records.formats.archives import damage_explained, unpacking
from brlvof.records.formats.content import Content
from brlvof.records.formats.databases import as_database
from brlvof.records.formats.drivers import Database, open_postgresql
from brlvof.records.formats.parts import is_named_as_part, is_parquet, parts_in, shared_mode
from brlvof.records.formats.readers import (
    SERVER_MODE,
    check_server_keys,
    failures_explained,
    is_text,
    located,
    refuse_layout_keys,
)
from brlvof.records.large.disk import SeenFile
from brlvof.records.large.divided import CELLS_IN_A_PART, Divided
from brlvof.records.large.held import DividedFrame
from brlvof.records.large.parquet import DividedParquet
from brlvof.records.large.queries import DividedQuery
from brlvof.records.large.text import DividedText
from brlvof.records.large.text_source import TextStream
from brlvof.records.source import Source

__all__ = ["CELLS_IN_A_PART", "DividedFrame", "divide"]


class _Unreadable(Divided):
    """It counts as small, so that the whole reading refuses it in its own turn, unless parts are demanded."""

    def __init__(self, name: str, error: InputError) -> None:
        self.name, self.n_records, self._error = name, 0, error

    def parts(self) -> NoReturn:
        raise self._error

    def glance(self, n_records: int, warnings: list[str]) -> NoReturn:
        raise self._error


def _parquet(contents: list[Content], is_folder: bool, source: Source, mode: int, cells: int) -> Divided | None:
    refuse_layout_keys(source, contents[0].name)
    divided = DividedParquet(contents, is_folder, mode, cells)
    return divided if divided.n_records else None


def _database(content: Content, file: SeenFile, source: Source, label: str, mode: int, cells: int) -> Divided:
    def opening() -> AbstractContextManager[Database]:
        database = as_database(content, source.encoding)
        assert database is not None
        return database

    refuse_layout_keys(source, content.name)
    return DividedQuery(opening, source, content.name, label, mode, cells, file)


def _file(path: Path, name: str, source: Source, label: str, cells: int) -> Divided | None:
    content, seen, mode = Content(name, name, path), SeenFile.at(path), path.stat().st_mode
    with damage_explained(name), path.open("rb") as file, ExitStack() as held:
        inner = unpacking(file, name, source.member, held)
    if inner is None:
        return None
    is_packed = inner.file is not file
    if as_database(inner.start, source.encoding):
        return None if is_packed else _database(content, seen, source, label, mode, cells)
    if source.table is not None or source.query is not None:
        return None
    if is_parquet(inner.start):
        return None if is_packed else _parquet([content], is_named_as_part(name), source, mode, cells)
    if not is_text(inner.start):
        return None
    text = DividedText(TextStream(seen, source, name), source, mode, cells)
    return text if text.separator.isascii() and text.separator != '"' else None


def _divided(source: Source, folder: Path, label: str, warnings: list[str], cells: int) -> Divided | None:
    if is_address(source.path):
        url = str(source.path)
        check_server_keys(source, url)
        return DividedQuery(lambda: open_postgresql(url, source.passwords), source, url, label, SERVER_MODE, cells)
    path, name = located(source, folder)
    with failures_explained(path, name):
        if path.is_file():
            return _file(path, name, source, label, cells)
        if not path.is_dir() or (source.member, source.table, source.query) != (None, None, None):
            return None
        return _parquet(parts_in(path, name, warnings), True, source, shared_mode(path), cells)


def divide(
    source: Source, folder: Path, label: str, warnings: list[str], cells: int = CELLS_IN_A_PART
) -> Divided | None:
    """Into parts of about so many cells. None for what is left to `read_frame`, to read whole or to refuse.

    The source has a path. Only the start of the file is looked at, and a few places in it. No fault is raised yet.
    """
    try:
        return _divided(source, folder, label, warnings, cells)
    except InputError as error:
        return _Unreadable(label, error)
