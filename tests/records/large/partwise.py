"""Reading a source whole and in parts, to compare the two."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.errors import InputError
from brlvof.records.formats.readers import read_frame
from brlvof.records.large.dividing import divide
from brlvof.records.reading import Reading
from brlvof.records.source import Source
from brlvof.records.table import Table


def whole(path, **keys):
    warnings = []
    return read_frame(Source(path=path, **keys), Path(), "b", warnings), warnings


def divided(path, cells=40, **keys):
    return divide(Source(path=path, **keys), Path(), "b", [], cells)


def frames_of(source, warnings):
    """Each part goes through a pickle, as to a worker."""
    return [pickle.loads(pickle.dumps(part)).read(warnings) for part in source.parts()]


def in_parts(path, cells=40, **keys):
    warnings = []
    source = divide(Source(path=path, **keys), Path(), "b", warnings, cells)
    return source.stacked(frames_of(source, warnings), warnings), warnings


def outcome(read, *arguments, **keys):
    try:
        return read(*arguments, **keys)
    except InputError as error:
        return str(error)


def cells_of(frame):
    """As a linkage sees them, with their origins."""
    return Table(frame, "b", Reading(), None, []).as_read


def assert_same_cells(found, expected):
    pd.testing.assert_frame_equal(cells_of(found), cells_of(expected), check_exact=True)
    assert found.attrs == expected.attrs


def assert_subsets_agree(source, expected, id_column, seed):
    """Whichever rows are kept, and though most parts keep none."""
    rng, frames = np.random.default_rng(seed), frames_of(source, [])
    for share in (0.02, 0.3):
        kept = expected[id_column][(rng.random(len(expected)) < share) | (np.arange(len(expected)) == seed % 7)]
        found = source.stacked([frame[frame[id_column].isin(kept)] for frame in frames], [])
        assert_same_cells(found, expected[expected[id_column].isin(kept)])
