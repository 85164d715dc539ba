"""Every kind that compares text must answer for a cell of a megabyte."""

import numpy as np
import pandas as pd
import pytest

from brlvof.compare.fields import parse_field
from brlvof.records.files import Files
from brlvof.records.source import Source

LONG = "".join(np.random.default_rng(0).choice(list("abcdefg"), 1_000_000))


@pytest.mark.parametrize(
    ("keys", "of_another_end"),
    [
        ({"kind": "string", "measure": "levenshtein"}, "similar 0.75"),
        ({"kind": "string"}, "similar 0.94"),
        ({"kind": "words"}, "words 0.6"),
        ({"kind": "exact"}, "differ"),
    ],
)
def test_texts_that_differ_only_at_their_end_are_not_equal(keys, of_another_end):
    sources = [Source(data=pd.DataFrame({"v": own})) for own in ([LONG + "x"], [LONG + "x", LONG + "y", "zzzz"])]
    files = Files.open(*sources, None)
    comparator = parse_field({"column": "v"} | keys).comparator(files)
    labels = [comparator.labels[level] for level in comparator.levels(np.zeros(3, int), np.arange(3))]
    assert labels == [comparator.labels[-1], of_another_end, "differ"]
    assert any("the first 1,000" in text for text in files.a.warnings) == (keys["kind"] == "string")
