"""A scheduler with a few weights, which all clusters share: they are the action."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from comp_env._support.checks import one_of, real_number
from comp_env._support.types import Action, FloatArray, Observation, SteeringAction
from comp_env.rules.decoding import DECODERS
from comp_env.rules.features import OPTIONAL, block_features, features_of, summary_of
from comp_env.rules.linear import RuleFamily, checked_names
from comp_env.wrappers._base import AnyEnv, Wrapper, bare_env, observation_spaces

_SUMMARY_LIMIT = 10.0


class RuleAction(Wrapper, gym.ActionWrapper[Any, Any, Any]):
    """The action is a few weights in [−1, 1] that all clusters share, on a network of any size.

    Each cluster's R̂^(c) is multiplied by exp(θ·features), and the decoder packs by the result.
    With `steering=True`, further weights set the UEs' planning weights in the same way. With
    `link="nr"`, others move the offsets. With the exact decoder, all zeros is `baselines.sticky`,
    or with steering `baselines.Steered`.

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
        super().__init__(env, decoder=decoder, scale=scale, features=features)
        self._check_action_is_bare()
        steers, dummy = bare_env(env).config.steering, _dummy_observation(env)
        known = [name for group in features_of(dummy, steers) for name in group]
        names = _chosen("feature", features, known)
        decoder = one_of("decoder", decoder, DECODERS)
        self._rules = RuleFamily(names, decoder, real_number("scale", scale, 1e-3, 10.0), steers)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (len(names),), np.float32)

    @property
    def features(self) -> tuple[str, ...]:
        """The features' names, in the order of the action."""
        return self._rules.features

    def action(self, action: Action) -> Action | SteeringAction:
        """What these weights come to in the current block."""
        with self._rules_context():
            return self._rules.at(action)(bare_env(self).current_observation())


class SummaryObservation(Wrapper, gym.ObservationWrapper[Any, Any, Any]):
    """A few numbers about the whole block as one flat `Box`, for choosing `RuleAction`'s weights.

    How many there are depends on the task, and not on the network.

    Args:
        inputs: the names of the numbers to show. By default, all of this task's.
    """

    def __init__(self, env: AnyEnv, *, inputs: Sequence[str] | None = None) -> None:
        super().__init__(env, inputs=inputs)
        spaces, bare = observation_spaces(env, self), observation_spaces(bare_env(env), self)
        if any(spaces[key] != bare[key] for key in bare):
            raise ValueError(
                "SummaryObservation needs the environment's own values. Apply it before any "
                "wrapper that rescales, flattens or stacks them."
            )
        self._inputs = _chosen("input", inputs, [*block_features(_dummy_observation(env))])
        shape = (len(self._inputs),)
        self.observation_space = gym.spaces.Box(0.0, _SUMMARY_LIMIT, shape, np.float32)

    def observation(self, observation: Observation) -> FloatArray:
        with self._rules_context():
            return summary_of(observation, self._inputs).clip(0, _SUMMARY_LIMIT)


def _dummy_observation(env: AnyEnv) -> Observation:
    """Ones in place of the bare observation, to find what a function of it gives before a reset."""
    spaces = observation_spaces(bare_env(env), env)
    ones = {key: np.ones(space.shape or (), space.dtype) for key, space in spaces.items()}
    return ones | {key: 0 * ones[key] for key in ones.keys() & {"plan_ues"}}  # UE 0 always exists


def _chosen(kind: str, names: Sequence[str] | None, known: list[str]) -> tuple[str, ...]:
    if names is None:
        return tuple(name for name in known if name not in OPTIONAL)
    return tuple(one_of(kind, name, known) for name in checked_names(f"{kind}s", names))
