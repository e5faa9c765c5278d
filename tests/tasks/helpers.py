import gymnasium as gym
import numpy as np

from comp_env.networks import Drop, Layout, Network

TRAFFIC, BACKHAUL, STALE = IDS = [f"CoMP-DC-{task}-v0" for task in ("traffic", "backhaul", "stale")]


class Fixed(Network):
    """Given gains, with the BSs at given sites, and perhaps a given channel for each block."""

    def __init__(self, gain, site=None, channels=None):
        self.gain, self.site, self.channels = np.array(gain, dtype=float), site, channels

    def size(self, config):
        return self.gain.shape

    def drop(self, config, rng):
        if self.site is None:
            return Drop(gain=self.gain)
        positions = np.column_stack([self.site, self.site]) * 100.0
        ues = rng.random((len(self.gain), 2))
        return Drop(gain=self.gain, layout=Layout(bs_positions=positions, ue_positions=ues))

    def fading(self, config, drop, rng):
        return None if self.channels is None else self.channels.__getitem__


def start(env_id, seed=0, **settings):
    env = gym.make(env_id, **settings).unwrapped
    env.action_space.seed(seed)
    return env, env.reset(seed=seed)[0]


def play(env, observation, policy):
    """Each step of the rest of the episode."""
    while not env.simulator.finished:
        step = env.step(policy(observation))
        observation = step[0]
        yield step


def everything(observation):
    return np.ones_like(observation["mask"])


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
