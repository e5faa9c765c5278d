"""Hand-made numbers from one bare observation, by name. None depends on the network's size.

Each function gives those that the observation's keys allow. Models and specs depend on their
names and order, so a changed one needs a new name.
"""

import numpy as np

from comp_env._types import FloatArray, Observation

_TINY = 1e-20
_EIGHT_BLOCKS = 0.4  # Mbit that 1 bit/s/Hz carries in them, at 5 ms and 10 MHz


def cluster_features(observation: Observation) -> dict[str, FloatArray]:
    """For each slot, (C,)."""
    size = observation["membership"].sum(axis=1).clip(min=1)
    rate, total = observation["cluster_rate"], observation["cluster_sum_rate"]
    long_term, streams = observation["cluster_long_term_rate"], observation["cluster_streams"]
    lead = _log_ratio(rate, observation["membership"] @ _at_own_bs(rate, observation, size))
    features = {
        "long_term": _log_ratio(long_term, rate),
        "size": np.log(size) / 4,
        "lead": lead,
        "sum_rate": _log_ratio(total, long_term, 5.0) / 4,
        "streams": _log_ratio(1 + streams, 1 + size),
        "many_bss": (size > 2) / 4,
    }
    if "cluster_backlog" in observation:
        has_data = _at_own_bs(observation["cluster_backlog"], observation, size) > 0
        features["idle"] = 1 - observation["membership"] @ (1.0 * has_data) / size
    if "cluster_sites" not in observation:
        return features

    wide, held = 1.0 * (observation["cluster_sites"] > 1), observation["cluster_held"]
    left, load = observation["cluster_setup_left"], observation["cluster_backhaul_load"]
    ready, waiting = wide * (left == 0), wide * (left > 0)
    features |= {
        "wide": wide,
        "wide_held": wide * (held > 0),
        "overload": np.log(np.maximum(1, 1.5 * load), dtype=np.float64),
        "load": load.clip(max=2),
        "ready": ready,
        "setup_done": waiting * held / (held + left).clip(min=1),
        "ready_lead": ready * lead,
        "waiting_lead": waiting * lead,
        "many_sites": 1.0 * (observation["cluster_sites"] > 2),
        "wide_streams": wide * (np.log1p(streams) - 1),
    }
    if "cluster_backlog" in observation:
        lasting = _log_ratio(observation["cluster_backlog"], _EIGHT_BLOCKS * total, 3.0)
        features |= {"wide_idle": wide * features["idle"], "waiting_lasts": waiting * lasting}
    return features


def ue_features(observation: Observation) -> dict[str, FloatArray]:
    """For each UE, (K,)."""
    long_term = observation["ue_long_term_rate"]
    need = _log_ratio(np.exp(np.log(long_term).mean()), long_term, 5.0)
    features = {
        "ue_need": need,
        "ue_edge": need.clip(min=0),
        "ue_behind": _log_ratio(long_term, observation["ue_average_rate"], 5.0),
    }
    if "ue_backlog" in observation:
        features["ue_file_done"] = _file_done(observation)
        features["ue_file_age"] = np.log1p(observation["ue_file_age"]) / 4
    if "ue_doppler" in observation:
        features["ue_doppler"] = np.log1p(observation["ue_doppler"]) / 4
    return features


def block_features(observation: Observation) -> dict[str, float]:
    """For the whole block. None is negative, and most are near 1."""
    membership, long_term = observation["membership"], observation["ue_long_term_rate"]
    bss, recent = membership.shape[1], observation["ue_average_rate"] / long_term
    features = {
        "behind": np.mean(recent < 0.8),
        "level": np.mean((recent >= 0.8) & (recent <= 1.25)),
        "ahead": np.mean(recent > 1.25),
        "long_term_rate": np.log1p(long_term).mean(),
        "inequality": np.log(long_term).std(),
        "streams": np.log1p(observation["cluster_streams"].sum() / max(membership.sum(), 1)),
    }
    waiting = observation.get("ue_backlog", long_term) > 0
    count = max(waiting.sum(), 1)
    if "ue_backlog" in observation:
        ages, done = np.log1p(observation["ue_file_age"]) / 2, _file_done(observation)
        features |= {
            "waiting": np.log1p(4 * waiting.sum() / bss),
            "backlog": np.log1p(observation["ue_backlog"].sum() / bss),
            "age": ages.sum() / count,
            "oldest": ages.max(),
            "done": done.sum() / count,
            "nearest_done": done.max(),
        }
    if "ue_doppler" in observation:
        features["doppler"] = np.log1p(observation["ue_doppler"][waiting]).sum() / count / 2
    if "cluster_sites" in observation:
        held = (observation["cluster_sites"] > 1) & (observation["cluster_held"] > 0)
        ready = held & (observation["cluster_setup_left"] == 0)
        features["ready"] = 3 * membership[ready].sum() / bss
        features["setting_up"] = 3 * membership[held & ~ready].sum() / bss
    return features


def _log_ratio(top: FloatArray, bottom: FloatArray, limit: float = 1.0) -> FloatArray:
    """0 where both are 0."""
    return np.asarray(np.log(top + _TINY) - np.log(bottom + _TINY)).clip(-limit, limit)


def _at_own_bs(values: FloatArray, observation: Observation, size: FloatArray) -> FloatArray:
    """(J,): the value of each BS's own cluster of one; 0 if it has none."""
    single = size == 1
    return np.asarray(values[single].astype(np.float64) @ observation["membership"][single])


def _file_done(observation: Observation) -> FloatArray:
    """(K,): roughly the share of the first file that is delivered; 0 without a file."""
    left = observation["ue_file_left"]
    return np.asarray((left > 0) * (1 - left / (left.max() + _TINY)))
