"""How an agent is trained: every number of the method, frozen and validated."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from comp_env._support.checks import one_of, real_number, suggestion, whole_number
from comp_env.registration import ID_SETTINGS
from comp_env.rules.decoding import DECODERS
from comp_env.rules.linear import checked_names, steers_by
from comp_env.simulation.record import BlockRecord
from comp_env.wrappers import ActionRepeat, RuleAction, SummaryObservation
from comp_env.wrappers._base import AnyEnv, bare_env

# Recipes can be read without torch, so each imports its method only as it builds it.
if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from comp_env.agents.agent import Agent
    from comp_env.agents.methods.graph_ppo import ManySamplePPO
    from comp_env.agents.methods.rule_ppo import RulePPO

_WHOLE_RANGES = {
    "steps": (0, 10**12),
    "envs": (1, 256),
    "samples": (2, 1024),
    "hold": (1, 1024),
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
    "discount": (0.0, 1.0),
    "gae_lambda": (0.0, 1.0),
    "clip_range": (1e-3, 10.0),
    "edge": (0.0, 10.0),
}


@dataclass(frozen=True, kw_only=True)
class _Method:
    decoder: str

    def __post_init__(self) -> None:
        one_of("decoder", self.decoder, DECODERS)
        for check, ranges in ((whole_number, _WHOLE_RANGES), (real_number, _REAL_RANGES)):
            for name in filter(vars(self).__contains__, ranges):
                object.__setattr__(self, name, check(name, getattr(self, name), *ranges[name]))

    @classmethod
    def named(cls, name: str) -> Any:
        """The recipe of a shipped agent, which is a `Recipe` or a `RuleRecipe`."""
        return RECIPES[one_of("recipe", name, RECIPES)]

    def replace(self, **settings: Any) -> Self:
        """A copy with these settings changed. An unknown name raises `ValueError`."""
        known = dataclasses.asdict(self)
        if unknown := [name for name in settings if name not in known]:
            raise ValueError(f"A recipe has no {unknown[0]!r}. {suggestion(unknown[0], known)}")
        return dataclasses.replace(self, **settings)


@dataclass(frozen=True, kw_only=True)
class Recipe(_Method):
    """How a graph network learns each cluster's priority from previewed actions."""

    task: ClassVar[str] = "CoMP-DC-v0"
    """The id that `train` uses unless it is given another."""
    steers: ClassVar[bool] = False
    """Whether the agent also sets the UEs' planning weights."""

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
        super().__post_init__()
        if self.samples % 2:
            raise ValueError(f"samples come in opposite pairs, so cannot be {self.samples}.")

    def _training_env(self, make: Callable[..., AnyEnv]) -> AnyEnv:
        from comp_env.agents.methods.graph_ppo import ScoreSamples

        env = make()
        return ScoreSamples(env, self.decoder, fairness=self.fairness, short_term=self.short_term)

    def _model(self, envs: "VecEnv", total_steps: int, seed: int) -> "ManySamplePPO":
        from comp_env.agents.methods.graph_ppo import ManySamplePPO

        actor = {"width": self.width, "depth": self.depth, "log_std_init": math.log(self.noise)}
        return ManySamplePPO(
            envs,
            self.decoder,
            self.samples,
            total_steps,
            learning_rate=self.learning_rate,
            n_steps=self.rollout_steps,
            n_epochs=self.epochs,
            batch_size=self.batch_blocks,
            policy_kwargs=actor,
            seed=seed,
        )


