"""Compiling ahead of a parallel run."""

from comp_env.baselines import exact, greedy
from comp_env.env import CoMPClusteringEnv


def compile_kernels() -> None:
    """Compile every kernel, or load it from the cache, so that workers do not each compile it."""
    env = CoMPClusteringEnv(rings=0, ues_per_bs=1, csi="mmse", ue_correlation=0.5)
    observation, _ = env.reset(seed=0)
    exact(observation)
    env.step(greedy(observation))
