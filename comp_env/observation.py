"""What the central unit knows before it selects: each key once, with its space and its value."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from comp_env._types import Observation
from comp_env.scheduling.fairness import MIN_AVERAGE_RATE
from comp_env.simulation.scenario import Scenario
from comp_env.simulation.simulator import Simulator

_STREAM_RATE = 128.0  # bit/s/Hz: log2 of the largest SINR that float32 holds
_WEIGHTED_RATE = _STREAM_RATE / MIN_AVERAGE_RATE


class Key(NamedTuple):
    """One array of the observation. Along "slots" it is padded with zeros."""

    axes: str  # of the scenario's "slots", "ues" and "bss"
    value: Callable[[Simulator], NDArray[Any]]
    high: Callable[[Scenario], float] | None = None  # true but far from typical; None for flags

    def shape(self, scenario: Scenario) -> tuple[int, ...]:
        return tuple(getattr(scenario, axis) for axis in self.axes.split())


def _for_all_streams(most: float) -> Callable[[Scenario], float]:
    return lambda scenario: scenario.bss * scenario.config.bs_antennas * most


def _ue_rate(scenario: Scenario) -> float:
    return scenario.config.ue_antennas * _STREAM_RATE


KEYS = {
    "cluster_rate": Key(
        "slots", lambda now: now.plans.weighted_rate, _for_all_streams(_WEIGHTED_RATE)
    ),
    "membership": Key("slots bss", lambda now: now.membership),
    "mask": Key("slots", lambda now: np.ones(len(now.membership), np.int8)),
    "cluster_sum_rate": Key(
        "slots", lambda now: now.plans.sum_rate, _for_all_streams(_STREAM_RATE)
    ),
    "cluster_streams": Key("slots", lambda now: now.plans.streams, _for_all_streams(1)),
    "cluster_long_term_rate": Key(
        "slots",
        lambda now: now.plans.rate_weighted_by(1.0 / now.fairness.long_term_rate),
        _for_all_streams(_WEIGHTED_RATE),
    ),
    "ue_average_rate": Key("ues", lambda now: now.fairness.average_rate, _ue_rate),
    "ue_long_term_rate": Key("ues", lambda now: now.fairness.long_term_rate, _ue_rate),
}


def observation_space(scenario: Scenario) -> spaces.Dict:
    def space(key: Key) -> spaces.Space[Any]:
        shape = key.shape(scenario)
        if key.high is None:
            return spaces.MultiBinary(shape if len(shape) > 1 else shape[0])
        return spaces.Box(0.0, key.high(scenario), shape, np.float32)

    return spaces.Dict({name: space(key) for name, key in KEYS.items()})


def observe(simulator: Simulator) -> Observation:
    """The current block's observation, in new arrays. It uses the estimate, never the channel."""
    observation = {}
    for name, key in KEYS.items():
        value = key.value(simulator)
        padded = np.zeros(key.shape(simulator.scenario), np.float32 if key.high else np.int8)
        padded[: len(value)] = value
        observation[name] = padded
    return observation
