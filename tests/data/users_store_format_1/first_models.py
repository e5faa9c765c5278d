"""A user's policies and network. The first release wrote the files beside this one, by `run`."""

import numpy as np

from comp_env.networks import HexagonalGrid
from comp_env.studies import run_study


def pairs(observation):
    return observation["membership"].sum(axis=1) == 2


class Largest:
    def __init__(self, size):
        self.size = size

    def __call__(self, observation):
        return observation["membership"].sum(axis=1) <= self.size


class Real(HexagonalGrid):
    def fading(self, config, drop, rng):
        scale = np.sqrt(drop.gain)[..., None, None]
        return lambda block: scale * rng.normal(size=(*drop.gain.shape, 2, 2))


def run(out, drops=2):
    tiny = {"rings": 0, "ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 2, "blocks": 20}
    policies = {"named": "first_models:pairs", "function": pairs, "object": Largest(1)}
    study = {"schemes": ["dc"], "policies": policies, "settings": tiny, "drops": drops}
    return run_study(study, network=Real(), out=out, jobs=1, progress=False)
