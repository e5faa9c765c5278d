"""A real link: the BS chooses a modulation and coding scheme (MCS) before it knows the SINR.

A UE with l streams and the Shannon rate R, before pilot overhead, has the SINR 2^(R/l) − 1.

    expected SINR = planned SINR · (1 + ξ) / (1 + the gains of the outside BSs that send)
    an MCS of efficiency η carries l·η, and needs the SINR gap · (2^η − 1)

The BS takes the highest MCS that the expected SINR and the UE's offset allow. A block that fails
is repeated, and the SINRs of its transmissions add: HARQ with Chase combining. The UE then reports
its true SINR over the expected one.
"""

from typing import NamedTuple

import numpy as np

from comp_env._support.types import BoolArray, FloatArray, Gains, IntArray, Membership
from comp_env.config import Config
from comp_env.phy.plans import Plans

_CODE_RATES = {  # times 1024, by the bits of a symbol
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
EFFICIENCIES = np.array([bits * r / 1024 for bits, rates in _CODE_RATES.items() for r in rates])
"""η of MCS 0 to 27 in bit/s/Hz, from table 5.1.3.1-2 of 3GPP TS 38.214."""

MAX_OFFSET_DB = 100.0
_LEAST_SINR = 1e-6  # keeps every report finite


def default_offsets_db(error_db: FloatArray) -> FloatArray:
    """Those of a plain selection: most of the last reported error, less a margin."""
    return 0.8 * error_db - 0.5


class Transmissions(NamedTuple):
    """What one block sends to the UEs that it serves. Each array is (served UE,)."""

    ues: IntArray
    true_sinr_db: FloatArray
    expected_sinr_db: FloatArray
    mcs: IntArray
    ranks: IntArray  # of the block's first transmission
    combined_sinr: FloatArray  # of all its transmissions so far
    first: BoolArray  # whether it is no repeat
    failed: BoolArray


class Link:
    """Each UE's last report, and the failed block that it waits for. Arrays are (ue,)."""

    def __init__(self, config: Config, gain: Gains, membership: Membership) -> None:
        self._config, self._gain, self._membership = config, gain, membership
        self._needed = 10 ** (config.coding_gap_db / 10) * (2**EFFICIENCIES - 1)
        ues = len(gain)
        self.error_db = np.zeros(ues)  # the true SINR less the expected one
        self.report_age = np.zeros(ues, np.int64)  # 1 after the block itself; 0 without a report
        self.nack = np.zeros(ues, dtype=bool)  # whether its last transmission failed
        self.failures = np.zeros(ues, np.int64)  # of the block that is to be repeated
        self._mcs, self._ranks = np.zeros((2, ues), np.int64)  # of that block
        self._combined = np.zeros(ues)

    def transmit(
        self,
        plans: Plans,
        sent: BoolArray,
        air_rates: FloatArray,
        backlog: FloatArray,
        offsets_db: FloatArray | None,
    ) -> Transmissions:
        """What the clusters `sent` (cluster,) come to, with `air_rates` (ue,). Nothing changes."""
        share, all_ranks = self._config.data_fraction, plans.ue_ranks(sent)
        (ues,) = all_ranks.nonzero()
        ranks, rates = all_ranks[ues], air_rates[ues] / share
        true, expected = _sinr(rates, ranks), self._expected_sinr(plans, sent, ues, ranks)
        offsets_db = default_offsets_db(self.error_db) if offsets_db is None else offsets_db
        assumed = true if self._config.link == "ideal" else expected * 10 ** (offsets_db[ues] / 10)
        allowed = self._needed.searchsorted(assumed, side="right") - 1
        enough = EFFICIENCIES.searchsorted(backlog[ues] / (share * ranks))

        first = self.failures[ues] == 0
        mcs = np.where(first, np.minimum(allowed, enough).clip(min=0), self._mcs[ues])
        ranks = np.where(first, ranks, self._ranks[ues])
        combined = _sinr(rates, ranks) + np.where(first, 0, self._combined[ues])
        failed = combined < self._needed[mcs]
        true_db, expected_db = 10 * np.log10([true, expected])
        return Transmissions(ues, true_db, expected_db, mcs, ranks, combined, first, failed)

    def rates(self, block: Transmissions) -> FloatArray:
        """(ue,): what is decoded, in bit/s/Hz after pilot overhead."""
        rates = np.zeros(len(self._gain))
        rates[block.ues] = ~block.failed * block.ranks * EFFICIENCIES[block.mcs]
        return rates * self._config.data_fraction

    def acknowledge(self, block: Transmissions) -> None:
        """Close a block: take in the reports, and keep what must be repeated."""
        ues = block.ues
        self.report_age += self.report_age > 0
        self.report_age[ues], self.nack[ues] = 1, block.failed
        self.error_db[ues] = block.true_sinr_db - block.expected_sinr_db
        # After the last transmission the block is given up, and its data stays in the queue.
        failures = block.failed * (self.failures[ues] + 1)
        self.failures[ues] = failures % self._config.max_transmissions
        self._mcs[ues], self._ranks[ues] = block.mcs, block.ranks
        self._combined[ues] = block.combined_sinr

    def _expected_sinr(
        self, plans: Plans, sent: BoolArray, ues: IntArray, ranks: IntArray
    ) -> FloatArray:
        (clusters,) = (sent & (plans.streams > 0)).nonzero()
        serves = plans.stream_ue[clusters] == ues[:, None, None]  # (ue, cluster, stream)
        planned = (serves * plans.stream_rate[clusters]).sum(axis=(1, 2))
        members = self._membership[clusters]
        outside = self._gain[ues] * ~(serves.any(axis=2) @ members)
        assumed = self._config.planned_interference * outside.sum(axis=1)  # ξ
        sending = outside @ members.any(axis=0)
        planned_sinr = _sinr(planned / self._config.data_fraction, ranks)
        return np.asarray(planned_sinr * (1 + assumed) / (1 + sending))


def _sinr(rates: FloatArray, ranks: IntArray) -> FloatArray:
    return np.maximum(2 ** (rates / ranks) - 1, _LEAST_SINR)
