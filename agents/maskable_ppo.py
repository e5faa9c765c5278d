"""MaskablePPO with the graph policy, picking one cluster at a step. Untrained, it is greedy.

Usage: python agents/maskable_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env

import comp_env
from comp_env.studies import evaluate
from comp_env.wrappers import GainOverGreedy, SequentialAction

ENV = "CoMP-DC-small-v0"


def make_env():
    return SequentialAction(GainOverGreedy(gym.make(ENV)))


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000  # about ten to a block
    model = MaskablePPO(
        comp_env.agents.MaskableGraphPolicy,
        make_vec_env(make_env, n_envs=8),
        gamma=0.9,  # a block pays at its last pick
        n_steps=64,
        batch_size=128,
        n_epochs=2,
        vf_coef=0.01,  # rewards are in percent, and the critic shares the network
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
        policy_kwargs={"width": 16, "depth": 1, "start_greedy": True},
        seed=0,
    )
    model.learn(steps)
    policy = comp_env.agents.from_sb3(model, make_env())
    print(evaluate({"maskable_ppo": policy}, env=ENV, schemes=(), split="validation", jobs=1))
