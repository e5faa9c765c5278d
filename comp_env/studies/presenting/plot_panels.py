"""The kinds of panel. Rows differ in marker, dashes or hatching, so colour is never needed."""

import itertools
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from comp_env._support.types import FloatArray
from comp_env.metrics import task_scores
from comp_env.studies.designing.plot_options import places
from comp_env.studies.designing.policies import steered_exponent
from comp_env.studies.presenting.plot_text import metric_label, point_label, tick_label
from comp_env.studies.scoring.intervals import Estimate
from comp_env.studies.scoring.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers tell apart.
_COLOURS = ("#000000", "#E69F00", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#56B4E9")
_FILLS = ("#FFFFFF", "#F3CF80", "#66C5AB", "#2A86BC", "#E69E66", "#E0AFCA", "#BBE1F6")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "p", "d", "x", "h")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_HATCHES = ("", "////", "....", "", "xxxx", "\\\\\\\\", "----", "||||", "++++")
_USUAL_STYLES = {"SCP": 0, "ISC": 1, "SC": 2, "DC": 3, "greedy": 3, "sticky": 2, "exact": 5}
_MAX_TICKS = 9
_LETTERS_ACROSS = 45

Legend = dict[str, Any]
"""Entries by their text."""


def draw_curves(axes: "Axes", rows: Sequence[Row], metric: str, x: str, log_x: bool) -> Legend:
    """A line along `x` for each label and each combination of the grid's other settings."""
    styles = _styles(row.label for row in rows)
    variants = list(dict.fromkeys(_variant(row, x) for row in rows))
    legend, place = {}, places(x, [row.point[x] for row in rows], log_x)
    for name, line in _lines(rows, metric, x).items():
        who, which = styles[line[0].label], variants.index(_variant(line[0], x))
        line.sort(key=lambda row: place[row.point[x]])
        values, errors = values_and_errors([row[metric] for row in line])
        # Where x has no effect, the line is one result: mark its ends only.
        flat = len({row.key for row in line}) == 1 and np.ptp(values) == 0
        every = max(len(line) - 1, 1) if flat else 1
        legend[name] = axes.errorbar(
            [place[row.point[x]] for row in line],
            values,
            errors,
            color=_cycle(_COLOURS, who),
            marker=_cycle(_MARKERS, who),
            markerfacecolor="white" if which % 2 else _cycle(_COLOURS, who),
            linestyle=_cycle(_DASHES, which if len(variants) > 1 else who),
            markevery=every,
            errorevery=every,
            elinewidth=0.6,
            capsize=2,
            capthick=0.6,
        )
    if log_x:
        axes.set_xscale("log")
        axes.tick_params(axis="x", which="minor", labelbottom=False, bottom=None not in place)
    ticks = list(place.values())
    texts = ["no limit" if value is None else tick_label(at) for value, at in place.items()]
    if None in place or _spaced(np.log(ticks) if log_x else np.array(ticks), texts):
        axes.set_xticks(ticks, texts)
    elif log_x:
        axes.xaxis.set_major_formatter("{x:g}")
    elif all(tick % 1 == 0 for tick in ticks):
        axes.locator_params(axis="x", integer=True)
    return legend


def draw_tradeoff(axes: "Axes", rows: Sequence[Row]) -> Legend:
    """The mean against the 5th percentile. A line joins the exponents of one `Steered` rule."""
    x, y, *_ = (s.name for s in task_scores(*(row.config for row in rows)) if not s.objective)
    axes.set(xlabel=metric_label(x, ""), ylabel=metric_label(y, ""))
    rows = [row for row in rows if row.metrics.get(x, [None])[0] is not None]
    legend, curves = {}, defaultdict(list)
    for index, row in enumerate(rows):
        (xs, x_error), (ys, y_error) = (values_and_errors([row[name]]) for name in (x, y))
        style = {"color": _cycle(_COLOURS, index), "marker": _cycle(_MARKERS, index)}
        point = axes.errorbar(xs, ys, y_error, x_error, linestyle="none", elinewidth=0.6, **style)
        legend[_name(row)] = point[0]
        if (exponent := steered_exponent(row.policy)) is not None:
            curves[row.config].append((exponent, *xs, *ys))
    for curve in curves.values():
        axes.plot(*np.transpose(sorted(curve))[1:], ":", color="0.5", zorder=1)
    return legend


def draw_rate_bars(axes: "Axes", rows: Sequence[Row], metric: str, x: str | None) -> Legend:
    """Bars side by side for each value of `x`, or one for each label if there is no grid."""
    bars = {
        name: {tick_label(row.point[x]) if x else name: row[metric] for row in line}
        for name, line in _lines(rows, metric, x).items()
    }
    legend = _draw_bars(axes, bars, _styles(_name(row, x) for row in rows))
    return legend if x else {}


