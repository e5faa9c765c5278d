"""A training reward with the luck of the channel taken out."""

import warnings
from typing import Any, NamedTuple, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from comp_env._support.checks import real_number
from comp_env._support.types import Action, FloatArray, Observation
from comp_env.rules.decoding import pack
from comp_env.scheduling.fairness import ProportionalFairness
from comp_env.simulation.combinations import NoEffectWarning
from comp_env.simulation.simulator import Simulator
from comp_env.wrappers._base import AnyEnv, Wrapper, bare_env


class _Block(NamedTuple):
    number: int
    averages: ProportionalFairness  # before the block
    reference_rates: FloatArray  # (K,)
    units: FloatArray  # (K,), the rate that is worth 1 to each UE


class GainOverGreedy(Wrapper):
    """The reward is the worth of the block's rates less that of greedy's, in percent of the score.

    A UE's rate R_k is worth R_k/L_k, with L the long-term rate before the block, and the reward is
    the mean over UEs. To first order, that is the gain in the geometric mean UE rate. With files,
    R_k is worth the fall that it brings in the log delay of the UE's first file, and the sum is
    divided by the files that arrive in a block. Where clusters need a set-up, the best packing
    inside sites takes greedy's place. These rates come from the true channel, so the reward is for
    training only.

    Args:
        fairness: the mean weighs each UE by L_k^(1 − fairness). So 0 pays for the sum rate, and
            values above 1 favour the cell edge.
        short_term: this share of the worth is instead ln(R̄_k)/γ, with R̄ the PF average after the
            block. It stands in for the future: the next plans follow R̄, and are better if no UE's
            R̄ strays far from its L. It has no effect with files.
    """

    def __init__(self, env: AnyEnv, *, fairness: float = 1.0, short_term: float = 0.0) -> None:
        super().__init__(env, fairness=fairness, short_term=short_term)
        config = bare_env(env).config
        self._exponent = real_number("fairness", fairness, 0.0, 4.0)
        self._short_term = real_number("short_term", short_term, 0.0, 1.0)
        if self._short_term and config.has_files:
            message = "short_term has no effect with traffic='files'."
            warnings.warn(message, NoEffectWarning, stacklevel=2)
            self._short_term = 0.0
        self._block: _Block | None = None

    def preview_reward(self, selection: ArrayLike) -> FloatArray:
        """The reward that sending `selection` (C,) would earn now; for (A, C), A rewards."""
        return self._reward(self._current_block(), bare_env(self).preview(selection))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._block = None
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        now = bare_env(self).simulator
        block = None if now.finished else self._current_block()
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = 0.0
        # No block is sent by most of SequentialAction's steps, nor by Autoreset's.
        if block and now.block > block.number and now.last_record:
            reward = float(self._reward(block, now.last_record.ue_rates))
            self._block = None
        return observation, reward, terminated, truncated, info

    def _current_block(self) -> _Block:
        bare = bare_env(self)
        now = bare.simulator
        if self._block is None or self._block.number != now.block:
            if now.is_steered:
                reference = bare.preview_reference(self._reference).ue_rates
            else:  # the same rates, without the cost of a whole record
                reference = bare.preview(self._reference(bare.current_observation()))
            self._block = _Block(now.block, now.fairness, reference, _units(now))
        return self._block

    def _reference(self, observation: Observation) -> Action:
        if not bare_env(self).config.setup_blocks:
            return observation["mask"]  # asking for every cluster is greedy
        # Greedy would profit from the set-ups that the agent has waited for.
        return pack(observation, np.where(observation["cluster_sites"] > 1, -np.inf, 0), "exact")

    def _reward(self, block: _Block, ue_rates: FloatArray) -> FloatArray:
        _, before, reference_rates, units = block
        gain = (ue_rates - reference_rates) / units
        if self._short_term:
            ours, theirs = (before.updated(r).average_rate for r in (ue_rates, reference_rates))
            gain += self._short_term * (np.log(ours / theirs) / before.forgetting_factor - gain)
        weights = before.long_term_rate ** (1 - self._exponent)
        return np.asarray(100 * (gain * weights).sum(axis=-1) / weights.sum())


def _units(now: Simulator) -> FloatArray:
    if not now.scenario.config.has_files:
        return now.fairness.long_term_rate
    # This is R̄ times the first file's likely delay, of which R_k saves R_k/R̄ blocks.
    files, scenario = now.traffic, now.scenario
    data = files.first_file_left() + files.first_file_age(now.block) * now.fairness.average_rate
    arrivals = scenario.config.files_per_second * scenario.config.block_s * scenario.bss
    return np.where(files.has_data, data, np.inf) * arrivals / scenario.ues
