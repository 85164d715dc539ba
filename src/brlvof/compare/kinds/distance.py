"""Places, by the kilometres between them along the Earth's surface."""

import re
from typing import TYPE_CHECKING

import numpy as np
from pydantic import model_validator

from brlvof.compare.codes import MISSING, Codes, joined_codes, shared_codes
from brlvof.compare.columns import ColumnPair, Values
from brlvof.compare.comparators import Comparator
from brlvof.compare.kinds.base import Comparison
from brlvof.compare.kinds.numeric import Distances
from brlvof.errors import InputError, quoted

if TYPE_CHECKING:
    from brlvof.records.files import Files
    from brlvof.records.table import Table

EARTH_RADIUS = 6371.0088  # the mean, in kilometres
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_WITH_COMMA = r"[-+]?\d+(?:,\d+)?"
_PAIRS = [
    re.compile(rf"[(\[]? ?({number})°?(?:{between})({number})°? ?[)\]]?", re.ASCII)
    for number, between in ((_NUMBER, " ?[,;] ?| "), (_WITH_COMMA, " ?; ?|,? "))
]
_POINT = re.compile(rf"(?:srid=4326;)?point ?z? ?\( ?({_NUMBER}) ({_NUMBER})(?: {_NUMBER})? ?\)", re.ASCII)
_HALF_A_PLACE = re.compile(r"[-+]?\d+(\.\d+)?|point empty|[(\[][ ,]*[)\]]", re.ASCII)  # as `combine` may leave
_GRIDS = 4  # of cubes, each shifted by a quarter of a side. Points within a quarter of a side share a cube in one.


def _place(text: str) -> tuple[float, float] | None:
    """The latitude and the longitude."""
    text = " ".join(text.lower().replace("\u2212", "-").split())
    if match := _POINT.fullmatch(text):
        return float(match[2]), float(match[1])
    for pattern in _PAIRS:
        if match := pattern.fullmatch(text):
            return float(match[1].replace(",", ".")), float(match[2].replace(",", "."))
    return (np.nan, np.nan) if _HALF_A_PLACE.fullmatch(text) else None


def _from_text(table: "Table", column: str) -> np.ndarray:
    table.coded_text(column)  # counts the missing cells
    codes, texts = table.distinct(table.find(column))
    places = [_place(text) for text in texts]
    unread = [k for k, place in enumerate(places) if place is None]
    halves = [k for k, place in enumerate(places) if place and np.isnan(place[0])]
    if unread := unread or (halves if len(halves) > len(texts) / 2 else []):
        raise InputError(
            f"{table.name}, column '{column}', row {table.row_numbers[np.argmax(codes == unread[0])]}: "
            f"{quoted(texts[unread[0]])} is not a latitude and a longitude, such as '41.88, -87.63'. If the longitude "
            "has its own column, name it under 'longitude'. If this means no value, list it under 'missing'."
        )
    return np.array([*places, (np.nan, np.nan)])[codes].T


def _checked(table: "Table", columns: tuple[str, str], degrees: np.ndarray) -> np.ndarray:
    """Half a place is missing, and so is (0, 0), which geocoders give when they fail."""
    for values, column, what, most in zip(degrees, columns, ("latitude", "longitude"), (90, 180), strict=True):
        if len(wrong := np.flatnonzero(np.abs(values) > most)):
            raise InputError(
                f"{table.name}, column '{column}', row {table.row_numbers[wrong[0]]}: {values[wrong[0]]:g} is no "
                f"{what}, which is in degrees from -{most} to {most}. Is the latitude first? If this means no value, "
                "list it under 'missing'."
            )
    return np.where(np.isnan(degrees).any(axis=0) | (degrees == 0).all(axis=0), np.nan, degrees)


def in_space(degrees: np.ndarray) -> np.ndarray:
    """(3, records), in kilometres from the Earth's centre."""
    north, east = np.radians(degrees)
    return EARTH_RADIUS * np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def chord(kilometres: float) -> float:
    """The straight line under an arc, with a millimetre for the error of arithmetic."""
    return 2 * EARTH_RADIUS * float(np.sin(min(kilometres / EARTH_RADIUS, np.pi) / 2)) + 1e-6


