"""A drop's map in pixels: all that stays the same from block to block."""

import numpy as np
from scipy.spatial import KDTree

from comp_env._support.types import ComplexArray
from comp_env.rendering.marks import NUMBERED_SIDE
from comp_env.rendering.placement import Ground, as_pairs, place, spacing
from comp_env.simulation.simulator import Simulator

SIDE = 480
"""A map's width and height."""

_MARGIN = 6
_WRAPAROUND_MARGIN = 26  # for the links that leave the map
_SPREADING_ROUNDS = 12


class Chart:
    """Points are pixels from the map's top left corner, right + j·down.

    Symbols are moved by a few pixels, so that none hides another.
    """

    def __init__(self, simulator: Simulator) -> None:
        layout = simulator.drop.layout
        sites, centres, ues, outside, shifts = place(simulator.gain, layout)
        shown = np.concatenate([*Ground(centres, outside).sectors, sites, ues])
        low = complex(shown.real.min(), shown.imag.min())
        size = complex(shown.real.max(), shown.imag.max()) - low
        margin = _WRAPAROUND_MARGIN if len(shifts) else _MARGIN
        scale = (SIDE - 2 * margin) / max(size.real, size.imag)

        def pixels(points: ComplexArray) -> ComplexArray:
            return np.asarray(scale * (points - low - size / 2).conj() + SIDE / 2 * (1 + 1j))

        sites, centres = pixels(sites), pixels(centres)
        stem = np.abs(centres - sites)
        side = _badge_side(centres)
        # Near enough to its site to be seen to stand there, yet clear of the site's other badges.
        wanted = np.clip(0.55 * stem, 0.8 * side, 1.6 * side)
        badges = _spread(sites + (centres - sites) * wanted / np.maximum(stem, 1e-9), side + 2)
        self.sites = sites  # (bs,), where each stands
        self.badges = badges  # (bs,), where each is drawn: within its sector, off its site
        self.ues = clear_of(pixels(ues), badges, 0.8 * side)  # (ue,), out from under the badges
        self.shifts: ComplexArray = scale * shifts.conj()  # of the wraparound; empty without one
        self.ground = Ground(centres, pixels(outside))
        self.badge_side = side
        self.metres_per_pixel = None if layout is None else 1 / scale  # None for a schematic


def _badge_side(centres: ComplexArray) -> float:
    """A third of a typical sector's width, and on a small network enough to hold a number."""
    least = NUMBERED_SIDE if len(centres) <= 40 else 6
    return float(np.clip(np.median(spacing(centres, centres)) / 3, least, 19))


def _spread(points: ComplexArray, gap: float) -> ComplexArray:
    """The points, with each pair pushed apart until squares of side `gap` on them hardly meet."""
    points = points.copy()
    for _ in range(_SPREADING_ROUNDS):
        a, b = KDTree(as_pairs(points)).query_pairs(gap, p=np.inf, output_type="ndarray").T
        push = _way_out(points[a] - points[b], gap) / 3
        np.add.at(points, a, push)
        np.add.at(points, b, -push)
    return points


def clear_of(points: ComplexArray, obstacles: ComplexArray, gap: float) -> ComplexArray:
    """The points, moved out of the square that reaches `gap` from the nearest obstacle."""
    _, nearest = KDTree(as_pairs(obstacles)).query(as_pairs(points), p=np.inf)
    return np.asarray(points + _way_out(points - obstacles[nearest], gap))


def _way_out(offset: ComplexArray, gap: float) -> ComplexArray:
    """The move along each offset that brings its larger coordinate up to `gap`; 0 if it is."""
    offset = np.where(offset == 0, 1e-6, offset)
    extent = np.maximum(np.abs(offset.real), np.abs(offset.imag))
    return np.asarray(offset * np.maximum(gap / extent - 1, 0))
