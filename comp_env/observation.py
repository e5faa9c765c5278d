"""What the central unit knows before it selects, padded with zeros to C slots."""

import numpy as np
from gymnasium import spaces
from numpy.typing import DTypeLike, NDArray

from comp_env._types import Observation
from comp_env.scheduling.fairness import MIN_AVERAGE_RATE
from comp_env.simulation.scenario import Scenario
from comp_env.simulation.simulator import Simulator

_MAX_STREAM_RATE = 128.0  # bit/s/Hz: log2 of the largest SINR that float32 holds


def observation_space(scenario: Scenario) -> spaces.Dict:
    """The space of `observe`. Its bounds are finite and true, but far from typical values."""
    config, slots = scenario.config, scenario.slots
    streams = scenario.bss * config.bs_antennas
    cluster_rate = streams * _MAX_STREAM_RATE
    ue_rate = config.ue_antennas * _MAX_STREAM_RATE

    def box(high: float, length: int) -> spaces.Box:
        return spaces.Box(0.0, high, (length,), np.float32)

    return spaces.Dict(
        {
            "cluster_rate": box(cluster_rate / MIN_AVERAGE_RATE, slots),
            "membership": spaces.MultiBinary((slots, scenario.bss)),
            "mask": spaces.MultiBinary(slots),
            "cluster_sum_rate": box(cluster_rate, slots),
            "cluster_streams": box(streams, slots),
            "cluster_long_term_rate": box(cluster_rate / MIN_AVERAGE_RATE, slots),
            "ue_average_rate": box(ue_rate, scenario.ues),
            "ue_long_term_rate": box(ue_rate, scenario.ues),
        }
    )


def observe(simulator: Simulator) -> Observation:
    """The current block's observation, in new arrays. It uses the estimate, never the channel."""
    plans, fairness = simulator.plans, simulator.fairness

    def padded(values: NDArray[np.generic], dtype: DTypeLike = np.float32) -> NDArray[np.generic]:
        slots = np.zeros((simulator.scenario.slots, *values.shape[1:]), dtype)
        slots[: len(values)] = values
        return slots

    return {
        "cluster_rate": padded(plans.weighted_rate),
        "membership": padded(simulator.membership, np.int8),
        "mask": padded(np.ones(len(simulator.membership), np.int8), np.int8),
        "cluster_sum_rate": padded(plans.sum_rate),
        "cluster_streams": padded(plans.streams),
        "cluster_long_term_rate": padded(plans.rate_weighted_by(1.0 / fairness.long_term_rate)),
        "ue_average_rate": fairness.average_rate.astype(np.float32),
        "ue_long_term_rate": fairness.long_term_rate.astype(np.float32),
    }
