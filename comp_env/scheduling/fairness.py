"""Proportional fairness: the running averages that weight each UE's rate."""

from typing import NamedTuple, Self

import numpy as np

from comp_env._support.types import BoolArray, FloatArray, Gains, IntArray

MIN_AVERAGE_RATE = 1e-12
"""In bit/s/Hz. A starving UE's average stops here, so that its weight stays finite."""


class ProportionalFairness(NamedTuple):
    """Every UE's short and long averages before one block, in bit/s/Hz."""

    average_rate: FloatArray  # (ue,), R̄
    long_term_rate: FloatArray  # (ue,), L
    averages_seen: IntArray  # (ue,), t, from 1
    forgetting_factor: float  # γ

    @classmethod
    def start(cls, gain: Gains, forgetting_factor: float) -> Self:
        """R̄ = L = log2(1 + the anchor's gain)."""
        first = np.maximum(np.log1p(gain.max(axis=1)) / np.log(2), MIN_AVERAGE_RATE)
        return cls(first, first.copy(), np.ones(len(first), np.int64), forgetting_factor)

    @property
    def weights(self) -> FloatArray:
        """α = 1/R̄, (ue,)."""
        return 1.0 / self.average_rate

    def planning_weights(self, steered: FloatArray | None) -> FloatArray:
        """The paper's weights, or steered ones scaled to the same largest. All zeros are equal."""
        weights = self.weights
        if steered is None:
            return weights
        ratios = steered / steered.max() if steered.any() else np.ones(len(steered))
        return np.asarray(ratios * weights.max())

    def updated(self, ue_rates: FloatArray, had_data: BoolArray | bool = True) -> Self:
        """The averages after a block with these rates. Those of a UE without data stand still."""
        gamma, seen = self.forgetting_factor * had_data, self.averages_seen + had_data
        average = np.maximum((1 - gamma) * self.average_rate + gamma * ue_rates, MIN_AVERAGE_RATE)
        # L is the mean of R̄ with the t-th value weighted by t, so the high first value fades.
        share = 2 * had_data / (seen + 1)
        long_term = self.long_term_rate + (average - self.long_term_rate) * share
        return type(self)(average, long_term, seen, self.forgetting_factor)
