"""The Gymnasium environment. It only coordinates: the physics is in the simulator."""

import math
from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, cast

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from comp_env._support.checks import one_of, whole_number
from comp_env._support.torchrl import teach_torchrl
from comp_env._support.types import Action, FloatArray, Observation, Policy, SteeringAction
from comp_env.action import action_space, checked_action
from comp_env.config import FIELDS, Config
from comp_env.info import block_info
from comp_env.networks.recipes import SavableSpec
from comp_env.networks.spec import NetworkLike
from comp_env.observation import observation_space, observe
from comp_env.rewards import REWARDS
from comp_env.simulation.record import BlockRecord
from comp_env.simulation.scenario import Scenario, build_scenario
from comp_env.simulation.simulator import Simulator

if TYPE_CHECKING:
    from comp_env.rendering.viewer import Viewer

_RENDER_NEEDS = {"rgb_array": ["PIL"], "human": ["PIL", "pygame"]}
# Gymnasium's checker draws in every listed mode, so only those that can draw are listed.
_RENDER_MODES = [mode for mode, needs in _RENDER_NEEDS.items() if all(map(find_spec, needs))]

UNSEEDED_DROPS = (2**62, 2**63)
"""`reset()` with no seed draws its drop's seed from this range, apart from evaluation's seeds."""


class CoMPClusteringEnv(gym.Env[Observation, Action]):
    """Base-station clustering in downlink CoMP. An episode is one drop, and a step one block.

    Args:
        config: the scenario, as a `Config` or a dict of its fields. The default is the paper's.
        network: a network of your own, in place of the hexagonal grid.
        render_mode: None, "rgb_array" or "human".
        threads: how many threads share one step's clusters. Results do not depend on it.
        defaults: settings that hold unless another argument changes them. The ids use it.
        **settings: any field of `Config`; it overrides `config`.
    """

    metadata = {"render_modes": _RENDER_MODES, "render_fps": 4}  # noqa: RUF012
    spec = SavableSpec()
    _kept: tuple[int, Observation] | None = None  # a block's number, and its observation

    def __init__(
        self,
        *,
        config: Config | Mapping[str, Any] | None = None,
        network: NetworkLike = None,
        render_mode: str | None = None,
        threads: int = 1,
        defaults: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, _RENDER_NEEDS)
        self.render_mode = render_mode
        self._threads = whole_number("threads", threads, 1, 256)
        self._scenario = build_scenario(config, network, defaults, **settings)
        self._simulator: Simulator | None = None
        self._viewer: Viewer | None = None
        self.observation_space = cast(gym.Space[Observation], observation_space(self._scenario))
        self.action_space = action_space(self._scenario)
        teach_torchrl()

    @property
    def config(self) -> Config:
        """The settings in force."""
        return self._scenario.config

    @property
    def scenario(self) -> Scenario:
        """What all drops share. Its `ues`, `bss`, `slots` and `most_served` are K, J, C and U."""
        return self._scenario

    @property
    def simulator(self) -> Simulator:
        """The current drop, true channel included: to read, and never for a policy's use."""
        if self._simulator is None:
            raise gym.error.ResetNeeded("There is no drop yet: call reset() first.")
        return self._simulator

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a drop. The seed fixes its UEs, channels and pilot noise, whatever the actions."""
        # Options that are not settings belong to some library, and are ignored.
        if settings := [name for name in options or () if name in FIELDS]:
            raise ValueError(f"reset cannot change the setting {settings[0]}. Pass it to make.")
        if seed is not None:
            seed = whole_number("seed", seed, 0)
        super().reset(seed=seed)
        drop_seed = int(self.np_random.integers(*UNSEEDED_DROPS)) if seed is None else seed
        self._simulator = Simulator(self._scenario, drop_seed, self._threads)
        if self.render_mode == "human":
            self.render()
        return self._observe(), block_info(self._scenario)

    def step(
        self, action: Action | SteeringAction
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Send the selected clusters for one block. Overlaps are settled by the greedy rule.

        The action is a 0 or 1 for each slot (C,), or a dict of that `selection` with more: the next
        block's `ue_weights` (K,) under `steering`, and this block's `ue_offset_db` (K,) under
        `link="nr"`. An episode is never terminated, only truncated.
        """
        simulator = self._running_simulator()
        request, parts = checked_action(self._scenario, action)
        record = simulator.record(request, parts.get("ue_offset_db"))
        reward = self.reward_of(record)
        simulator.advance(record, parts.get("ue_weights"))
        if self.render_mode == "human":
            self.render()
        info = block_info(self._scenario, record)
        return self._observe(), reward, False, simulator.finished, info

    def preview(self, action: ArrayLike | SteeringAction) -> FloatArray:
        """The UE rates (K,) that `step(action)` would give; for actions (A, C), rates (A, K).

        It changes nothing. It sees the true channel, so it is for training signals and bounds,
        never for a policy under evaluation.
        """
        simulator = self._running_simulator()
        requests, parts = checked_action(self._scenario, action, batch=True)
        rows = requests.reshape(-1, self._scenario.slots)
        rates = simulator.preview(rows, parts.get("ue_offset_db")).ue_rates
        return rates if requests.ndim == 2 else rates[0]

    def preview_reference(self, policy: Policy) -> BlockRecord:
        """The record of this block if `policy` sent it, for rewards that subtract a reference.

        Its clusters are planned with the paper's weights, so that it gains nothing from what the
        agent has steered. Like `preview`, it changes nothing and sees the true channel.
        """
        now = self._running_simulator()
        if now.is_steered:
            now = now.unsteered()
        observation = self.current_observation() if now is self.simulator else observe(now)
        request, parts = checked_action(self._scenario, policy(observation))
        return now.record(request, parts.get("ue_offset_db"))

    def reward_of(self, record: BlockRecord) -> float:
        """What the setting `reward` pays for a block with this record."""
        setting = self.config.reward
        value = setting(record) if callable(setting) else REWARDS[setting](record)
        try:
            reward = float(value)
        except (TypeError, ValueError):
            reward = math.nan
        if not math.isfinite(reward):
            raise ValueError(f"The reward function must return one finite number, not {value!r}.")
        return reward

    def current_observation(self) -> Observation:
        """This block's own observation, read-only, whatever wrappers have made of theirs."""
        if self._kept and self._kept[0] == self.simulator.block:
            return dict(self._kept[1])
        return dict(self._keep(observe(self.simulator)))

    def render(self) -> NDArray[np.uint8] | None:
        """The block that was sent last: an RGB array, or in "human" mode a window and None."""
        if self.render_mode is None:
            gym.logger.warn("There is nothing to render: pass render_mode='rgb_array' to make.")
            return None
        if self._viewer is None:
            from comp_env.rendering.viewer import Viewer  # so that training never imports it

            self._viewer = Viewer()
        if self.render_mode == "rgb_array":
            return self._viewer.frame(self.simulator)
        self._viewer.show(self.simulator, self.metadata["render_fps"])
        return None

    def close(self) -> None:
        """Close the window, if there is one. The environment can still be used."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def _observe(self) -> Observation:
        observation = observe(self.simulator)
        if self._kept:  # it has been asked for before, and a copy costs far less than another
            self._keep({key: value.copy() for key, value in observation.items()})
        return observation

    def _keep(self, observation: Observation) -> Observation:
        for value in observation.values():
            value.setflags(write=False)
        self._kept = self.simulator.block, observation
        return observation

    def _running_simulator(self) -> Simulator:
        if self.simulator.finished:
            raise gym.error.ResetNeeded("The episode has ended: call reset() for a new drop.")
        return self.simulator