def _equal_codes(a: np.ndarray, b: np.ndarray) -> Codes:
    return joined_codes([shared_codes(one, other)[:2] for one, other in zip(a, b, strict=True)])


def _cubes(points_a: np.ndarray, points_b: np.ndarray, reach: float) -> Codes:
    """(grids, records). Two points within reach of each other share a code."""
    in_a, in_b, used = [], [], 0
    for grid in range(_GRIDS):
        a, b = _equal_codes(*(np.floor((points / reach + grid) / _GRIDS) for points in (points_a, points_b)))
        in_a.append(np.where(a < 0, MISSING, a + used))
        in_b.append(np.where(b < 0, MISSING, b + used))
        used += max(int(a.max()), int(b.max())) + 1
    return np.array(in_a), np.array(in_b)


class Distance(Comparison):
    """One level up for each of `within` that the great-circle distance in kilometres does not exceed.

    Values have the shape (2, records), for the latitude and the longitude. Without `longitude`, `column` has both.
    """

    kind: str = "distance"
    longitude: ColumnPair | None = None
    within: Distances

    @model_validator(mode="after")
    def _keeps_places_whole(self) -> "Distance":
        if self.longitude and self.has_alternatives:
            raise ValueError(
                "with 'also' or 'items', each value must be a whole place. Leave out 'longitude', and join each "
                "latitude with its longitude under 'combine'"
            )
        return self

    @property
    def columns(self) -> list[ColumnPair]:
        return [*super().columns, self.longitude] if self.longitude else super().columns

    def read(self, files: "Files") -> Values:
        east, places = self.longitude or self.column, []
        for table, columns in ((files.a, (self.column.a, east.a)), (files.b, (self.column.b, east.b))):
            is_text = columns[0] == columns[1]
            degrees = _from_text(table, columns[0]) if is_text else np.array([*map(table.numbers, columns)])
            places.append(_checked(table, columns, degrees))
        empty = [files[side].name for side in (0, 1) if np.isnan(places[side]).all()]
        if empty:
            files.warn(f"The column '{self.column}' has no place in {empty[0]}, so it tells nothing.")
        elif self._are_apart(*map(in_space, places)):
            a, b = ("({:.1f}, {:.1f})".format(*np.nanmedian(side, axis=1)) for side in places)
            files.warn(
                f"No two places of '{self.column}' are within {max(self.within):g} km. Those of {files.a.name} lie "
                f"around {a}, and those of {files.b.name} around {b}. Does one file have the longitude first?"
            )
        return places[0], places[1]

    def _are_apart(self, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether the boxes around the two files' points are out of each other's reach."""
        gaps = [np.nanmin(one, axis=1) - np.nanmax(other, axis=1) for one, other in ((a, b), (b, a))]
        return bool(np.max(gaps) > chord(max(self.within)))

    def compare(self, values_a: np.ndarray, values_b: np.ndarray) -> Comparator:
        limits = sorted(set(self.within), reverse=True)
        points_a, points_b = in_space(values_a), in_space(values_b)

        def levels(rows_a: np.ndarray, rows_b: np.ndarray) -> np.ndarray:
            squared = np.zeros(len(rows_a))
            for a, b in zip(points_a, points_b, strict=True):
                squared += (a[rows_a] - b[rows_b]) ** 2
            level = np.add.reduce([squared <= chord(limit) ** 2 for limit in limits], dtype=np.int8)
            level[np.isnan(squared)] = MISSING
            return level

        def strata() -> list[Codes]:
            near = [_cubes(points_a, points_b, chord(limit)) for limit in limits if limit]
            return [_equal_codes(values_a, values_b), *near]

        labels = ("further", *(f"within {limit:g} km" if limit else "equal" for limit in limits))
        return Comparator(self.name, labels, levels, strata=strata)
