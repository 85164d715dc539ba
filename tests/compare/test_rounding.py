from decimal import ROUND_HALF_UP, Context

import numpy as np
import pytest
from two_files import all_pairs, files_of, labels_of, levels_of

from brlvof.compare.fields import parse_field
from brlvof.compare.kinds.rounding import n_rounded
from brlvof.linkage.problem.passes import key_codes, share_key
from brlvof.linkage.spec import PassKey

ROUNDED = "equal if rounded"


def shown(number):
    """As a spreadsheet's general format has it."""
    return f"{Context(6, ROUND_HALF_UP).create_decimal(int(number)).normalize():E}"


@pytest.mark.parametrize(
    ("least", "spread", "damaged"),
    [
        (683_900_000_000, 10**8, shown),
        (999_950_000_000, 10**8, shown),
        (683_900_000_000, 10**8, lambda number: shown(number).replace(".", ",")),
        (683_900_000_000, 10**8, lambda number: f"{float(shown(number)):.0f}"),
    ],
)
def test_a_rounded_value_fits_those_that_round_to_it(least, spread, damaged):
    a, b = least + 1 + 2 * np.random.default_rng(1).integers(spread // 2, size=(2, 80))
    b[::4] = a[::4]
    files = files_of({"x": a.astype(str)}, {"x": [*map(damaged, b[:60]), *b[60:].astype(str)]})
    expected = [[int(damaged(x) == damaged(y)) if k < 60 else 2 * (x == y) for k, y in enumerate(b)] for x in a]
    levels = levels_of(files, column="x", rounded=True)
    assert levels.tolist() == expected
    codes = key_codes(files, PassKey(column="x"), [parse_field({"column": "x", "rounded": True})])
    assert share_key(codes, all_pairs(files)).tolist() == (levels.ravel() > 0).tolist()


@pytest.mark.parametrize("keys", [{}, {"kind": "string"}, {"digits": True}, {"ignore": "punctuation"}, {"pad": 14}])
def test_equal_rounded_values_are_no_proof(keys):
    b = ["6.83915E+11", "6,83915E+11", "6.83916E+11", "683915123456", "6.83915123456E+11", None]
    files = files_of({"x": ["6.83915E+11", "683915123456"]}, {"x": b})
    assert labels_of(files, column="x", rounded=True, **keys) == [
        [ROUNDED, ROUNDED, "differ", ROUNDED, ROUNDED, None],
        [ROUNDED, ROUNDED, "differ", "equal", "equal", None],
    ]


def test_a_long_number_may_have_been_cut_or_rounded_to_15_digits():
    a = [f"123456789012345{end}" for end in ("001", "499", "999")] + [f"123456789012344{end}" for end in ("501", "499")]
    files = files_of({"x": a}, {"x": ["123456789012345000", "1.23456789012345E+17", "123456789012346000"]})
    assert levels_of(files, column="x", rounded=True).T.tolist() == [[1, 1, 1, 1, 0], [1, 1, 1, 1, 0], [0, 0, 1, 0, 0]]


def test_only_rounded_values_are_counted():
    sound = np.random.default_rng(1).integers(10**15, 10**16, 1000).astype(str).tolist()
    assert n_rounded([*sound, "3E10", "1.5", "1e+300", "AB12"]) == 0
    assert n_rounded([text[:15] + "0" for text in sound]) == 1000
    assert n_rounded([*sound, "6.83915E+11", "6,83915e+11", "6.83915E+11", "7E+11"]) == 4
