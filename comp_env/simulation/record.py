"""What happened in one block, and the sums of that over the scored blocks."""

from dataclasses import dataclass, field

import numpy as np

from comp_env._support.types import BoolArray, FloatArray, IntArray
from comp_env.phy.plans import Plans
from comp_env.scheduling.fairness import ProportionalFairness
from comp_env.simulation.backhaul import Backhaul
from comp_env.simulation.link import Transmissions


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockRecord:
    """What happened in one block. A reward function is given it. The arrays are read-only.

    There are C slots, K UEs and J BSs. Rates are in bit/s/Hz, and times in blocks, with this one
    included. Without file traffic the files' arrays are empty, and without that or a limit on the
    backhaul, the backhaul's are zero.
    """

    block: int  # its index t, from 0
    selection: BoolArray  # (C,), the clusters selected, with overlaps settled
    previous_selection: BoolArray  # (C,), those of the block before; none at first
    sent: BoolArray  # (C,), the plans sent: single BSs stand in for a cluster that is setting up
    air_rates: FloatArray  # (K,), what the channel could carry, before link, backhaul and backlog
    ue_rates: FloatArray  # (K,), the rates R_k, as delivered
    ue_ranks: IntArray  # (K,), each UE's number of streams, l_k
    weights: FloatArray  # (K,), the UE weights α_k = 1/R̄_k before the block; never steered ones
    average_rate: FloatArray  # (K,), the proportional-fair average R̄ after the block
    long_term_rate: FloatArray  # (K,), the long-term rate L after the block
    previous_long_term_rate: FloatArray  # (K,), L before the block
    estimated_weighted_sum_rate: float  # what the plans sent expected, Σ R̂^(c), under `weights`

    finished_ues: IntArray  # (file,), the UE of each file that was completed
    finished_delays: IntArray  # (file,), how long each completed file took
    waiting_ues: IntArray  # (file,), the UE of each file that still waits
    waiting_ages: IntArray  # (file,), how long each of those has waited

    forwarded_mbps: FloatArray  # (J,), what was forwarded into each BS's site
    backhaul_full: BoolArray  # (J,), whether that site's capacity cut some rate

    transmissions: Transmissions | None = None  # with a link: each served UE's MCS and outcome

    # For the simulator to go on from.
    _averages: ProportionalFairness = field(repr=False)
    _plans: Plans = field(repr=False)

    def __post_init__(self) -> None:
        # The simulator goes on using these arrays, so a user's reward must not change them.
        for value in (*vars(self).values(), *(self.transmissions or ())):
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def achieved_weighted_sum_rate(self) -> float:
        """The paper's objective as it turned out, Σ α_k R_k."""
        return float((self.weights * self.ue_rates).sum())


@dataclass
class Usage:
    """How much the BSs, the backhaul and the link have been used: sums over the scored blocks."""

    blocks: int = 0
    busy_bss: float = 0  # those in a cluster that sent some stream
    setups: float = 0  # clusters that span sites, selected after a block in which they were not
    forwarded_mbps: float = 0.0  # the mean over sites
    first_transmissions: int = 0
    first_failures: int = 0
    first_mcs: int = 0

    def add(self, record: BlockRecord, backhaul: Backhaul) -> None:
        count, site, plans = len(backhaul.spans), backhaul.bs_site, record._plans
        begun = record.selection > record.previous_selection
        busy = record.sent[:count] & (plans.streams > 0)
        self.blocks += 1
        self.busy_bss += np.count_nonzero(plans.bss.compress(busy, axis=0) >= 0)
        self.setups += np.count_nonzero(begun[:count] & backhaul.spans)
        by_site = np.zeros(backhaul.sites)
        by_site[site] = record.forwarded_mbps
        self.forwarded_mbps += by_site.sum() / len(by_site)
        if block := record.transmissions:
            self.first_transmissions += int(block.first.sum())
            self.first_failures += int(block.failed[block.first].sum())
            self.first_mcs += int(block.mcs[block.first].sum())
