"""Measuring an agent against greedy during training, on drops that it never trains on."""

from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from comp_env._types import FloatArray, Policy
from comp_env.baselines import greedy
from comp_env.episodes import drop_seed, play_drop
from comp_env.scheduling.fairness import MIN_AVERAGE_RATE

GAINS = ("geometric_mean_gain", "cell_rate_gain", "edge_rate_gain")


class Validation:
    """The first `drops` validation drops. They are the same for every seed of training."""

    def __init__(self, env: gym.Env[Any, Any], drops: int) -> None:
        self._env = env
        self._seeds = [drop_seed(0, drop, "validation") for drop in range(drops)]

    def gains(self, policy: Policy) -> dict[str, float]:
        """The policy's gains over greedy in percent, by the names in `GAINS`."""
        ratios = self._measures(policy) / self._greedy_measures
        return dict(zip(GAINS, (100 * (ratios - 1)).tolist(), strict=True))

    @cached_property
    def _greedy_measures(self) -> FloatArray:
        return self._measures(greedy)

    def _measures(self, policy: Policy) -> FloatArray:
        rates = np.array([play_drop(self._env, policy, seed).ue_rates for seed in self._seeds])
        rates = np.maximum(rates, MIN_AVERAGE_RATE)
        return np.array([np.exp(np.log(rates).mean()), rates.mean(), np.percentile(rates, 5)])
