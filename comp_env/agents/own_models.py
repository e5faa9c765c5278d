"""A user's own SB3 model as a policy for the bare environment, if it gets what it was trained on.

A model records its spaces and its last observation, `_last_obs`, but no wrappers or statistics.
"""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from comp_env._support.types import Policy
from comp_env.agents.graph import one_thread
from comp_env.wrappers import bare_policy
from comp_env.wrappers._base import AnyEnv
from comp_env.wrappers.observations import _LOG_LIMIT
from comp_env.wrappers.unwrapping import rehearse, wrappers_of

_PASS_STATISTICS = "pass vec_normalize=VecNormalize.load(path, DummyVecEnv([make_env]))"
_AS_TRAINED = "Give env the settings and wrappers of the training"
_WHOLE = "observation"  # the key for one that is no dict
_MAX_DRIFT = 0.1  # in standard deviations


def from_sb3(
    model: BaseAlgorithm, env: gym.Env[Any, Any], *, vec_normalize: VecNormalize | None = None
) -> Policy:
    """The model's deterministic policy, for the bare environment and so for evaluation.

    Raises `ValueError` if the model's spaces or last observation show that it was trained on
    something else.

    Args:
        model: any SB3 model without recurrence, MaskablePPO included. Its weights are not copied.
        env: one environment under the wrappers that the model was trained with.
        vec_normalize: the `VecNormalize` of the training, as from `VecNormalize.load`. By default
            the one that the model is attached to, if any. Its present statistics are copied.
    """
    if not isinstance(model, BaseAlgorithm):
        raise ValueError(f"model must be an SB3 model, as from PPO.load(path), not {model!r}.")
    if hasattr(model.policy, "lstm_actor"):
        raise ValueError("A recurrent model needs its state: write a policy with reset(seed).")
    if isinstance(env, VecEnv):
        raise ValueError(
            "env must be one Gymnasium environment, not a VecEnv. A VecNormalize goes in "
            "vec_normalize; other VecEnv wrappers cannot be repeated."
        )
    if not isinstance(vec_normalize, VecNormalize | None):
        raise ValueError(
            f"vec_normalize must be a VecNormalize, not {vec_normalize!r}. Its file is a pickle, "
            f"which comp-env never opens. If you trust it, {_PASS_STATISTICS}."
        )
    normalizer = vec_normalize or model.get_vec_normalize_env()
    statistics = _Statistics(normalizer)
    policy = bare_policy(_Predict(model.policy, statistics), env)
    _check_spaces(model, env)
    _check_statistics(model, env, normalizer)
    _check_values(model, env, statistics)
    return policy


class _Statistics:
    """What `VecNormalize` does to observations. A copy of that class cannot be pickled."""

    def __init__(self, normalizer: VecNormalize | None) -> None:
        self._moments = None
        if normalizer is not None and normalizer.norm_obs:
            self._moments = copy.deepcopy(normalizer.obs_rms)
            self._clip, self._epsilon = normalizer.clip_obs, normalizer.epsilon

    def __call__(self, observation: Any) -> Any:
        if self._moments is None:
            return observation
        if not isinstance(self._moments, dict):
            return self._scaled(observation, self._moments)
        moments = self._moments.items()
        return observation | {key: self._scaled(observation[key], each) for key, each in moments}

    def _scaled(self, values: Any, moments: Any) -> Any:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return scaled.clip(-self._clip, self._clip).astype(np.float32)


@dataclass(frozen=True)
class _Predict:
    policy: BasePolicy
    statistics: _Statistics

    def __call__(self, observation: Any) -> Any:
        masks = {}
        if isinstance(self.policy, MaskableActorCriticPolicy):
            if not isinstance(observation, dict) or "mask" not in observation:
                raise ValueError("MaskablePPO's mask is the observation's 'mask': keep that key.")
            masks["action_masks"] = observation["mask"].astype(bool)
        with one_thread():
            return self.policy.predict(self.statistics(observation), deterministic=True, **masks)[0]


def _check_spaces(model: BaseAlgorithm, env: AnyEnv) -> None:
    if env.action_space != model.action_space:
        raise ValueError(
            f"The model's action is {model.action_space}, and env's is {env.action_space}. "
            f"{_AS_TRAINED}."
        )
    trained, given = _parts(model.observation_space), _parts(env.observation_space)
    if trained.keys() != given.keys():
        keys = ", ".join(sorted(trained.keys() ^ given.keys()))
        raise ValueError(f"Only one of the model and env has the keys {keys}. {_AS_TRAINED}.")
    text = None
    for key in (key for key in trained if trained[key] != given[key]):
        text = f"The model's {key} is {trained[key]}, and env's is {given[key]}. {_AS_TRAINED}"
        if not np.array_equal(_lowest(trained[key]), _lowest(given[key])):
            raise ValueError(f"{text}, such as NormalizedObservation.")
    if text:  # upper bounds follow the antenna counts, and a model may be tried on other ones
        warnings.warn(f"{text}, unless only the antennas differ.", stacklevel=3)


