"""A drop's channel, and what the BSs know of it."""

import warnings

import numpy as np

from comp_env._correlation import correlation_matrix
from comp_env._types import Channel
from comp_env.networks.base import Drop
from comp_env.phy.estimation import MmseEstimator
from comp_env.phy.fading import RayleighFading
from comp_env.phy.kronecker import Kronecker
from comp_env.phy.planning import checked_channel
from comp_env.simulation.scenario import NoEffectWarning, RandomStreams, Scenario


class Channels:
    """Holds one block's `true` channel and its `estimate`, at first those of block 0."""

    def __init__(self, scenario: Scenario, drop: Drop, streams: RandomStreams) -> None:
        config, gain = scenario.config, drop.gain
        correlation = Kronecker(
            correlation_matrix(config.ue_correlation, config.ue_antennas),
            correlation_matrix(config.bs_correlation, config.bs_antennas),
        )
        self._shape = gain.shape + correlation.antennas
        self._own = scenario.network.fading(config, drop, np.random.default_rng(streams.fading))
        self._rayleigh = RayleighFading(gain, correlation, streams.fading)
        self._estimator = (
            MmseEstimator(gain, correlation, config.pilot_noise, streams.pilots)
            if config.csi == "mmse"
            else None
        )
        self.draw(0)
        if self._own is not None:
            self._warn_of_own_fading(float(gain.mean()), correlation)

    def draw(self, block: int) -> None:
        """Move on to this block."""
        if self._own is None:
            self.true: Channel = self._rayleigh(block)
        else:
            name = f"The network's channel for block {block}"
            self.true = checked_channel(name, self._own(block), self._shape)
        self.estimate = self._estimator(self.true, block) if self._estimator else self.true

    def _warn_of_own_fading(self, expected_power: float, correlation: Kronecker) -> None:
        if self._estimator is None and not correlation.is_identity:
            message = "Antenna correlation has no effect on this network's fading with perfect CSI."
            warnings.warn(message, NoEffectWarning, stacklevel=2)
        # Even a single link fades by 40 dB only once in 10,000 blocks.
        power = np.mean(np.abs(self.true) ** 2, dtype=float)
        if not 1e-4 * expected_power <= power <= 1e4 * expected_power:
            warnings.warn(
                "The network's channel is over 40 dB from its gains. Its entries must have the "
                "mean power gain[k, j], in units of the noise power.",
                stacklevel=2,
            )
