"""The leaderboard as Markdown tables, aligned so that they also read well in a terminal."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from tabulate import tabulate

from comp_env import metrics
from comp_env.studies.scoring.intervals import Estimate
from comp_env.studies.scoring.report import estimate_text

_SOURCES = {
    "Solver: untrained over greedy": "solver_gain",
    "Learned: trained over untrained": "learned_gain",
    "Over long_term": "gain_over_long_term",
}


def leaderboard_text(leaderboard: Mapping[str, Any]) -> str:
    """All of what `run_leaderboard` returns."""
    legend = (
        f"Rates are in {_scores(leaderboard['tables'][0])[0].unit}. Gains are paired, over greedy "
        "unless stated, with 95% intervals. A decision's time is CPU time for one block."
    )
    return "\n\n".join([legend, *map(section_text, leaderboard["tables"])])


def section_text(table: Mapping[str, Any]) -> str:
    """One scenario: every policy's rates and gains, and then where each agent's gain comes from."""
    rows, scores = table["rows"], _scores(table)
    figures = {each.heading: _column(rows, each.name, f".{each.decimals}f", 1) for each in scores}
    for each in scores:
        form = f"+z.{1 + each.objective}f"
        figures[f"{each.heading}, %"] = _column(rows, f"{each.name}_gain", form)
    figures["Decision, ms"] = [f"{1e3 * row['decision_seconds']:.2f}" for row in rows]
    agents = [row for row in rows if "learned_gain" in row["metrics"]]
    sources = {heading: _column(agents, name, "+z.2f") for heading, name in _SOURCES.items()}
    objective = next(each for each in scores if each.objective)
    return (
        f"### {table['title']}, {table['drops']} test drop{'s' * (table['drops'] > 1)}\n\n"
        f"{_markdown('Policy', rows, figures)}\n\n"
        f"{_markdown(f'{objective.heading}, %', agents, sources)}"
    )


def _scores(table: Mapping[str, Any]) -> list[metrics.Metric]:
    """The task's own: those in the unit of the first."""
    held = [each for name, each in metrics.scores().items() if name in table["rows"][0]["metrics"]]
    return [each for each in held if each.unit == held[0].unit]


def _column(rows: Sequence[Any], name: str, form: str, parts: int = 3) -> list[str]:
    return [estimate_text(Estimate(*row["metrics"][name][:parts]), form) for row in rows]


def _markdown(corner: str, rows: Sequence[Any], figures: dict[str, list[str]]) -> str:
    # Labels stay text. An underscore between letters, as in long_term, is not emphasis.
    markup = r"[\\`*\[\]<>|~&$]|(?<![^\W_])_|_(?![^\W_])"
    labels = [re.sub(markup, r"\\\g<0>", " ".join(row["label"].split())) for row in rows]
    labels = [
        text + " (steers)" * row.get("steers", 0) for text, row in zip(labels, rows, strict=True)
    ]
    align = ["left", *["right"] * len(figures)]
    columns = {corner: labels} | figures
    return tabulate(columns, "keys", tablefmt="pipe", disable_numparse=True, colalign=align)
