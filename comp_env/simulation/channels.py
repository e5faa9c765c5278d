"""A drop's channel, and what the BSs know of it."""

import warnings
from collections.abc import Sequence

import numpy as np

from comp_env._support.correlation import correlation_matrix
from comp_env._support.types import Channel, FloatArray, IntArray
from comp_env.networks.base import Drop, Fading
from comp_env.phy.estimation import MmseEstimator
from comp_env.phy.fading import JakesFading, RayleighFading
from comp_env.phy.kronecker import Kronecker
from comp_env.phy.planning import checked_channel
from comp_env.simulation.combinations import NoEffectWarning
from comp_env.simulation.scenario import RandomStreams, Scenario


class Channels:
    """One block's channels. Only the rows of the UEs given to `draw` are that block's."""

    true: Channel
    estimates: list[Channel]
    """What a cluster within one site knows, and last what one that spans sites knows."""
    doppler_hz: FloatArray
    """(ue,), f_d under Jakes' model; 0 where the channel ages in some other way."""

    def __init__(self, scenario: Scenario, drop: Drop, streams: RandomStreams) -> None:
        config, gain = scenario.config, drop.gain
        correlation = Kronecker(
            correlation_matrix(config.ue_correlation, config.ue_antennas),
            correlation_matrix(config.bs_correlation, config.bs_antennas),
        )
        self._shape = gain.shape + correlation.antennas
        self._ages = sorted(set(config.csi_ages))
        self._delays = sorted({0.0, *self._ages})
        self._estimator = None
        if config.csi == "mmse":
            self._estimator = MmseEstimator(gain, correlation, config.pilot_noise, streams.pilots)
        self.doppler_hz = np.zeros(len(gain))
        self._fading: RayleighFading | JakesFading | _OwnFading
        own = scenario.network.fading(config, drop, np.random.default_rng(streams.fading))
        if own is not None:
            self._fading = _OwnFading(own, self._shape, self._delays, float(gain.mean()))
            if self._estimator is None and not correlation.is_identity:
                message = "Antenna correlation has no effect on this network's fading"
                warnings.warn(f"{message} with perfect CSI.", NoEffectWarning, stacklevel=2)
        elif config.time_correlation == "jakes":
            luck, rotation = np.random.default_rng(streams.doppler).random((2, len(gain)))
            is_fast = luck < config.fast_ue_share
            self.doppler_hz = np.where(is_fast, config.fast_doppler_hz, config.doppler_hz)
            turns, seed = self.doppler_hz * config.block_s, streams.fading
            self._fading = JakesFading(gain, correlation, seed, turns, rotation, self._delays)
        else:
            self._fading = RayleighFading(gain, correlation, streams.fading)
        self._delayed, self.estimates = self._new_arrays()
        self.true = self._delayed[0]
        self._block = 0

    def draw(self, block: int, ues: IntArray) -> None:
        """Move on to this block, for these UEs."""
        self._fill(self._delayed, self.estimates, block, ues)
        self._block = block

    def of_all_ues(self) -> tuple[Channel, list[Channel]]:
        """The current block's `true` and `estimates` with every row filled, in new arrays."""
        delayed, estimates = self._new_arrays()
        self._fill(delayed, estimates, self._block, np.arange(self._shape[0]))
        return delayed[0], estimates

    def _new_arrays(self) -> tuple[list[Channel], list[Channel]]:
        """Room for the channel at each delay, and for its estimate at each age."""
        delayed: list[Channel] = [np.zeros(self._shape, np.complex64) for _ in self._delays]
        aged = delayed[-len(self._ages) :]
        return delayed, [np.zeros_like(each) for each in aged] if self._estimator else aged

    def _fill(
        self, delayed: list[Channel], estimates: list[Channel], block: int, ues: IntArray
    ) -> None:
        self._fading.fill(delayed, block, ues)
        if self._estimator is None:
            return
        for age, estimate in zip(self._ages, estimates, strict=True):
            # The pilots are those of the block nearest to that time, whoever uses them later.
            channel, sent_in = delayed[self._delays.index(age)], block - round(age)
            if sent_in >= 0 or not isinstance(self._fading, _OwnFading):
                estimate[ues] = self._estimator(channel[ues], sent_in, ues)


class _OwnFading:
    """A network's own channels, asked for once each and in order. Before block 0 they are 0."""

    def __init__(
        self, fading: Fading, shape: tuple[int, ...], delays: Sequence[float], power: float
    ) -> None:
        self._fading, self._shape = fading, shape
        self._delays = [round(delay) for delay in delays]
        self._recent = {0: self._checked(0)}
        # Even a single link fades by 40 dB only once in 10,000 blocks.
        if not 1e-4 * power <= np.mean(np.abs(self._recent[0]) ** 2, dtype=float) <= 1e4 * power:
            warnings.warn(
                "The network's channel is over 40 dB from its gains. Its entries must have the "
                "mean power gain[k, j], in units of the noise power.",
                stacklevel=2,
            )

    def fill(self, channels: Sequence[Channel], block: int, ues: IntArray) -> None:
        if block not in self._recent:
            self._recent[block] = self._checked(block)
            self._recent.pop(block - self._delays[-1] - 1, None)
        for channel, delay in zip(channels, self._delays, strict=True):
            if delay <= block:
                channel[ues] = self._recent[block - delay][ues]

    def _checked(self, block: int) -> Channel:
        name = f"The network's channel for block {block}"
        return checked_channel(name, self._fading(block), self._shape)
