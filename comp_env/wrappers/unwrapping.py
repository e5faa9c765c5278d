"""Turning a policy trained under wrappers into one for the bare environment.

The policy takes copies of the wrappers with it, around a `StandIn`, and calls their own methods.
"""

import copy
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from comp_env._support.seeding import repeatable
from comp_env._support.types import Observation, Policy
from comp_env.action import offered_parts
from comp_env.wrappers._base import AnyEnv, bare_env
from comp_env.wrappers.stand_in import StandIn, rewrapped

_REHEARSED_BLOCKS = 6
_STATEFUL = {"gymnasium.wrappers.stateful_action", "gymnasium.wrappers.stateful_observation"}
# The wrappers of these modules only check, count, record or repeat. Some copies would write files.
_ONLOOKERS = (
    "comp_env.wrappers.variance",
    "gymnasium.wrappers.common",
    "gymnasium.wrappers.rendering",
    "stable_baselines3.common.monitor",
)


def bare_policy(policy: Callable[[Any], Any], env: AnyEnv) -> Policy:
    """A policy for the bare environment that decides as `policy` does on the wrapped `env`.

    The result can be evaluated like any baseline, and holds no way to `env`. Each wrapper says what
    it does to a policy, through whichever of these members it has:

    - Gymnasium's `observation` and `action` methods.
    - `decide(policy, observation)`, in their place. It returns the action for the env beneath.
    - `observation_wrappers`, if it adds keys from the simulator. Evaluation then applies these.
    - `steers = False`, if its action does not reach the UE weights.

    Other wrappers than comp-env's are tried on a copy of `env`, and refused if they keep state or
    do more than they say. Gymnasium's `NormalizeObservation` keeps its present statistics.
    """
    for wrapper in wrappers_of(env):
        is_ours = type(wrapper).__module__.startswith("comp_env.")
        if not is_ours and (fault := _fault(wrapper)):
            raise ValueError(f"{type(wrapper).__name__} {fault}")
    return _BarePolicy(policy, env)


def wrappers_of(env: AnyEnv) -> list[Any]:
    """Those that may change what a policy sees or does, from the innermost out."""
    if not isinstance(env, gym.Wrapper):
        return []
    beneath = wrappers_of(env.env)
    return beneath if type(env).__module__ in _ONLOOKERS else [*beneath, env]


class _BarePolicy:
    def __init__(self, policy: Callable[[Any], Any], env: AnyEnv) -> None:
        self._policy, self._stand_in = policy, StandIn(bare_env(env))
        wrappers = list(filter(_transforms, wrappers_of(env)))
        self._wrappers = wrappers_of(rewrapped(self._stand_in, wrappers))
        self.observation_wrappers = tuple(
            asked for each in wrappers for asked in getattr(each, "observation_wrappers", ())
        )
        self._added = list(map(_added_keys, wrappers))
        self.steers = False
        for part in offered_parts(self._stand_in.config).values():
            if flag := part.asked_by:
                setattr(self, flag, all(getattr(each, flag, True) for each in wrappers))

    def reset(self, seed: int | None = None) -> None:
        if hasattr(self._policy, "reset"):
            self._policy.reset(seed)

    def __call__(self, observation: Observation) -> Any:
        self._stand_in.given = observation
        try:  # The wrappers get a copy, since some change it in place.
            return self._decide(0, {key: np.copy(value) for key, value in observation.items()})
        finally:
            self._stand_in.given = None

    def _decide(self, depth: int, shown: Any) -> Any:
        """The action for what lies beneath the wrapper at this depth, which shows `shown`."""
        if depth == len(self._wrappers):
            return self._policy(shown)
        wrapper, above = self._wrappers[depth], functools.partial(self._decide, depth + 1)
        if hasattr(wrapper, "decide"):
            return wrapper.decide(above, shown)
        if hasattr(wrapper, "observation_wrappers"):
            given, name = self._stand_in.current_observation(), type(wrapper).__name__
            if not given.keys() >= set(self._added[depth]):
                raise ValueError(
                    f"This policy was trained with {name}, whose keys the bare observation lacks. "
                    f"Run it on {name}(env)."
                )
            shown = shown | {key: given[key].copy() for key in self._added[depth]}
        elif isinstance(wrapper, gym.ObservationWrapper):
            shown = wrapper.observation(shown)
        action = above(shown)
        return wrapper.action(action) if isinstance(wrapper, gym.ActionWrapper) else action


