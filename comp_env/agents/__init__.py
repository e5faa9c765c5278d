"""Learned policies: the shipped ones, their training, and a graph policy for SB3.

Names are imported when first used, so this package imports without torch. Deciding needs torch
alone, and nothing of `methods/` or `training/`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from comp_env._support.checks import require

if TYPE_CHECKING:
    from comp_env.agents.agent import Agent, RuleAgent, load
    from comp_env.agents.own_models import from_sb3
    from comp_env.agents.policies import GraphPolicy, MaskableGraphPolicy
    from comp_env.agents.recipes import Recipe, RuleRecipe
    from comp_env.agents.training import train
    from comp_env.agents.vec_env import VecCommonRandomNumbers

__all__ = [
    "Agent",
    "GraphPolicy",
    "MaskableGraphPolicy",
    "Recipe",
    "RuleAgent",
    "RuleRecipe",
    "VecCommonRandomNumbers",
    "from_sb3",
    "load",
    "train",
]

_TO_DECIDE = ("torch", "safetensors")
_TO_TRAIN = (*_TO_DECIDE, "stable_baselines3", "sb3_contrib")
_MODULES = {  # each with its names, and the libraries that it needs
    "agent": (["Agent", "RuleAgent", "load"], _TO_DECIDE),
    "own_models": (["from_sb3"], _TO_TRAIN),
    "policies": (["GraphPolicy", "MaskableGraphPolicy"], _TO_TRAIN),
    "recipes": (["Recipe", "RuleRecipe"], ()),
    "training": (["train"], _TO_TRAIN),
    "vec_env": (["VecCommonRandomNumbers"], _TO_TRAIN),
}


def __getattr__(name: str) -> Any:
    for module, (names, libraries) in _MODULES.items():
        if name in names:
            for library in libraries:
                require(library, "agents")
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
