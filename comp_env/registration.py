"""The environment ids. An id is a set of default settings for `CoMPClusteringEnv`."""

from typing import Any

import gymnasium as gym

from comp_env._checks import one_of
from comp_env.networks.base import Network

_TRAFFIC = {"traffic": "files", "time_correlation": "jakes", "blocks": 400, "reward": "file_delay"}
_BACKHAUL = _TRAFFIC | {"setup_blocks": 4, "backhaul_mbps": 300}
_STALE = _BACKHAUL | {"fast_ue_share": 0.2, "csi_delay_s": 0.005, "backhaul_latency_s": 0.005}

ID_SETTINGS: dict[str, dict[str, Any]] = {
    "CoMP-DC-v0": {},
    "CoMP-SCP-v0": {"scheme": "scp"},
    "CoMP-ISC-v0": {"scheme": "isc"},
    "CoMP-SC-v0": {"scheme": "sc"},
    # All 21 BSs stay, so the packing is as rich as the paper's; the physics is what shrinks.
    "CoMP-DC-small-v0": {"ues_per_bs": 3, "bs_antennas": 2, "ue_antennas": 1},
    "CoMP-DC-traffic-v0": _TRAFFIC,
    "CoMP-DC-backhaul-v0": _BACKHAUL,
    "CoMP-DC-stale-v0": _STALE,
}


def id_settings(env_id: str, network: Network) -> dict[str, Any]:
    """An id's settings, less those that this network dictates or ignores."""
    overruled = network.unused_settings | network.fixed_settings.keys()
    settings = ID_SETTINGS[one_of("env", env_id, ID_SETTINGS)]
    return {name: value for name, value in settings.items() if name not in overruled}


def register_ids() -> None:
    for name, settings in ID_SETTINGS.items():
        if name not in gym.registry:
            gym.register(
                name, entry_point="comp_env:CoMPClusteringEnv", kwargs={"defaults": dict(settings)}
            )
