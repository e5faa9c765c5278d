"""Where a drop's sectors and UEs go on a map, before it is scaled to pixels.

A drop without a layout gets a schematic: a stand-in for positions, from the gains alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree, Voronoi

from comp_env._support.types import BoolArray, ComplexArray, FloatArray, Gains
from comp_env.networks.base import Layout

_SIXTH = np.exp(1j * np.pi / 3)
_GOLDEN_TURN = np.exp(1j * np.pi * (3 - np.sqrt(5)))
_NEIGHBOURS = 6
_SCALING_ROUNDS = 30
_FENCE_SIDES = np.exp(2j * np.pi * np.arange(16) / 16)


class Placement(NamedTuple):
    """Points east + j·north: in metres, or without a layout in no unit."""

    sites: ComplexArray  # (bs,), where each stands
    centres: ComplexArray  # (bs,), of its sector
    ues: ComplexArray  # (ue,)
    outside: ComplexArray  # points that no BS owns, and that end the outer sectors
    shifts: ComplexArray  # of the wraparound, if there is one


def place(gain: Gains, layout: Layout | None) -> Placement:
    if layout is None:
        bss, ues, outside = schematic(gain)
        return Placement(bss, bss, ues, outside, np.empty(0, dtype=complex))

    ues = _points("ue_positions", layout.ue_positions, gain.shape[0])
    sites = _points("bs_positions", layout.bs_positions, gain.shape[1])
    shifts = _points("wraparound", layout.wraparound, len(layout.wraparound))
    shifts = np.unique(np.concatenate([shifts, -shifts]).round(6))
    shifts = shifts[shifts != 0]

    # A third of the way to the next site, along the boresight: on the grid, the hexagon's centre.
    masts = np.unique(sites.round(3))
    reach = spacing(sites.round(3), np.concatenate([masts, *(masts + s for s in shifts)])) / 3
    reach[np.isinf(reach)] = max(np.abs(ues - sites[0]).max() / 2, 1.0)  # a single site
    centres = sites + reach * _bearings(sites, layout.bs_azimuths_deg)

    copies = (centres + shifts[:, None]).ravel()
    enclosed = np.concatenate([sites, centres, ues])
    margin = 2 * reach.max() if len(shifts) else np.abs(enclosed - enclosed.mean()).max() / 25
    outside = np.concatenate([copies, fence(centres, enclosed, max(margin, reach.min()))])
    return Placement(sites, centres, ues, outside, shifts)


def _bearings(sites: ComplexArray, azimuths_deg: FloatArray | None) -> ComplexArray:
    """Each boresight, or 0 for none. BSs that would coincide are set a little apart."""
    azimuths = np.full(len(sites), np.nan) if azimuths_deg is None else np.asarray(azimuths_deg)
    if azimuths.shape != sites.shape:
        raise ValueError(
            f"The layout's bs_azimuths_deg must have shape {sites.shape}, not {azimuths.shape}."
        )
    aimed = np.isfinite(azimuths)
    bearings = aimed * 1j * np.exp(-1j * np.radians(np.where(aimed, azimuths, 0)))
    alike = np.column_stack([sites.round(3), bearings.round(3)])
    _, group, sizes = np.unique(alike, axis=0, return_inverse=True, return_counts=True)
    for index in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(group.ravel() == index)
        turns = np.exp(2j * np.pi * np.arange(len(members)) / len(members))
        first = bearings[members[0]]
        bearings[members] = first * (1 + 0.4j * turns) if aimed[members[0]] else 0.6 * turns
    return np.asarray(bearings)


def _points(field: str, pairs: ArrayLike, count: int) -> ComplexArray:
    array = np.asarray(pairs, dtype=float)
    if (count and array.shape != (count, 2)) or not np.isfinite(array).all():
        raise ValueError(
            f"The layout's {field} must be finite metres east and north, of shape ({count}, 2); "
            f"it has shape {array.shape}. Give the drop no layout if positions are unknown."
        )
    return np.asarray(array.reshape(count, 2) @ np.array([1, 1j]))


class Ground:
    """The Voronoi cells of the sectors' centres, bounded by those of points that no BS owns."""

    sectors: list[ComplexArray]  # each BS's corners
    borders: list[tuple[int, int, complex, complex]]  # two BSs, and their border's ends

    def __init__(self, centres: ComplexArray, outside: ComplexArray) -> None:
        """`outside` must enclose `centres`, or an outer sector would have no end."""
        points = as_pairs(np.concatenate([centres, outside]))
        diagram = Voronoi(points)
        corners = diagram.vertices @ np.array([1, 1j])
        regions = (diagram.regions[i] for i in diagram.point_region[: len(centres)])
        self.sectors = [_in_turn(corners[region]) for region in regions]
        ridges = zip(diagram.ridge_points, diagram.ridge_vertices, strict=True)
        self.borders = [
            (int(a), int(b), corners[start], corners[end])
            for (a, b), (start, end) in ridges
            if max(a, b) < len(centres)
        ]
        self._nearest = KDTree(points)

    def holds(self, points: ComplexArray) -> BoolArray:
        """Which of the points lie in a sector."""
        return np.asarray(self._nearest.query(as_pairs(points))[1] < len(self.sectors))


