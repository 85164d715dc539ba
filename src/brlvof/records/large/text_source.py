"""The bytes of a text file as a stream, and their encoding."""

import codecs
import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cached_property
from typing import IO, NamedTuple

import numpy as np

from brlvof.errors import InputError
from brlvof.records.formats.archives import Unpacking, damage_explained, unpacking
from brlvof.records.formats.decoding import (
    TO_JAPANESE,
    check_encoding,
    count_utf8_letters,
    decode,
    marked_encoding,
    most_utf8_letters,
    undecodable,
)
from brlvof.records.large.disk import SeenFile
from brlvof.records.source import Source

HEAD_BYTES = 1 << 20  # more than the whole reading looks at to settle a layout
_N_TELLING = 5000  # lines with other characters than ASCII, from which an encoding is guessed
_PIECE, _STEP = HEAD_BYTES, 1 << 14  # bytes that are read at once: in the stream, and while its size is estimated
_SHIFTING = ("utf-16", "utf-32", "utf-7", "iso2022", "hz", "johab", "unicode", "raw-unicode")


class Coding(NamedTuple):
    """How the stream's bytes become text."""

    codec: str
    of_file: str  # as `decode` names it. It differs if the stream is recoded, or has lost its byte order mark.
    guess_warnings: tuple[str, ...] = ()

    def decoded(self, raw: bytes) -> str:
        return raw.decode(self.codec, "replace")  # `TextStream.pieces` has refused what the whole reading would


def _keeps_ascii(codec: str) -> bool:
    """Whether line ends, quotes and separators can be found in its bytes."""
    marks = bytes(range(128)).replace(b"\\", b"").replace(b"~", b"")
    return not codecs.lookup(codec).name.startswith(_SHIFTING) and marks.decode(codec, "replace") == marks.decode()


def _with_byte_order(codec: str, start: bytes) -> str:
    """A decoder of streams demands a byte order mark, where one of whole files assumes the machine's order."""
    name = codecs.lookup(codec).name
    lacks_mark = name in ("utf-16", "utf-32") and not start.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    return f"{name}-{sys.byteorder[0]}e" if lacks_mark else codec


def _is_ascii(raw: bytes) -> bool:
    return not raw or np.frombuffer(raw, np.uint8).max() < 128