def _check_statistics(model: BaseAlgorithm, env: AnyEnv, normalizer: VecNormalize | None) -> None:
    for wrapper in wrappers_of(env):
        if isinstance(wrapper, gym.wrappers.NormalizeObservation) and wrapper.update_running_mean:
            seen = wrapper.obs_rms.count * model.n_envs
            _check_count(model, seen, "env's NormalizeObservation", "update_running_mean")
    if normalizer is None:
        # Loading a model with an env discards `_last_obs`, but keeps `_last_original_obs`.
        had_one = isinstance(model, OnPolicyAlgorithm) and model._last_original_obs is not None
        if had_one and model._last_obs is None:
            text = "The model was trained under VecNormalize. If that scaled its observations"
            warnings.warn(f"{text}, {_PASS_STATISTICS}.", stacklevel=3)
        return
    if not normalizer.norm_obs:
        return
    spaces = _parts(model.observation_space)
    for key, moments in _parts(normalizer.obs_rms).items():
        if key not in spaces or spaces[key].shape != moments.mean.shape:
            raise ValueError(f"The VecNormalize has another {key}. Pass that of the training.")
        if normalizer.training or moments.count < 1:
            _check_count(model, moments.count, "The VecNormalize", "training")


def _check_values(model: BaseAlgorithm, env: AnyEnv, scaled: Callable[[Any], Any]) -> None:
    """Compare the model's last observations with some of `env`'s, as `scaled` shows them."""
    if model._last_obs is None or (rehearsal := rehearse(env)) is None:
        return
    stored, shown = _parts(model._last_obs), [_parts(scaled(each)) for each in rehearsal.shown]
    spaces = _parts(model.observation_space).items()
    boxes = {key: space for key, space in spaces if isinstance(space, gym.spaces.Box)}
    was = {key: all(_is_plain(row, box) for row in stored[key]) for key, box in boxes.items()}
    for key, box in boxes.items():
        now = [_is_plain(each[key], box) for each in shown]
        if not was[key] and all(now):
            raise ValueError(
                f"The model was trained on a rescaled {key}. {_AS_TRAINED}, and if it had a "
                f"VecNormalize, {_PASS_STATISTICS}."
            )
        # The UEs' averages drift together, so centred ones can all be positive.
        if all(was.values()) and not any(now) and not key.startswith("ue_"):
            raise ValueError(
                f"The model was trained on a plain {key}, which vec_normalize or a wrapper of env "
                "rescales. Leave that out."
            )
    floors = _parts(scaled(_lowest(model.observation_space)))
    for key in boxes:
        # Padded slots sit on the lower bound, so other statistics put some of them beneath it.
        floor = floors[key] - _MAX_DRIFT
        if (stored[key] < floor).any() and all((each[key] >= floor).all() for each in shown):
            warnings.warn(
                f"These statistics cannot have given the model's last {key}: they are of another "
                "run, or of another moment in it. Pass those that were saved with the model.",
                stacklevel=3,
            )
            break


def _check_count(model: BaseAlgorithm, seen: float, owner: str, switch: str) -> None:
    if seen < model.num_timesteps / 2:
        raise ValueError(
            f"{owner} has seen {seen:,.0f} observations, and the model {model.num_timesteps:,}. "
            f"Pass the one of the training. If this is it, set its {switch} to False."
        )


def _is_plain(values: Any, space: gym.spaces.Box) -> bool:
    """Whether the values have not been centred, which takes some beneath their space."""
    if (space.low == -_LOG_LIMIT).all() and (space.high == _LOG_LIMIT).all():
        # NormalizedObservation's are logs of ratios whose mean is 1, or 0 in padded slots.
        return bool(abs(np.exp(values).mean() - 1) < 0.01 or values.max() == _LOG_LIMIT)
    return bool((values >= space.low).all())


def _lowest(space: gym.Space[Any]) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _lowest(part) for key, part in space.items()}
    return getattr(space, "low", np.zeros(space.shape or ()))


def _parts(whole: Any) -> dict[str, Any]:
    return dict(whole.items()) if isinstance(whole, dict | gym.spaces.Dict) else {_WHOLE: whole}
