"""Two small files from lists of cells, and the levels of all their pairs."""

from pathlib import Path

import numpy as np
import pandas as pd

from brlvof.compare.fields import parse_field
from brlvof.records.files import Files
from brlvof.records.source import Source


def files_of(a, b, **reading):
    return Files.open(*(Source(data=pd.DataFrame(columns), **reading) for columns in (a, b)), Path())


def all_pairs(files):
    return np.divmod(np.arange(len(files.a) * len(files.b)), len(files.b))


def levels_of(files, **keys):
    """(A's records, B's records)"""
    return parse_field(keys).comparator(files).levels(*all_pairs(files)).reshape(len(files.a), -1)


def labels_of(files, **keys):
    return np.array([*parse_field(keys).comparator(files).labels, None])[levels_of(files, **keys)].tolist()
