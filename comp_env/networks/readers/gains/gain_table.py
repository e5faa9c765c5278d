"""The network of a gain table."""

import numpy as np

from comp_env._types import Gains
from comp_env.config import Config
from comp_env.networks.base import GRID_SETTINGS, PROPAGATION_SETTINGS, Drop
from comp_env.networks.readers.link_budget import decibels
from comp_env.networks.readers.loaded import LoadedNetwork, content_hash, sample_ues
from comp_env.networks.readers.report import Report

GEOMETRY_SETTINGS = GRID_SETTINGS | PROPAGATION_SETTINGS | {"ues_per_bs"}
"""Settings with nothing to act on once the gains are given."""


class GainTable(LoadedNetwork):
    """Fixed gains. Drops differ in their fading, and in their UEs if those are a sample."""

    def __init__(self, gain: Gains, ues_per_drop: int, report: Report) -> None:
        description = {
            "kind": "gains",
            "sha256": content_hash(decibels(gain)),
            "ues": ues_per_drop,
            "bss": gain.shape[1],
        }
        super().__init__(report, description)
        self._gain = gain
        self._ues = ues_per_drop

    def size(self, config: Config) -> tuple[int, int]:
        return self._ues, self._gain.shape[1]

    def drop(self, config: Config, rng: np.random.Generator) -> Drop:
        return Drop(gain=self._gain[sample_ues(len(self._gain), self._ues, rng)])

    @property
    def unused_settings(self) -> frozenset[str]:
        return GEOMETRY_SETTINGS

    @property
    def distinct_drops(self) -> int | None:
        return 1 if self._ues == len(self._gain) else None
