"""The reference policies. Each returns clusters without overlaps, as an int8 array (C,)."""

import numpy as np

from comp_env._types import Action, Observation
from comp_env.scheduling.packing import exact_packing, greedy_packing


def greedy(observation: Observation) -> Action:
    """The paper's packing: take the free cluster of highest R̂^(c)/|J_c| until none is left."""
    return greedy_packing(observation["cluster_rate"], observation["membership"]).view(np.int8)


def exact(observation: Observation) -> Action:
    """The packing with the highest sum of R̂^(c)."""
    return exact_packing(observation["cluster_rate"], observation["membership"]).view(np.int8)


def long_term(observation: Observation) -> Action:
    """The packing with the highest sum of planned UE rates, each over that UE's long-term rate."""
    value = observation["cluster_long_term_rate"]
    return exact_packing(value, observation["membership"]).view(np.int8)


class RandomPolicy:
    """Takes free clusters in a uniformly random order until none is left."""

    def __init__(self, seed: int | None = None) -> None:
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        self._rng = np.random.default_rng(seed)

    def __call__(self, observation: Observation) -> Action:
        membership = observation["membership"]
        priority = self._rng.random(len(membership))
        return greedy_packing(priority, membership, per_bs=False).view(np.int8)
