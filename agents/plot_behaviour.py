"""Draw agents/behaviour.png: what ppo-backhaul does differently from sticky, on 20 test drops.

Usage: python agents/plot_behaviour.py
"""

from collections import Counter
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import comp_env
from comp_env.episodes import drop_seed, play_drop

DROPS = 20
STATES = ("silent", "alone", "joined\nin its site", "setting\nup", "joined\nacross sites")
FATES = ("given up", "used for\n1 to 3 blocks", "used for\n4 or more")
PERCENTILES = [5, 25, 50, 75, 95]


def watch(policy):
    """The BSs' states in percent of the time, set-ups a second by their fate, and the files."""
    env = gym.make("CoMP-DC-backhaul-v0")
    config, states, fates = env.unwrapped.config, Counter(), Counter()

    def watched(observation):
        action = policy(observation)
        sizes, held = observation["membership"].sum(axis=1), observation["cluster_held"]
        wide, waits = observation["cluster_sites"] > 1, observation["cluster_setup_left"] > 0
        for slot in np.flatnonzero(action * observation["cluster_streams"]):
            state = (3 if waits[slot] else 4) if wide[slot] else min(sizes[slot], 2)
            states[STATES[state]] += sizes[slot]
        for used in held[wide & (held > 0) & (action == 0)] - config.setup_blocks:
            fates[FATES[np.digitize(used, [1, 4])]] += 1
        return action

    drops = [play_drop(env, watched, drop_seed(0, drop)) for drop in range(DROPS)]
    blocks, bss = DROPS * config.blocks, drops[0].bss
    states["silent"] = blocks * bss - states.total()
    files = np.concatenate([drop.readings["file_rates"] for drop in drops])
    return (
        [100 * states[state] / (blocks * bss) for state in STATES],
        [fates[fate] / (blocks * config.block_s) for fate in FATES],
        np.percentile(files, PERCENTILES) * config.bandwidth_hz / 1e6,
    )


if __name__ == "__main__":
    policies = {
        "sticky": comp_env.baselines.sticky,
        "ppo-backhaul": comp_env.agents.load("ppo-backhaul"),
    }
    figure = Figure(figsize=(11.5, 3.6), layout="constrained")
    grid = figure.subplots(1, 3, width_ratios=(5, 3.6, 4))
    for side, (name, policy) in zip((-0.2, 0.2), policies.items(), strict=True):
        for axes, values in zip(grid, watch(policy), strict=True):
            bars = axes.bar(np.arange(len(values)) + side, values, 0.4, label=name)
            axes.bar_label(bars, fmt="%.0f", size=8)
    panels = [
        ("What a BS does", "% of the time", STATES),
        ("What comes of a set-up", "Set-ups a second", FATES),
        ("How fast files come", "Mb/s", [f"{level}th" for level in PERCENTILES]),
    ]
    for axes, (title, unit, ticks) in zip(grid, panels, strict=True):
        axes.set(title=title, ylabel=unit, xticks=range(len(ticks)), xticklabels=ticks)
        axes.margins(y=0.1)
    grid[2].set_xlabel("Percentile of file throughput")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.savefig(Path(__file__).with_name("behaviour.png"), dpi=100)
