"""Figures of results, sized for a two-column paper."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from comp_env._support.checks import require
from comp_env.metrics import CANDIDATE_PERCENTILES
from comp_env.studies.designing import plot_options
from comp_env.studies.designing.plot_options import DEFAULT_PANELS, PlotOptions
from comp_env.studies.presenting import plot_panels
from comp_env.studies.presenting.plot_text import metric_label, setting_label
from comp_env.studies.scoring.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Marker: TypeAlias = Callable[["Axes", str], plot_panels.Legend]
"""Draws more on the panel of this metric."""

_PANEL_INCHES = (3.5, 2.7)
_TRADEOFF_INCHES = (7.0, 3.8)  # room to tell close points apart
_LEGEND_LINE_INCHES = 0.17
_STYLE = {
    "font.size": 8,
    "figure.titlesize": 9,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "hatch.linewidth": 0.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.wspace": 0.05,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def plot(
    results: Results,
    *,
    metrics: Sequence[str] = DEFAULT_PANELS,
    x: str | None = None,
    x_label: str | None = None,
    log_x: bool = False,
) -> "Figure":
    """A matplotlib figure with one panel for each metric, and 95% intervals. Needs `plots`.

    Args:
        results: of an evaluation or a study.
        metrics: any score, like "edge_rate", or its gain, like "edge_rate_gain"; "tradeoff",
            "rank_shares" or "candidates". Under file traffic the default is the files' scores.
        x: the grid's setting along the x axis; by default its first. The others make more lines.
        x_label: in place of that setting's own.
        log_x: whether the x axis is logarithmic.
    """
    configs = [row.config for row in results.rows]
    metrics = plot_options.default_panels(*configs) if metrics is DEFAULT_PANELS else metrics
    return draw(results, PlotOptions(metrics=metrics, x=x, x_label=x_label, log_x=log_x))


def draw(results: Results, options: PlotOptions, mark: Marker | None = None) -> "Figure":
    if not results.rows:
        raise ValueError("There is nothing to plot: no drop finished.")
    grid = {name: [row.point[name] for row in results.rows] for name in results.rows[0].point}
    options.check_against(grid, [row.config for row in results.rows])
    columns = min(len(options.metrics), 2 if len(options.metrics) == 4 else 3)
    lines = math.ceil(len(options.metrics) / columns)
    inches = _TRADEOFF_INCHES if "tradeoff" in options.metrics else _PANEL_INCHES
    width, height = inches[0] * columns, inches[1] * lines

    with require("matplotlib", "plots").rc_context(_STYLE):
        figure: Figure = require("matplotlib.figure", "plots").Figure(layout="constrained")
        legend: plot_panels.Legend = {}
        for index, metric in enumerate(options.metrics, start=1):
            axes = figure.add_subplot(lines, columns, index)
            entries = _draw_panel(axes, results, metric, options, options.axis(grid))
            entries |= mark(axes, metric) if mark else {}
            if metric not in ("rank_shares", "candidates") or len(options.metrics) == 1:
                legend |= entries
            elif entries:  # its bars differ from the others' lines, so their legend is above it
                above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
                height += _write_legend(axes, entries, inches[0], fontsize=6, **above)
        if len(legend) > 1:
            height += _write_legend(figure, legend, width, loc="outside lower center")
        if results.title:
            title = textwrap.wrap(results.title, int(14 * width))
            figure.suptitle("\n".join(title), parse_math=False)
            height += _LEGEND_LINE_INCHES * len(title)
        figure.set_size_inches(width, height)
    return figure


def plot_files(
    results: Results, options: PlotOptions, mark: Marker | None = None
) -> dict[str, bytes]:
    """The figure as PNG and PDF, by file name. The same results give the same bytes."""
    figure, files = draw(results, options, mark), {}
    with require("matplotlib", "plots").rc_context(_STYLE):
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            figure.savefig(buffer := io.BytesIO(), format=kind, dpi=200, metadata=metadata)
            files[f"plot.{kind}"] = buffer.getvalue()
    return files


def _draw_panel(
    axes: "Axes", results: Results, metric: str, options: PlotOptions, x: str | None
) -> plot_panels.Legend:
    rows = results.rows
    if metric == "tradeoff":
        return plot_panels.draw_tradeoff(axes, rows)
    if metric == "rank_shares":
        ranks = range(1, max(row.settings["ue_antennas"] for row in rows) + 1)
        axes.set(xlabel="Rank (streams to one UE)", ylabel="Share of transmissions (%)")
        return plot_panels.draw_breakdown(axes, rows, {f"{n}": f"rank_{n}_share" for n in ranks})
    if metric == "candidates":
        groups = {f"{n}th": f"candidates_p{n}" for n in CANDIDATE_PERCENTILES}
        axes.set(xlabel="Percentile over drops", ylabel="Candidates (clusters)")
        return plot_panels.draw_breakdown(axes, rows, groups | {"full search": "full_search"})

    axes.set_ylabel(metric_label(metric, results.reference), parse_math=False)
    if x is not None:
        axes.set_xlabel(options.x_label or setting_label(x), parse_math=not options.x_label)
    if metric.endswith("_gain"):
        axes.axhline(0, color="0.4", linewidth=0.7)
    if x is not None and plot_options.places(x, [row.point[x] for row in rows]):
        return plot_panels.draw_curves(axes, rows, metric, x, options.log_x)
    return plot_panels.draw_rate_bars(axes, rows, metric, x)


def _write_legend(
    owner: "Axes | Figure", entries: plot_panels.Legend, width: float, **options: Any
) -> float:
    """In as many columns as fit. Returns its height; both are in inches."""
    fitting = max(1, int(width / (0.6 + 0.062 * max(map(len, entries)))))
    lines = math.ceil(len(entries) / fitting)
    options["ncols"] = math.ceil(len(entries) / lines)
    # Texts are set afterwards: matplotlib would hide "_a" and read "$a$" as mathematics.
    legend = owner.legend(list(entries.values()), ["-"] * len(entries), **options)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
    return _LEGEND_LINE_INCHES * (lines + 0.5)
