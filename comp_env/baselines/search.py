"""A search among packings that sees their true rates. It is a yardstick, and not a fair policy."""

from dataclasses import dataclass

import numpy as np

from comp_env._support.types import Action, BoolArray, FloatArray, Observation
from comp_env.config import Config
from comp_env.rules.context import played_env
from comp_env.rules.linear import LinearRule


@dataclass(frozen=True)
class TrueRateSearch:
    """Improves a rule's packing, one cluster at a time, by previews of the block.

    It lowers the files' expected log delays. It looks only one block ahead, so it is no bound, and
    it leaves the clusters that need a set-up to the rule.
    """

    rule: LinearRule
    rounds: int = 4

    def __call__(self, observation: Observation) -> Action:
        env, best = played_env(), np.asarray(self.rule(observation), dtype=bool)
        for _ in range(self.rounds):
            packings = neighbours(observation, best)
            cost = _log_delays(observation, env.preview(packings), env.config)
            best = packings[choice := cost.argmin()]
            if choice == 0:
                break
        return best.view(np.int8)


def neighbours(observation: Observation, packing: BoolArray) -> BoolArray:
    """(A, C): the packing (C,), and then each that adds or drops one cluster within a site.

    An added cluster pushes out those that it overlaps, whose other BSs then send alone.
    """
    membership = observation["membership"].astype(np.float32)
    useful, single = observation["cluster_rate"] > 0, membership.sum(axis=1) == 1
    overlaps = membership @ membership.T > 0
    fixed = observation.get("cluster_sites", useful) > 1
    (moved,) = (useful & ~fixed & ~overlaps[packing & fixed].any(axis=0)).nonzero()
    others = packing & ~overlaps[moved]
    freed = (packing & overlaps[moved]) @ membership > membership[moved]
    others |= useful & single & (freed @ membership.T > 0)
    others[np.arange(len(moved)), moved] = ~packing[moved]
    return np.vstack([packing, others])


def _log_delays(observation: Observation, rates: FloatArray, config: Config) -> FloatArray:
    """(A,): Σ ln(delay) of the waiting files, if after `rates` (A, K) each UE gets its average."""
    waits = observation["ue_backlog"] > 0
    backlog = observation["ue_backlog"][waits] / config.block_megabits
    first = observation["ue_file_left"][waits] / config.block_megabits
    pace, left = observation["ue_average_rate"][waits], (first - rates[:, waits]).clip(min=0)
    # Blocks are whole, so a file that does not end now waits half a block more on average.
    blocks = 1 + left / pace + 0.5 * (left > 1e-5)
    queued = np.rint((backlog - first) / config.file_size)  # each counts as the next in line
    logs = np.log(observation["ue_file_age"][waits] + blocks)
    return np.asarray((logs + queued * np.log(blocks + config.file_size / pace)).sum(axis=1))
