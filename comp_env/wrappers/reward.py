"""A training reward with the luck of the channel taken out."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from comp_env._checks import real_number
from comp_env._types import FloatArray
from comp_env.wrappers._base import AnyEnv, bare_env, slot_count


class GainOverGreedy(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The reward is the block's weighted rate less greedy's on the same block, in percent.

    It is 100·Σ w_k (R_k − R_k^greedy) / Σ w_k L_k, with w_k = L_k^(−fairness) and L the long-term
    rate before the block. With `fairness` 1, this is to first order the gain in the geometric mean
    UE rate. Greedy's rates come from the true channel, so the reward is for training only. Use it
    with a discount of 0, or of 1 within a block: it does not value the state that a block leaves.

    Args:
        fairness: 0 pays for the sum rate, and values above 1 favour the cell edge.
    """

    def __init__(self, env: AnyEnv, *, fairness: float = 1.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, fairness=fairness)
        self._every_cluster = np.ones(slot_count(env), np.int8)
        gym.Wrapper.__init__(self, env)
        self._fairness = real_number("fairness", fairness, 0.0, 4.0)
        self._block: tuple[FloatArray, FloatArray] | None = None

    def preview_reward(self, selection: ArrayLike) -> FloatArray:
        """The reward that sending `selection` (C,) would earn now; for (A, C), A rewards."""
        weights, greedy_rates = self._weights_and_greedy_rates()
        return np.asarray(((bare_env(self).preview(selection) - greedy_rates) * weights).sum(-1))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._block = None
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        weights, greedy_rates = self._weights_and_greedy_rates()
        simulator = bare_env(self).simulator
        block = simulator.block
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = 0.0
        if simulator.block != block:  # under SequentialAction, most steps send nothing
            reward = float(((info["ue_rates"] - greedy_rates) * weights).sum())
            self._block = None
        return observation, reward, terminated, truncated, info

    def _weights_and_greedy_rates(self) -> tuple[FloatArray, FloatArray]:
        if self._block is None:
            bare = bare_env(self)
            long_term_rate = bare.simulator.fairness.long_term_rate
            weights = long_term_rate**-self._fairness
            weights *= 100.0 / (weights * long_term_rate).sum()
            # The environment settles overlaps by the greedy rule, so asking for all is greedy.
            self._block = weights, bare.preview(self._every_cluster)
        return self._block
