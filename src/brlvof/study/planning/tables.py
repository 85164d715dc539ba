"""A digest of the tables that a shipped generator reads, so that a change in one reruns the study."""

import hashlib
from pathlib import Path
from typing import Any

from brlvof.records.addresses import is_address
from brlvof.records.formats.folders import files_behind
from brlvof.study.design import Design, named_files
from brlvof.study.planning.fingerprints import digest


def _rows_digest(keys: dict[str, Any]) -> str:
    """A server has no file to look at, so its rows are read."""
    from brlvof.records.raw_table import RawTable
    from brlvof.records.source import Source

    source = Source(path=keys["path"], table=keys.get("table"), query=keys.get("query"))
    return hashlib.sha256(RawTable.open(source, Path(), "of the study", []).as_read.to_csv().encode()).hexdigest()


def tables_digest(design: Design, values: list[Any]) -> str:
    """With `values`. The names of a folder's parts count, since they hold the partition columns."""
    files, contents = [], list[Any]()
    for key, name in named_files(design.generator, design.settings).items():
        if is_address(name):
            contents.append(_rows_digest(design.settings[key.removesuffix(".path")]))
        elif (path := Path(name)).is_dir():
            contents.append([(part.relative_to(path).as_posix(), digest([part])) for part in files_behind(path)])
        else:
            files += files_behind(path)
    return digest(files, design.generator, values + contents)
