"""Where the rows of a text file end, found in its bytes without parsing their cells."""

from typing import NamedTuple

import numpy as np

from brlvof.jit import entry

_LF, _CR, _QUOTE, _SPACE = b'\n\r" '
_AT_CELL, _IN_CELL, _IN_QUOTES, _AFTER_QUOTE = range(4)
NO_SEPARATOR = -1  # for lines in which a quote means nothing
LONGEST_ROW = 1 << 26  # in bytes. After a quote that is never closed, all the rest would be one.


@entry
def _scan(codes: np.ndarray, separator: int, most: int) -> tuple[int, int, int]:
    """As for pandas, a quote opens a cell only at its start, or after spaces there."""
    state, end, n_rows, n_breaks, n_open_breaks = _AT_CELL, 0, 0, 0, 0
    for k in range(len(codes)):
        code = codes[k]
        if state == _IN_QUOTES:
            if code == _QUOTE:
                state = _AFTER_QUOTE
            elif code in (_LF, _CR):
                n_open_breaks += 1
        elif code > _QUOTE:
            state = _AT_CELL if code == separator else _IN_CELL
        elif code == _LF or (code == _CR and k + 1 < len(codes) and codes[k + 1] != _LF):
            state, end, n_rows, n_breaks = _AT_CELL, k + 1, n_rows + 1, n_open_breaks
            if n_rows == most:
                break
        elif code == _QUOTE and state != _IN_CELL and separator != NO_SEPARATOR:
            state = _IN_QUOTES
        elif code == separator or (code == 0 and separator == _SPACE):
            state = _AT_CELL
        elif not (state == _AT_CELL and code in (_SPACE, 0)):
            state = _IN_CELL
    return end, n_rows, n_breaks


class WholeRows(NamedTuple):
    end: int  # in bytes
    n_rows: int
    n_breaks: int  # of lines, within quotes


def whole_rows(raw: bytes, separator: int, most: int = -1) -> WholeRows:
    """Those whose ends are in `raw`, which starts with a row. A last CR is no end, since an LF may follow it."""
    return WholeRows(*_scan(np.frombuffer(raw, np.uint8), separator, most)) if most else WholeRows(0, 0, 0)


def last_rows(raw: bytes, separator: int) -> WholeRows:
    """As `whole_rows`, at the file's end, which ends a row too. Their number is -1 if a quote is left open."""
    raw = raw.rstrip(b"\x1a")
    closed = raw if not raw or raw.endswith(b"\n") else raw + b"\n"
    found = whole_rows(closed, separator)
    return WholeRows(len(raw), found.n_rows if found.end == len(closed) else -1, found.n_breaks)
