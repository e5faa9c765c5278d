"""How an agent is trained: every number of the method, frozen and validated."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from comp_env._checks import one_of, real_number, suggestion, whole_number
from comp_env.wrappers.priorities import DECODERS

if TYPE_CHECKING:
    from comp_env.agents.agent import Agent

_WHOLE_RANGES = {
    "steps": (0, 10**12),
    "envs": (1, 256),
    "samples": (2, 1024),
    "rollout_steps": (1, 1024),
    "batch_blocks": (1, 2**18),
    "epochs": (1, 100),
    "width": (1, 1024),
    "depth": (0, 32),
}
_REAL_RANGES = {
    "noise": (1e-4, 1.0),
    "learning_rate": (1e-8, 1.0),
    "fairness": (0.0, 4.0),
    "short_term": (0.0, 1.0),
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The settings of one training method. `Recipe.named` gives those of the shipped agents."""

    decoder: str = "greedy"
    """"greedy" or "exact": what turns the network's priorities into a packing."""
    steps: int = 9_600
    """Blocks to simulate, over all envs. It is rounded up to a whole drop for each."""
    envs: int = 8
    """Drops played side by side."""
    samples: int = 16
    """Actions tried on each block; an even number."""
    noise: float = 0.06
    """Their standard deviation, in the logarithm of a cluster's value."""
    fairness: float = 1.1
    """How far the reward favours the cell edge, as in `GainOverGreedy`."""
    short_term: float = 0.2
    """The reward's share of PF utility, as in `GainOverGreedy`."""
    rollout_steps: int = 8
    """Blocks that each env plays between updates."""
    batch_blocks: int = 16
    """Blocks in a minibatch."""
    epochs: int = 2
    """Passes over each rollout."""
    learning_rate: float = 3e-3
    """Adam's at the start. It falls linearly to 0."""
    width: int = 32
    """Units in each layer."""
    depth: int = 3
    """Passes from clusters to BSs and back."""

    def __post_init__(self) -> None:
        one_of("decoder", self.decoder, DECODERS)
        for check, ranges in ((whole_number, _WHOLE_RANGES), (real_number, _REAL_RANGES)):
            for name, limits in ranges.items():
                object.__setattr__(self, name, check(name, getattr(self, name), *limits))
        if self.samples % 2:
            raise ValueError(f"samples come in opposite pairs, so cannot be {self.samples}.")

    @classmethod
    def named(cls, name: str) -> "Recipe":
        """The recipe of a shipped agent: "ppo" or "ppo-exact"."""
        return RECIPES[one_of("recipe", name, RECIPES)]

    def replace(self, **settings: Any) -> Self:
        """A copy with these settings changed. An unknown name raises `ValueError`."""
        known = dataclasses.asdict(self)
        for name in settings.keys() - known.keys():
            raise ValueError(f"A recipe has no {name!r}. {suggestion(name, known)}")
        return dataclasses.replace(self, **settings)


RECIPES = {
    "ppo": Recipe(),
    "ppo-exact": Recipe(decoder="exact", steps=6_400, noise=0.05, width=16, depth=2),
}


def chosen_recipe(recipe: str | Recipe | None, start: "Agent | None") -> Recipe:
    """The recipe that `train` follows, given its arguments of these names."""
    if recipe is None and start is not None:
        recipe = Recipe().replace(**start.training.get("recipe", {"decoder": start.decoder}))
    if not isinstance(recipe, Recipe):
        recipe = Recipe.named("ppo" if recipe is None else recipe)
    if start is None:
        return recipe
    return recipe.replace(width=start._network.width, depth=start._network.depth)
