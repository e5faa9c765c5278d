"""Hand-made numbers from one bare observation, by name. None depends on the network's size.

Each function gives the features that the observation's keys allow, and unless it says otherwise
takes it in standard units. Models and specs depend on their names and order, so a changed one
needs a new name. In a name, "wide" means that the cluster spans sites.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from comp_env._support.types import BoolArray, FloatArray, IntArray, Observation
from comp_env.rules.context import STANDARD, file_megabits, in_standard_units

LOWEST_SHARE = 0.1
_TINY = 1e-20
_BLOCK_MBIT = STANDARD.block_megabits
# These three only centre and scale the features. They are typical of the tasks, in standard units.
_USUAL_RATE = 8.0  # bit/s/Hz, of a UE with a file
_USUAL_FILE = 4.0  # Mbit
_FAST_HZ = 50.0
_UNDERESTIMATE = 1.3  # plans expect every BS to interfere, so UEs get about this much more
_MARGIN_DB = 5.0  # what a weight of 1 adds to an offset

OPTIONAL = frozenset({"ue_file_delivered", "delivered", "most_delivered"})
"""Features that a wrapper has only if they are named, since its default spaces must not change."""


def cluster_features(observation: Observation) -> dict[str, FloatArray]:
    """For each slot, (C,)."""
    membership = observation["membership"].astype(np.float64)
    size = np.maximum(membership @ np.ones(membership.shape[1]), 1)
    single = size == 1

    def over_members(values: FloatArray) -> FloatArray:
        """The sum of the values of its BSs' own clusters of one."""
        return np.asarray(membership @ ((values * single) @ membership))

    rate, total = observation["cluster_rate"], observation["cluster_sum_rate"]
    long_term, streams = observation["cluster_long_term_rate"], observation["cluster_streams"]
    lead = _log_ratio(rate, over_members(rate))
    features = {
        "long_term": _log_ratio(long_term, rate),
        "size": np.log(size) / 4,
        "lead": lead,
        "sum_rate": _log_ratio(total, long_term, 5.0) / 4,
        "streams": _log_ratio(1 + streams, 1 + size),
        "many_bss": (size > 2) / 4,
    }
    if "cluster_backlog" in observation:
        served = np.bincount(planned_ues(observation)[0], minlength=len(size))
        features |= {
            "idle": 1 - over_members(np.sign(observation["cluster_backlog"])) / size,
            "quiet": 2 * _log_ratio(observation["cluster_quiet_rate"], rate),
            "served": np.log(served.clip(min=1)) / 2,
        }
    if "cluster_sites" not in observation:
        return features

    features |= sticky_features(observation)
    spans, held = features["wide"], observation["cluster_held"]
    left, load = observation["cluster_setup_left"], observation["cluster_backhaul_load"]
    ready, waiting = spans * (left == 0), spans * (left > 0)
    features |= {
        "load": load.clip(max=2),
        "ready": ready,
        "setup_done": waiting * held / (held + left).clip(min=1),
        "ready_lead": ready * lead,
        "waiting_lead": waiting * lead,
        "many_sites": 1.0 * (observation["cluster_sites"] > 2),
        "wide_streams": spans * (np.log1p(streams) - 1),
    }
    if "cluster_backlog" in observation:
        lasting = _log_ratio(observation["cluster_backlog"], 8 * _BLOCK_MBIT * total, 3.0)
        features |= {"wide_idle": spans * features["idle"], "waiting_lasts": waiting * lasting}
    return features


def sticky_features(observation: Observation) -> dict[str, FloatArray]:
    """The three of `cluster_features` that `baselines.sticky` weighs."""
    spans, load = 1.0 * (observation["cluster_sites"] > 1), observation["cluster_backhaul_load"]
    return {
        "wide": spans,
        "wide_held": spans * (observation["cluster_held"] > 0),
        "overload": np.log(np.maximum(1, 1.5 * load), dtype=np.float64),
    }


def planned_ues(observation: Observation) -> tuple[IntArray, IntArray, FloatArray]:
    """The slot, the UE and the estimated rate of each UE in each plan."""
    ues = observation["plan_ues"]
    (entries,) = (ues >= 0).nonzero()
    slot = entries // (len(ues) // len(observation["mask"]))
    return slot, ues[entries].astype(np.intp), observation["plan_rates"][entries].astype(np.float64)


