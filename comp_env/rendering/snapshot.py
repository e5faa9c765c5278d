"""All that a frame shows of one moment of a drop."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from comp_env._types import FloatArray, IntArray
from comp_env.metrics import DropResult, Metric, scores
from comp_env.simulation.simulator import Simulator


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """The block that was sent last, and the rates of all blocks up to it."""

    scheme: str
    blocks_sent: int
    blocks: int  # T
    clusters: Sequence[IntArray]  # the BSs of each cluster that sent
    bs_cluster: IntArray  # (bs,), an index into `clusters`; −1 for a silent BS
    ue_cluster: IntArray  # (ue,), the cluster that served it, or −1
    ue_ranks: IntArray  # (ue,), l_k
    mean_rates: FloatArray  # (ue,), over the blocks sent, in bit/s/Hz
    figures: dict[Metric, float]  # the first three scores, over the blocks sent

    @classmethod
    def of(cls, simulator: Simulator) -> Self:
        ues, bss = simulator.gain.shape
        record = simulator.last_record
        sent = np.flatnonzero(record.selection if record else [])
        clusters = [np.flatnonzero(simulator.membership[slot]) for slot in sent]
        bs_cluster = np.full(bss, -1)
        for index, members in enumerate(clusters):
            bs_cluster[members] = index
        ranks = record.ue_ranks if record else np.zeros(ues, dtype=np.int64)
        # A UE can be served only by the cluster that holds its anchor.
        anchor = simulator.gain.argmax(axis=1)
        config, rates = simulator.scenario.config, simulator.total_rates / max(simulator.block, 1)
        so_far = [DropResult.of(simulator, rates, np.zeros(config.ue_antennas, np.int64))]
        return cls(
            scheme=config.scheme,
            blocks_sent=simulator.block,
            blocks=config.blocks,
            clusters=clusters,
            bs_cluster=bs_cluster,
            ue_cluster=np.where(ranks > 0, bs_cluster[anchor], -1),
            ue_ranks=ranks,
            mean_rates=rates,
            figures={each: each.of(so_far, config) for each in list(scores(config).values())[:3]},
        )
