"""The symbols that the map and its legend share."""

from collections.abc import Sequence

import numpy as np

from comp_env.rendering.canvas import Canvas
from comp_env.rendering.style import MUTED, WHITE, Colour

_UP = -1j
_RANK_SHAPES = {
    2: 1.45 * _UP * 1j ** np.arange(4),  # a diamond
    3: 1.8 * _UP * np.exp(2j * np.pi * np.arange(3) / 3),  # a triangle
    4: np.tile([2.0, 0.95], 5) * _UP * np.exp(2j * np.pi * np.arange(10) / 10),  # a star
}
HIGHEST_MARKED_RANK = max(_RANK_SHAPES)
NUMBERED_SIDE = 13
"""The smallest badge that holds two digits. Every symbol's size follows the badges' `side`."""


def draw_ue(canvas: Canvas, at: complex, rank: int, side: float, colour: Colour) -> None:
    """A speck for a UE that is not served, a dot for rank 1, and a shape for each higher rank."""
    radius = side / 5
    if rank == 0:
        canvas.disc(at, 0.36 * radius, MUTED)
        return
    for size, fill in ((radius + 1, WHITE), (radius, colour)):
        if rank == 1:
            canvas.disc(at, size, fill)
        else:
            canvas.polygon(at + size * _RANK_SHAPES[min(rank, HIGHEST_MARKED_RANK)], fill)


def draw_bs(
    canvas: Canvas, at: complex, bs: int | None, side: float, colour: Colour, *, copy: bool = False
) -> None:
    """A badge with the BS's index, if that fits. A BS's copy beyond the wraparound is hollow."""
    canvas.square(at, side + 2, WHITE)
    canvas.square(at, side, colour)
    if copy:
        canvas.square(at, side - 3, WHITE)
    if bs is not None and side >= NUMBERED_SIDE + 5 * (bs > 99):
        size = side * (0.5 if bs > 99 else 0.64)
        canvas.text(at, str(bs), size, colour if copy else WHITE, "mm")


def draw_link(
    canvas: Canvas, path: Sequence[complex], side: float, colour: Colour, *, wraps: bool
) -> None:
    """A line between badges of this side, dashed if it crosses the wraparound."""
    width = max(side / 5.5, 2)
    canvas.line(path, WHITE, width + 2)
    if wraps:
        canvas.dashes(path, colour, width)
    else:
        canvas.line(path, colour, width)
