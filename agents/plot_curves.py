"""Draw agents/learning_curves.png from the logs under agents/seeds.

Usage: python agents/plot_curves.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
PANELS = {
    "reward": "Training reward,\n% over greedy",
    "geometric_mean_gain": "Validation geo. mean,\n% over greedy",
}

if __name__ == "__main__":
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    for axes, recipe in zip(grid.T, ("ppo", "ppo-exact"), strict=True):
        for path in sorted((HERE / "seeds" / recipe).glob("*/progress.csv")):
            log = np.genfromtxt(path, delimiter=",", names=True)
            for axis, column in zip(axes, PANELS, strict=True):
                rows = log[np.isfinite(log[column])]
                axis.plot(rows["steps"], rows[column], "o-", label=f"seed {path.parent.name}")
                axis.grid(visible=True, alpha=0.3)
        axes[0].set_title(recipe)
        axes[1].set_xlabel("Blocks simulated")
    for axis, label in zip(grid[:, 0], PANELS.values(), strict=True):
        axis.set_ylabel(label)
    grid[1, 1].legend(loc="lower right")
    figure.savefig(HERE / "learning_curves.png", dpi=110)
