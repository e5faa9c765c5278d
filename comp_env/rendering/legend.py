"""What the symbols mean, for a reader who does not know the paper."""

from comp_env.rendering.canvas import Canvas
from comp_env.rendering.chart import Chart
from comp_env.rendering.marks import HIGHEST_MARKED_RANK, draw_bs, draw_link, draw_ue
from comp_env.rendering.style import ALONE, INK, JOINT, MUTED, SILENT, Paint

_SIDE = 12
_TEXT_LEFT = 58
_LINE = 16j
_UE_TEXT = (
    "A user (UE) has the colour of the",
    "cluster that serves it. Its shape is its",
    "rank, the number of streams it gets:",
)


def draw_legend(canvas: Canvas, chart: Chart) -> None:
    blue = JOINT[0]
    row = 0j
    _draw_sample(canvas, row, blue, 2)
    row = _explain(canvas, row, "A cluster: base stations (BSs)", "that serve their UEs jointly")
    if len(chart.shifts):
        draw_link(canvas, [row + 11, row + 39], _SIDE, blue.strong, wraps=True)
        draw_bs(canvas, row + 11, None, _SIDE, blue.strong)
        draw_bs(canvas, row + 39, None, _SIDE, blue.strong, copy=True)
        row = _explain(canvas, row, "A link that leaves the map", "and returns on the far side")
    for paint, text in ((ALONE, "A BS that works alone"), (SILENT, "A silent BS")):
        _draw_sample(canvas, row, paint, 1)
        row = _explain(canvas, row, text)

    for line in _UE_TEXT:
        canvas.text(row, line, 13)
        row += _LINE
    for rank in range(HIGHEST_MARKED_RANK + 1):
        at = row + 5j + 6 + 48 * rank
        draw_ue(canvas, at, rank, 19, blue.strong)
        canvas.text(at + 11, f"{rank}{'+' * (rank == HIGHEST_MARKED_RANK)}", 13, MUTED)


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
