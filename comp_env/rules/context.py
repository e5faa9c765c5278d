"""What the rules must know of the environment, and its observation does not tell them.

The released ids' observations cannot gain keys, so these facts come from the env that is being
played: its units, the UE weights in force, and which BSs share a site.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from comp_env._support.types import IntArray, Observation
from comp_env.config import Config
from comp_env.networks.base import bs_sites

STANDARD = Config()
"""Features are made in its units, which are the tasks': blocks of 5 ms, and 10 MHz."""

_DATA_KEYS = ("ue_backlog", "ue_file_left", "cluster_backlog")


class _Context(NamedTuple):
    config: Config = STANDARD  # the observation's
    env: Any = None  # the bare one
    units: Config = STANDARD  # the features'


_CONTEXT: ContextVar[_Context | None] = ContextVar("comp_env_rules", default=None)


@contextmanager
def playing(env: gym.Env[Any, Any]) -> Iterator[None]:
    """Within this, rules and agents know that their observations come from `env`.

    Evaluation, training and the wrappers see to that themselves. A loop of your own needs it
    under another `block_s` or `bandwidth_hz`, and for `inside_sites` on a free backhaul.
    """
    bare: Any = env.unwrapped
    with _set(_Context(bare.config, bare)):
        yield


def assuming(config: Config, env: object = None, units: Config | None = None) -> Any:
    """A context in which observations are of `config` and `env`, unless one is in force."""
    context = _CONTEXT.get() or _Context(config, env)
    return _set(context._replace(units=units) if units else context)


@contextmanager
def _set(context: _Context) -> Iterator[None]:
    token = _CONTEXT.set(context)
    try:
        yield
    finally:
        _CONTEXT.reset(token)


def has_standard_units(config: Config, units: Config = STANDARD) -> bool:
    return (config.block_s, config.bandwidth_hz) == (units.block_s, units.bandwidth_hz)


def in_standard_units(observation: Observation) -> Observation:
    """The same block with its Mbit and Hz as they would be with the tasks' block and bandwidth."""
    config, _, units = _CONTEXT.get() or _Context()
    if has_standard_units(config, units):
        return observation
    factors = dict.fromkeys(_DATA_KEYS, units.block_megabits / config.block_megabits)
    factors["ue_doppler"] = config.block_s / units.block_s
    return observation | {
        key: (observation[key] * np.float64(factors[key])).astype(np.float32)
        for key in factors.keys() & observation.keys()
    }


def file_megabits() -> float:
    """A whole file, in the units of `in_standard_units`."""
    config, _, units = _CONTEXT.get() or _Context()
    return config.file_size * units.block_megabits


def played_env() -> Any:
    """The bare environment that is being played, or None."""
    return (_CONTEXT.get() or _Context()).env


def sites() -> IntArray | None:
    """(J,): each BS's site, if that is known."""
    env = played_env()
    return bs_sites(env.simulator.drop) if env and hasattr(env.simulator, "drop") else None
