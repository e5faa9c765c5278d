"""The environment ids. An id is a set of default keywords for `CoMPClusteringEnv`."""

from typing import Any

import gymnasium as gym

ID_SETTINGS: dict[str, dict[str, Any]] = {
    "CoMP-DC-v0": {},
    "CoMP-SCP-v0": {"scheme": "scp"},
    "CoMP-ISC-v0": {"scheme": "isc"},
    "CoMP-SC-v0": {"scheme": "sc"},
    # All 21 BSs stay, so the packing is as rich as the paper's; the physics is what shrinks.
    "CoMP-DC-small-v0": {"ues_per_bs": 3, "bs_antennas": 2, "ue_antennas": 1},
}


def register_ids() -> None:
    for name, settings in ID_SETTINGS.items():
        if name not in gym.registry:
            gym.register(name, entry_point="comp_env:CoMPClusteringEnv", kwargs=dict(settings))
