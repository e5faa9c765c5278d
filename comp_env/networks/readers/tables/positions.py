"""Positions in a table, in degrees or metres, and their projection on a plane.

The minutes, seconds and hemisphere of a latitude or longitude may have their own columns.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from comp_env._support.checks import one_of, require
from comp_env._support.types import BoolArray, FloatArray
from comp_env.networks.readers.report import listed, option, quoted
from comp_env.networks.readers.tables.names import AXIS_STEMS, PLACE_WORDS
from comp_env.networks.readers.tables.numbers import parse_degrees, parse_small_number, plain
from comp_env.networks.readers.tables.table import CONSTANT, VARIED, Table

_METRES_PER_UNIT = {"metres": 1.0, "km": 1000.0}
_STATED_UNITS = {"m": "metres", "km": "km", "deg": "degrees"}
_SIDES = {"lat": ("north", "south"), "lon": ("east", "west")}
_PER_DEGREE = {"minutes": 60, "seconds": 3600}
_PARTS = {
    "minutes": "m|mins?|minutes?|minuten|minutos?",
    "seconds": "s|secs?|seconds?|sek|sekunden|seg|segundos?",
}


@dataclass(frozen=True, eq=False)
class Positions:
    """One point for each row of a table, in the file's own unit."""

    points: FloatArray  # (row, 2), east then north: (lon, lat) or (x, y)
    unit: str  # "degrees", "metres" or "km"

    def __getitem__(self, rows: BoolArray) -> "Positions":
        return Positions(self.points[rows], self.unit)

    def point(self, first: float, second: float) -> FloatArray:
        """A point as users write it, which is (lat, lon) or (x, y)."""
        return np.array([second, first] if self.unit == "degrees" else [first, second])

    def written(self, point: FloatArray) -> tuple[float, float]:
        first, second = self.point(*point).round(4).tolist()
        return first, second

    def central(self) -> FloatArray:
        """The row's point that is nearest to the median, and so never between two towns."""
        median = np.median(self.points, axis=0)
        east, north = (self.points - median).T
        narrowing = np.cos(np.radians(median[1])) if self.unit == "degrees" else 1.0
        return np.asarray(self.points[np.hypot(narrowing * east, north).argmin()])

    def distances_m(self, centre: FloatArray) -> FloatArray:
        return np.asarray(np.hypot(*self.metres_from(centre).T))

    def metres_from(self, centre: FloatArray) -> FloatArray:
        """(row, 2), east and north. Distances and bearings from `centre` are exact on WGS 84."""
        if self.unit != "degrees":
            return (self.points - centre) * _METRES_PER_UNIT[self.unit]
        pyproj = require("pyproj", "networks")
        plane = pyproj.Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
        return np.column_stack(plane(*self.points.T.tolist()))

    def metres(self) -> FloatArray:
        """(row, 2), to the millimetre. Degrees are projected about the central row."""
        origin = self.central() if self.unit == "degrees" else np.zeros(2)
        return self.metres_from(origin).round(3)


def position_columns(table: Table, coordinates: str | None = None) -> dict[str, int] | None:
    """The columns of (lon, lat) or else (x, y), by role. A constant pair comes last."""
    pairs = [("lon", "lat"), ("x", "y")]
    if coordinates not in (None, "degrees") or table.chosen.get("x") is not None:
        pairs.reverse()
    constant = None
    for east, north in pairs:
        if (first := table.find(east)) is not None and (second := table.find(north)) is not None:
            if east in table.chosen or VARIED in (table.variety[first], table.variety[second]):
                return {east: first, north: second}
            constant = constant or {east: first, north: second}
    return constant


def read_positions(table: Table, columns: dict[str, int], coordinates: str | None) -> Positions:
    """Every row's position. Rows without one leave the table."""
    unit = _unit(table, columns, coordinates)
    east, north = columns.values()
    if unit == "degrees":
        x, invalid_x = _read_degrees(table, east, "lon")
        y, invalid_y = _read_degrees(table, north, "lat")
        invalid_x |= (x < -180) | (x > 360)
        invalid_y |= np.abs(y) > 90
        swapped = option("columns", {"lat": table.names[east], "lon": table.names[north]})
        is_common = np.mean(np.abs(y) > 90) > 0.25  # or else it is a slip in a few rows
        advice = f"If the columns are swapped, say {swapped}. " if is_common else ""
        if is_common and (np.isfinite(y) & (np.abs(y) > 360)).any():
            advice = f"If they are metres, say {option('coordinates', 'metres')}. "
        table.refuse(invalid_y, north, "a latitude from -90 to 90", advice)
        table.refuse(invalid_x, east, "a longitude from -180 to 360")
    else:
        (x, invalid_x), (y, invalid_y) = table.values(east), table.values(north)
        for values, invalid, column in ((x, invalid_x, east), (y, invalid_y, north)):
            invalid |= np.abs(values) > 1e8
            table.refuse(invalid, column, f"a position in {unit}")

    invalid = invalid_x | invalid_y
    # Databases put cells of unknown place at latitude and longitude 0.
    absent = np.isnan(x) | np.isnan(y) | ((x == 0) & (y == 0) & (unit == "degrees"))
    table.leave_out(invalid, "an impossible position", expected=True)
    table.leave_out(absent[~invalid], "no position")
    if not len(table):
        raise table.report.error(
            f"no row has a position in {listed(table.names[i] for i in columns.values())}. "
            f"Name the right columns with {option('columns')}."
        )
    if unit == "degrees":
        x = np.where(x > 180, x - 360, x)
    points = np.column_stack([x, y])[~invalid & ~absent]
    if unit == "degrees" and not (points % 1).any():
        table.report.warn(
            "every latitude and longitude is a whole number, which places a cell only to 100 km. "
            "If minutes and seconds have their own columns, call them lat_min, lat_sec, lon_min "
            "and lon_sec."
        )
    return Positions(points, unit)


