"""The observation on a scale that networks learn from, as `Box`es, and with more detail."""

from typing import Any

import gymnasium as gym
import numpy as np

from comp_env._support.types import FloatArray, Observation
from comp_env.observation import KEYS, plan_spaces, plan_tables
from comp_env.rules.context import in_standard_units
from comp_env.wrappers._base import AnyEnv, Wrapper, bare_env, observation_spaces

_CLUSTER_KEYS = ("cluster_rate", "cluster_sum_rate", "cluster_streams", "cluster_long_term_rate")
_UE_KEYS = ("ue_average_rate", "ue_long_term_rate")
# The keys of files, Doppler, the backhaul and the link. They are often 0, and their size matters.
_AMOUNT_KEYS = {name for name, key in KEYS.items() if key.high} - {*_CLUSTER_KEYS, *_UE_KEYS}
_LOG_LIMIT = 5.0
_AMOUNT_LIMIT = 50.0  # past ln 1e20


def _log_over_mean(values: FloatArray) -> FloatArray:
    if not values.any():
        return np.zeros(len(values), np.float32)
    with np.errstate(divide="ignore"):
        logs = np.log(values / values.mean(dtype=np.float64))
    return np.asarray(np.clip(logs, -_LOG_LIMIT, _LOG_LIMIT), np.float32)


class NormalizedObservation(Wrapper, gym.ObservationWrapper[Any, Any, Any]):
    """Every rate and stream count as the logarithm of its ratio to the block's mean, within ±5.

    A cluster's values are first divided by its size, and padded slots stay 0. The keys of files,
    Doppler, the backhaul and the link become ln(1 + |value|) with the value's sign, in the tasks'
    units. There are no running statistics, so nothing has to be saved with a model.
    """

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        spaces = observation_spaces(env, self)
        for key in (*_CLUSTER_KEYS, *_UE_KEYS):
            if getattr(spaces[key], "low", np.zeros(1)).min() < 0:
                raise ValueError(f"{key} is already normalised. Normalise the observation once.")
            spaces[key] = gym.spaces.Box(-_LOG_LIMIT, _LOG_LIMIT, spaces[key].shape, np.float32)
        for key in _AMOUNT_KEYS & spaces.keys():
            low = -_AMOUNT_LIMIT if KEYS[key].signed else 0.0
            spaces[key] = gym.spaces.Box(low, _AMOUNT_LIMIT, spaces[key].shape, np.float32)
        self.observation_space = gym.spaces.Dict(spaces)

    def observation(self, observation: Observation) -> Observation:
        with self._rules_context():
            observation = in_standard_units(observation)
        shape = observation["cluster_rate"].shape  # (C,), or (frame, C) if frames are stacked
        sizes = observation["membership"].reshape(*shape, -1).sum(axis=-1, dtype=np.int64)
        result = observation | {
            key: np.zeros(observation[key].shape, np.float32) for key in (*_CLUSTER_KEYS, *_UE_KEYS)
        }
        for frame in np.ndindex(shape[:-1]):
            used = (*frame, sizes[frame] > 0)
            for key in _CLUSTER_KEYS:
                result[key][used] = _log_over_mean(observation[key][used] / sizes[used])
            for key in _UE_KEYS:
                result[key][frame] = _log_over_mean(observation[key][frame])
        for key in _AMOUNT_KEYS & result.keys():
            result[key] = np.copysign(np.log1p(np.abs(result[key])), result[key])
        return result


class BoxObservation(Wrapper, gym.ObservationWrapper[Any, Any, Any]):
    """Every key as a flat `Box` of float32, as SB3's `VecNormalize` and `VecFrameStack` need.

    The values are unchanged, and `reshape(C, -1)` restores `membership`.
    """

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        if not isinstance(env.observation_space, gym.spaces.Dict):
            raise ValueError("BoxObservation needs an observation with keys. This one is flat.")
        spaces: dict[str, Any] = {}
        for key, space in env.observation_space.items():
            flat: Any = gym.spaces.flatten_space(space)
            spaces[key] = gym.spaces.Box(flat.low.astype(np.float32), flat.high.astype(np.float32))
        self.observation_space = gym.spaces.Dict(spaces)

    def observation(self, observation: Observation) -> Observation:
        return {key: np.array(value, np.float32).ravel() for key, value in observation.items()}


class PlanObservation(Wrapper, gym.ObservationWrapper[Any, Any, Any]):
    """Adds whom each cluster would serve, and at what rate. With files, these are shown anyway.

    `plan_ues` holds each plan's UE indices in ascending order, padded with −1, and `plan_rates`
    their r̂_k in bit/s/Hz, padded with 0. Both are tables (C, U) laid out flat, as SB3 prefers;
    `reshape(C, -1)` restores them. U is the most UEs that a cluster can serve at once.
    """

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        tables = plan_spaces(bare_env(env).scenario, ranks=False)
        self.observation_space = gym.spaces.Dict(observation_spaces(env, self) | tables)
        self.observation_wrappers = (PlanObservation,)

    def observation(self, observation: Observation) -> Observation:
        bare = bare_env(self)
        return observation | plan_tables(bare.scenario, bare.simulator.plans, ranks=False)