def fence(centres: ComplexArray, enclosed: ComplexArray, margin: float) -> ComplexArray:
    """Points that end the ground at a convex outline, `margin` beyond all of `enclosed`.

    They are the centres' mirror images in the outline's sides, so each side becomes a border.
    """
    side = (enclosed[:, None] / _FENCE_SIDES).real.max(axis=0) + margin
    depth = side - (centres[:, None] / _FENCE_SIDES).real
    return np.asarray(centres[:, None] + 2 * depth * _FENCE_SIDES).ravel()


def spacing(points: ComplexArray, others: ComplexArray) -> FloatArray:
    """Each point's distance to the nearest of `others`, which holds the point itself once."""
    return np.ravel(KDTree(as_pairs(others)).query(as_pairs(points), k=[2])[0])


def as_pairs(points: ComplexArray) -> FloatArray:
    return np.column_stack([points.real, points.imag])


def _in_turn(corners: ComplexArray) -> ComplexArray:
    return np.asarray(corners[np.argsort(np.angle(corners - corners.mean()))])


def schematic(gain: Gains) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """BSs on a honeycomb of pitch 1, near those that share their UEs, and UEs around anchors.

    Returns the BSs, the UEs, and the empty places that enclose the BSs.
    """
    bss = gain.shape[1]
    places = _honeycomb(rings=int(np.sqrt(bss / 2)) + 3)
    wanted = _embedded(_distances(gain))
    _, taken = linear_sum_assignment(np.abs(wanted[:, None] - places[:bss]) ** 2)
    return places[taken], _around_anchors(gain, places[taken]), places[bss:]


def _honeycomb(rings: int) -> ComplexArray:
    """Lattice points, nearest to the origin first."""
    steps = np.arange(-rings, rings + 1)
    points = (steps[:, None] + _SIXTH * steps).ravel()
    return np.asarray(points[np.lexsort((np.angle(points), np.abs(points).round(6)))])


def _distances(gain: Gains) -> FloatArray:
    """(bs, bs): short between BSs that the same UEs hear well, and summed along chains of such."""
    heard = np.sqrt(gain / np.maximum(gain.max(axis=1, keepdims=True), np.finfo(float).tiny))
    heard /= np.maximum(np.linalg.norm(heard, axis=0), np.finfo(float).tiny)
    likeness = heard.T @ heard
    # Beyond a BS's few neighbours, likeness is shadowing more than distance.
    near = np.argsort(np.argsort(-likeness, kind="stable"), kind="stable") <= _NEIGHBOURS
    steps = np.where(near & (likeness > 0), 1.2 - likeness, 0)  # above 0, which means no edge
    distance = shortest_path(csr_array(steps), directed=False)
    return np.asarray(np.minimum(distance, distance[np.isfinite(distance)].max() + 1))


def _embedded(distance: FloatArray) -> ComplexArray:
    """Points about this far apart: classical scaling, then rounds that favour short distances."""
    squared = distance**2 - (distance**2).mean(axis=0)
    _, axes = np.linalg.eigh(squared - squared.mean(axis=1, keepdims=True))
    points = axes[:, 0] + 1j * axes[:, min(1, len(axes) - 1)]
    points *= distance.max() / (2 * np.abs(points).max())
    weights = 1 / (distance**2 + np.eye(len(distance)))
    for _ in range(_SCALING_ROUNDS):
        away = points[:, None] - points
        wanted = points + distance * away / np.maximum(np.abs(away), 1e-9)
        points = np.average(wanted, axis=1, weights=weights)
    return np.asarray(points)


def _around_anchors(gain: Gains, bss: ComplexArray) -> ComplexArray:
    """Each BS's UEs on a spiral in its tile, from the highest SINR outward."""
    anchor, strongest = gain.argmax(axis=1), gain.max(axis=1)
    sinr = strongest / (1 + gain.sum(axis=1) - strongest)
    ues = np.empty(len(gain), dtype=complex)
    for bs in np.unique(anchor):
        own = np.flatnonzero(anchor == bs)
        order = np.arange(len(own))
        radius = np.sqrt(0.24**2 + (0.43**2 - 0.24**2) * (order + 0.5) / len(own))
        ues[own[np.argsort(-sinr[own], kind="stable")]] = bss[bs] + radius * _GOLDEN_TURN**order
    return ues
