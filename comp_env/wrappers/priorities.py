"""A score for each cluster as the action, turned into a packing by a decoder."""

from typing import Any

import gymnasium as gym
import numpy as np

from comp_env._support.types import Action
from comp_env.rules.decoding import Decoder
from comp_env.rules.linear import sticky_scores
from comp_env.wrappers._base import AnyEnv, Wrapper, bare_env


class PriorityAction(Wrapper, gym.ActionWrapper[Any, Any, Any]):
    """The action is a priority in [−1, 1] for each slot, for PPO, SAC, TD3 and the like.

    Each cluster's R̂^(c) is multiplied by exp(scale·priority), and the decoder packs by the
    result. All zeros is therefore the decoder's own baseline.

    Args:
        decoder: "greedy", the paper's rule, or "exact", the packing of highest total value.
        scale: how far a priority of ±1 moves the logarithm of a cluster's value.
    """

    steers = False
    """Its action does not reach the UE weights."""

    def __init__(self, env: AnyEnv, *, decoder: str = "greedy", scale: float = 0.25) -> None:
        super().__init__(env, decoder=decoder, scale=scale)
        self._check_action_is_bare()
        self._decoder = Decoder(decoder, scale)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (bare_env(env).scenario.slots,), np.float32)

    def action(self, action: Action) -> Action:
        """The selection (C,) that these priorities come to in the current block."""
        return self._decoder(bare_env(self).current_observation(), action)


class ScoreAction(PriorityAction):
    """The action is a score in [−1, 1] for each slot, and all zeros is the task's hand rule.

    That rule is `sticky`, which on a free backhaul is `exact`. Each cluster's value under it is
    multiplied by exp(scale·score), and the packing of highest total value is selected.

    Args:
        scale: how far a score of ±1 moves the logarithm of a cluster's value. The default holds
            the shipped agents' scores.
    """

    def __init__(self, env: AnyEnv, *, scale: float = 4.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, scale=scale)
        super().__init__(env, decoder="exact", scale=scale)

    def action(self, action: Action) -> Action:
        """The selection (C,) that these scores come to in the current block."""
        observation = bare_env(self).current_observation()
        return self._decoder(observation, action, sticky_scores(observation))