def plan_features(observation: Observation) -> dict[str, FloatArray]:
    """With files, for each of `planned_ues`."""
    if "ue_backlog" not in observation:
        return {}
    slot, ue, rate = planned_ues(observation)
    best = np.zeros(len(observation["ue_backlog"]))  # of all its plans
    np.maximum.at(best, ue, rate)
    best, left, backlog = best[ue], observation["ue_file_left"][ue], observation["ue_backlog"][ue]
    average = _log_ratio(observation["ue_average_rate"][ue], _USUAL_RATE, 3.0)
    blocks = backlog / (_BLOCK_MBIT * rate + _TINY)  # that its data would last
    features = {
        "plan_average": average,
        "plan_best": _log_ratio(best, _USUAL_RATE, 3.0),
        "plan_near_best": _log_ratio(rate, best, 2.0) / 2,
        "plan_left": np.log(left / _USUAL_FILE + 0.1),
        "plan_lasts": np.log1p(left / (_BLOCK_MBIT * best.clip(min=0.1))) / 2,
        "plan_queue": _log_ratio(backlog, left),
        "plan_age": np.log1p(observation["ue_file_age"][ue] / 4),
        "plan_usable": _log_ratio(blocks, _UNDERESTIMATE, 5.0).clip(max=0),
        "plan_ends": (blocks < _UNDERESTIMATE) / 2,
    }
    spans = np.zeros(len(slot), dtype=bool)
    if "cluster_sites" in observation:
        spans = observation["cluster_sites"][slot] > 1
        setup = observation["cluster_setup_left"][slot]
        features["plan_wide_average"] = spans * average
        features["plan_outlasts"] = (setup > 0) * (0.5 - setup / np.maximum(blocks, setup + _TINY))
    if "ue_doppler" in observation:
        fast = _fast(observation["ue_doppler"][ue])
        features |= {
            "plan_fast": fast,
            "plan_fast_wide": fast * spans,
            "plan_fast_shared": fast * (np.bincount(slot)[slot] > 1),
            "plan_fast_streams": fast * np.log1p(observation["cluster_streams"][slot]) / 2,
        }
    return features


def among_lowest(long_term: FloatArray) -> FloatArray:
    """(K,): 1 for the tenth of the UEs with the lowest L, 0 for the others, and a ramp between."""
    place = int(LOWEST_SHARE * len(long_term))
    below = np.log(np.partition(long_term, place)[place] / long_term)
    return np.asarray(0.5 + 10 * below).clip(0, 1)


def ue_features(observation: Observation) -> dict[str, FloatArray]:
    """For each UE, (K,)."""
    long_term = observation["ue_long_term_rate"]
    need = _log_ratio(np.exp(np.log(long_term).mean()), long_term, 5.0)
    features = {
        "ue_need": need,
        "ue_edge": need.clip(min=0),
        "ue_lowest": among_lowest(long_term),
        "ue_behind": _log_ratio(long_term, observation["ue_average_rate"], 5.0),
    }
    if "ue_backlog" in observation:
        features["ue_file_done"] = _file_done(observation)
        features["ue_file_age"] = np.log1p(observation["ue_file_age"]) / 4
        features["ue_file_delivered"] = _file_delivered(observation)
    if "ue_doppler" in observation:
        features["ue_doppler"] = np.log1p(observation["ue_doppler"]) / 4
    return features


def offset_features(observation: Observation) -> dict[str, FloatArray]:
    """With a link, for each UE, (K,), in dB."""
    if "ue_sinr_error" not in observation:
        return {}
    error, age = observation["ue_sinr_error"].astype(np.float64), observation["ue_report_age"]
    features = {
        "offset": np.full_like(error, _MARGIN_DB),
        "offset_error": error,
        "offset_old_error": error * (age > 1),
        "offset_unreported": _MARGIN_DB * (age == 0),
    }
    if "ue_doppler" in observation:
        fast = _fast(observation["ue_doppler"])
        features |= {"offset_fast": _MARGIN_DB * fast, "offset_fast_error": fast * error}
    return features


