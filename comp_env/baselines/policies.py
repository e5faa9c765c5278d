"""The reference policies. Each selects clusters without overlaps, as an int8 array (C,)."""

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from comp_env._support.checks import one_of, real_number
from comp_env._support.types import Action, Observation, Policy, SteeringAction
from comp_env.action import PARTS
from comp_env.rules.context import sites
from comp_env.rules.decoding import pack
from comp_env.rules.linear import LinearRule, steers_by, sticky_scores
from comp_env.scheduling.packing import exact_packing, greedy_packing


def greedy(observation: Observation) -> Action:
    """The paper's packing: take the free cluster of highest R̂^(c)/|J_c| until none is left."""
    return greedy_packing(observation["cluster_rate"], observation["membership"]).view(np.int8)


def exact(observation: Observation) -> Action:
    """The packing with the highest sum of R̂^(c)."""
    return exact_packing(observation["cluster_rate"], observation["membership"]).view(np.int8)


def long_term(observation: Observation) -> Action:
    """The packing with the highest sum of planned UE rates, each over that UE's long-term rate."""
    value = observation["cluster_long_term_rate"]
    return exact_packing(value, observation["membership"]).view(np.int8)


def sticky(observation: Observation) -> Action:
    """`exact`, wary of the backhaul: slow to span sites, and slow to give up a cluster that does.

    It packs by R̂^(c)·exp(−0.15·spans + 0.3·spans·held) / max(1, 1.5·load), with `spans` and `held`
    as 0 or 1. On a free backhaul it is `exact`.
    """
    return pack(observation, sticky_scores(observation), "exact")


def inside_sites(observation: Observation) -> Action:
    """`exact` among the clusters that span no sites, which need no backhaul."""
    membership = observation["membership"]
    if "cluster_sites" in observation:
        spans = observation["cluster_sites"] > 1
    elif (site := sites()) is not None:
        spans = (membership & (site != site[membership.argmax(axis=1), None])).any(axis=1)
    elif (spans := membership.sum(axis=1) > 1).any():
        raise ValueError(
            "On a free backhaul the observation does not tell the BSs' sites. Call inside_sites "
            "within `with baselines.playing(env):`."
        )
    return pack(observation, np.where(spans, -np.inf, 0.0), "exact")


@dataclass(frozen=True)
class Steered:
    """Selects as `sticky` does, and has the next block planned with the weights 1/L^fairness.

    It needs `steering=True`. A `fairness` of 1 aims at the geometric mean rate, and more favours
    the cell edge. 0 gives equal weights, which suits files. A cluster's value is multiplied by
    exp(size_bonus) for each of its BSs: coordinated beams get more from large clusters than R̂^(c)
    shows.
    """

    fairness: float = 1.0
    size_bonus: float = 0.0
    steers = True

    def __post_init__(self) -> None:
        real_number("fairness", self.fairness, 0.0, 2.5)  # beyond, float32 may round a weight to 0
        real_number("size_bonus", self.size_bonus, -1.0, 1.0)

    def __call__(self, observation: Observation) -> SteeringAction:
        long_term = observation["ue_long_term_rate"]
        weights = (long_term.min() / long_term) ** np.float32(self.fairness)
        scores = sticky_scores(observation)
        if self.size_bonus:
            sizes = observation["membership"].sum(axis=1)
            scores = scores + self.size_bonus * (sizes - sizes.max())
        return {"selection": pack(observation, scores, "exact"), "ue_weights": weights}


steered_large = Steered(fairness=1.15, size_bonus=0.1)
"""The best rule that we know for coordinated beams."""


def tuned(task: str) -> LinearRule:
    """The rule that CMA-ES tuned for "traffic", "backhaul", "stale", "link" or "steer".

    "steer" is for the paper's scenario. The first three also have a rule that steers, such as
    "traffic-steer". That for "link" only selects, and is a part of `link_adaptation.tuned_link`.
    """
    weights = tuned_weights()[one_of("task", task, tuned_weights())]
    return LinearRule(weights, steers=steers_by(weights))


@functools.cache
def tuned_weights() -> dict[str, dict[str, float]]:
    return dict(json.loads(Path(__file__).with_name("tuned.json").read_bytes()))


class Olla:
    """Outer-loop link adaptation (OLLA), on `sticky`'s clusters or those of another policy.

    A UE's offset starts at 0. It falls by `step_db` when a first transmission fails, and rises when
    one succeeds, by so much that a share `target` fails in the long run. It needs `link="nr"`.
    """

    def __init__(
        self, clusters: Policy | None = None, target: float = 0.1, step_db: float = 1.0
    ) -> None:
        self._clusters, self.steers = clusters or sticky, getattr(clusters, "steers", False)
        self._down = real_number("step_db", step_db, 1e-3, 10.0)
        self._up = self._down * real_number("target", target, 1e-3, 0.9) / (1 - target)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Forget the offsets. Call it before each drop."""
        self._offsets, self._repeating = np.zeros(1), np.zeros(1, dtype=bool)
        if hasattr(self._clusters, "reset"):
            self._clusters.reset(seed)

    def __call__(self, observation: Observation) -> SteeringAction:
        if "ue_nack" not in observation:
            raise ValueError("OLLA needs the UEs' reports. Use the setting link='nr'.")
        was_first = (observation["ue_report_age"] == 1) & ~self._repeating
        steps = was_first * np.where(observation["ue_nack"], -self._down, self._up)
        self._offsets = (self._offsets + steps).clip(*PARTS["ue_offset_db"].bounds)
        self._repeating = observation["ue_retransmissions"] > 0
        action = self._clusters(observation)
        parts = action if isinstance(action, Mapping) else {"selection": action}
        return {**parts, "ue_offset_db": self._offsets.astype(np.float32)}


class RandomPolicy:
    """Takes free clusters in a uniformly random order until none is left."""

    def __init__(self, seed: int | None = None) -> None:
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        self._rng = np.random.default_rng(seed)

    def __call__(self, observation: Observation) -> Action:
        membership = observation["membership"]
        priority = self._rng.random(len(membership))
        return greedy_packing(priority, membership, per_bs=False).view(np.int8)
