"""Building a block's packing one cluster at a time."""

import copy
import reprlib
from collections.abc import Callable
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from comp_env._support.types import Action, BoolArray, Observation
from comp_env.wrappers._base import AnyEnv, Wrapper, bare_env, observation_spaces

_UNSENT = {"action_was_free": False, "block_sent": False}


class PartialPacking:
    """The clusters picked so far in one block, and those still free. All arrays are (C,)."""

    def __init__(self, observation: Observation) -> None:
        self._membership = observation["membership"].astype(bool)
        size = self._membership.sum(axis=1)
        self._rate_per_bs = observation["cluster_rate"].astype(np.float64) / np.maximum(size, 1)
        self.free: BoolArray = size > 0
        self.selection = np.zeros(len(size), np.int8)

    def pick(self, action: ArrayLike) -> bool:
        """Add a cluster, or greedy's next choice if it is not free. Returns whether it was."""
        index = np.asarray(action)
        if index.dtype.kind not in "iu" or index.shape != () or not 0 <= index < len(self.free):
            raise ValueError(
                f"action must be one slot's index, from 0 to {len(self.free) - 1}, "
                f"not {reprlib.repr(action)}."
            )
        was_free = bool(self.free[index])
        cluster = index if was_free else np.where(self.free, self._rate_per_bs, -np.inf).argmax()
        if self.free.any():
            self.selection[cluster] = 1
            self.free &= ~self._membership[:, self._membership[cluster]].any(axis=1)
        return was_free

    def shown_in(self, observation: Observation) -> Observation:
        """A copy of the block's observation that shows this packing's state."""
        copies = {key: value.copy() for key, value in observation.items()}
        return copies | {"mask": self.free.astype(np.int8), "selection": self.selection.copy()}


class SequentialAction(Wrapper):
    """The action is one cluster's index, for MaskablePPO, DQN and the like.

    When no free cluster is left, the block is sent and its reward paid; other steps pay 0. A
    cluster that is not free is replaced by greedy's next choice, so a block takes at most J steps
    whatever the agent does.

    In the observation, `mask` marks the clusters still free and the new key `selection` those
    picked. `info` gains `block_sent` and `action_was_free`; its other entries are zero until the
    block is sent.
    """

    steers = False
    """Its action does not reach the UE weights."""

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        self._check_action_is_bare()
        slots = bare_env(env).scenario.slots
        self.action_space = gym.spaces.Discrete(slots)
        flags = {key: gym.spaces.MultiBinary(slots) for key in ("mask", "selection")}
        self.observation_space = gym.spaces.Dict(observation_spaces(env, self) | flags)
        self._observation: Observation = {}
        self._empty_info: dict[str, Any] = {}
        self._packing: PartialPacking | None = None
        self._ended = False

    def action_masks(self) -> BoolArray:
        """The clusters (C,) that are still free, as sb3-contrib's MaskablePPO asks for them."""
        return self._current_packing().free.copy()

    def decide(self, policy: Callable[[Observation], Any], observation: Observation) -> Action:
        """A whole block's selection, from a policy that picks one cluster at a time."""
        packing = PartialPacking(bare_env(self).current_observation())
        while packing.free.any():
            packing.pick(policy(packing.shown_in(observation)))
        return packing.selection

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._ended, self._empty_info = False, copy.deepcopy(info)
        return self._start_block(observation), info | _UNSENT

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        packing = self._current_packing()
        flags = _UNSENT
        if not self._ended:  # otherwise what lies beneath raises, or resets by itself
            flags = {"action_was_free": packing.pick(action), "block_sent": not packing.free.any()}
            if not flags["block_sent"]:
                info = {key: copy.copy(value) for key, value in self._empty_info.items()} | flags
                return packing.shown_in(self._observation), 0.0, False, False, info
        observation, reward, terminated, truncated, info = self.env.step(packing.selection)
        self._ended = terminated or truncated
        return self._start_block(observation), reward, terminated, truncated, info | flags

    def _current_packing(self) -> PartialPacking:
        if self._packing is None:
            raise gym.error.ResetNeeded("There is no drop yet: call reset() first.")
        return self._packing

    def _start_block(self, observation: Observation) -> Observation:
        self._observation = observation
        self._packing = PartialPacking(bare_env(self).current_observation())
        return self._packing.shown_in(observation)
