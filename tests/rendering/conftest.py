import numpy as np
import pytest

import comp_env
from comp_env.baselines import greedy


@pytest.fixture(autouse=True)
def offscreen(monkeypatch):
    """No display, and no waiting between a window's frames."""
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setitem(comp_env.CoMPClusteringEnv.metadata, "render_fps", 1000)


@pytest.fixture
def played():
    """Makes an environment with light physics, and plays some blocks of it with greedy."""

    def play(steps=1, *, seed=0, render_mode="rgb_array", silence=0, **settings):
        settings = {"bs_antennas": 2, "ue_antennas": 2} | settings
        env = comp_env.CoMPClusteringEnv(render_mode=render_mode, **settings)
        observation, _ = env.reset(seed=seed)
        for _ in range(steps):
            action = greedy(observation)
            action[np.flatnonzero(action)[:silence]] = 0
            observation, *_ = env.step(action)
        return env

    return play
