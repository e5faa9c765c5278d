import multiprocessing
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from comp_env.networks import from_channels, from_gains, from_sites

# This settles the platform's default. Importing TorchRL would else set "spawn" for every test.
multiprocessing.get_start_method()

IDS = [name for name in gym.registry if name.startswith("CoMP-")]
SMALL = "CoMP-DC-small-v0"


def sites(folder):
    (folder / "cells.csv").write_text("x,y\n0,0\n400,0\n200,350\n600,350\n")
    return from_sites(folder / "cells.csv")


def gains(folder):
    """The third BS is no UE's strongest, and the fourth is in no candidate."""
    loss = [[100, 120, 125, 140], [130, 95, 120, 140], [105, 110, 112, 140]]
    return from_gains(loss, quantity="path_loss_db")


def channels(folder):
    rng = np.random.default_rng(0)
    amplitude = 10 ** (-rng.uniform(110, 150, (6, 3, 1, 1)) / 20)
    real, imaginary = rng.normal(size=(2, 8, 6, 3, 1, 2))
    np.save(folder / "h.npy", amplitude * (real + 1j * imaginary))
    return from_channels(folder / "h.npy", axes="snapshot,ue,bs,ue_antenna,bs_antenna")


def model(folder):
    return {"factory": "corridor:Corridor", "bss": 4}


CASES = {
    **{name: (name, {}) for name in IDS},
    **{
        make.__name__: ("CoMP-DC-v0", {"network": make}) for make in (sites, gains, channels, model)
    },
    "steering": (SMALL, {"steering": True}),
    "one slot": (SMALL, {"rings": 0, "scheme": "full"}),
}


@pytest.fixture(params=CASES)
def case(request, tmp_path, monkeypatch):
    """An id and settings for short episodes: every id, and every kind of user's network."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs/examples")
    env_id, settings = CASES[request.param]
    if "network" in settings:
        settings = {"network": settings["network"](tmp_path)}
    return env_id, settings | {"blocks": 4}
