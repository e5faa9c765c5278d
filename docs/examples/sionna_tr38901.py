"""Make a TR 38.901 urban-macro channel with Sionna, and evaluate schedulers on it.

pip install sionna-no-rt
python docs/examples/sionna_tr38901.py
"""

from pathlib import Path

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import AntennaArray, UMa
from sionna.sys import gen_hexgrid_topology

from comp_env.networks import from_channels
from comp_env.studies import evaluate

CARRIER_HZ = 2e9
SPEED_M_PER_S = 3 / 3.6
BLOCKS_PER_SECOND = 10.0  # about one block in each coherence time, at this speed and carrier


def urban_macro(blocks: int, ues_per_sector: int) -> np.ndarray:
    """One drop of 21 sectors: (batch, rx, rx_ant, tx, tx_ant, time, subcarrier)."""
    model = UMa(
        carrier_frequency=CARRIER_HZ,
        o2i_model="low",
        ut_array=AntennaArray(1, 1, "dual", "VH", "omni", CARRIER_HZ),
        bs_array=AntennaArray(1, 2, "dual", "cross", "38.901", CARRIER_HZ),
        direction="downlink",
    )
    topology = gen_hexgrid_topology(
        batch_size=1,
        num_rings=1,
        num_ut_per_sector=ues_per_sector,
        scenario="uma",
        min_ut_velocity=SPEED_M_PER_S,
        max_ut_velocity=SPEED_M_PER_S,
    )
    model.set_topology(*topology)
    paths, delays = model(blocks, BLOCKS_PER_SECOND)
    # One subcarrier, at the carrier. normalize=True would remove the path loss.
    return cir_to_ofdm_channel(torch.zeros(1), paths, delays, normalize=False).cpu().numpy()


def main(path: Path, drops: int = 4, blocks: int = 40, ues_per_sector: int = 3) -> None:
    config.seed = 0
    np.save(path, np.concatenate([urban_macro(blocks, ues_per_sector) for _ in range(drops)]))

    network = from_channels(path, axes="sionna")
    print(network.report, end="\n\n")
    print(evaluate(["greedy", "exact"], network=network, drops=drops, blocks=blocks))


if __name__ == "__main__":
    main(Path("uma.npy"))
