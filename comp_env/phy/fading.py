"""Block Rayleigh fading."""

import numpy as np

from comp_env._types import Channel, Gains
from comp_env.phy.kronecker import Kronecker
from comp_env.phy.noise import GaussianStream


class RayleighFading:
    """H_kj(t) = R_UE^½ H̄ (R_BS^½)ᴴ, where H̄ has i.i.d. CN(0, gain[k, j]) entries in each block."""

    def __init__(self, gain: Gains, correlation: Kronecker, seed: np.random.SeedSequence) -> None:
        self._shape = gain.shape + correlation.antennas
        self._deviation = np.sqrt(gain).astype(np.float32).ravel()
        self._correlation = correlation
        self._stream = GaussianStream(seed)

    def __call__(self, block: int) -> Channel:
        """The true channel of this block. The same block always gives the same channel."""
        links = self._stream.draw(block, self._deviation, self._correlation.entries)
        if not self._correlation.is_identity:
            links = self._correlation.root(links)
        return links.reshape(self._shape)
