"""The PettingZoo environment. It only translates: the Gymnasium environment does the rest."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, TypeAlias, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from comp_env._support.checks import real_number, switch, whole_number
from comp_env._support.types import BoolArray, FloatArray, Observation
from comp_env.env import CoMPClusteringEnv
from comp_env.multi_agent.bidding import Bidding, by_agent
from comp_env.multi_agent.views import LIMIT, WithAnchors, entry_names
from comp_env.rules.context import playing
from comp_env.simulation.record import BlockRecord
from comp_env.wrappers._base import bare_env

Observations: TypeAlias = dict[str, FloatArray]
Infos: TypeAlias = dict[str, dict[str, Any]]

_OF_EACH_UE = (  # the fields of a record that have an entry for each UE
    *("air_rates", "ue_rates", "ue_ranks", "weights"),
    *("average_rate", "long_term_rate", "previous_long_term_rate"),
)


class CoMPParallelEnv(ParallelEnv):  # type: ignore[misc]
    """One agent for each BS. It bids on its best candidates, and the greedy rule settles the bids.

    Args:
        env_id: the id whose scenario to play. Wrappers that come with an id are left off.
        seen_candidates: how many of the clusters that hold it a BS sees, and bids on.
        seen_ues: how many of its own UEs it sees; by default twice the mean for a BS.
        scale: how far bids of ±1 move the logarithm of a cluster's value.
        own_reward: whether a BS is paid for its own UEs only, in place of the team's reward.
        paired: whether greedy's reward in the same block is subtracted. That takes out the luck
            of the channel, and is for training only.
        **settings: any argument of `gym.make`, such as `network`, `reward` or `render_mode`.
    """

    metadata = CoMPClusteringEnv.metadata | {"name": "comp_env"}

    def __init__(
        self,
        env_id: str = "CoMP-DC-v0",
        *,
        seen_candidates: int = 8,
        seen_ues: int | None = None,
        scale: float = 0.5,
        own_reward: bool = False,
        paired: bool = False,
        **settings: Any,
    ) -> None:
        self.central = bare_env(gym.make(env_id, **settings))
        self.render_mode = self.central.render_mode
        self._env: gym.Env[Any, Any] = WithAnchors(self.central)
        if (limit := settings.get("max_episode_steps")) not in (None, -1):
            self._env = gym.wrappers.TimeLimit(self._env, limit)
        ues, bss = self.central.scenario.ues, self.central.scenario.bss
        if seen_ues is None:
            seen_ues = min(ues, 2 * math.ceil(ues / bss))
        self._bidding = rules = Bidding(
            candidates=whole_number("seen_candidates", seen_candidates, 1, 1000),
            ues=whole_number("seen_ues", seen_ues, 0, ues),
            scale=real_number("scale", scale, 1e-3, 10.0),
            steers=self.central.config.steering,
        )
        self._own_reward, self._paired = switch("own_reward", own_reward), switch("paired", paired)

        space = cast(gym.spaces.Dict, self.central.observation_space)
        self.entry_names = entry_names(space, rules.candidates, rules.ues)
        entries = len(self.entry_names)
        self.observation_spaces = by_agent(_box(LIMIT, entries) for _ in range(bss))
        self.action_spaces = by_agent(_box(1.0, rules.bids) for _ in range(bss))
        self.state_space = _box(LIMIT, bss * entries)
        self.possible_agents = [*self.action_spaces]
        self.agents: list[str] = []

    @property
    def np_random(self) -> np.random.Generator:
        """The Gymnasium environment's generator, which SuperSuit's wrappers draw from."""
        return self.central.np_random

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.spaces.Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start the drop that this seed gives in the Gymnasium environment."""
        observation, info = self._env.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return self._show(observation, info)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Settle every BS's bids, and send one block."""
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is under way: call reset() for a new drop.")
        action = self._bidding.settle(self._observation, self._views, actions)
        greedys: FloatArray | float = 0.0
        if self._paired:  # overlaps are settled by the greedy rule, so asking for all is greedy
            greedys = self._rewards(self.central.preview_reference(lambda seen: seen["mask"]))
        observation, team, _, truncated, info = self._env.step(action)
        rewards = np.full(len(self.agents), team)
        if self._own_reward:
            rewards = self._rewards(cast(BlockRecord, self.central.simulator.last_record))
        observations, infos = self._show(observation, info)
        if truncated:
            self.agents = []
        ended = dict.fromkeys(infos, False), dict.fromkeys(infos, truncated)
        return observations, by_agent((rewards - greedys).tolist()), *ended, infos

    def state(self) -> FloatArray:
        """Every BS's view, end to end, for a central critic."""
        if not hasattr(self, "_views"):
            raise gym.error.ResetNeeded("There is no drop yet: call reset() first.")
        return self._views.vectors.flatten()

    def render(self) -> NDArray[np.uint8] | None:
        return self.central.render()

    def close(self) -> None:
        self.central.close()

    def _show(self, observation: Observation, info: dict[str, Any]) -> tuple[Observations, Infos]:
        with playing(self.central):
            self._observation, self._views = observation, self._bidding.views(observation)
        infos = {agent: dict(info) for agent in self.possible_agents}
        return by_agent(self._views.vectors.copy()), infos

    def _rewards(self, record: BlockRecord) -> FloatArray:
        reward = self.central.reward_of
        if not self._own_reward:
            return np.full(len(self.agents), reward(record))
        owned = self.central.simulator.anchor == np.arange(len(self.agents))[:, None]
        return np.array([reward(_of_ues(record, own)) if own.any() else 0.0 for own in owned])


parallel_env = CoMPParallelEnv


def _box(limit: float, length: int) -> gym.spaces.Box:
    return gym.spaces.Box(-limit, limit, (length,), np.float32)


def _of_ues(record: BlockRecord, kept: BoolArray) -> BlockRecord:
    """The record with only these UEs (K,) and their files. They are numbered anew."""
    finished, waiting = kept[record.finished_ues], kept[record.waiting_ues]
    number = kept.cumsum() - 1
    return dataclasses.replace(
        record,
        **{name: getattr(record, name)[kept] for name in _OF_EACH_UE},
        finished_ues=number[record.finished_ues[finished]],
        finished_delays=record.finished_delays[finished],
        waiting_ues=number[record.waiting_ues[waiting]],
        waiting_ages=record.waiting_ages[waiting],
    )
