"""The environment ids. An id is a set of default settings for `CoMPClusteringEnv`."""

from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import WrapperSpec

from comp_env._support.checks import one_of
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
    "CoMP-DC-link-v0": _STALE | {"link": "nr", "files_per_second": 6},
    "CoMP-DC-fast-v0": {"planning": "selected"},
}
"""The ids with the environment's own spaces."""

EASY = "CoMP-DC-easy-v0"
_EASY_FEATURES = ("long_term", "size", "lead")
_EASY_WRAPPERS: dict[str, dict[str, Any]] = {  # from the inside out
    "reward:GainOverGreedy": {"fairness": 1.0, "short_term": 0.0},
    "rule:RuleAction": {"decoder": "greedy", "scale": 2.0, "features": _EASY_FEATURES},
    "rule:SummaryObservation": {},
}
IDS = (*ID_SETTINGS, EASY)


def bare_id(env_id: str) -> str:
    """The id of the same scenario without wrappers, which is what evaluation and commands play."""
    return "CoMP-DC-small-v0" if one_of("env", env_id, IDS) == EASY else env_id


def id_settings(env_id: str, network: Network) -> dict[str, Any]:
    """An id's settings, less those that this network dictates or ignores."""
    overruled = network.unused_settings | network.fixed_settings.keys()
    settings = ID_SETTINGS[bare_id(env_id)]
    return {name: value for name, value in settings.items() if name not in overruled}


def register_ids() -> None:
    """Tell Gymnasium of each id that it does not yet know."""
    easy_wrappers = tuple(
        WrapperSpec(path.partition(":")[2], f"comp_env.wrappers.{path}", options)
        for path, options in _EASY_WRAPPERS.items()
    )
    for name in IDS:
        if name not in gym.registry:
            gym.register(
                name,
                entry_point="comp_env:CoMPClusteringEnv",
                kwargs={"defaults": dict(ID_SETTINGS[bare_id(name)])},
                additional_wrappers=easy_wrappers if name == EASY else (),
            )