def draw_breakdown(axes: "Axes", rows: Sequence[Row], metrics: Mapping[str, str]) -> Legend:
    """A group of bars for each of `metrics`, which maps names on the axis to metrics."""
    bars = {
        _name(row): {name: row[metric] for name, metric in metrics.items() if metric in row.metrics}
        for row in rows
    }
    return _draw_bars(axes, bars, _styles(bars), figures=len(bars) * len(metrics) <= 16)


def _draw_bars(
    axes: "Axes",
    bars: Mapping[str, Mapping[str, Estimate]],
    styles: Mapping[str, int],
    *,
    figures: bool = False,
) -> Legend:
    """`bars[name][group]` is one bar. With `figures`, each has its value on top."""
    groups = list(dict.fromkeys(group for each in bars.values() for group in each))
    members = {group: [name for name in bars if group in bars[name]] for group in groups}
    width = 0.8 / max(map(len, members.values()), default=1)
    legend = {}
    for name, estimates in bars.items():
        places = [
            groups.index(group) + width * (members[group].index(name) - len(members[group]) / 2)
            for group in estimates
        ]
        values, errors = values_and_errors(list(estimates.values()))
        legend[name] = axes.bar(
            places,
            values,
            width,
            align="edge",
            yerr=errors,
            color=_cycle(_FILLS, styles[name]),
            hatch=_cycle(_HATCHES, styles[name]),
            edgecolor="black",
            linewidth=0.6,
            error_kw={"elinewidth": 0.8, "capsize": 2},
        )
        if figures:
            texts = [f"{value:,.0f}" if value >= 100 else f"{value:.1f}" for value in values]
            axes.bar_label(legend[name], texts, padding=4, fontsize=7, rotation=90 * (width < 0.3))
    _name_groups(axes, groups)
    axes.margins(y=0.15 if figures else 0.05)
    axes.grid(False, axis="x")
    return legend


def _name_groups(axes: "Axes", names: Sequence[str]) -> None:
    """In up to three lines where each name then fits its share of the axis, or else slanted."""
    room = max(_LETTERS_ACROSS // max(len(names), 1), 1)
    wrapped = [textwrap.wrap(name, room, break_long_words=False) for name in names]
    if all(len(lines) <= 3 and all(len(line) <= room for line in lines) for lines in wrapped):
        axes.set_xticks(range(len(names)), list(map("\n".join, wrapped)), parse_math=False)
    else:
        axes.set_xticks(range(len(names)), names, parse_math=False, rotation=30, ha="right")


def _lines(rows: Sequence[Row], metric: str, x: str | None) -> dict[str, list[Row]]:
    """Rows by their name, a label at a time. The reference has no gain over itself to show."""
    labels = list(dict.fromkeys(row.label for row in rows))
    lines: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: labels.index(row.label)):
        is_reference = row.reference is None or row.reference.label == row.label
        if metric in row.metrics and not (metric.endswith("_gain") and is_reference):
            lines.setdefault(_name(row, x), []).append(row)
    return lines


def _styles(names: Iterable[str]) -> dict[str, int]:
    """A style for each name. Schemes and reference policies keep theirs wherever it is free."""
    names = list(dict.fromkeys(names))
    taken: dict[str, int] = {}
    for name, style in _USUAL_STYLES.items():
        if name in names and style not in taken.values():
            taken[name] = style
    free = (style for style in itertools.count() if style not in taken.values())
    return {name: taken[name] if name in taken else next(free) for name in names}


def _variant(row: Row, x: str | None) -> str:
    return point_label({name: value for name, value in row.point.items() if name != x})


def _name(row: Row, x: str | None = None) -> str:
    """Its label, and the grid's values other than that of `x`."""
    return f"{row.label}, {variant}" if (variant := _variant(row, x)) else row.label


def values_and_errors(estimates: Sequence[Estimate]) -> tuple[FloatArray, list[list[float]]]:
    """What is None becomes NaN, and is not drawn."""
    values, low, high = np.array(estimates, dtype=float).T
    return values, np.abs([values - low, high - values]).tolist()


def _spaced(ticks: FloatArray, texts: Sequence[str]) -> bool:
    """Whether there is room for a label at each."""
    needed = np.ptp(ticks) * (max(map(len, texts)) + 0.5) / _LETTERS_ACROSS
    return len(ticks) <= _MAX_TICKS and bool((np.diff(ticks) >= needed).all())


def _cycle(styles: Sequence[Any], index: int) -> Any:
    return styles[index % len(styles)]
