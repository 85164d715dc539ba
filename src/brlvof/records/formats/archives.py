"""zip, gzip, bz2 and xz files. They are unpacked in memory, so that no copy of the records is left on a disk."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from brlvof.errors import InputError
from brlvof.records.formats.content import PER_BYTE_OF_BINARY, Content, check_fits, listed
from brlvof.records.formats.folders import is_document, is_hidden
from brlvof.records.formats.parts import is_named_as_part
from brlvof.validation import suggest

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_OTHER_ARCHIVES = {
    "7z": rb"7z\xbc\xaf",
    "rar": rb"Rar!\x1a",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "tar": rb"(?s).{257}ustar[\0 ]",
}
MOST_LAYERS = 3  # of packing
_PIECE = 1 << 24
_ENCRYPTED = 1  # among a zip member's flags


@contextmanager
def damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError, OSError):
        raise InputError(f"{name} is damaged or cut short, and cannot be read. Copy it again.") from None
    except NotImplementedError:
        raise InputError(f"{name} is packed by a method that cannot be read, such as Deflate64. Unpack it.") from None


def _read_within_memory(file: IO[bytes] | io.BufferedIOBase, name: str) -> bytes:
    """Piece by piece, since a compressed file does not say how large it will be."""
    unpacked = io.BytesIO()
    while piece := file.read(_PIECE):
        unpacked.write(piece)
        if len(piece) == _PIECE:
            check_fits(name, unpacked.tell() * PER_BYTE_OF_BINARY)
    return unpacked.getvalue()


def is_zip(content: Content) -> bool:
    return content.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def _is_office_file(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()))


def _own_name(member: zipfile.ZipInfo) -> str:
    return member.filename.replace("\\", "/")


def _are_parts_of_one_table(names: list[str]) -> bool:
    roots = {re.sub(r"[^/]*=.*|[^/]*$", "", name) for name in names}
    return len(roots) == 1 and all(map(is_named_as_part, names))


def _chosen(archive: zipfile.ZipFile, wanted: str | None, name: str) -> list[zipfile.ZipInfo]:
    """One member, or the parts of one table. A file may be wanted by its whole path, or by its name alone."""
    every = [member for member in archive.infolist() if not _own_name(member).endswith("/")]
    members = [member for member in every if not (is_hidden(_own_name(member)) or is_document(_own_name(member)))]
    if wanted is not None:
        found = (
            [member for member in every if _own_name(member) == wanted]
            or [member for member in every if PurePosixPath(_own_name(member)).name == wanted]
            or [member for member in members if _own_name(member).startswith(f"{wanted.rstrip('/')}/")]
        )
        if not found:
            raise InputError(f"{name} has no member '{wanted}'.{suggest(wanted, list(map(_own_name, members)))}")
        members = found
    names = list(map(_own_name, members))
    if not names:
        held = list(map(_own_name, every))
        advice = f" If one of {listed(held)} is a table, name it under 'member'." if held else ""
        raise InputError(f"{name} holds no file of data.{advice}")
    if len(names) > 1 and not _are_parts_of_one_table(names):
        raise InputError(
            f"{name} holds several files: {listed(names)}. Set 'member' for this file, as in "
            f"{{member: {min(names)!r}}}."
        )
    return members


def _readable(archive: zipfile.ZipFile, wanted: str | None, name: str) -> tuple[list[zipfile.ZipInfo], str]:
    """The chosen members, and their name for messages."""
    members = _chosen(archive, wanted, name)
    if any(member.flag_bits & _ENCRYPTED for member in members):
        raise InputError(f"{name} is protected by a password. Unpack it in a private folder, and name that file.")
    return members, f"{wanted} in {name}" if wanted else name


def _unzipped(archive: zipfile.ZipFile, wanted: str | None, name: str) -> list[Content]:
    members, shown = _readable(archive, wanted, name)
    check_fits(name, sum(member.file_size for member in members) * PER_BYTE_OF_BINARY)
    contents = []
    for member in members:
        with archive.open(member) as file:
            contents.append(Content(shown, _own_name(member), _read_within_memory(file, name)))
    return contents


def _decompressor(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next((opener for mark, opener in _COMPRESSIONS.items() if re.match(mark, start)), None)


def _without_compression(own_name: str) -> str:
    return re.sub(r"(?i)\.(gz|gzip|bz2|xz)$", "", own_name)


def unpack(content: Content, member: str | None) -> list[Content] | None:
    """What is one layer within: a file, or the parts of one table. None if the file is not packed."""
    name, start = content.name, content.read(512)
    for kind, mark in _OTHER_ARCHIVES.items():
        if re.match(mark, start):
            raise InputError(f"{name} is a {kind} archive. Unpack it, or use zip, gzip, bz2 or xz.")
    with damage_explained(name), content.open() as file:
        if is_zip(content):
            with zipfile.ZipFile(file) as archive:
                return None if _is_office_file(archive) else _unzipped(archive, member, name)
        if open_compressed := _decompressor(start):
            with open_compressed(file) as unpacked:
                return [Content(name, _without_compression(content.own_name), _read_within_memory(unpacked, name))]
    return None


class Unpacking(NamedTuple):
    """A file that is unpacked as it is read. `start` holds only its first bytes."""

    file: IO[bytes]
    start: Content
    size: int | None  # if the archive records it


def unpacking(file: IO[bytes], name: str, member: str | None, held: ExitStack) -> Unpacking | None:
    """The one file within all the layers, which `held` keeps open. None for what is left to `unpack`."""
    own_name, size = name, None
    for layer in range(MOST_LAYERS + 1):
        start = Content(name, own_name, first_bytes := file.read(512))
        file.seek(0)
        if open_compressed := _decompressor(first_bytes):
            file, own_name, size = held.enter_context(open_compressed(file)), _without_compression(own_name), None
        elif is_zip(start) and layer == 0:  # a zip is read from its end, which a stream reaches last
            archive = held.enter_context(zipfile.ZipFile(file))
            if _is_office_file(archive):
                return None
            (only, *others), name = _readable(archive, member, name)
            if others:
                return None
            file, own_name, size, member = held.enter_context(archive.open(only)), _own_name(only), only.file_size, None
        else:
            is_packed = is_zip(start) or any(re.match(mark, first_bytes) for mark in _OTHER_ARCHIVES.values())
            return None if is_packed or member is not None else Unpacking(file, start, size)
    return None
