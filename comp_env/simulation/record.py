"""What happened in one block."""

from dataclasses import dataclass, field

import numpy as np

from comp_env._types import BoolArray, FloatArray, IntArray
from comp_env.scheduling.fairness import ProportionalFairness


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockRecord:
    """What happened in one block. Rates are in bit/s/Hz; the arrays are read-only."""

    block: int  # t, from 0
    selection: BoolArray  # (C,), the clusters selected, with overlaps settled
    previous_selection: BoolArray  # (C,), those of the block before; none at first
    sent: BoolArray  # (C,), the plans sent: single BSs stand in for a cluster that is setting up
    ue_rates: FloatArray  # (K,), R_k as received
    ue_ranks: IntArray  # (K,), l_k
    weights: FloatArray  # (K,), α_k = 1/R̄_k before the block; never steered ones
    average_rate: FloatArray  # (K,), R̄ after the block
    long_term_rate: FloatArray  # (K,), L after the block
    previous_long_term_rate: FloatArray  # (K,), L before it
    estimated_weighted_sum_rate: float  # Σ R̂^(c) of the plans sent, under `weights`

    # With file traffic; otherwise empty. Times are in blocks, with this one included.
    finished_ues: IntArray  # (file,), whose files were completed
    finished_delays: IntArray  # (file,), how long each took
    waiting_ues: IntArray  # (file,), whose still wait
    waiting_ages: IntArray  # (file,), how long each has waited

    # With file traffic or a limit on the backhaul; otherwise zero.
    forwarded_mbps: FloatArray  # (J,), into each BS's site
    backhaul_full: BoolArray  # (J,), whether that site's capacity cut some rate

    _fairness: ProportionalFairness = field(repr=False)  # for the simulator to go on from

    def __post_init__(self) -> None:
        # The simulator goes on using these arrays, so a user's reward must not change them.
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def achieved_weighted_sum_rate(self) -> float:
        """Σ α_k R_k."""
        return float((self.weights * self.ue_rates).sum())
