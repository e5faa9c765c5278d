"""PPO with SB3's default network on the bare environment: the plainest start, and a weak one.

An action asks for any clusters, and the environment settles their overlaps by the greedy rule.

Usage: python agents/ppo_bare.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import comp_env
from comp_env.studies import evaluate

ENV = "CoMP-DC-small-v0"
RATES = ["cluster_rate", "cluster_sum_rate", "cluster_streams", "cluster_long_term_rate"]


def make_env():
    return gym.make(ENV, reward="long_term_utility")


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    envs = VecNormalize(make_vec_env(make_env, n_envs=8), norm_obs_keys=RATES, gamma=0.9)
    model = PPO("MultiInputPolicy", envs, gamma=0.9, n_steps=32, n_epochs=2, seed=0)
    model.learn(steps)
    policy = comp_env.agents.from_sb3(model, make_env())
    print(evaluate({"ppo_bare": policy}, env=ENV, schemes=(), split="validation", jobs=1))
