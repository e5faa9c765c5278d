"""SB3's PPO, fed with many actions for each block.

Planning a block costs far more than finding what a packing would achieve in it. The update is
`PPO.train`, unchanged. What differs is the data that it is given:

- With a discount of 0 a block is a bandit, so several actions are sampled and scored on it. The
  mean of their rewards is the baseline, in place of a critic.
- Each cluster's priority counts as one action, with its own clipped ratio, as in multi-agent PPO
  with shared weights and a team reward.
- A cluster that no sample selected is left out. Its noise changed nothing in those samples, so
  this trades a small bias for much less variance.
"""

from collections.abc import Callable, Generator, Mapping
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.type_aliases import DictRolloutBufferSamples
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor
from torch.distributions import Normal

from comp_env._support.types import Action, Observation
from comp_env.agents.agent import Agent
from comp_env.agents.graph import OBSERVATION_KEYS
from comp_env.agents.policies import GraphPolicy
from comp_env.wrappers import GainOverGreedy, PriorityAction

PRIORITY_SCALE = 1.0


class ScoreSamples(gym.Wrapper[Observation, Action, Observation, Action]):
    """`step` takes priorities (1 + A, C), sends the first row and scores the other A.

    Its `info` has `sample_rewards` (A,), and `tried` (C,): the clusters that any sample selected.
    """

    def __init__(self, env: gym.Env[Any, Any], decoder: str, **reward: float) -> None:
        self._reward = GainOverGreedy(env, **reward)
        self._priorities = PriorityAction(self._reward, decoder=decoder, scale=PRIORITY_SCALE)
        super().__init__(self._priorities)

    def step(self, action: Action) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        selections = np.array([self._priorities.action(row) for row in action[1:]])
        # Samples often decode to the same packing, which is then scored once.
        first_with: dict[bytes, int] = {}
        firsts = [first_with.setdefault(row.tobytes(), i) for i, row in enumerate(selections)]
        distinct, index = np.unique(firsts, return_inverse=True)
        info = {
            "sample_rewards": self._reward.preview_reward(selections[distinct])[index],
            "tried": selections.any(axis=0),
        }
        return *self.env.step(action[0])[:4], info


class _PerClusterPolicy(GraphPolicy):
    """Runs the network once for a block, however many actions were sampled on it."""

    def spread_around(self, mean: Tensor) -> Any:
        """The policy's distribution. Its spread is fixed: learned, it would only shrink."""
        return Normal(mean, self.log_std.detach().exp(), validate_args=False)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """Log-probabilities (tried cluster, sample) of priorities of that shape."""
        scores, _ = self.network(obs)
        spread = self.spread_around(scores[obs["tried"]][:, None])
        return torch.zeros(len(scores)), spread.log_prob(actions), spread.entropy()


class _SampleBuffer:
    """One rollout, with the members of SB3's buffer that `PPO.train` reads."""

    values = returns = np.zeros(1)  # there is no critic

    def __init__(self, steps: list[dict[str, Tensor]]) -> None:
        self._columns = {key: torch.cat([step[key] for step in steps]) for key in steps[0]}
        rewards = self._columns.pop("rewards")  # (block, sample)
        advantages = rewards - rewards.mean(1, keepdim=True)
        self._columns["advantages"] = advantages / (advantages.std() + 1e-8)

    def get(self, batch_size: int) -> Generator[DictRolloutBufferSamples, None, None]:
        for blocks in torch.split(torch.randperm(len(self._columns["tried"])), batch_size):
            observations = {key: self._columns[key][blocks] for key in (*OBSERVATION_KEYS, "tried")}
            row, cluster = observations["tried"].nonzero(as_tuple=True)
            yield DictRolloutBufferSamples(
                observations=observations,
                actions=self._columns["actions"][blocks[row], :, cluster],
                old_values=torch.zeros(len(blocks)),
                old_log_prob=self._columns["log_probs"][blocks[row], :, cluster],
                advantages=self._columns["advantages"][blocks[row]],
                returns=torch.zeros(len(blocks)),
            )


