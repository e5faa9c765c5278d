"""The leaderboard as Markdown tables, aligned so that they also read well in a terminal."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from comp_env.studies.report import estimate_text
from comp_env.studies.statistics import Estimate

_GAIN = "+z.2f"
_RATE_COLUMNS = {
    "cell_rate": ("Cell rate", ".2f"),
    "edge_rate": ("5th pct", ".3f"),
    "geometric_mean": ("Geo. mean", ".3f"),
}
_GAIN_COLUMNS = {
    "cell_rate_gain": ("Cell rate, %", "+z.1f"),
    "edge_rate_gain": ("5th pct, %", "+z.1f"),
    "geometric_mean_gain": ("Geo. mean, %", _GAIN),
}
_SOURCE_COLUMNS = {
    "solver_gain": ("Solver: untrained over greedy", _GAIN),
    "learned_gain": ("Learned: trained over untrained", _GAIN),
    "gain_over_long_term": ("Over long_term", _GAIN),
}


def leaderboard_text(leaderboard: Mapping[str, Any]) -> str:
    """All of what `run_leaderboard` returns."""
    legend = (
        "Rates are in bit/s/Hz. Gains are paired, over greedy unless stated, with 95% intervals. "
        "A decision's time is CPU time for one block."
    )
    return "\n\n".join([legend, *map(section_text, leaderboard["tables"])])


def section_text(table: Mapping[str, Any]) -> str:
    """One scenario: every policy's rates and gains, and then where each agent's gain comes from."""
    rows = table["rows"]
    figures = [
        [
            row["label"],
            *_cells(row, _RATE_COLUMNS, intervals=False),
            *_cells(row, _GAIN_COLUMNS),
            f"{1e3 * row['decision_seconds']:.2f}",
        ]
        for row in rows
    ]
    sources = [
        [row["label"], *_cells(row, _SOURCE_COLUMNS)]
        for row in rows
        if "learned_gain" in row["metrics"]
    ]
    headings = [*_headings(_RATE_COLUMNS), *_headings(_GAIN_COLUMNS), "Decision, ms"]
    parts = [
        f"### {table['title']}, {table['drops']} test drop{'s' * (table['drops'] > 1)}",
        _markdown([["Policy", *headings], *figures]),
        _markdown([["Geo. mean, %", *_headings(_SOURCE_COLUMNS)], *sources]),
    ]
    return "\n\n".join(parts)


def _headings(columns: Mapping[str, tuple[str, str]]) -> list[str]:
    return [heading for heading, _ in columns.values()]


def _cells(
    row: Mapping[str, Any], columns: Mapping[str, tuple[str, str]], *, intervals: bool = True
) -> list[str]:
    return [
        estimate_text(Estimate(*row["metrics"][name][: 3 if intervals else 1]), form)
        for name, (_, form) in columns.items()
    ]


def _markdown(lines: Sequence[Sequence[str]]) -> str:
    """A table whose first column is text, kept as text, and whose others are figures."""
    lines = [[_escaped(label), *figures] for label, *figures in lines]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in widths)]
    return "\n".join(
        f"| {' | '.join([label.ljust(first), *map(str.rjust, figures, widths)])} |"
        for label, *figures in [lines[0], rule, *lines[1:]]
    )


def _escaped(text: str) -> str:
    # An underscore between letters, as in long_term, is not emphasis.
    return re.sub(r"[\\`*\[\]<>|~&$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