def features_of(observation: Observation, steers: bool) -> tuple[dict[str, Any], ...]:
    """Those of clusters, those of the UEs in their plans, those that steer, and the offsets'."""
    observation = in_standard_units(observation)
    of_ues = ue_features(observation) if steers else {}
    of_clusters, of_plans = cluster_features(observation), plan_features(observation)
    return of_clusters, of_plans, of_ues, offset_features(observation)


def block_features(observation: Observation) -> dict[str, float]:
    """For the whole block. It takes any units. None is negative, and most are near 1."""
    observation = in_standard_units(observation)
    membership, long_term = observation["membership"], observation["ue_long_term_rate"]
    bss, recent = membership.shape[1], observation["ue_average_rate"] / long_term
    logs = np.log(long_term)
    features = {
        "behind": _share(recent < 0.8),
        "level": _share((recent >= 0.8) & (recent <= 1.25)),
        "ahead": _share(recent > 1.25),
        "long_term_rate": _mean(np.log1p(long_term)),
        "inequality": np.sqrt(_mean((logs - _mean(logs)) ** 2)),
        "streams": np.log1p(observation["cluster_streams"].sum() / max(membership.sum(), 1)),
    }
    waiting = observation.get("ue_backlog", long_term) > 0
    count = max(waiting.sum(), 1)
    if "ue_backlog" in observation:
        ages, done = np.log1p(observation["ue_file_age"]) / 2, _file_done(observation)
        delivered = _file_delivered(observation)
        features |= {
            "waiting": np.log1p(4 * waiting.sum() / bss),
            "backlog": np.log1p(observation["ue_backlog"].sum() / bss),
            "age": ages.sum() / count,
            "oldest": ages.max(),
            "done": done.sum() / count,
            "nearest_done": done.max(),
            "delivered": delivered.sum() / count,
            "most_delivered": delivered.max(),
            "delay_due": _delay_due(observation) / bss,
        }
    if "ue_doppler" in observation:
        features["doppler"] = np.log1p(observation["ue_doppler"][waiting]).sum() / count / 2
    if "cluster_sites" in observation:
        held = (observation["cluster_sites"] > 1) & (observation["cluster_held"] > 0)
        ready = held & (observation["cluster_setup_left"] == 0)
        features["ready"] = 3 * membership[ready].sum() / bss
        features["setting_up"] = 3 * membership[held & ~ready].sum() / bss
    return features


def summary_of(observation: Observation, inputs: Sequence[str]) -> FloatArray:
    """Those of `block_features` that have these names."""
    offered = block_features(observation)
    if missing := [name for name in inputs if name not in offered]:
        raise ValueError(
            f"This agent reads {missing[0]!r} of each block, which the scenario does not offer. "
            "Run it on the task that it was trained for."
        )
    return np.array([offered[name] for name in inputs], np.float32)


def _fast(doppler_hz: FloatArray) -> FloatArray:
    return (doppler_hz / _FAST_HZ).clip(max=1) ** 2


def _log_ratio(top: FloatArray, bottom: FloatArray | float, limit: float = 1.0) -> FloatArray:
    """0 where both are 0."""
    logs = np.log(top + _TINY) - np.log(bottom + _TINY)
    return np.asarray(np.minimum(np.maximum(logs, -limit), limit))  # a third of `clip`'s time


def _file_done(observation: Observation) -> FloatArray:
    """(K,): how much less of its first file a UE lacks than the UE that lacks most, as a share."""
    left = observation["ue_file_left"]
    return np.asarray((left > 0) * (1 - left / (left.max() + _TINY)))


def _file_delivered(observation: Observation) -> FloatArray:
    """(K,): the share of the first file that is delivered; 0 without a file."""
    left = observation["ue_file_left"]
    return np.asarray((left > 0) * (1 - left / file_megabits()).clip(min=0))


def _mean(values: FloatArray) -> Any:
    return np.add.reduce(values) / len(values)  # a third of the time of `mean`, and of `std`


def _share(flags: BoolArray) -> float:
    return np.count_nonzero(flags) / len(flags)  # a fifth of `mean`'s time


def _delay_due(observation: Observation) -> float:
    """Roughly what the waiting data will yet add to the sum of the files' log delays."""
    rate = observation["ue_average_rate"].clip(min=0.1)
    blocks = observation["ue_backlog"] / (_BLOCK_MBIT * rate)
    return float(np.log1p(blocks / (1 + observation["ue_file_age"])).sum())
