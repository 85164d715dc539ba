"""A pack: a study's scores for each fit, and where they came from, in one Parquet file that holds no records.

Its rows are those of the files of scores, with two digests that identify each fit's data and linkage. Its metadata have
the format's version and an `Origin`, as JSON.
"""

import platform
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from pydantic import BaseModel

from brlvof.errors import InputError
from brlvof.files import atomic_file
from brlvof.records.addresses import is_address
from brlvof.study.design import configurations, named_files, with_files
from brlvof.study.generators.identity import with_fewer_bits
from brlvof.study.planning.config import StudyRecord
from brlvof.study.summary.collection import FIT_KEY

PACK_VERSION = 1
IDENTITIES = ["data", "setup"]
MESSAGES = ["error", "fit_problem", "fit_warnings"]
_TEXTS = ["method", "configuration", *IDENTITIES, *MESSAGES, "fit_versions"]
_VERSION_KEY, _ORIGIN_KEY = b"brlvof_pack_version", b"brlvof_pack"
_BITS = 16  # that are kept of each fraction, or about five digits. The rest are noise, and most of the file
_WITHHELD = "(a pack keeps no messages)"


class Run(BaseModel):
    """One run of a study, from which some of a pack's methods come."""

    study: str
    methods: list[str]
    software: list[str]
    processor: str
    notes: list[str]
    warnings: list[str]


class Origin(BaseModel):
    study: StudyRecord
    runs: list[Run]


class Pack(NamedTuple):
    name: str  # for messages
    origin: Origin
    scores: pd.DataFrame


def this_processor() -> str:
    with suppress(OSError, TypeError):
        return re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))[1]  # type: ignore[index]
    return platform.processor() or platform.machine()


def without_paths(study: StudyRecord) -> StudyRecord:
    """A file keeps only its own name, since the folders above it are of no use elsewhere and may name a person."""

    def short(path: str) -> str:
        return "a server" if is_address(path) else Path(path).name

    keys: dict[str, Any] = study.model_dump()
    for design in keys["designs"].values():
        files = named_files(design["generator"], design["settings"])
        design["settings"] = with_files(design["settings"], {key: short(path) for key, path in files.items()})
        design["generator"] = short(design["generator"])
    for estimand in keys["estimands"].values():
        estimand["function"] = estimand["function"] and short(estimand["function"])
    keys |= {key: list(map(short, keys[key])) for key in ("measures", "inputs")}
    return StudyRecord(**keys)


def without_messages(scores: pd.DataFrame) -> pd.DataFrame:
    """Any message may quote a record. What stays is that there was one, and the type of a Python exception."""
    kind = scores["error"].astype("str").str.extract(r"^(\w*(?:Error|Exception)):", expand=False).fillna("It failed")
    kind = kind.mask(scores["error"].astype("str").str.contains("time limit"), "TimeoutError")  # as R words it
    return scores.assign(
        error=(kind + f" {_WITHHELD}").where(scores["error"].notna()),
        fit_problem=pd.Series(f"Flagged {_WITHHELD}", scores.index).where(scores["fit_problem"].notna()),
        fit_warnings=pd.Series(f"It warned {_WITHHELD}.", scores.index).where(scores["fit_warnings"].notna()),
    )


def write_pack(pack: Pack, path: Path) -> None:
    """The fits of one data set lie together, because they share many values."""
    place = {c.id: number for number, c in enumerate(configurations(pack.origin.study.designs))}
    scores = pack.scores.iloc[np.lexsort([pack.scores["configuration"].map(place), pack.scores["replication"]])]
    numbers = [name for name in scores if scores[name].dtype.kind == "f" and scores[name].notna().any()]
    columns = {name: pa.array(scores[name].astype("str"), pa.string(), from_pandas=True) for name in _TEXTS}
    columns |= {"replication": scores["replication"].to_numpy()}
    columns |= {name: with_fewer_bits(scores[name].to_numpy(), _BITS) for name in numbers}
    metadata = {_VERSION_KEY: str(PACK_VERSION), _ORIGIN_KEY: pack.origin.model_dump_json()}
    with atomic_file(path) as draft:
        pyarrow.parquet.write_table(
            pa.table(columns, metadata=metadata),
            draft,
            compression="zstd",
            compression_level=15,
            use_dictionary=_TEXTS,
            use_byte_stream_split=numbers,
            write_statistics=False,
            write_page_checksum=True,
        )


def read_pack(path: Path) -> Pack:
    try:
        table = pyarrow.parquet.ParquetFile(path, page_checksum_verification=True).read()
        metadata = table.schema.metadata or {}
        if int(metadata[_VERSION_KEY]) > PACK_VERSION:
            raise InputError(f"{path} is from a later release of brlvof. Upgrade the package to read it.")
        origin, scores = Origin.model_validate_json(metadata[_ORIGIN_KEY]), table.to_pandas()
        study, fits = origin.study, scores[[*FIT_KEY, *IDENTITIES]].dropna().drop_duplicates(FIT_KEY)
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError, ValueError):
        raise InputError(f"{path} is damaged, or is not a file that 'brlvof pack' made.") from None
    if odd := [name for name in (study.name, *study.designs) if not re.fullmatch(r"[\w-]+", name)]:
        raise InputError(f"{path} is damaged: '{odd[0]}' cannot be the name of a study or a design.")  # or of a file
    expected = len(study.methods) * study.replications * len(configurations(study.designs))
    if not len(fits) == len(scores) == expected:
        raise InputError(f"{path} is damaged: it has {len(fits):,} fits, where its study has {expected:,}.")
    return Pack(str(path), origin, scores)
