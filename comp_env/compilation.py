"""Compiling ahead of a parallel run."""

from comp_env.baselines import exact, greedy
from comp_env.env import CoMPClusteringEnv
from comp_env.registration import ID_SETTINGS


def compile_kernels(*, beyond_paper: bool = False) -> None:
    """Compile or load the kernels here, so that not every worker prints the notice of it.

    Those for ageing, the backhaul, coordinated beams and forecasts are left out unless asked for.
    """
    env = CoMPClusteringEnv(rings=0, ues_per_bs=1, csi="mmse", ue_correlation=0.5)
    observation, _ = env.reset(seed=0)
    exact(observation)
    env.step(greedy(observation))
    if not beyond_paper:
        return
    for planning in ("all", "selected"):
        settings = ID_SETTINGS["CoMP-DC-stale-v0"] | {"precoding": "coordinated"}
        env = CoMPClusteringEnv(defaults=settings, planning=planning)
        observation, _ = env.reset(seed=0)
        for _ in range(10):  # until some UEs have data
            observation = env.step(greedy(observation))[0]
