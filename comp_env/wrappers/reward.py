"""A training reward with the luck of the channel taken out."""

from typing import Any, NamedTuple, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from comp_env._checks import real_number
from comp_env._types import FloatArray
from comp_env.scheduling.fairness import ProportionalFairness
from comp_env.wrappers._base import AnyEnv, bare_env, slot_count


class _Block(NamedTuple):
    averages: ProportionalFairness  # before the block
    greedy_rates: FloatArray  # (K,)


class GainOverGreedy(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The reward is the worth of the block's rates less that of greedy's, in percent.

    A UE's rate R_k is worth R_k/L_k, with L the long-term rate before the block, and the reward is
    the mean over UEs. To first order, that is the gain in the geometric mean UE rate. Greedy's
    rates come from the true channel, so the reward is for training only. Use it with a discount of
    0, or one that spans a block.

    Args:
        fairness: the mean weighs each UE by L_k^(1 − fairness). So 0 pays for the sum rate, and
            values above 1 favour the cell edge.
        short_term: this share of the worth is instead ln(R̄_k)/γ, with R̄ the PF average after the
            block. It stands in for the future: the next plans follow R̄, and are better if no UE's
            R̄ strays far from its L.
    """

    def __init__(self, env: AnyEnv, *, fairness: float = 1.0, short_term: float = 0.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, fairness=fairness, short_term=short_term)
        self._every_cluster = np.ones(slot_count(env), np.int8)
        gym.Wrapper.__init__(self, env)
        self._fairness = real_number("fairness", fairness, 0.0, 4.0)
        self._short_term = real_number("short_term", short_term, 0.0, 1.0)
        self._block: _Block | None = None

    def preview_reward(self, selection: ArrayLike) -> FloatArray:
        """The reward that sending `selection` (C,) would earn now; for (A, C), A rewards."""
        return self._reward(self._current_block(), bare_env(self).preview(selection))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._block = None
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        block = self._current_block()
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = 0.0
        if info.get("block_sent", True):  # under SequentialAction, most steps send nothing
            reward, self._block = float(self._reward(block, info["ue_rates"])), None
        return observation, reward, terminated, truncated, info

    def _current_block(self) -> _Block:
        if self._block is None:
            bare = bare_env(self)
            # The environment settles overlaps by the greedy rule, so asking for all is greedy.
            self._block = _Block(bare.simulator.fairness, bare.preview(self._every_cluster))
        return self._block

    def _reward(self, block: _Block, ue_rates: FloatArray) -> FloatArray:
        before, greedy_rates = block
        gain = (ue_rates - greedy_rates) / before.long_term_rate
        if self._short_term:
            ours, greedys = (before.updated(each).average_rate for each in (ue_rates, greedy_rates))
            gain += self._short_term * (np.log(ours / greedys) / before.forgetting_factor - gain)
        weights = before.long_term_rate ** (1 - self._fairness)
        return np.asarray(100 * (gain * weights).sum(axis=-1) / weights.sum())
