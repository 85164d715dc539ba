import math

import numpy as np
import pytest
from two_files import all_pairs, files_of, labels_of, levels_of

from brlvof import InputError
from brlvof.compare.codes import n_shared_codes
from brlvof.compare.fields import parse_field

KEYS = {"column": "lat", "longitude": "lon", "kind": "distance"}


def haversine(one, other):
    north_1, east_1, north_2, east_2 = map(math.radians, (*one, *other))
    across = math.cos(north_1) * math.cos(north_2) * math.sin((east_2 - east_1) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(math.sin((north_2 - north_1) / 2) ** 2 + across))


@pytest.mark.parametrize("centre", [(41.9, -87.6), (-17, 180), (89.9, 0)])
def test_levels_equal_the_haversines_and_strata_hold_every_near_pair(centre):
    places = centre + np.random.default_rng(1).uniform(-0.05, 0.05, (2, 60, 2))
    places[..., 1] = (places[..., 1] + 180) % 360 - 180
    files = files_of(*({"lat": side[:, 0], "lon": side[:, 1]} for side in places))
    apart = np.array([[haversine(one, other) for other in places[1]] for one in places[0]])
    levels = levels_of(files, **KEYS, within=[0.5, 5])
    assert levels.tolist() == ((apart <= 5).astype(int) + (apart <= 0.5)).tolist()
    assert set(levels.ravel()) == {0, 1, 2}
    _, *strata = parse_field(KEYS | {"within": [0.5, 5]}).comparator(files).strata()
    for level, codes in enumerate(strata, start=1):
        assert n_shared_codes(codes, *all_pairs(files))[levels.ravel() >= level].all()


def test_a_place_may_be_one_text():
    same = ["41.88, -87.63", "(41.88,-87.63)", "[41.88 -87.63]", "POINT(-87.63 41.88)", "41,88; -87,63", "41,88 -87,63"]
    files = files_of({"lat": [41.88], "lon": [-87.63]}, {"place": [*same, "0, 0", "41.88", None]})
    keys = {"column": {"a": "lat", "b": "place"}, "longitude": {"a": "lon", "b": "place"}}
    assert labels_of(files, **keys, kind="distance", within=0) == [["equal"] * 6 + [None] * 3]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1, 2", "-122.4, 37.8"], "row 2: -122.4 is no latitude"),
        (["1, 200"], "row 1: 200 is no longitude"),
        (["1, 2", "Chicago"], "row 2: 'Chicago' is not a latitude and a longitude"),
        (["41.88", "41.9"], "name it under 'longitude'"),
    ],
)
def test_what_is_no_place_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        levels_of(files_of({"x": ["1, 2"]}, {"x": cells}), column="x", kind="distance", within=1)


def test_a_file_with_the_longitude_first_is_warned_of():
    files = files_of({"lat": [41.8, 41.9], "lon": [-87.6, -87.7]}, {"lon": [41.8, 41.9], "lat": [-87.6, -87.7]})
    levels_of(files, **KEYS, within=5)
    assert "longitude first" in files.a.warnings[0]
