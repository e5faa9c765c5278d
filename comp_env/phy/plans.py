"""What each cluster would send in a block."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from comp_env._support.jit import kernel
from comp_env._support.types import BoolArray, ComplexArray, FloatArray, Gains, IntArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Plans:
    """Every cluster's streams, precoder and estimated rates, in bit/s/Hz after pilot overhead.

    A cluster's streams come first along the stream axis, and padding follows. Its antennas are
    those of its BSs, in the order of `bss`. A forecast has no beams, and so no antennas.
    """

    weighted_rate: FloatArray  # (cluster,), R̂^(c)
    sum_rate: FloatArray  # (cluster,), the same without weights
    streams: IntArray  # (cluster,), how many
    stream_ue: IntArray  # (cluster, stream), whom each serves; padded with −1
    stream_rate: FloatArray  # (cluster, stream); a UE's streams sum to its estimated rate
    precoder: ComplexArray  # (cluster, stream, cluster antenna), √P^(c) Gᵀ
    bss: IntArray  # (cluster, member), J_c; padded with −1
    channel_shape: tuple[int, ...]  # (K, J, N, M)
    data_fraction: float  # 1 − N_T/N_E

    def rate_weighted_by(self, weights: ArrayLike) -> FloatArray:
        """Each plan's estimated UE rates, summed with other weights (ue,). Returns (cluster,)."""
        weights = checked_weights(weights, self.channel_shape[0])
        return weighted_sums(self.stream_ue, self.stream_rate, weights)

    def ue_ranks(self, selection: ArrayLike) -> IntArray:
        """l_k (ue,) when the clusters of this mask send; 0 for the unserved."""
        served = self.stream_ue[np.asarray(selection, dtype=bool)]
        return np.bincount(served.ravel() + 1, minlength=self.channel_shape[0] + 1)[1:]

    def ue_table(self, rows: int, columns: int) -> tuple[IntArray, FloatArray]:
        """Each cluster's UEs in ascending order and their estimated rates, padded with −1 and 0.

        The tables must have a row for each cluster, and a column for each UE of the largest plan.
        """
        if rows < len(self.stream_ue):
            raise ValueError(f"rows must be at least {len(self.stream_ue)}, not {rows}.")
        ues, rates = np.full((rows, columns), -1, np.int32), np.zeros((rows, columns), np.float32)
        _merge_streams(self.streams, self.stream_ue, self.stream_rate, ues, rates)
        return ues, rates

    def rank_table(self, ues: IntArray) -> FloatArray:
        """How many streams each plan gives each UE of its row in `ue_table`."""
        ranks, (slot, stream) = np.zeros(ues.shape, np.float32), (self.stream_ue >= 0).nonzero()
        place = (ues[slot] == self.stream_ue[slot, stream, None]).argmax(axis=1)
        np.add.at(ranks, (slot, place), np.float32(1))
        return ranks


def quiet_rates(
    plans: Plans, gain: Gains, share: float, busy: BoolArray, weights: FloatArray
) -> FloatArray:
    """R̂^(c) (cluster,) with each stream's SINR scaled to the interference of the `busy` BSs (bs,).

    Plans expect the `share` of every outside BS's interference. So with files they expect too
    low a rate, and credit a cluster with silencing members that would not have sent anyway.
    """
    streams = plans.bss, plans.stream_ue, plans.stream_rate, plans.data_fraction
    return _quiet_rates(streams, gain, share, busy, weights)


def checked_weights(weights: ArrayLike, ues: int) -> FloatArray:
    weights = np.array(weights, dtype=np.float64)
    if weights.shape != (ues,) or not 0 <= weights.min() <= weights.max() < np.inf:
        raise ValueError(f"weights must be {ues} finite numbers, one for each UE, none negative.")
    return weights


@kernel
def weighted_sums(stream_ue: IntArray, stream_rate: FloatArray, weights: FloatArray) -> FloatArray:
    sums = np.zeros(len(stream_ue))
    for cluster in range(len(stream_ue)):
        for s in range(stream_ue.shape[1]):
            if stream_ue[cluster, s] < 0:
                break
            sums[cluster] += weights[stream_ue[cluster, s]] * stream_rate[cluster, s]
    return sums


@kernel
def _merge_streams(
    streams: IntArray,
    stream_ue: IntArray,
    stream_rate: FloatArray,
    ues: IntArray,
    rates: FloatArray,
) -> None:
    """List each cluster's UEs in ascending order, each with the sum of its streams' rates."""
    for cluster in range(len(stream_ue)):
        last = -1
        for place in range(ues.shape[1]):
            ue, rate = -1, 0.0  # the lowest UE past the last
            for s in range(streams[cluster]):
                served = stream_ue[cluster, s]
                if served > last and (ue < 0 or served < ue):
                    ue, rate = served, 0.0
                if served == ue:
                    rate += stream_rate[cluster, s]
            if ue < 0:
                break
            ues[cluster, place], rates[cluster, place], last = ue, max(rate, 0.0), ue


@kernel
def _quiet_rates(
    streams: tuple[IntArray, IntArray, FloatArray, float],
    gain: Gains,
    share: float,
    busy: BoolArray,
    weights: FloatArray,
) -> FloatArray:
    bss, stream_ue, stream_rate, data_fraction = streams
    rates, nats = np.zeros(len(bss)), np.log(2) / data_fraction
    of_all, of_busy = np.zeros(len(gain)), np.zeros(len(gain))  # summed when first needed
    for cluster in range(len(bss)):
        for s in range(stream_ue.shape[1]):
            ue = stream_ue[cluster, s]
            if ue < 0:
                break
            for bs in range(0 if of_all[ue] else len(busy)):
                of_all[ue] += gain[ue, bs]
                of_busy[ue] += gain[ue, bs] * busy[bs]
            planned, quiet = of_all[ue], of_busy[ue]
            for member in range(bss.shape[1]):
                bs = bss[cluster, member]
                if bs >= 0:
                    planned -= gain[ue, bs]
                    quiet -= gain[ue, bs] * busy[bs]
            relief = (1 + share * max(planned, 0.0)) / (1 + share * max(quiet, 0.0))
            sinr = np.expm1(stream_rate[cluster, s] * nats) * relief
            rates[cluster] += weights[ue] * np.log1p(sinr) / nats
    return rates
