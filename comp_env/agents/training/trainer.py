"""The training loop, in rounds of one drop for each env, with validation on other drops.

A round's drops and random numbers follow from the seed and the round's number alone. So a
checkpoint needs only weights and the optimiser's state, and a resumed run ends with the same
weights as one that was never stopped.
"""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from tqdm import tqdm

from comp_env import metrics
from comp_env._support.types import FloatArray, Policy
from comp_env.agents.agent import Agent
from comp_env.agents.recipes import Recipe, RuleRecipe
from comp_env.agents.training.runs import RunFolder
from comp_env.baselines import greedy
from comp_env.config import Config
from comp_env.episodes import drop_seed, play_drop
from comp_env.scheduling.fairness import MIN_AVERAGE_RATE


def gain_names(config: Config) -> dict[str, metrics.Metric]:
    """The task's scores, by the names of their gains. Its objective is first."""
    scores = (metrics.objective(config), *metrics.task_scores(config))
    return {f"{score.name}_gain": score for score in scores}


class Validation:
    """The first `drops` validation drops. They are the same for every seed of training."""

    def __init__(self, env: gym.Env[Any, Any], drops: int) -> None:
        self._env, self._config = env, env.get_wrapper_attr("config")
        self._metrics = gain_names(self._config)
        self._seeds = [drop_seed(0, drop, "validation") for drop in range(drops)]

    def gains(self, policy: Policy) -> dict[str, float]:
        """Its gains over greedy in percent, by their `gain_names`. There is none over 0."""
        scores = zip(self._metrics, self._scores(policy), self._greedy_scores, strict=True)
        return {name: float(100 * (ours / base - 1)) for name, ours, base in scores if base > 0}

    @cached_property
    def _greedy_scores(self) -> FloatArray:
        return self._scores(greedy)

    def _scores(self, policy: Policy) -> FloatArray:
        played = (play_drop(self._env, policy, seed) for seed in self._seeds)
        # A starved UE would leave no gain to log.
        drops = [replace(each, ue_rates=each.ue_rates.clip(MIN_AVERAGE_RATE)) for each in played]
        return np.array([each.of(drops, self._config) for each in self._metrics.values()])


def run_rounds(
    folder: RunFolder,
    envs: VecEnv,
    recipe: Recipe | RuleRecipe,
    start: Agent | None,
    validation: Validation | None,
    validations: int,
    progress: bool,
) -> Agent:
    """Play the rounds that the folder's checkpoint lacks. Round 0 only records the start."""
    run_seed, blocks = folder.description["seed"], folder.description["config"]["blocks"]
    rollout_steps = min(recipe.rollout_steps, blocks)
    round_steps = recipe.envs * rollout_steps * math.ceil(blocks / rollout_steps)
    rounds = math.ceil(recipe.steps / round_steps)
    total = rounds * round_steps
    model = recipe.replace(rollout_steps=rollout_steps)._model(envs, total, run_seed)
    if start is not None:
        actor = model.policy.network
        if start._network.inputs != actor.inputs:
            raise ValueError(f"start has other inputs than those of training, {actor.inputs}.")
        actor.load_state_dict(start._network.state_dict())

    def latest() -> Agent:
        return model.agent(folder.description | {"steps": model.num_timesteps})

    folder.restore(model)
    envs.set_attr("converts_units", folder.description.get("converts_units", False))
    if folder.rows:
        model.num_timesteps = int(folder.rows[-1]["steps"])
        folder.publish(latest())
    validated = {math.ceil(rounds * i / validations) for i in range(validations + 1)}
    with tqdm(total=total, initial=model.num_timesteps, unit="step", disable=not progress) as bar:
        for number in range(len(folder.rows), rounds + 1):
            began = _clocks()
            # Drops have this seed, or it plus the env's number: far below the other ranges.
            seed = int(np.random.SeedSequence([run_seed, number]).generate_state(1)[0])
            row = model.play(seed, round_steps, bar.update) if number else {}
            agent = latest()
            if validation and number in validated:
                row |= (gains := validation.gains(agent))
                if progress:
                    bar.write(f"{model.num_timesteps:>9,} steps, over greedy: {_listed(gains)}")
            before = folder.rows[-1] if folder.rows else {}
            row |= {name: before.get(name, 0) + t - began[name] for name, t in _clocks().items()}
            folder.save(agent, model, row | {"steps": model.num_timesteps})
    return latest()


def _clocks() -> dict[str, float]:
    return {"seconds": time.perf_counter(), "cpu_seconds": time.process_time()}


def _listed(gains: dict[str, float]) -> str:
    names = (name.removesuffix("_gain").replace("_", " ") for name in gains)
    return ", ".join(map("{} {:+.2f}%".format, names, gains.values()))