def _unit(table: Table, columns: dict[str, int], coordinates: str | None) -> str:
    """The user's word settles it, then the header's; the names X and Y alone do not."""
    if coordinates is not None:
        spelled = "metres" if coordinates in ("meters", "m") else coordinates
        return one_of("coordinates", spelled, ("degrees", *_METRES_PER_UNIT))
    if "lat" in columns:
        return "degrees"
    names = " and ".join(quoted(table.names[i]) for i in columns.values())
    stated = {table.units[i] for i in columns.values()} - {""}
    if len(stated) > 1 or stated - _STATED_UNITS.keys():
        raise table.report.error(
            f"the columns {names} are in {listed(sorted(stated))}. Convert both to metres."
        )
    if stated:
        return _STATED_UNITS[stated.pop()]
    parse = partial(parse_degrees, hemispheres="ew")
    as_degrees = [table.values(i, parse) for i in columns.values()]
    # 1,234 is no sign of degrees if its comma proves to mark thousands.
    if _could_be_degrees(as_degrees) and _could_be_degrees(map(table.values, columns.values())):
        raise table.report.error(
            f"the columns {names} hold values small enough to be degrees. Say "
            f"{option('coordinates', 'degrees')} if they are longitude and latitude, or "
            f"{option('coordinates', 'metres')}, or 'km'."
        )
    return "metres"


def _could_be_degrees(columns: Iterable[tuple[FloatArray, BoolArray]]) -> bool:
    """Whether most points lie within ±180, or all within a unit or two of each other."""
    points = np.column_stack([values for values, _ in columns])
    points = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    if not points.any():
        return False
    huddled = np.abs(points).max() <= 360 and 0 < np.ptp(points, axis=0).max() < 2
    return bool(huddled or (np.abs(points) <= 180).all(axis=1).mean() > 0.5)


def fraction_columns(table: Table, column: int, axis: str) -> dict[str, int]:
    """The minutes and seconds that go with a column of whole degrees. `axis` is lat or lon."""
    found: dict[str, int] = {}
    for part, words in _PARTS.items():
        # Named after the axis, or else next in line, as in "lat, min, sec, lon, min, sec".
        named = table.matching(f".*(?:{AXIS_STEMS[axis]})(?:{PLACE_WORDS})*(?:{words})", CONSTANT)
        following = [i for i in table.matching(words, CONSTANT) if i == column + len(found) + 1]
        if not (columns := [i for i in named + following if i != column]):
            break
        found[part] = columns[0]
    if found and (table.values(column, parse_small_number)[0] % 1 > 0).any():
        return {}  # decimal degrees include them already
    return found


def _read_degrees(table: Table, column: int, axis: str) -> tuple[FloatArray, BoolArray]:
    """Signed decimal degrees, NaN where missing, and the rows where they cannot be read."""
    letters = "".join(side[0] for side in _SIDES[axis])
    degrees, invalid = table.values(column, partial(parse_degrees, hemispheres=letters))
    parts = fraction_columns(table, column, axis)
    for part, source in parts.items():
        values, wrong = table.values(source, parse_small_number)
        wrong |= (values < 0) | (values > 60)
        table.refuse(wrong, source, f"a number of {part} from 0 to 60")
        degrees += np.copysign(values / _PER_DEGREE[part], degrees)
        invalid |= wrong

    after = max(column, *parts.values(), 0) + 1
    if (side := _hemisphere_column(table, axis, after)) is not None:
        sign, wrong = table.values(side, partial(_sign, axis=axis))
        wrong = (wrong & ~np.isnan(degrees)) | ((sign > 0) & (degrees < 0))
        table.refuse(wrong, side, f"{' or '.join(letters.upper())}, in agreement with the sign")
        degrees, invalid = sign * np.abs(degrees), invalid | wrong
        parts["hemisphere"] = side
    elif not (degrees < 0).any():
        _warn_of_unnamed_hemisphere(table, axis, after)
    if parts:
        table.note_columns(**{f"{axis} {part}": source for part, source in parts.items()})
    return degrees, invalid


def _hemisphere_column(table: Table, axis: str, after: int) -> int | None:
    """A column of N and S, or E and W, that is named so or stands unnamed in the place `after`."""
    first, second = _SIDES[axis]
    pairs = f"{first[0]}(?:or)?{second[0]}|{first}(?:or)?{second}"
    named = table.matching(f"{pairs}|.*hemi.*|.*(?:{AXIS_STEMS[axis]}).+")
    following = [i for i in table.matching(r"|dir|direction|ref|h|column\d+") if i == after]
    for column in named + following:
        signs = _signs(table, column, axis)
        if signs and 2 * signs.count(None) <= len(signs):
            return column
    return None


def _warn_of_unnamed_hemisphere(table: Table, axis: str, column: int) -> None:
    """W may as well be a sector or WCDMA, so only the column's name can settle it."""
    if column < len(table.names) and set(_signs(table, column, axis)) in ({-1}, {-1, 1}):
        table.report.warn(
            f"the {axis} was taken as {_SIDES[axis][0]}. If {quoted(table.names[column])} gives "
            f"its hemisphere, call that column {axis}_dir."
        )


def _signs(table: Table, column: int, axis: str) -> list[float | None]:
    """What the first rows' different values would mean as hemispheres."""
    return [_sign(text, axis) for text in set(table.fields[:1000, column]) if text.strip()]


def _sign(text: str, axis: str) -> float | None:
    for sign, side in zip((1.0, -1.0), _SIDES[axis], strict=True):
        if re.fullmatch(rf"{side}|{side[0]}\.?", plain(text)):
            return sign
    return None
