"""The BSs' policies together, as one policy of the central unit."""

from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike

from comp_env._support.types import Action, FloatArray, Observation, SteeringAction
from comp_env.multi_agent.bidding import by_agent
from comp_env.multi_agent.parallel import CoMPParallelEnv
from comp_env.multi_agent.views import WithAnchors
from comp_env.rules.context import assuming


class TeamPolicy:
    """Lets `evaluate` score the agents of a `parallel_env` like any other policy.

    Args:
        act: from the agents' observations to their actions, both dicts as in `env.step`. Its
            `reset(seed)`, if it has one, is called before each drop.
        env: where the agents learned. Only its rules for views and bids are kept.
    """

    observation_wrappers = (WithAnchors,)

    def __init__(
        self, act: Callable[[dict[str, FloatArray]], Mapping[str, ArrayLike]], env: CoMPParallelEnv
    ) -> None:
        if not isinstance(env, CoMPParallelEnv):
            raise ValueError(
                f"env must be what parallel_env returned, not {type(env).__name__}. If wrappers "
                "changed its observations or actions in training, repeat that in act."
            )
        self._act, self._bidding = act, env._bidding
        self._config = env.central.config
        self.steers = env._bidding.steers

    def reset(self, seed: int | None = None) -> None:
        if hasattr(self._act, "reset"):
            self._act.reset(seed)

    def __call__(self, observation: Observation) -> Action | SteeringAction:
        if "anchor" not in observation:
            raise ValueError(
                "A team must know each UE's BS, which evaluate tells it. In a loop of your own, "
                "use policy.observation_wrappers[0](env), or step the parallel_env itself."
            )
        with assuming(self._config):
            views = self._bidding.views(observation)
        return self._bidding.settle(observation, views, self._act(by_agent(views.vectors)))
