"""What the symbols mean, for a reader who does not know the paper."""

from collections.abc import Set

from comp_env.config import Config
from comp_env.rendering import marks
from comp_env.rendering.canvas import Canvas
from comp_env.rendering.chart import Chart
from comp_env.rendering.marks import HIGHEST_MARKED_RANK, draw_bs, draw_link, draw_ue
from comp_env.rendering.style import ALONE, INK, JOINT, MUTED, SILENT, Paint

_SIDE = 12
_TEXT_LEFT = 58
_LINE = 16j
_CLUSTER_TEXT = ("A cluster: base stations (BSs)", "that serve their UEs jointly")
_UE_TEXT = (
    "A user (UE) has the colour of the",
    "cluster that serves it. Its shape is its",
    "rank, the number of streams it gets:",
)
NOTES = {
    "waiting": ("A UE whose file has waited", "for 1 block, and for 50"),
    "setup": ("A cluster that is setting up. It", "can send once its bars are full"),
    "full": ("A site whose backhaul is full,", "which slows the UEs it helps"),
    "fast": ("A fast UE: what is known of its", "channel is soon out of date"),
    "failed": ("A UE that could not decode", "what it was sent"),
}
"""The marks beyond the paper's. They are explained under the maps."""


def draw_legend(canvas: Canvas, chart: Chart, config: Config, shown: Set[str]) -> None:
    blue = JOINT[0]
    row = 0j
    if "joint" in shown:
        _draw_sample(canvas, row, blue, 2)
        row = _explain(canvas, row, *_CLUSTER_TEXT)
    if "wraps" in shown and len(chart.shifts):
        draw_link(canvas, [row + 11, row + 39], _SIDE, blue.strong, wraps=True)
        draw_bs(canvas, row + 11, None, _SIDE, blue.strong)
        draw_bs(canvas, row + 39, None, _SIDE, blue.strong, copy=True)
        row = _explain(canvas, row, "A link that leaves the map", "and returns on the far side")
    if "alone" in shown:
        _draw_sample(canvas, row, ALONE, 1)
        text = "A BS that works alone" if "joint" in shown else "A base station (BS) that sends"
        row = _explain(canvas, row, text)
    _draw_sample(canvas, row, SILENT, 1)
    row = _explain(canvas, row, "An idle BS" if config.has_files else "A silent BS")

    for line in _UE_TEXT:
        canvas.text(row, line, 13)
        row += _LINE
    highest = HIGHEST_MARKED_RANK
    if config.has_sites:
        highest = min(highest, config.ue_antennas, config.max_rank or highest)
    for rank in range(highest + 1):
        at = row + 5j + 6 + 48 * rank
        draw_ue(canvas, at, rank, 19, blue.strong)
        canvas.text(at + 11, f"{rank}+" if rank == HIGHEST_MARKED_RANK else f"{rank}", 13, MUTED)


def draw_note(canvas: Canvas, row: complex, name: str, side: float) -> None:
    blue, middle = JOINT[0].strong, row + 8j
    if name == "waiting":
        for at, blocks in ((middle + 7, 1), (middle + 35, 50)):
            canvas.ring(at, marks.wait_radius(blocks, side), INK)
            draw_ue(canvas, at, 0, side, INK)
    elif name == "setup":
        draw_link(canvas, [row + 11, row + 39], _SIDE, blue, wraps=False, thin=True)
        for badge in (row + 11, row + 39):
            marks.draw_progress(canvas, badge, 0.5, _SIDE, blue)
            draw_bs(canvas, badge, None, _SIDE, ALONE.strong)
    elif name == "full":
        marks.draw_full(canvas, middle + 25, 19)
    elif name == "failed":
        draw_ue(canvas, middle + 25, 1, 19, blue)
        marks.draw_failed(canvas, middle + 25, 19)
    else:
        marks.draw_fast(canvas, middle + 32, 19, blue)
        draw_ue(canvas, middle + 32, 1, 19, blue)
    _explain(canvas, row, *NOTES[name])


def _draw_sample(canvas: Canvas, row: complex, paint: Paint, bss: int) -> None:
    canvas.polygon([row + corner for corner in (-10j, 50 - 10j, 50 + 10j, 10j)], paint.tint)
    badges = [row + 11, row + 39] if bss == 2 else [row + 25]
    draw_link(canvas, badges, _SIDE, paint.strong, wraps=False)
    for badge in badges:
        draw_bs(canvas, badge, None, _SIDE, paint.strong)


def _explain(canvas: Canvas, row: complex, *lines: str) -> complex:
    """Write beside a sample, and return where the next row goes."""
    for index, line in enumerate(lines):
        canvas.text(row + _TEXT_LEFT + index * _LINE, line, 13, INK)
    return row + len(lines) * _LINE + 10j
