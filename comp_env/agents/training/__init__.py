"""`train`: checks a request, and sets up its folder, environments and trainer."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv

from comp_env._support.checks import counted, require, whole_number
from comp_env._support.types import Unset
from comp_env.action import asked_settings
from comp_env.agents.agent import Agent, load
from comp_env.agents.graph import one_thread
from comp_env.agents.recipes import Recipe, RuleRecipe, chosen_recipe
from comp_env.agents.training.runs import RunFolder
from comp_env.agents.training.trainer import Validation, gain_names, run_rounds
from comp_env.baselines import greedy
from comp_env.compilation import compile_kernels
from comp_env.config import Config
from comp_env.episodes import MAX_DROPS, MAX_SEED, drop_seed, play_drop
from comp_env.networks.spec import NetworkLike, as_network
from comp_env.registration import ID_SETTINGS, bare_id
from comp_env.rules.context import has_standard_units
from comp_env.simulation.combinations import NoEffectWarning
from comp_env.simulation.extended import is_described
from comp_env.wrappers._base import bare_env

_OWN_TASK = Unset("CoMP-DC-v0")


def train(
    out: str | os.PathLike[str],
    *,
    recipe: str | Recipe | RuleRecipe | None = None,
    steps: int | None = None,
    seed: int = 0,
    env: str = _OWN_TASK,
    network: NetworkLike = None,
    config: Config | Mapping[str, Any] | None = None,
    start: str | os.PathLike[str] | Agent | None = None,
    validation_drops: int = 4,
    validations: int = 4,
    parallel: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Agent:
    """Train an agent with PPO. The same call resumes a stopped run, or returns a finished one.

    Args:
        out: the run's folder. It gets `agent.safetensors`, a checkpoint and `progress.csv`.
        recipe: a shipped agent's name, a `Recipe` or a `RuleRecipe`. By default "ppo", or the
            recipe of `start`.
        steps: blocks to simulate, in place of the recipe's.
        seed: fixes the first weights, the training drops and the exploration.
        env, network, config, **settings: the scenario, as for `gym.make`. By default it is the
            recipe's task, or the paper's.
        start: an agent to train further, or its name or path. Its network's shape is kept.
        validation_drops: how many drops each validation plays; 0 for none.
        validations: how many there are, evenly spaced, after the one of the start.
        parallel: give each env a process. The result is the same. A script that sets this needs
            the guard `if __name__ == "__main__":`.
        tensorboard: also log to `out`/tensorboard.
        progress: show a progress bar and each validation.
    """
    start = start if start is None or isinstance(start, Agent) else load(start)
    recipe = chosen_recipe(recipe, start)
    if steps is not None:
        recipe = recipe.replace(steps=steps)
    if tensorboard:
        require("tensorboard", "agents")
    validations = whole_number("validations", validations, 1)
    options = {"network": as_network(network), "config": config, **settings}
    options |= asked_settings(recipe)
    env = bare_id(recipe.task if env is _OWN_TASK else env)
    validation_env = gym.make(env, **options)
    config = bare_env(validation_env).config
    if config.reward not in (Config().reward, ID_SETTINGS[env].get("reward")):
        raise ValueError("Training has its own reward. Leave reward unset.")
    if config.steering and not recipe.steers:
        raise ValueError("This recipe's agents do not steer. Leave steering unset.")
    make = functools.partial(_training_env, env, options, recipe)
    make()  # so that a recipe that does not fit the task leaves no folder

    description = {
        "recipe": dataclasses.asdict(recipe),
        "seed": whole_number("seed", seed, 0, MAX_SEED),
        "env": env,
        "config": config.to_dict(),
        "network": options["network"].describe(),
        "start": None if start is None else start.checksum,
        "validation_drops": whole_number("validation_drops", validation_drops, 0, MAX_DROPS),
    }
    if not has_standard_units(config):
        description["converts_units"] = True
    if not is_described(options["network"]):
        # Its description may not tell it from another, so one drop on it stands for its code.
        drop = play_drop(validation_env, greedy, drop_seed(0, 0, "validation"))
        description["network_rates"] = float(np.sqrt(drop.ue_rates).sum())
    folder = RunFolder(Path(out).expanduser(), description, [*gain_names(config)], tensorboard)
    validation = Validation(validation_env, validation_drops) if validation_drops else None
    if validation and (distinct := options["network"].distinct_drops) is not None:
        warnings.warn(
            f"This network has {counted(distinct, 'distinct drop')}, which training and "
            "validation share. Test the agent on other data.",
            stacklevel=2,
        )
    with folder.locked(), one_thread(), _vector_env(make, recipe.envs, parallel) as envs:
        return run_rounds(folder, envs, recipe, start, validation, validations, progress)


def _training_env(
    env_id: str, options: Mapping[str, Any], recipe: Recipe | RuleRecipe
) -> gym.Env[Any, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NoEffectWarning)  # `train` has given these once
        make = functools.partial(gym.make, env_id, disable_env_checker=True, **options)
        return recipe._training_env(make)


@contextmanager
def _vector_env(
    make: Callable[[], gym.Env[Any, Any]], count: int, parallel: bool
) -> Iterator[VecEnv]:
    if not parallel:
        yield DummyVecEnv([make] * count)
        return
    compile_kernels()
    envs = SubprocVecEnv([make] * count)
    try:
        yield envs
    finally:
        # Not `close`, which waits for answers that an interrupted worker never gives.
        for process in envs.processes:
            process.terminate()
            process.join()
