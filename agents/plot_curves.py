"""Draw agents/learning_curves.png from the logs under agents/seeds.

Usage: python agents/plot_curves.py

The rules are played on the runs' own validation drops.
"""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from comp_env.studies import evaluate

HERE = Path(__file__).resolve().parent
FILES, RATES = "file_throughput_gain", "geometric_mean_gain"
PANELS = [  # the agent, a column of its log, and the rules
    ("ppo-traffic", FILES, ["exact", "tuned-traffic"]),
    ("ppo-backhaul", FILES, ["sticky", "tuned-backhaul"]),
    ("ppo-stale", FILES, ["sticky", "tuned-stale"]),
    ("ppo-steer", RATES, ["steered", "tuned-steer"]),
    ("ppo-steer", "edge_rate_gain", ["steered", "tuned-steer"]),
    ("ppo", RATES, ["exact", "long_term"]),
    ("ppo-exact", RATES, ["exact", "long_term"]),
]
LABELS = {FILES: "File throughput", RATES: "Geometric mean", "edge_rate_gain": "5th percentile"}


def draw(axes, name, column, rules):
    for path in sorted((HERE / "seeds").glob(f"{name}*/*/progress.csv")):
        variant = path.parent.parent.name.removeprefix(name)
        if variant in ("", "-discount-0"):
            log = np.genfromtxt(path, delimiter=",", names=True)
            log = log[np.isfinite(log[column])]
            label, colour = ("discount 0", "C3") if variant else (f"seed {path.parent.name}", None)
            colour = colour or f"C{path.parent.name}"
            axes.plot(log["steps"] / 1000, log[column], "o-", color=colour, label=label, ms=3)
    run = json.loads((HERE / "seeds" / name / "0" / "run.json").read_text())
    results = evaluate(
        rules,
        env=run["env"],
        schemes=(),
        split="validation",
        drops=run["validation_drops"],
        store=HERE.parent / "results" / "drops",
    )
    for rule, style in zip(rules, (":", "--"), strict=True):
        gain = results[rule][column].value
        axes.axhline(gain, color="0.3", linestyle=style, linewidth=1)
        axes.text(1.02, gain, rule, transform=axes.get_yaxis_transform(), va="center", size=8)
    axes.set(title=name, xlabel="Thousands of blocks", ylabel=f"{LABELS[column]},\n% over greedy")
    axes.grid(visible=True, alpha=0.3)


if __name__ == "__main__":
    figure = Figure(figsize=(10, 10), layout="constrained")
    *grid, spare = figure.subplots(4, 2).flat
    for axes, panel in zip(grid, PANELS, strict=True):
        draw(axes, *panel)
    lines, labels = grid[1].get_legend_handles_labels()
    spare.legend(lines, labels, loc="center", frameon=False)
    spare.axis("off")
    figure.savefig(HERE / "learning_curves.png", dpi=100)
