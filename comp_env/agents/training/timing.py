"""Plain PPO as the benchmark times it."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

from comp_env.agents.graph import one_thread

ROLLOUT_STEPS = 128


def rollout_and_update(env: gym.Env[Any, Any]) -> Callable[[], None]:
    """Each call trains for ROLLOUT_STEPS more steps, with SB3's other defaults."""
    model = PPO("MlpPolicy", env, n_steps=ROLLOUT_STEPS, seed=0, device="cpu")

    def learn() -> None:
        with one_thread():
            model.learn(ROLLOUT_STEPS, reset_num_timesteps=False)

    return learn
