"""SB3's own PPO and `learn`, on twins that each hold a linear rule for a few blocks."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from torch import Tensor, nn

from comp_env._support.types import FloatArray
from comp_env.agents.agent import Agent, RuleAgent
from comp_env.agents.rule_actor import RuleActor
from comp_env.agents.vec_env import VecCommonRandomNumbers
from comp_env.config import Config
from comp_env.rewards import file_delay
from comp_env.rules.context import assuming
from comp_env.rules.features import among_lowest
from comp_env.simulation.record import BlockRecord
from comp_env.wrappers._base import bare_env

_OLD_FILE = 10  # blocks; about a file's usual delay on the tasks, in any units
_CRITIC_WIDTH = 32
_LOGGED = ("approx_kl", "clip_fraction", "explained_variance")


def training_reward(record: BlockRecord, config: Config, edge: float) -> float:
    """What one block does for the task's score, tilted to its 5th percentile by `edge`."""
    if config.has_files:
        return file_delay(record) - edge * np.sum(record.waiting_ages > _OLD_FILE) / _OLD_FILE
    # The gradient of Σ ln(mean rate), with more weight on the lowest. L lags behind that mean.
    mean = 0.9 * record.previous_long_term_rate + 0.1 / record.weights
    return 100 * float(np.mean((1 + edge * among_lowest(mean)) * record.ue_rates / mean))


class RawUnits(gym.Wrapper[Any, Any, Any, Any]):
    """A run that 0.2.0 began goes on with features in its scenario's own units."""

    converts_units = True

    def reset(self, **options: Any) -> Any:
        with self._context():
            return self.env.reset(**options)

    def step(self, action: Any) -> Any:
        with self._context():
            return self.env.step(action)

    def _context(self) -> Any:
        bare = bare_env(self)
        return assuming(bare.config, bare, None if self.converts_units else bare.config)


class WithTwinsMean(VecEnvWrapper):
    """All envs play the same drop. Each shows its summary, and then the twins' mean summary."""

    def __init__(self, envs: VecEnv) -> None:
        (inputs,) = envs.observation_space.shape or ()
        super().__init__(VecCommonRandomNumbers(envs), gym.spaces.Box(0.0, np.inf, (2 * inputs,)))
        self.total_reward = 0.0  # of the twins' mean, before it is taken away

    def reset(self) -> FloatArray:
        self.total_reward = 0.0
        return _with_mean(self.venv.reset())

    def step_wait(self) -> Any:
        summaries, rewards, ended, infos = self.venv.step_wait()
        if ended.all():
            last = _with_mean([info["terminal_observation"] for info in infos])
            for info, summary in zip(infos, last, strict=True):
                info["terminal_observation"] = summary
        self.total_reward += infos[0]["mean_reward"]
        return _with_mean(summaries), rewards, ended, infos


def _with_mean(summaries: Any) -> FloatArray:
    own = np.array(summaries)
    return np.hstack([own, np.broadcast_to(own.mean(axis=0), own.shape)])


class _ActorAndCritic(nn.Module):
    """The actor sees its own summary. The critic also sees how far that is from the twins'."""

    def __init__(self, actor: RuleActor) -> None:
        super().__init__()
        self.network = actor
        self.critic = nn.Sequential(nn.Linear(2 * len(actor.inputs), _CRITIC_WIDTH), nn.Tanh())

    def forward(self, seen: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(seen), self.forward_critic(seen)

    def forward_actor(self, seen: Tensor) -> Tensor:
        action: Tensor = self.network(seen.chunk(2, dim=1)[0])
        return action

    def forward_critic(self, seen: Tensor) -> Tensor:
        own, twins = map(self.network.standardised, seen.chunk(2, dim=1))
        # Rewards are relative to the twins', so a twin that is level with them is worth 0.
        ours, level = (self.critic(torch.cat([x - twins, twins / 3], dim=1)) for x in (own, twins))
        difference: Tensor = ours - level
        return difference


class RulePolicy(ActorCriticPolicy):
    def __init__(self, *spaces: Any, shape: Mapping[str, Any], **options: Any) -> None:
        self._shape = shape
        super().__init__(*spaces, **options)

    @property
    def network(self) -> RuleActor:
        network: RuleActor = self.mlp_extractor.network
        return network

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor: Any = _ActorAndCritic(RuleActor(**self._shape))
        self.action_net: Any = nn.Identity()
        self.value_net = nn.Linear(_CRITIC_WIDTH, 1, bias=False)
        self.log_std = nn.Parameter(torch.full((len(self.network.features),), self.log_std_init))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)


class RulePPO(PPO):
    """Nothing of PPO is replaced. This only sets it up, and calls `learn` for each round."""

    policy: RulePolicy
    statistics = ("reward", *_LOGGED)
    last_columns: tuple[str, ...] = ("cpu_seconds",)  # of the log

    def __init__(
        self, envs: VecEnv, decoder: str, rollout_blocks: int, total_steps: int, **ppo: Any
    ) -> None:
        self._decoder, self._rollout_blocks = decoder, rollout_blocks
        self._twins, self._total, self._left = WithTwinsMean(envs), total_steps, 1.0
        first_rate = ppo.pop("learning_rate")
        super().__init__(
            RulePolicy,
            self._twins,
            learning_rate=lambda _: first_rate * self._left,
            batch_size=ppo["n_steps"] * envs.num_envs,
            max_grad_norm=math.inf,  # or the critic's errors would scale the actor's steps
            device="cpu",
            **ppo,
        )
        self.set_logger(Logger(None, []))

    def play(self, seed: int, steps: int, advance: Callable[[int], object]) -> dict[str, float]:
        """Learn for `steps` blocks, on the drop and with the exploration that follow from `seed`.

        Returns the mean `reward` of a block, and the last update's statistics.
        """
        done, rollouts = self.num_timesteps, steps // (self._rollout_blocks * self.n_envs)
        self._left = 1 - done / self._total
        self.set_random_seed(seed)
        self.learn(rollouts * self.n_steps * self.n_envs)
        self.num_timesteps = done + steps  # in blocks, where SB3 counts this round's decisions
        seen = torch.as_tensor(self.rollout_buffer.observations).flatten(end_dim=-2)
        self.policy.network.track(seen.chunk(2, dim=1)[0])
        advance(steps)
        logged = {name: self.logger.name_to_value[f"train/{name}"] for name in _LOGGED}
        statistics = {"reward": self._twins.total_reward * self.n_envs / steps, **logged}
        return {name: float(np.nan_to_num(value)) for name, value in statistics.items()}

    def agent(self, training: Mapping[str, Any]) -> Agent:
        return RuleAgent(self.policy.network, self._decoder, training)

    def training_weights(self) -> dict[str, nn.Parameter]:
        """Those that a checkpoint holds beside the agent's: the critic and the exploration."""
        weights = self.policy.named_parameters(prefix="policy")
        return {name: weight for name, weight in weights if ".network." not in name}
