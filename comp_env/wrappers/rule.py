"""A scheduler with a few weights, which all clusters share: they are the action."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from comp_env._checks import checked_numbers, one_of, real_number
from comp_env._types import Action, FloatArray, Observation, SteeringAction
from comp_env.observation import observe
from comp_env.wrappers._base import (
    AnyEnv,
    bare_env,
    check_action_is_bare,
    dummy_observation,
    observation_spaces,
)
from comp_env.wrappers.features import block_features, cluster_features, ue_features
from comp_env.wrappers.priorities import DECODERS

_STICKY = {"wide": -0.15, "wide_held": 0.3, "overload": -1.0}  # the other weights start at 0
_SUMMARY_LIMIT = 10.0


@dataclass(frozen=True)
class Rule:
    """Packs clusters by R̂^(c)·exp(θ·features), with θ = `sticky`'s weights + scale·action."""

    features: tuple[str, ...]  # those whose weights the action moves
    decoder: str
    scale: float
    steers: bool

    def __call__(self, action: ArrayLike, observation: Observation) -> Action | SteeringAction:
        """The bare action for a bare observation. `action` is clipped to [−1, 1]."""
        action = checked_numbers(action, len(self.features), "weights", "feature")
        moves = dict(zip(self.features, self.scale * action.clip(-1.0, 1.0), strict=True))
        value = observation["cluster_rate"] * _factors(cluster_features(observation), moves)
        selection = DECODERS[self.decoder](value, observation["membership"]).view(np.int8)
        if not self.steers:
            return selection
        weights = _factors(ue_features(observation), moves)
        if "ue_backlog" not in observation:  # equal weights suit files better
            weights *= observation["ue_long_term_rate"].min() / observation["ue_long_term_rate"]
        weights = (weights / weights.max()).clip(min=1e-30)  # so that none rounds to 0
        return {"selection": selection, "ue_weights": weights.astype(np.float32)}


def _factors(features: dict[str, FloatArray], moves: dict[str, float]) -> FloatArray:
    theta = np.array([_STICKY.get(name, 0.0) + moves.get(name, 0.0) for name in features])
    return np.asarray(np.exp((theta @ np.array([*features.values()])).clip(-100, 100)))


class RuleAction(gym.ActionWrapper[Observation, Action, Any], gym.utils.RecordConstructorArgs):
    """The action is a few weights in [−1, 1] that all clusters share, on a network of any size.

    Each cluster's R̂^(c) is multiplied by exp(θ·features), and the decoder packs by the result.
    With `steering=True`, further weights set the UEs' planning weights in the same way. With the
    exact decoder, all zeros is `baselines.sticky`, or with steering `baselines.Steered`.

    Args:
        decoder: "exact", the packing of highest total value, or "greedy", the paper's rule.
        scale: how far an action of ±1 moves a weight θ.
        features: the names of those whose weights are the action. By default, all of this task's.
    """

    def __init__(
        self,
        env: AnyEnv,
        *,
        decoder: str = "exact",
        scale: float = 0.6,
        features: Sequence[str] | None = None,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, decoder=decoder, scale=scale, features=features
        )
        check_action_is_bare(env, self)
        gym.ActionWrapper.__init__(self, env)
        steers, dummy = bare_env(env).config.steering, dummy_observation(env)
        known = (*cluster_features(dummy), *(ue_features(dummy) if steers else ()))
        if not isinstance(features, list | tuple | None):
            raise ValueError(f"features must be a list of names, not {features!r}.")
        names = tuple(
            one_of("feature", name, known) for name in (known if features is None else features)
        )
        if not names or len(set(names)) < len(names):
            raise ValueError(f"features must name at least one, and none twice, not {features!r}.")
        decoder = one_of("decoder", decoder, DECODERS)
        self._rule = Rule(names, decoder, real_number("scale", scale, 1e-3, 10.0), steers)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (len(names),), np.float32)

    @property
    def features(self) -> tuple[str, ...]:
        """The features' names, in the order of the action."""
        return self._rule.features

    def action(self, action: Action) -> Action | SteeringAction:
        """What these weights come to in the current block."""
        # Read from the simulator, since a wrapper beneath may have rescaled the observation.
        return self._rule(action, observe(bare_env(self).simulator))


def summarized(observation: Observation) -> FloatArray:
    """The observation of `SummaryObservation`, from that of the environment beneath it."""
    return np.array([*block_features(observation).values()], np.float32).clip(0, _SUMMARY_LIMIT)


class SummaryObservation(
    gym.ObservationWrapper[FloatArray, Any, Observation], gym.utils.RecordConstructorArgs
):
    """A few numbers about the whole block as one flat `Box`, for choosing `RuleAction`'s weights.

    How many there are depends on the task, and not on the network.
    """

    def __init__(self, env: AnyEnv) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        spaces, bare = observation_spaces(env, self), observation_spaces(bare_env(env), self)
        if any(spaces[key] != bare[key] for key in bare):
            raise ValueError(
                "SummaryObservation needs the environment's own values. Apply it before any "
                "wrapper that rescales, flattens or stacks them."
            )
        gym.ObservationWrapper.__init__(self, env)
        shape = summarized(dummy_observation(env)).shape
        self.observation_space = gym.spaces.Box(0.0, _SUMMARY_LIMIT, shape, np.float32)

    def observation(self, observation: Observation) -> FloatArray:
        return summarized(observation)