def _unpacked_size(inner: Unpacking, packed: IO[bytes], packed_size: int) -> int:
    """By the ratio at a moment when more is fetched, since all that was fetched before has then been unpacked."""
    size = 0
    for _ in range(1000 * HEAD_BYTES // _STEP):
        fetched, piece = packed.tell(), inner.file.read(_STEP)
        if not piece:
            return size
        if size >= HEAD_BYTES and packed.tell() > fetched:
            break
        size += len(piece)
    return size * packed_size // fetched


class TextStream:
    """Unpacked, and recoded as UTF-8 if its encoding hides ASCII. `is_on_disk` if it needs neither."""

    def __init__(self, file: SeenFile, source: Source, own_name: str) -> None:
        self.file, self._member, self._own_name = file, source.member, own_name
        with self._opened() as (packed, inner):
            self.name, is_packed = inner.start.name, inner.file is not packed
            self.size = inner.size or (_unpacked_size(inner, packed, file.size) if is_packed else file.size)
            inner.file.seek(0)
            start = inner.file.read(HEAD_BYTES)
        self._stated = source.encoding or marked_encoding(start)
        self._most_utf8_letters = most_utf8_letters(start)
        check_encoding(self._stated, self.name)
        self._codec = _with_byte_order(self._stated or "utf-8", start)
        self._is_recoded = not _keeps_ascii(self._codec)
        self.head_size = len(start)
        self.is_on_disk = not (is_packed or self._is_recoded)
        is_utf8 = self._is_recoded or codecs.lookup(self._codec).name.startswith("utf-8")
        self.first_coding = Coding("utf-8" if is_utf8 else self._codec, self._codec)
        self.rough_head = start.decode(self._codec, "replace")

    @contextmanager
    def _opened(self) -> Iterator[tuple[IO[bytes], Unpacking]]:
        with self.file.open() as packed, ExitStack() as held:
            inner = unpacking(packed, self._own_name, self._member, held)
            assert inner is not None
            with nullcontext() if inner.file is packed else damage_explained(self._own_name):
                yield packed, inner

    def _stored_pieces(self) -> Iterator[bytes]:
        with self._opened() as (_, inner):
            while piece := inner.file.read(_PIECE):
                yield piece

    def _invalid(self) -> InputError:
        """It reads from the start, to name the line."""
        decoder, n_lines = codecs.getincrementaldecoder(self._codec)(), 0
        for piece in itertools.chain(self._stored_pieces(), [b""]):
            try:
                decoder.decode(piece, final=not piece)
            except UnicodeError as error:
                n_after = error.object[error.start :].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0
                return undecodable(self.name, n_lines + piece.count(b"\n") - n_after + 1, self._stated)
            n_lines += piece.count(b"\n")
        return undecodable(self.name, 1, self._stated)

    @cached_property
    def telling_lines(self) -> bytes:
        """The head, and the first lines after it that are not ASCII. It may take a pass over the file."""
        kept, rest, n_found = bytearray(), b"", 0
        for piece in itertools.chain(self._recoded_pieces() if self._is_recoded else self._stored_pieces(), [b"\n"]):
            piece = rest + piece
            end = max(piece.rfind(b"\n"), piece.rfind(b"\r")) + 1 or len(piece)
            piece, rest = piece[:end], piece[end:]
            found = [] if _is_ascii(piece) else [line for line in piece.splitlines(True) if not line.isascii()]
            kept += piece if len(kept) < HEAD_BYTES // 2 else b"".join(found)
            if (n_found := n_found + len(found)) >= _N_TELLING:
                break
        return bytes(kept)

    @cached_property
    def guessed_coding(self) -> Coding:
        """For a file that has turned out not to be UTF-8."""
        warnings: list[str] = []
        try:
            guess = decode(self.telling_lines, None, self.name, warnings)[1]
        except InputError:
            raise self._invalid() from None
        if not warnings:  # those lines are UTF-8
            raise self._invalid()
        return Coding(guess, guess, tuple(warnings))

    def coding_of(self, lines: bytes) -> Coding:
        """For whole lines from anywhere in the stream."""
        try:
            lines.decode(self.first_coding.codec)
        except UnicodeError:
            if self._stated:
                raise self._invalid() from None
            return self.guessed_coding
        return self.first_coding

    def _recoded_pieces(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._codec)()
        try:
            for piece in self._stored_pieces():
                yield decoder.decode(piece).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError:
            raise self._invalid() from None

    def pieces(self) -> Iterator[tuple[bytes, Coding]]:
        """Each with the coding as far as it is known, under which all the pieces before it read the same."""
        coding, n_letters, was_ascii = self.first_coding, 0, True
        if self._is_recoded:
            yield from ((piece, coding) for piece in self._recoded_pieces())
            return
        decoder = codecs.getincrementaldecoder(coding.codec)()
        for piece in itertools.chain(self._stored_pieces(), [b""]):
            is_ascii = _is_ascii(piece)
            if was_ascii and is_ascii and not self._stated and b"\x1b" in piece and TO_JAPANESE.search(piece):
                raise InputError(f"{self.name} seems to be partly in iso2022_jp_ext. Set 'encoding' for this file.")
            if not coding.guess_warnings and (not is_ascii or decoder.getstate()[0]):
                try:
                    was_ascii = decoder.decode(piece, final=not piece).isascii() and was_ascii
                except UnicodeError:
                    if self._stated or not was_ascii:
                        raise self._invalid() from None
                    coding, was_ascii = self.guessed_coding, False
            if coding.guess_warnings and (n_letters := n_letters + count_utf8_letters(piece)) > self._most_utf8_letters:
                raise self._invalid()
            yield piece, coding
