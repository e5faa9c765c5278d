"""Draw agents/learning_curves.png from the logs under agents/seeds.

Usage: python agents/plot_curves.py

The rules are played on the runs' own validation drops. Most learning happens before a run's first
validation, so that part is trained again with more validations, and its log is kept as early.csv.
"""

import json
import multiprocessing
import shutil
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from comp_env import agents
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


def validations(path, column):
    """(validation, 2): the blocks trained on, and the gain."""
    log = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    return np.column_stack([log["steps"], log[column]])[np.isfinite(log[column])]


def train_start(folder, name, column):
    """Repeat a run up to its first validation after the start, and validate six times as often."""
    run = json.loads((folder / "run.json").read_text())
    known = validations(folder / "progress.csv", column)
    out = HERE.parent / "runs" / "early" / folder.relative_to(HERE / "seeds")
    options = {"seed": run["seed"], "validation_drops": run["validation_drops"], "progress": False}
    options["recipe"] = agents.Recipe.named(name).replace(**run["recipe"])
    options["validations"] = 6 * (len(known) - 1)
    process = multiprocessing.get_context("spawn").Process(
        target=agents.train, args=[out], kwargs=options, daemon=True
    )
    process.start()
    log = out / "progress.csv"
    while not (log.exists() and known[1, 0] in validations(log, column)[:, 0]):
        if not process.is_alive():
            raise SystemExit(f"The run in {out} has stopped.")
        time.sleep(1)
    process.terminate()
    shutil.copy(log, folder / "early.csv")


def draw(axes, name, column, rules):
    for folder in sorted((HERE / "seeds").glob(f"{name}*/*/")):
        variant = folder.parent.name.removeprefix(name)
        if variant in ("", "-discount-0"):
            if not (folder / "early.csv").exists():
                train_start(folder, name, column)
            label = "discount 0" if variant else f"seed {folder.name}"
            colour = "C3" if variant else f"C{folder.name}"
            # Two lines, since a repeat that rounds differently does not end where the run was.
            early = validations(folder / "early.csv", column)
            late = validations(folder / "progress.csv", column)[1:]
            steps, gains = np.vstack([early, [np.nan, np.nan], late]).T
            axes.plot(steps / 1000, gains, "o-", color=colour, label=label, ms=3)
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