class ManySamplePPO(PPO):
    """PPO on a vector of `ScoreSamples` environments. It sends the mean action of each block."""

    policy: _PerClusterPolicy
    statistics = ("reward", "approx_kl", "clip_fraction")
    last_columns: tuple[str, ...] = ()  # of the log

    def __init__(
        self, env: VecEnv, decoder: str, samples: int, total_steps: int, **ppo: Any
    ) -> None:
        self._samples, self._decoder = samples, decoder
        first_rate: float = ppo.pop("learning_rate")
        batch_size = ppo.pop("batch_size")
        rollout: int = ppo["n_steps"] * env.num_envs

        def learning_rate(_: float) -> float:
            # SB3's own progress is kept by `learn`, which `play` replaces.
            return first_rate * (1 - self.num_timesteps / (total_steps + rollout))

        super().__init__(
            _PerClusterPolicy,
            env,
            learning_rate=learning_rate,
            batch_size=max(rollout, 2),
            gamma=0.0,
            vf_coef=0.0,
            normalize_advantage=False,
            rollout_buffer_class=lambda *_, **__: None,  # type: ignore[arg-type]
            device="cpu",
            **ppo,
        )
        # Set late, since PPO warns of a last minibatch that is short, which is harmless here.
        self.batch_size = batch_size
        self.set_logger(Logger(None, []))

    def play(self, seed: int, steps: int, advance: Callable[[int], object]) -> dict[str, float]:
        """Learn for `steps` blocks, on drops and with exploration that follow from `seed`.

        `advance` is told each rollout's length. Returns the means of the `reward` as sent, of
        `approx_kl` and of `clip_fraction`.
        """
        assert self.env is not None
        self.set_random_seed(seed)
        self._observation: Any = self.env.reset()
        rollout, log = self.n_steps * self.n_envs, []
        for _ in range(steps // rollout):
            blocks = [self._try_samples(self.env) for _ in range(self.n_steps)]
            reward = torch.cat([block["sent_reward"] for block in blocks]).mean()
            self.rollout_buffer = _SampleBuffer(blocks)  # type: ignore[assignment]
            self.train()
            logged = self.logger.name_to_value
            log.append([float(reward), logged["train/approx_kl"], logged["train/clip_fraction"]])
            advance(rollout)
        return dict(zip(self.statistics, np.mean(log, axis=0).tolist(), strict=True))

    def agent(self, training: Mapping[str, Any]) -> Agent:
        return Agent(self.policy.network, self._decoder, training, PRIORITY_SCALE)

    def training_weights(self) -> dict[str, torch.nn.Parameter]:
        """Those that a checkpoint holds beside the agent's."""
        return {}

    @torch.no_grad()
    def _try_samples(self, env: VecEnv) -> dict[str, Tensor]:
        """Play one block in every env, and return what the update needs of it."""
        seen = {key: torch.tensor(self._observation[key]).float() for key in OBSERVATION_KEYS}
        mean = self.policy.network(seen)[0][:, None]  # (env, 1, C)
        spread = self.policy.spread_around(mean)
        # Opposite pairs cancel the part of the reward that any noise costs.
        noise = spread.stddev * torch.randn(len(mean), self._samples // 2, mean.shape[2])
        actions = mean + torch.cat([noise, -noise], dim=1)

        self._observation, rewards, _, infos = env.step(torch.cat([mean, actions], dim=1).numpy())
        self.num_timesteps += env.num_envs
        return seen | {
            "sent_reward": torch.tensor(rewards).float(),
            "actions": actions,
            "log_probs": spread.log_prob(actions),
            "rewards": torch.tensor(np.array([info["sample_rewards"] for info in infos])).float(),
            "tried": torch.tensor(np.array([info["tried"] for info in infos])),
        }
