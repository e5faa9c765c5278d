"""Tune the agents' rivals: for each task, a linear rule, by CMA-ES.

Usage, in a checkout: python -m agents.tune_rules [TASK ...]

The rival of a shipped agent gets that agent's features and objective, and the CPU time of its
longest run. The others start from a tuned rule, and get 15 CPU minutes to raise the task's score.
A search plays training drops only, and resumes if stopped.
"""

import csv
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cma
import gymnasium as gym
import numpy as np
import torch

from agents import link_predictor
from comp_env.agents import Recipe
from comp_env.agents.methods.rule_ppo import training_reward
from comp_env.baselines import LinearRule
from comp_env.episodes import play_drop
from comp_env.link_adaptation import INPUTS, LinearPredictor, LinkAdaptation
from comp_env.rules.features import LOWEST_SHARE
from comp_env.rules.linear import STICKY, steers_by

HERE = Path(__file__).resolve().parent
RULES = HERE.parent / "comp_env" / "baselines" / "tuned.json"
PREDICTOR = HERE.parent / "comp_env" / "link_adaptation.json"
FILE_TASKS = ("traffic", "backhaul", "stale")
TASKS = (*FILE_TASKS, "steer", *(f"{task}-steer" for task in FILE_TASKS), "link")
POPULATION = 8  # as many as an agent's envs, and like them all on one drop
STEERING_FEATURES = ("ue_behind", "ue_file_delivered", "ue_file_age", "ue_doppler")


class Search(NamedTuple):
    env: str
    start: dict[str, float]
    cpu_seconds: float = 900.0
    noise: float = 0.15
    edge: float = 0.0  # the objective's tilt to the 5th percentile
    policy: Callable = lambda rule: rule


def search_for(task):
    rules = json.loads(RULES.read_text())
    if task == "link":
        predictor = fit_linear(LinearRule(rules["stale"]))
        with_link = lambda rule: LinkAdaptation(predictor, rule)  # noqa: E731
        return Search("CoMP-DC-link-v0", rules["stale"], policy=with_link)
    if (plain := task.removesuffix("-steer")) != task:
        start = rules[plain] | dict.fromkeys(STEERING_FEATURES, 0.0)
        start["plan_average"] -= 1  # equal weights no longer divide by the average rate
        return Search(f"CoMP-DC-{plain}-v0", start)
    recipe = Recipe.named(f"ppo-{task}")
    logs = (HERE / "seeds" / f"ppo-{task}").glob("*/progress.csv")
    ends = ([*csv.DictReader(log.read_text().splitlines())][-1] for log in logs)
    seconds = max(float(row["cpu_seconds"]) for row in ends)
    start = {name: STICKY.get(name, 0.0) for name in recipe.features}
    return Search(recipe.task, start, seconds, recipe.noise, recipe.edge)


class LinearLayers(torch.nn.Linear):
    """Two outputs for slow UEs, and two for fast ones, whose first input is above its mean."""

    def forward(self, inputs):
        slow, fast = super().forward(inputs).chunk(2, dim=1)
        return torch.where(inputs[:, :1] > 0, fast, slow)


def fit_linear(rule):
    """The link agent's training, with one linear layer in place of its network."""
    torch.manual_seed(0)
    model = link_predictor.Predictor()
    model.layers = layer = LinearLayers(INPUTS, 4)
    link_predictor.train(model, rule, LinkAdaptation)
    slopes = layer.weight / model.spread
    weights = torch.column_stack([slopes, layer.bias - slopes @ model.mean]).view(2, 2, -1)
    weights[:, 0] *= link_predictor.ERROR_DB
    return LinearPredictor(weights.detach().double().numpy().round(5).tolist())


def utility(env, policy, edge, seed):
    if env.unwrapped.config.has_files:
        records = []
        play_drop(env, policy, seed, lambda now: records.append(now.last_record))
        return sum(training_reward(record, env.unwrapped.config, edge) for record in records)
    # An agent's reward is this utility's gradient.
    logs = np.sort(np.log(play_drop(env, policy, seed).ue_rates.clip(min=1e-3)))
    return logs.sum() + edge * logs[: int(LOWEST_SHARE * len(logs))].sum()


def tune(task):
    """The rule's weights. The log holds every generation's utilities, from which it resumes."""
    search, path = search_for(task), HERE / "seeds" / f"tuned-{task}.json"
    steers = steers_by(search.start)
    env = gym.make(search.env, steering=steers)

    def policy(weights):
        return search.policy(
            LinearRule(dict(zip(search.start, weights, strict=True)), steers=steers)
        )

    log = json.loads(path.read_text()) if path.exists() else {"cpu_seconds": 0, "utilities": []}
    options = {"popsize": POPULATION, "seed": 1, "verbose": -9}
    strategy, means = cma.CMAEvolutionStrategy([*search.start.values()], search.noise, options), []
    while len(means) < len(log["utilities"]) or log["cpu_seconds"] < search.cpu_seconds:
        generation, candidates, began = len(means), strategy.ask(), time.process_time()
        if generation == len(log["utilities"]):
            utilities = [utility(env, policy(x), search.edge, generation) for x in candidates]
            log["utilities"].append(utilities)
            log["cpu_seconds"] += time.process_time() - began
            path.with_suffix(".new").write_text(json.dumps(log) + "\n")
            path.with_suffix(".new").replace(path)
        strategy.tell(candidates, [-value for value in log["utilities"][generation]])
        means.append(strategy.mean)
    # Utilities are noisy, so the search wanders about the optimum. Its last means are averaged.
    weights = np.mean(means[len(means) * 2 // 3 :], axis=0).round(3)
    return dict(zip(search.start, weights.tolist(), strict=True))


if __name__ == "__main__":
    torch.set_num_threads(1)
    for task in sys.argv[1:] or TASKS:
        weights = tune(task)
        if task == "link":  # once more, on the transmissions of the rule that it will serve
            PREDICTOR.write_text(json.dumps(fit_linear(LinearRule(weights)).weights) + "\n")
        RULES.write_text(
            json.dumps(json.loads(RULES.read_text()) | {task: weights}, indent=2) + "\n"
        )
