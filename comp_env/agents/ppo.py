"""SB3's PPO, fed with many actions for each block.

The update is `PPO.train`, unchanged. What differs is the data that it is given:

- With a discount of 0 a block is a bandit, so several actions are sampled and scored on it. The
  mean of their rewards is the baseline, in place of a critic.
- Each cluster's priority counts as one action, with its own clipped ratio, as in multi-agent PPO
  with shared weights and a team reward.
- A cluster that no sample selected is left out. Its noise changed nothing in those samples, so
  this trades a small bias for much less variance.
"""

import math
from collections import defaultdict
from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.type_aliases import DictRolloutBufferSamples
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor
from torch.distributions import Normal

from comp_env.agents.graph import OBSERVATION_KEYS
from comp_env.agents.policies import GraphPolicy
from comp_env.agents.recipes import Recipe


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

    def __init__(self, *_: Any, **__: Any) -> None:
        self._columns: dict[str, Tensor] = {}

    def fill(self, steps: list[dict[str, Tensor]]) -> None:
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

    def __init__(self, env: VecEnv, recipe: Recipe, *, total_steps: int, seed: int) -> None:
        self._samples = recipe.samples
        self._statistics: dict[str, list[float]] = defaultdict(list)
        rollout = recipe.rollout_steps * recipe.envs

        def learning_rate(_: float) -> float:
            # SB3's own progress starts again with each call of `learn`.
            return recipe.learning_rate * (1 - self.num_timesteps / (total_steps + rollout))

        super().__init__(
            _PerClusterPolicy,
            env,
            learning_rate=learning_rate,
            n_steps=recipe.rollout_steps,
            n_epochs=recipe.epochs,
            batch_size=max(rollout, 2),
            gamma=0.0,
            vf_coef=0.0,
            normalize_advantage=False,
            rollout_buffer_class=_SampleBuffer,  # type: ignore[arg-type]
            policy_kwargs={
                "width": recipe.width,
                "depth": recipe.depth,
                "log_std_init": math.log(recipe.noise),
            },
            seed=seed,
            device="cpu",
        )
        # Set late, since PPO warns of a last minibatch that is short, which is harmless here.
        self.batch_size = recipe.batch_blocks
        self.set_logger(Logger(None, []))

    def restart(self, seed: int) -> None:
        """Seed the exploration, and have the next `learn` begin new drops from this seed."""
        self.set_random_seed(seed)
        self._last_obs = None

    def pop_statistics(self) -> dict[str, float]:
        """Means since the last call: the `reward` as sent, `approx_kl` and `clip_fraction`."""
        means = {name: float(np.mean(values)) for name, values in self._statistics.items()}
        self._statistics.clear()
        return means

    def train(self) -> None:
        super().train()
        for name in ("approx_kl", "clip_fraction"):
            self._statistics[name].append(self.logger.name_to_value[f"train/{name}"])

    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        assert isinstance(rollout_buffer, _SampleBuffer)
        rollout_buffer.fill([self._try_samples(env) for _ in range(n_rollout_steps)])
        return callback.on_step()

    @torch.no_grad()
    def _try_samples(self, env: VecEnv) -> dict[str, Tensor]:
        """Play one block in every env, and return what the update needs of it."""
        assert isinstance(self._last_obs, dict)
        seen = {key: torch.from_numpy(self._last_obs[key]).float() for key in OBSERVATION_KEYS}
        mean = self.policy.network(seen)[0][:, None]  # (env, 1, C)
        spread = self.policy.spread_around(mean)
        # Opposite pairs cancel the part of the reward that any noise costs.
        noise = spread.stddev * torch.randn(len(mean), self._samples // 2, mean.shape[2])
        actions = mean + torch.cat([noise, -noise], dim=1)

        observation, rewards, _, infos = env.step(torch.cat([mean, actions], dim=1).numpy())
        self._last_obs = observation  # type: ignore[assignment]
        self.num_timesteps += env.num_envs
        self._statistics["reward"].append(float(rewards.astype(np.float32).mean()))
        return seen | {
            "actions": actions,
            "log_probs": spread.log_prob(actions),
            "rewards": torch.tensor(np.array([info["sample_rewards"] for info in infos])).float(),
            "tried": torch.tensor(np.array([info["tried"] for info in infos])),
        }
