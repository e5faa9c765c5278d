"""PPO with the graph policy on the environment's own action.

An action asks for any clusters, and the environment settles their overlaps by the greedy rule. So
the policy starts as greedy by asking for all, and learns which to leave out.

Usage: python agents/ppo_bare.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import comp_env
from comp_env.studies import evaluate
from comp_env.wrappers import GainOverGreedy

ENV = "CoMP-DC-small-v0"


def make_env():
    return GainOverGreedy(gym.make(ENV))


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    model = PPO(
        comp_env.agents.GraphPolicy,
        make_vec_env(make_env, n_envs=8),
        gamma=0.0,
        n_steps=32,
        n_epochs=2,
        vf_coef=0.01,  # rewards are in percent, and the critic shares the network
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
        policy_kwargs={"width": 16, "depth": 1, "start_greedy": True},
        seed=0,
    )
    model.learn(steps)
    policy = comp_env.agents.from_sb3(model, make_env())
    print(evaluate({"ppo_bare": policy}, env=ENV, schemes=(), split="validation", jobs=1))
