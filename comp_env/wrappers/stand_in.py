"""What wrappers wrap when they belong to a policy, and not to the environment."""

import copy
import io
import pickle
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast
from weakref import WeakKeyDictionary

import cloudpickle
import gymnasium as gym

from comp_env._support.types import Observation
from comp_env.env import CoMPClusteringEnv
from comp_env.networks.base import Drop
from comp_env.simulation.simulator import Simulator
from comp_env.wrappers._base import AnyEnv, bare_env

_KNOWN = (
    *("block", "finished", "drop", "gain", "anchor", "membership", "estimate", "plans"),
    *("planned_ues", "weights", "fairness", "last_record", "total_rates"),
)
"""The simulator's members that a policy's wrappers may read."""

_REAL: WeakKeyDictionary[object, AnyEnv] = WeakKeyDictionary()
"""The environment behind each stand-in. It is kept here, so that no attribute leads to it."""


class StandIn(CoMPClusteringEnv):
    """It has the spaces and the settings of `env`, but holds no part of its network or its drop.

    It is either `given` one block's observation, or told to `follow` a drop that is under way.
    """

    given: Observation | None = None

    def __init__(self, env: AnyEnv) -> None:
        self.observation_space = copy.deepcopy(env.observation_space)
        self.action_space = copy.deepcopy(env.action_space)
        self._scenario = copy.deepcopy(replace(bare_env(env).scenario, network=cast(Any, None)))
        self._simulator, self._viewer = cast(Simulator, _Known()), None

    def follow(self, env: AnyEnv, start: tuple[Observation, dict[str, Any]]) -> None:
        """Pass steps on to `env`, whose `reset` has just returned `start`."""
        _REAL[self] = _REAL[self._simulator] = env
        self._starts = [start]

    def current_observation(self) -> Observation:
        return dict(self.given or bare_env(_REAL[self]).current_observation())

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if not self._starts:
            raise ValueError("observation_wrappers must not start the drop again.")
        gym.Env.reset(self, seed=seed)
        return self._starts.pop()

    def step(self, action: Any) -> Any:
        return _REAL[self].step(action)


class _Known:
    """Copies of what the central unit knows of the simulator."""

    def __getattr__(self, name: str) -> Any:
        if name not in _KNOWN or self not in _REAL:
            raise AttributeError(
                f"A policy under evaluation cannot read the simulator's {name}. Its "
                f"observation_wrappers can read {', '.join(_KNOWN)}."
            )
        value = getattr(bare_env(_REAL[self]).simulator, name)
        if name == "drop":  # a network's own kind of drop may hold its recorded channels
            value = Drop(gain=value.gain, layout=value.layout, sites=value.sites)
        return copy.deepcopy(value)


def rewrapped(bottom: AnyEnv, wrappers: Iterable[AnyEnv]) -> Any:
    """Copies of these wrappers, from the innermost out, around another environment.

    `deepcopy` would not do: it shares functions, and those of Gymnasium's wrappers hold the env.
    """
    top = bottom
    shared: list[Any] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, item: Any) -> int | None:
            if item is wrapper or not isinstance(item, gym.Env | type):
                return None
            if isinstance(item, gym.Env):
                item = top if isinstance(item, gym.Wrapper) else top.unwrapped
            shared.append(item)
            return len(shared) - 1

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return shared[index]

    for wrapper in wrappers:
        Pickler(buffer := io.BytesIO()).dump(wrapper)
        twin = Unpickler(io.BytesIO(buffer.getvalue())).load()
        twin.env, top = top, twin
        if isinstance(twin, gym.wrappers.NormalizeObservation):
            twin.update_running_mean = False
    return top
