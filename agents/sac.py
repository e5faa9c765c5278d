"""SAC with SB3's default network on priorities. TD3 takes its place unchanged.

Usage: python agents/sac.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import SAC

import comp_env
from comp_env.studies import evaluate
from comp_env.wrappers import GainOverGreedy, NormalizedObservation, PriorityAction

ENV = "CoMP-DC-small-v0"
KEYS = ["cluster_rate", "cluster_long_term_rate", "cluster_streams"]


def make_env():
    env = NormalizedObservation(PriorityAction(GainOverGreedy(gym.make(ENV))))
    # The membership table is most of an observation, and would fill the replay buffer.
    return gym.wrappers.FilterObservation(env, KEYS)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    model = SAC("MultiInputPolicy", make_env(), gamma=0.0, buffer_size=steps, train_freq=8, seed=0)
    model.learn(steps)
    policy = comp_env.agents.from_sb3(model, make_env())
    print(evaluate({"sac": policy}, env=ENV, schemes=(), split="validation", jobs=1))
