"""A user's own SB3 model as a policy for the bare environment."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from comp_env._types import Policy
from comp_env.agents.graph import one_thread
from comp_env.wrappers import bare_policy


def from_sb3(model: BaseAlgorithm, env: gym.Env[Any, Any]) -> Policy:
    """The model's deterministic policy, for the bare environment and so for evaluation.

    Args:
        model: any SB3 model without recurrence, MaskablePPO included. Its weights are not copied.
            If it is attached to a `VecNormalize`, that one's present statistics are applied.
        env: one environment under the wrappers that the model was trained with.
    """
    if not isinstance(model, BaseAlgorithm):
        raise ValueError(f"model must be an SB3 model, as from PPO.load(path), not {model!r}.")
    if hasattr(model.policy, "lstm_actor"):
        raise ValueError("A recurrent model needs its state: write a policy with reset(seed).")
    policy = bare_policy(_Predict(model.policy, model.get_vec_normalize_env()), env)
    if _shapes(env.observation_space, env.action_space) != _shapes(
        model.observation_space, model.action_space
    ):
        raise ValueError(
            "env's spaces are not the model's. Give it the settings and wrappers of the training."
        )
    return policy


class _Statistics:
    """What `VecNormalize` does to observations. A copy of that class cannot be pickled."""

    def __init__(self, normalizer: VecNormalize) -> None:
        self._moments = copy.deepcopy(normalizer.obs_rms)
        self._clip, self._epsilon = normalizer.clip_obs, normalizer.epsilon

    def __call__(self, observation: Any) -> Any:
        if not isinstance(self._moments, dict):
            return self._scaled(observation, self._moments)
        moments = self._moments.items()
        return observation | {key: self._scaled(observation[key], each) for key, each in moments}

    def _scaled(self, values: Any, moments: Any) -> Any:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return scaled.clip(-self._clip, self._clip).astype(np.float32)


class _Predict:
    def __init__(self, policy: BasePolicy, normalizer: VecNormalize | None) -> None:
        self._policy = policy
        self._statistics = _Statistics(normalizer) if normalizer and normalizer.norm_obs else None

    def __call__(self, observation: Any) -> Any:
        masks = {}
        if isinstance(self._policy, MaskableActorCriticPolicy):
            masks["action_masks"] = self._free_clusters(observation)
        if self._statistics is not None:
            observation = self._statistics(observation)
        with one_thread():
            return self._policy.predict(observation, deterministic=True, **masks)[0]

    @staticmethod
    def _free_clusters(observation: Any) -> Any:
        if not isinstance(observation, dict) or "mask" not in observation:
            raise ValueError("MaskablePPO's mask is the observation's 'mask': keep that key.")
        return observation["mask"].astype(bool)


def _shapes(*spaces: gym.Space[Any]) -> list[Any]:
    return [
        {key: part.shape for key, part in space.items()}
        if isinstance(space, gym.spaces.Dict)
        else (type(space), gym.spaces.flatdim(space))
        for space in spaces
    ]
