"""A network and a fading model of one's own: BSs along a road, with Rician fading.

cd docs/examples
comp-env evaluate --network corridor:Corridor
"""

from dataclasses import asdict, dataclass

import numpy as np

from comp_env.networks import Drop, Layout, Network


@dataclass(frozen=True)
class Corridor(Network):
    bss: int = 8
    spacing_m: float = 300.0
    rice_factor: float = 3.0  # the line of sight's power over that of the scattered waves

    def size(self, config):
        """Required: the numbers of UEs and BSs."""
        return self.bss * config.ues_per_bs, self.bss

    def drop(self, config, rng):
        """Required: each link's mean SNR, linear. The layout is only for pictures."""
        ues, bss = self.size(config)
        bs_positions = np.column_stack([self.spacing_m * (np.arange(bss) + 0.5), np.full(bss, 40)])
        ue_positions = rng.uniform((0, -10), (bss * self.spacing_m, 10), (ues, 2))
        distance = np.linalg.norm(ue_positions[:, None] - bs_positions, axis=2)
        return Drop(
            gain=100 * (distance / 100) ** -config.path_loss_exponent,  # 20 dB at 100 m
            layout=Layout(bs_positions=bs_positions, ue_positions=ue_positions),
        )

    def fading(self, config, drop, rng):
        """Optional: block -> (ue, bs, ue_antenna, bs_antenna), entries of mean power `gain`."""
        offset = drop.layout.ue_positions[:, None] - drop.layout.bs_positions
        cosine = offset[..., 0] / np.linalg.norm(offset, axis=2)
        # Both arrays lie along the road, with half a wavelength between antennas.
        steps = np.arange(config.bs_antennas) - np.arange(config.ue_antennas)[:, None]
        direct = np.sqrt(self.rice_factor) * np.exp(1j * np.pi * cosine[..., None, None] * steps)
        amplitude = np.sqrt(drop.gain / (self.rice_factor + 1))[..., None, None]

        def channel(block):
            real, imaginary = rng.normal(0, np.sqrt(0.5), (2, *direct.shape))
            return amplitude * (direct + real + 1j * imaginary)

        return channel

    def static_clusters(self, config):
        """Optional: (cluster, bs). Here SC pairs neighbours, and ISC has no meaning."""
        if config.scheme != "sc":
            return super().static_clusters(config)
        pair = np.arange(self.bss) // 2
        return np.unique(pair)[:, None] == pair

    def describe(self):
        """Optional: whatever tells this network from another, so that results never mix."""
        return super().describe() | asdict(self)