@dataclass(frozen=True, kw_only=True)
class RuleRecipe(_Method):
    """How SB3's PPO learns to choose a linear rule's weights, with a critic and a discount."""

    task: str
    """The id that `train` uses unless it is given another."""
    features: tuple[str, ...]
    """Those of `RuleAction` whose weights are the action. With a feature of UEs, it steers."""
    inputs: tuple[str, ...]
    """The numbers of `SummaryObservation` that the network sees."""
    decoder: str = "exact"
    """"greedy" or "exact": what packs by the rule's values."""
    steps: int = 160_000
    """Blocks to simulate, over all envs. It is rounded up to a whole drop for each."""
    envs: int = 8
    """Twins, which play the same drop."""
    hold: int = 10
    """Blocks for which an action holds in training. One step of PPO is so many."""
    discount: float = 0.9
    """For each step of PPO."""
    gae_lambda: float = 0.6
    """How far an advantage rests on later rewards, and not on the critic."""
    edge: float = 0.2
    """How far the reward favours the 5th percentile."""
    noise: float = 0.15
    """The weights' standard deviation at the start. PPO then learns it."""
    rollout_steps: int = 100
    """Blocks that each env plays between updates."""
    epochs: int = 2
    """Passes over each rollout, which is one batch."""
    clip_range: float = 0.5
    """PPO's limit on an update."""
    learning_rate: float = 0.01
    """Adam's at the start. It falls linearly to 0."""
    width: int = 16
    """Units in the network's hidden layer."""

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("task", self.task, ID_SETTINGS)
        whole_number("envs", self.envs, 2, _WHOLE_RANGES["envs"][1])
        for field in ("features", "inputs"):
            object.__setattr__(self, field, checked_names(field, getattr(self, field)))

    @property
    def steers(self) -> bool:
        """Whether the agent also sets the UEs' planning weights."""
        return steers_by(self.features)

    def _training_env(self, make: Callable[..., AnyEnv]) -> AnyEnv:
        from comp_env.agents.methods.rule_ppo import RawUnits, training_reward

        def reward(record: BlockRecord) -> float:
            return training_reward(record, bare_env(env).config, self.edge)

        env: AnyEnv = make(reward=reward)
        env = RuleAction(env, decoder=self.decoder, scale=1.0, features=self.features)
        env = SummaryObservation(ActionRepeat(env, blocks=self.hold), inputs=self.inputs)
        return RawUnits(env)

    def _model(self, envs: "VecEnv", total_steps: int, seed: int) -> "RulePPO":
        from comp_env.agents.methods.rule_ppo import RulePPO

        shape = {"inputs": self.inputs, "features": self.features, "width": self.width}
        return RulePPO(
            envs,
            self.decoder,
            self.rollout_steps,
            total_steps,
            learning_rate=self.learning_rate,
            n_steps=math.ceil(self.rollout_steps / self.hold),
            n_epochs=self.epochs,
            gamma=self.discount,
            gae_lambda=self.gae_lambda,
            clip_range=self.clip_range,
            policy_kwargs={"shape": shape, "log_std_init": math.log(self.noise)},
            seed=seed,
        )


def _names(*texts: str) -> tuple[str, ...]:
    return tuple(" ".join(texts).split())


_FILES = (
    "size lead streams idle quiet served plan_average plan_best plan_near_best plan_left "
    "plan_lasts plan_queue plan_age plan_usable plan_ends"
)
_WIDE = (
    "wide wide_held overload load ready setup_done ready_lead waiting_lead many_sites "
    "wide_streams wide_idle waiting_lasts plan_wide_average plan_outlasts"
)
_QUEUES = "waiting age done delay_due"
RECIPES: dict[str, Recipe | RuleRecipe] = {
    "ppo": Recipe(),
    "ppo-exact": Recipe(decoder="exact", steps=6_400, noise=0.05, width=16, depth=2),
    "ppo-traffic": RuleRecipe(
        task="CoMP-DC-traffic-v0",
        features=_names(_FILES),
        inputs=_names(_QUEUES),
        steps=240_000,
        edge=0.5,
    ),
    "ppo-backhaul": RuleRecipe(
        task="CoMP-DC-backhaul-v0",
        features=_names(_FILES, _WIDE),
        inputs=_names(_QUEUES, "ready setting_up"),
    ),
    "ppo-stale": RuleRecipe(
        task="CoMP-DC-stale-v0",
        features=_names(
            _FILES, _WIDE, "plan_fast plan_fast_wide plan_fast_shared plan_fast_streams"
        ),
        inputs=_names(_QUEUES, "ready setting_up doppler"),
        steps=240_000,
        edge=1.6,
    ),
    "ppo-steer": RuleRecipe(
        task="CoMP-DC-v0",
        features=_names("size lead sum_rate streams many_bss ue_need ue_edge ue_behind ue_lowest"),
        inputs=_names("behind ahead long_term_rate inequality streams"),
        steps=48_000,
        hold=5,
        discount=0.5,
        edge=0.35,
        noise=0.08,
        rollout_steps=50,
        learning_rate=0.012,
    ),
}


def recipe_of(agent: "Agent") -> Recipe | RuleRecipe:
    """The recipe that an agent's file holds. Fields that it lacks are those of a shipped one."""
    shipped = RECIPES[{"graph": "ppo", "rule": "ppo-traffic"}[agent._method]]
    fields = agent.training.get("recipe") or agent._shape | {"decoder": agent.decoder}
    return shipped.replace(**fields)


def chosen_recipe(
    recipe: str | Recipe | RuleRecipe | None, start: "Agent | None"
) -> Recipe | RuleRecipe:
    """The recipe that `train` follows, given its arguments of these names."""
    if recipe is None:
        recipe = "ppo" if start is None else recipe_of(start)
    chosen: Recipe | RuleRecipe = recipe if isinstance(recipe, _Method) else Recipe.named(recipe)
    if start is None:
        return chosen
    if not start._shape.keys() <= vars(chosen).keys():
        raise ValueError("start has another kind of network than this recipe. Leave recipe unset.")
    return chosen.replace(**start._shape)
