"""The training loop, in rounds of one drop for each env.

A round's drops and random numbers follow from the seed and the round's number alone. So a
checkpoint needs only weights and the optimiser's state, and a resumed run ends with the same
weights as one that was never stopped.
"""

import math
import time

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from tqdm import tqdm

from comp_env.agents.agent import Agent
from comp_env.agents.recipes import Recipe, RuleRecipe
from comp_env.agents.training.runs import RunFolder
from comp_env.agents.validation import Validation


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