def _transforms(wrapper: AnyEnv) -> bool:
    is_simple = isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper)
    return is_simple or hasattr(wrapper, "decide")


def _added_keys(wrapper: Any) -> list[str]:
    """The keys that this wrapper reads from the simulator, if it says that it does."""
    if not hasattr(wrapper, "observation_wrappers"):
        return []
    beneath = wrapper.env.observation_space.spaces
    return [key for key, space in wrapper.observation_space.items() if space != beneath.get(key)]


def _fault(wrapper: Any) -> str | None:
    """Why this wrapper's work cannot be repeated, if it cannot."""
    remedy = "Write the policy as a function of the bare observation, with any state of its own."
    spaces = [(each.observation_space, each.action_space) for each in (wrapper, wrapper.env)]
    if not _transforms(wrapper) and spaces[0] != spaces[1]:
        return f"changes the spaces in a way that cannot be repeated outside it. {remedy}"
    if isinstance(wrapper, gym.wrappers.NormalizeObservation):
        if np.all(wrapper.obs_rms.var == 1) and not np.any(wrapper.obs_rms.mean):
            return "has no statistics yet. Pass the env of the training, or give this its obs_rms."
    elif _STATEFUL & {base.__module__ for base in type(wrapper).__mro__}:
        return f"keeps state from step to step. {remedy}"
    try:
        return None if _repeats(wrapper) else f"keeps state, or acts in its own step. {remedy}"
    except Exception as error:
        return f"does not work apart from its environment: {error!r}. {remedy}"


def _repeats(env: AnyEnv) -> bool:
    """Whether a bare policy sees and does what an agent on a copy of `env` does."""
    shown: list[Any] = []

    def scripted(observation: Any) -> Any:
        shown.append(copy.deepcopy(observation))
        return script.pop(0)

    policy = _BarePolicy(scripted, env)
    if (rehearsal := rehearse(env)) is None:
        return True
    bare = _twin(env)
    for wrap in policy.observation_wrappers:
        bare = wrap(bare)
    blocks = [bare.reset(seed=0)[0], *(bare.step(action)[0] for action in rehearsal.sent[:-1])]
    sent = []
    for _ in range(2):  # state would show the second time
        script = copy.deepcopy(rehearsal.chosen)
        with repeatable(0):
            sent += [_as_lists(policy(observation)) for observation in blocks]
    same_actions = sent == 2 * list(map(_as_lists, rehearsal.sent))
    return same_actions and data_equivalence(shown, 2 * rehearsal.shown)


class Rehearsal(NamedTuple):
    """A few blocks of random actions."""

    shown: list[Any]  # to the agent
    chosen: list[Any]  # by the agent
    sent: list[Any]  # to the bare environment


def rehearse(env: AnyEnv) -> Rehearsal | None:
    """Play a copy of `env`, which itself is left as it was. None if that cannot be done."""
    log, space = Rehearsal([], [], []), copy.deepcopy(env.action_space)
    space.seed(0)

    def noted(action: Any) -> Any:
        log.sent.append(copy.deepcopy(action))
        return action

    try:
        top = rewrapped(gym.wrappers.TransformAction(_twin(env), noted, None), wrappers_of(env))
        with repeatable(0):
            shown, ended = top.reset(seed=0)[0], False
            while not ended and len(log.sent) < _REHEARSED_BLOCKS:
                log.shown.append(copy.deepcopy(shown))
                log.chosen.append(space.sample())
                shown, _, terminated, truncated, _ = top.step(copy.deepcopy(log.chosen[-1]))
                ended = terminated or truncated
    except Exception as error:  # a user's wrapper may hold an open file, or refuse random actions
        warnings.warn(f"The wrappers of env could not be checked: {error!r}.", stacklevel=4)
        return None
    return log


def _twin(env: AnyEnv) -> AnyEnv:
    """A bare environment with the same settings, to be reset."""
    twin = copy.copy(bare_env(env))
    twin.render_mode = None
    return twin


def _as_lists(action: Any) -> Any:
    if isinstance(action, Mapping):
        return {key: _as_lists(part) for key, part in action.items()}
    return np.asarray(action).tolist()
