"""The colours of a frame."""

from typing import NamedTuple, TypeAlias

Colour: TypeAlias = tuple[int, int, int]

WHITE: Colour = (255, 255, 255)
INK: Colour = (32, 36, 44)
MUTED: Colour = (104, 110, 120)
FAINT: Colour = (224, 226, 230)
WARNING: Colour = (255, 214, 0)


def blend(start: Colour, end: Colour, share: float) -> Colour:
    """The colour that lies this share of the way from `start` to `end`."""
    red, green, blue = (round(a + share * (b - a)) for a, b in zip(start, end, strict=True))
    return red, green, blue


class Paint(NamedTuple):
    """A cluster's two colours: of its BSs, links and UEs, and of the ground that it covers."""

    strong: Colour
    tint: Colour


ALONE = Paint((84, 72, 56), (246, 238, 220))
SILENT = Paint((140, 144, 150), (208, 210, 214))
JOINT = tuple(
    Paint(strong, blend(strong, WHITE, 0.68))
    for strong in (
        (16, 98, 204),
        (226, 104, 0),
        (16, 138, 62),
        (134, 58, 204),
        (206, 28, 44),
        (0, 150, 168),
        (168, 150, 0),
        (216, 48, 160),
        (92, 164, 0),
        (52, 48, 150),
    )
)
"""For clusters of two or more BSs. Those that differ most come first, and are used most."""

CURVES: tuple[Colour, Colour] = (INK, (150, 156, 166))
"""Of the policies in the panel. They are greys, since a hue means a cluster."""
