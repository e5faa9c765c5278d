"""A Gymnasium environment for base-station clustering in downlink CoMP."""

from comp_env import agents, baselines, networks, phy, scheduling, wrappers
from comp_env._version import __version__
from comp_env.config import Config
from comp_env.env import CoMPClusteringEnv
from comp_env.registration import register_ids as _register_ids
from comp_env.scenario import NoEffectWarning
from comp_env.simulator import BlockRecord

__all__ = [
    "BlockRecord",
    "CoMPClusteringEnv",
    "Config",
    "NoEffectWarning",
    "__version__",
    "agents",
    "baselines",
    "networks",
    "phy",
    "scheduling",
    "wrappers",
]

_register_ids()
