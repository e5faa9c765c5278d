"""Turning a policy trained under wrappers into one for the bare environment."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym

from comp_env._types import Action, Observation, Policy
from comp_env.wrappers._base import AnyEnv, bare_env
from comp_env.wrappers.observations import NormalizedObservation, PlanObservation, normalized
from comp_env.wrappers.priorities import Decoder, PriorityAction
from comp_env.wrappers.sequential import PartialPacking, SequentialAction

# A stage takes the bare observation, and the same as the wrappers beneath it show it.
_Stage = Callable[[Observation, Any], Any]


def bare_policy(policy: Callable[[Any], Any], env: AnyEnv) -> Policy:
    """A policy for the bare environment that decides as `policy` does on the wrapped `env`.

    It repeats what `env`'s wrappers do to observations and actions, so the result can be evaluated
    like any baseline. Other libraries' observation and action wrappers work if they hold no state.
    The keys of `PlanObservation` cannot be rebuilt from the bare observation, so the result asks
    evaluation for that wrapper, in its attribute `observation_wrappers`.
    """
    bare_env(env)
    stage: _Stage = _Decide(policy)
    for wrapper in _wrappers(env):
        if isinstance(wrapper, PriorityAction):
            stage = _Decode(stage, wrapper._decoder)
        elif isinstance(wrapper, SequentialAction):
            stage = _PickInTurn(stage)
        elif isinstance(wrapper, NormalizedObservation):
            stage = _Observe(stage, normalized)
        elif isinstance(wrapper, PlanObservation):
            stage = _Observe(stage, _with_plans)
        elif isinstance(wrapper, gym.ObservationWrapper):
            stage = _Observe(stage, wrapper.observation)
        elif isinstance(wrapper, gym.ActionWrapper):
            stage = _Act(stage, wrapper.action)
        elif _spaces(wrapper) != _spaces(wrapper.env):
            raise ValueError(
                f"{type(wrapper).__name__} changes the spaces in a way that cannot be repeated "
                "outside it. Write the policy as a function of the bare observation."
            )
    needs_plans = any(isinstance(wrapper, PlanObservation) for wrapper in _wrappers(env))
    return _BarePolicy(stage, policy, (PlanObservation,) if needs_plans else ())


def _wrappers(env: AnyEnv) -> Iterator[gym.Wrapper[Any, Any, Any, Any]]:
    """From the outermost in."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def _spaces(env: AnyEnv) -> tuple[gym.Space[Any], gym.Space[Any]]:
    return env.observation_space, env.action_space


def _with_plans(observation: Observation) -> Observation:
    if "plan_ues" not in observation:
        raise ValueError(
            "This policy was trained with PlanObservation, whose keys the bare observation lacks. "
            "Run it on PlanObservation(env)."
        )
    return observation


@dataclass(frozen=True)
class _BarePolicy:
    stage: _Stage
    policy: Callable[[Any], Any]
    observation_wrappers: tuple[Callable[[AnyEnv], AnyEnv], ...]

    def __call__(self, observation: Observation) -> Action:
        action: Action = self.stage(observation, observation)
        return action

    def reset(self, seed: int | None = None) -> None:
        if hasattr(self.policy, "reset"):
            self.policy.reset(seed)


@dataclass(frozen=True)
class _Decide:
    policy: Callable[[Any], Any]

    def __call__(self, bare: Observation, shown: Any) -> Any:
        return self.policy(shown)


@dataclass(frozen=True)
class _Observe:
    outer: _Stage
    transform: Callable[[Any], Any]

    def __call__(self, bare: Observation, shown: Any) -> Any:
        return self.outer(bare, self.transform(shown))


@dataclass(frozen=True)
class _Act:
    outer: _Stage
    transform: Callable[[Any], Any]

    def __call__(self, bare: Observation, shown: Any) -> Any:
        return self.transform(self.outer(bare, shown))


@dataclass(frozen=True)
class _Decode:
    outer: _Stage
    decoder: Decoder

    def __call__(self, bare: Observation, shown: Any) -> Action:
        return self.decoder(self.outer(bare, shown), bare["cluster_rate"], bare["membership"])


@dataclass(frozen=True)
class _PickInTurn:
    outer: _Stage

    def __call__(self, bare: Observation, shown: Any) -> Action:
        packing = PartialPacking(bare["cluster_rate"], bare["membership"])
        while packing.free.any():
            packing.pick(self.outer(bare, packing.shown_in(shown)))
        return packing.selection
