"""A user's script. Version 0.3.0 wrote the files beside it, by `main`. Never regenerate them."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np

from comp_env import wrappers
from comp_env.studies import run_study

LINK = "CoMP-DC-link-v0"
SMALL = {"ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 1, "blocks": 40, "file_megabytes": 0.1}
BUSY = SMALL | {"files_per_second": 30}


def wrapped_envs():
    rule = wrappers.RuleAction(gym.make(LINK, steering=True, **BUSY))
    return {
        "graph": wrappers.ScoreAction(wrappers.GraphObservation(gym.make(LINK, **BUSY))),
        "repeated_rule": wrappers.SummaryObservation(wrappers.ActionRepeat(rule, blocks=3)),
        "forecasts": wrappers.ScoreAction(gym.make("CoMP-DC-fast-v0", ues_per_bs=2), scale=1.0),
    }


def played(env):
    """What a saved model rests on: the shapes, the order of the columns, and their values."""
    env.reset(seed=0)
    action = np.cos(np.arange(env.action_space.shape[0])) / 10
    steps = [env.step(action) for _ in range(12)]
    seen = steps[-1][0]
    numbers = {"actions": [len(action)], "rewards": [step[1] for step in steps]}
    if not isinstance(seen, dict):
        return numbers | {"summary": seen.tolist()}
    numbers |= {key: [*value.shape, float(value.sum())] for key, value in seen.items()}
    if "ue_gains" in seen:
        graph = wrappers.GraphObservation.as_graph(seen)
        numbers |= {kind: graph[kind]["x"].sum(0).tolist() for kind in ("bs", "ue", "cluster")}
    return numbers


def by_streams(observation):
    return np.tanh(observation["cluster_streams"] - observation["cluster_size"]) / 10


def study(folder, drops):
    policies = {name: name for name in ("greedy", "olla", "tuned-link", "tuned-link-steer")}
    policies["wrapped"] = wrappers.bare_policy(by_streams, wrapped_envs()["graph"])
    design = {"env": LINK, "policies": policies, "settings": BUSY, "drops": drops}
    return run_study(design, out=Path(folder, "study"), jobs=1, progress=False)


def main(folder):
    study(folder, drops=3)
    for name, env in wrapped_envs().items():
        (folder / f"{name}.json").write_text(env.spec.to_json() + "\n")
    recorded = {name: played(env) for name, env in wrapped_envs().items()}
    (folder / "recorded.json").write_text(json.dumps(recorded) + "\n")
