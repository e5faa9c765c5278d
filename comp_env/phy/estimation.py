"""Uplink pilots, and the BSs' MMSE estimate of the channel."""

import numpy as np

from comp_env._types import Channel, Gains
from comp_env.phy.kronecker import Kronecker
from comp_env.phy.noise import GaussianStream


class MmseEstimator:
    """vec Ĥ = Σ (Σ + σ_η² I)⁻¹ vec(H + η), with Σ = gain[k, j]·R and η i.i.d. CN(0, σ_η²).

    In the eigenbasis of R the filter only scales each entry, by gλ / (gλ + σ_η²).
    """

    def __init__(
        self, gain: Gains, correlation: Kronecker, pilot_noise: float, seed: np.random.SeedSequence
    ) -> None:
        variance = gain.reshape(-1, 1) * (1 if correlation.is_identity else correlation.eigenvalues)
        self._shrinkage = (variance / (variance + pilot_noise)).astype(np.float32)
        self._deviation = np.full(gain.size, np.sqrt(pilot_noise), np.float32)
        self._correlation = correlation
        self._stream = GaussianStream(seed)

    def __call__(self, channel: Channel, block: int) -> Channel:
        """The estimate of this block's true channel, which is complex64."""
        correlation = self._correlation
        observed = self._stream.draw(block, self._deviation, correlation.entries)
        observed += channel.reshape(observed.shape)
        if correlation.is_identity:
            observed.view(np.float32)[:] *= self._shrinkage
        else:
            filtered = self._shrinkage * correlation.to_eigenbasis(observed)
            observed = correlation.from_eigenbasis(filtered)
        return observed.reshape(channel.shape)
