"""Choosing the part of a site list to simulate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from comp_env._support.checks import real_number, whole_number
from comp_env._support.types import BoolArray, FloatArray
from comp_env.networks.readers.report import option
from comp_env.networks.readers.tables.positions import Positions
from comp_env.networks.readers.tables.table import Table

MAX_CELLS = 2000
MAX_RADIUS_M = 100_000.0


@dataclass(frozen=True)
class Region:
    """The user's choice, checked. Points are (lat, lon) or (x, y), as the file has them."""

    area: Sequence[float] | None
    near: Sequence[float] | None
    nearest: int | None
    radius_m: float | None

    def __post_init__(self) -> None:
        _check_numbers("area", self.area, 4, "two opposite corners: lat, lon, lat, lon")
        _check_numbers("near", self.near, 2, "a point: lat, lon")
        if self.nearest is not None:
            whole_number("nearest", self.nearest, 1, MAX_CELLS)
        if self.radius_m is not None:
            real_number("radius_m", self.radius_m, 0.0, MAX_RADIUS_M)
        if self.near is not None and self.nearest is None and self.radius_m is None:
            raise ValueError(f"near needs {option('nearest')} or {option('radius_m')} as well.")

    def crop(self, table: Table, positions: Positions) -> tuple[Positions, FloatArray]:
        """Keep the rows within the area and the radius. Also gives their distances from `near`."""
        if self.area is not None:
            corners = np.array([_point(positions, self.area[i : i + 2], "area") for i in (0, 2)])
            positions = _keep(table, positions, _between(positions, corners), "area")
        if self.nearest is None and self.radius_m is None:
            return positions, np.zeros(len(table))

        centre = positions.central() if self.near is None else _point(positions, self.near, "near")
        distances = positions.distances_m(centre)
        if distances.min() > MAX_RADIUS_M:
            raise table.report.error(
                f"the nearest cell is {distances.min() / 1000:,.0f} km from "
                f"{option('near', positions.written(centre))}. {_whereabouts(positions)}"
            )
        table.report.add("Centre", "{}, {}".format(*positions.written(centre)))
        inside = distances <= (np.inf if self.radius_m is None else self.radius_m)
        return _keep(table, positions, inside, "radius_m"), distances[inside]


def check_extent(table: Table, positions: Positions) -> None:
    distances = positions.distances_m(positions.central())
    if distances.max() > MAX_RADIUS_M:
        raise table.report.error(
            f"its {len(table):,} cells are not one network: row {table.numbers[distances.argmax()]}"
            f" is {distances.max() / 1000:,.0f} km from the central one, and the limit is "
            f"{MAX_RADIUS_M / 1000:g} km. {how_to_choose(positions)}"
        )


def how_to_choose(positions: Positions) -> str:
    return (
        f"Choose some with {option('where')}, {option('area')}, or "
        f"{option('near', positions.written(positions.central()))} and {option('nearest', 30)}."
    )


def _check_numbers(field: str, value: Sequence[float] | None, count: int, form: str) -> None:
    if value is None:
        return
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != count:
        raise ValueError(f"{field} must be {form} (x, y for a file in metres), not {value!r}.")
    for number in value:
        real_number(f"Each number of {field}", number, -1e8, 1e8)


def _point(positions: Positions, written: Sequence[float], field: str) -> FloatArray:
    point = positions.point(*written)
    if positions.unit == "degrees" and (np.abs(point) > (180, 90)).any():
        raise ValueError(
            f"{option(field)} takes the latitude, then the longitude, not {tuple(written)}."
        )
    return point


def _between(positions: Positions, corners: FloatArray) -> BoolArray:
    low, high = corners.min(axis=0), corners.max(axis=0)
    inside = (positions.points >= low) & (positions.points <= high)
    if positions.unit == "degrees" and high[0] - low[0] > 180:  # the short way crosses 180°
        inside[:, 0] = (positions.points[:, 0] <= low[0]) | (positions.points[:, 0] >= high[0])
    return np.asarray(inside.all(axis=1))


def _keep(table: Table, positions: Positions, inside: BoolArray, field: str) -> Positions:
    if not inside.any():
        raise table.report.error(f"no cell is within {option(field)}. {_whereabouts(positions)}")
    table.leave_out(~inside, f"not within {field}", expected=True)
    return positions[inside]


def _whereabouts(positions: Positions) -> str:
    order = "lat, lon" if positions.unit == "degrees" else "x, y"
    return f"The cells lie around ({order}) = {positions.written(positions.central())}."
