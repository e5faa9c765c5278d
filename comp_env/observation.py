"""What the central unit knows before it selects: each key once, with its space and its value."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from comp_env._support.types import Observation
from comp_env.config import Config
from comp_env.phy.plans import Plans, quiet_rates, weighted_sums
from comp_env.scheduling.fairness import MIN_AVERAGE_RATE
from comp_env.simulation.scenario import Scenario
from comp_env.simulation.simulator import Simulator

_STREAM_RATE = 128.0  # bit/s/Hz: log2 of the largest SINR that float32 holds
_WEIGHTED_RATE = _STREAM_RATE / MIN_AVERAGE_RATE
# One bound for all settings, since SB3 loads a model only under the spaces that it was trained on.
UNBOUNDED = 1e20


class Key(NamedTuple):
    """One array of the observation. Along "slots" it is padded with zeros."""

    axes: str  # of the scenario's "slots", "ues" and "bss"
    value: Callable[[Simulator], NDArray[Any]]
    high: Callable[[Scenario], float] | None = lambda _: UNBOUNDED  # a loose bound; None for flags
    shown: Callable[[Config], bool] = lambda config: True
    signed: bool = False  # whether it goes as far below 0


def _sum_key(value: Callable[[Simulator], NDArray[Any]], most: float) -> Key:
    """Of a sum over each plan's streams, each of which adds at most so much."""
    return Key("slots", value, lambda scenario: scenario.bss * scenario.config.bs_antennas * most)


def _long_term_rate(now: Simulator) -> NDArray[Any]:
    weights = 1.0 / now.fairness.long_term_rate
    return weighted_sums(now.plans.stream_ue, now.plans.stream_rate, weights)


def _ue_rate(scenario: Scenario) -> float:
    return scenario.config.ue_antennas * _STREAM_RATE


def _in_megabits(data: Callable[[Simulator], NDArray[Any]]) -> Callable[[Simulator], NDArray[Any]]:
    return lambda now: data(now) * now.scenario.config.block_megabits


def _cluster_backlog(now: Simulator) -> NDArray[Any]:
    at_bs = np.bincount(now.anchor, now.traffic.backlog, now.scenario.bss + 1)  # one for padding
    return np.asarray(at_bs.take(now.plans.bss).sum(axis=1))


def _quiet_rate(now: Simulator) -> NDArray[Any]:
    busy = np.bincount(now.anchor, now.traffic.has_data, now.scenario.bss) > 0
    share = now.scenario.config.planned_interference
    return quiet_rates(now.plans, now.gain, share, busy, now.weights)


def _has_reports(config: Config) -> bool:
    return config.link == "nr"


def _shows_plans(config: Config) -> bool:
    return config.has_files or _has_reports(config)


_file_key = partial(Key, shown=lambda config: config.has_files)
_ageing_key = partial(Key, "ues", shown=lambda config: config.time_correlation == "jakes")
_backhaul_key = partial(Key, "slots", shown=lambda config: config.has_backhaul_limits)
_report_key = partial(Key, "ues", shown=_has_reports)

KEYS = {
    "cluster_rate": _sum_key(lambda now: now.plans.weighted_rate, _WEIGHTED_RATE),
    "membership": Key("slots bss", lambda now: now.membership.view(np.int8), high=None),
    "mask": Key("slots", lambda now: np.ones(len(now.membership), np.int8), high=None),
    "cluster_sum_rate": _sum_key(lambda now: now.plans.sum_rate, _STREAM_RATE),
    "cluster_streams": _sum_key(lambda now: now.plans.streams, 1),
    "cluster_long_term_rate": _sum_key(_long_term_rate, _WEIGHTED_RATE),
    "ue_average_rate": Key("ues", lambda now: now.fairness.average_rate, _ue_rate),
    "ue_long_term_rate": Key("ues", lambda now: now.fairness.long_term_rate, _ue_rate),
    "ue_backlog": _file_key("ues", _in_megabits(lambda now: now.traffic.backlog)),
    "ue_file_left": _file_key("ues", _in_megabits(lambda now: now.traffic.first_file_left())),
    "cluster_backlog": _file_key("slots", _in_megabits(_cluster_backlog)),
    "cluster_quiet_rate": _file_key("slots", _quiet_rate),
    "ue_file_age": _file_key("ues", lambda now: now.traffic.first_file_age(now.block)),
    "ue_doppler": _ageing_key(lambda now: now.channels.doppler_hz),
    "cluster_sites": _backhaul_key(lambda now: now.backhaul.site_counts),
    "cluster_held": _backhaul_key(lambda now: now.backhaul.held),
    "cluster_setup_left": _backhaul_key(lambda now: now.backhaul.setup_left),
    "cluster_backhaul_load": _backhaul_key(lambda now: now.backhaul.planned_load(now.plans)),
    "ue_sinr_error": _report_key(lambda now: now.link.error_db, signed=True),
    "ue_report_age": _report_key(lambda now: now.link.report_age),
    "ue_nack": _report_key(lambda now: now.link.nack),
    "ue_retransmissions": _report_key(lambda now: now.link.failures),
}


def observation_space(scenario: Scenario) -> spaces.Dict:
    def space(key: Key) -> spaces.Space[Any]:
        shape = tuple(getattr(scenario, axis) for axis in key.axes.split())
        if key.high is None:
            return spaces.MultiBinary(shape if len(shape) > 1 else shape[0])
        high = key.high(scenario)
        return spaces.Box(-high if key.signed else 0.0, high, shape, np.float32)

    shown = {name: space(key) for name, key in KEYS.items() if key.shown(scenario.config)}
    if _shows_plans(scenario.config):
        shown |= plan_spaces(scenario, ranks=_has_reports(scenario.config))
    return spaces.Dict(shown)


def observe(simulator: Simulator) -> Observation:
    """The current block's observation, in new arrays. It uses the estimate, never the channel."""
    scenario, observation = simulator.scenario, {}
    for name, key in KEYS.items():
        if key.shown(scenario.config):
            value = key.value(simulator)
            length = scenario.ues if key.axes == "ues" else scenario.slots
            padded = np.zeros((length, *value.shape[1:]), np.float32 if key.high else np.int8)
            padded[: len(value)] = value
            observation[name] = padded
    if _shows_plans(scenario.config):
        observation |= plan_tables(scenario, simulator.plans, ranks=_has_reports(scenario.config))
    return observation


def plan_spaces(scenario: Scenario, *, ranks: bool) -> dict[str, spaces.Space[Any]]:
    """The spaces of `plan_tables`."""
    flat = (scenario.slots * scenario.most_served,)
    tables: dict[str, spaces.Space[Any]] = {
        "plan_ues": spaces.Box(-1, scenario.ues - 1, flat, np.int32),
        "plan_rates": spaces.Box(0.0, _ue_rate(scenario), flat, np.float32),
    }
    if ranks:
        tables["plan_ranks"] = spaces.Box(0.0, UNBOUNDED, flat, np.float32)
    return tables


def plan_tables(scenario: Scenario, plans: Plans, *, ranks: bool) -> Observation:
    """Whom each slot's plan serves, at what estimated rate and rank: (C, U), laid out flat."""
    ues, rates = plans.ue_table(scenario.slots, scenario.most_served)
    tables: Observation = {"plan_ues": ues.ravel(), "plan_rates": rates.ravel()}
    if ranks:
        tables["plan_ranks"] = plans.rank_table(ues).ravel()
    return tables
