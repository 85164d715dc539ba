"""The files of a folder that is one table."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_DOCUMENTS = re.compile(
    r"(?i)(read[ _-]?me([ _-][^.]*)?|licen[cs]e|copying|changelog|citation|(md5|sha\d*)sums?)(\.(txt|rst|cff))?"
    r"|.*\.(md|pdf|docx?|rtf|odt|html?|png|jpe?g|md5|sha\d*|crc|do|sas|sps|r|py)|thumbs\.db|desktop\.ini|~\$.*"
)


def is_hidden(name: str) -> bool:
    """For a path within a folder: as .crc files, _SUCCESS and __MACOSX are, but not _people.csv or _year=2020."""
    return any(re.fullmatch(r"\..*|_[^.=]*", step) for step in PurePosixPath(name).parts)


def is_document(name: str) -> bool:
    """What is sent along with data, such as a README, a codebook in PDF or a script."""
    return bool(_DOCUMENTS.fullmatch(PurePosixPath(name).name))


def data_files(folder: Path) -> Iterator[Path]:
    """At any depth. A subfolder that may not be opened raises OSError, where `rglob` would leave its rows out."""
    for path in sorted(folder.iterdir()):
        if is_hidden(path.stem):  # so _old.parquet is no part, as for Spark
            continue
        if path.is_dir():
            yield from data_files(path)
        elif not is_document(path.name):
            yield path


def files_behind(path: Path) -> list[Path]:
    """Those that hold a table's records: a folder's parts, or a file and any log of a database's latest changes."""
    if path.is_dir():
        return list(data_files(path))
    return [file for file in (path, Path(f"{path}-wal"), Path(f"{path}.wal")) if file.is_file() and file.stat().st_size]
