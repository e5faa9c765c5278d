"""A whole frame: a map for each policy, then the panel and the legend."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from comp_env.rendering import panel
from comp_env.rendering.canvas import Canvas, fitted
from comp_env.rendering.chart import SIDE, Chart
from comp_env.rendering.legend import NOTES, draw_legend, draw_note
from comp_env.rendering.map import Hues, draw_map
from comp_env.rendering.snapshot import Snapshot
from comp_env.rendering.style import MUTED

if TYPE_CHECKING:
    from PIL.Image import Image

# The sums are multiples of 16, as video codecs like them.
_HEIGHT = 544
_MAP_PITCH = SIDE + 16
_PANEL_PITCH = 256
_NOTE_WIDTH, _NOTE_HEIGHT = _MAP_PITCH // 2, 48
_MAP_CORNER = 8 + 38j
_LEGEND_CORNER = 314j
_FOOT = _HEIGHT - 13
_SCHEMES = {
    "dc": "dynamic clusters",
    "scp": "no cooperation",
    "isc": "a cluster for each site",
    "sc": "static clusters",
    "full": "full cooperation",
}


def draw_frame(
    chart: Chart, snapshots: Sequence[Snapshot], labels: Sequence[str], hues: Sequence[Hues]
) -> "Image":
    """One moment of one drop under each labelled policy. A label may be empty."""
    config, shown = snapshots[0].config, {mark for each in snapshots for mark in each.marks}
    width = len(snapshots) * _MAP_PITCH + _PANEL_PITCH
    columns = width // _NOTE_WIDTH
    # The settings alone fix the size, so that frames of different drops can be stacked.
    noted = config.has_files, config.setup_blocks, config.backhaul_mbps, config.fast_ue_share
    notes = sum(map(bool, noted)) + config.has_link
    canvas = Canvas(width, _HEIGHT + _NOTE_HEIGHT * math.ceil(notes / columns))
    for index, (snapshot, label) in enumerate(zip(snapshots, labels, strict=True)):
        canvas.origin = index * _MAP_PITCH
        left = 12 + 20j
        if len(snapshots) > 1:
            panel.draw_key(canvas, left, index)
            left += 32
        canvas.text(left, _title(label, snapshot.config.scheme), 17)
        canvas.text(SIDE + 21j, _progress(snapshot), 13, MUTED, "rm")
        canvas.origin += _MAP_CORNER
        draw_map(canvas, chart, snapshot, hues[index])

    canvas.origin = 0j
    _draw_scale(canvas, chart)
    for index, name in enumerate(name for name in NOTES if name in shown):
        row, column = divmod(index, columns)
        at = complex(10 + column * _NOTE_WIDTH, _HEIGHT + 14 + row * _NOTE_HEIGHT)
        draw_note(canvas, at, name, chart.badge_side)
    canvas.origin = len(snapshots) * _MAP_PITCH + 10
    panel.draw_panel(canvas, snapshots)
    canvas.origin += _LEGEND_CORNER
    draw_legend(canvas, chart, config, shown)
    return canvas.finish()


def _title(label: str, scheme: str) -> str:
    kind = _SCHEMES[scheme]
    return f"{fitted(label, 17, 160)}: {kind}" if label else kind.capitalize()


def _progress(snapshot: Snapshot) -> str:
    sent = snapshot.blocks_sent
    return f"block {sent:,} of {snapshot.config.blocks:,}" if sent else "nothing sent yet"


def _draw_scale(canvas: Canvas, chart: Chart) -> None:
    left = 12 + _FOOT * 1j
    if chart.metres_per_pixel is None:
        text = "No positions are known. BSs that the same UEs hear are drawn close together."
        canvas.text(left, text, 13, MUTED)
        return
    longest = 100 * chart.metres_per_pixel
    steps = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(longest))
    metres = steps[steps <= longest].max(initial=steps[0])
    right = left + metres / chart.metres_per_pixel
    canvas.line([left - 4j, left, right, right - 4j], MUTED)
    text = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    canvas.text(right + 6 - 1j, text, 12, MUTED)
