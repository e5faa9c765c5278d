"""Dividing the ground among the BSs. A sector is the ground nearest to its centre."""

import numpy as np
from scipy.spatial import KDTree, Voronoi

from comp_env._support.types import BoolArray, ComplexArray, FloatArray

_FENCE_SIDES = np.exp(2j * np.pi * np.arange(16) / 16)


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
