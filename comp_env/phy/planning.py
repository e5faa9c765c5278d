"""Planning every candidate cluster for one block: the first step of the paper's algorithm."""

import functools
import itertools
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from comp_env._support import checks
from comp_env._support.types import BoolArray, Channel, FloatArray, Gains, IntArray, Membership
from comp_env.phy.clusters import Clusters, describe_clusters
from comp_env.phy.eigenmodes import find_eigenmodes
from comp_env.phy.plans import Plans, checked_weights, weighted_sums
from comp_env.phy.search import Streams, search_clusters

_MARGINS = {"ranked": (0.02, 0.1), "exhaustive": (np.inf, np.inf)}  # the narrow and the usual one
_BATCH_ENTRIES = 40_000  # channel entries planned at a time: 320 kB, which stays in the L2 cache


class ClusterPlanner:
    """Plans one drop's clusters, block after block. Its arguments are taken as checked.

    `estimate_of` (cluster,) says which of a block's estimates each cluster plans on. By default,
    all plan on the first.
    """

    def __init__(
        self,
        gain: Gains,
        membership: Membership,
        ue_antennas: int,
        bs_antennas: int,
        *,
        max_rank: int | None = None,
        data_fraction: float = 1.0,
        search: str = "ranked",
        threads: int = 1,
        estimate_of: IntArray | None = None,
    ) -> None:
        estimate_of = np.zeros(len(membership), int) if estimate_of is None else estimate_of
        order = np.argsort(estimate_of, kind="stable")
        self.clusters = describe_clusters(gain, membership, order)
        self._bss = self.clusters.bss[np.argsort(order)]
        self._antennas = self.clusters.bss.shape[1] * bs_antennas
        self._max_rank = min(max_rank or ue_antennas, ue_antennas)
        self._data_fraction = data_fraction
        self._margins = _MARGINS[search]
        self._threads = threads

        self._ue_antennas, self._ues = ue_antennas, len(gain)
        self._channel_shape = (*gain.shape, ue_antennas, bs_antennas)
        self._first_of_estimate = [0, *np.cumsum(np.bincount(estimate_of)).tolist()]

    def _work(
        self, ues: IntArray | None, wanted: BoolArray | None
    ) -> tuple[Clusters, list[tuple[int, int, int]]]:
        """The clusters with only the seats to plan, and their batches: (estimate, first, stop)."""
        clusters, batches = self.clusters, []
        if ues is not None or wanted is not None:
            has_data = None if ues is None else np.bincount(ues, minlength=self._ues) > 0
            clusters = clusters.keeping(has_data, wanted)
        first_seat = clusters.first_seat
        room = _BATCH_ENTRIES // self._ue_antennas // self._antennas
        for estimate, (first, end) in enumerate(itertools.pairwise(self._first_of_estimate)):
            while first < end:
                stop = min(end, int(first_seat.searchsorted(first_seat[first] + room + 1)))
                batches.append((estimate, first, stop))
                first = stop
        return clusters, batches

    def decompose(
        self, estimates: Sequence[Channel], ues: IntArray | None, wanted: BoolArray | None
    ) -> None:
        """Only the SVDs of `plan`, for timing them."""
        clusters, batches = self._work(ues, wanted)
        for estimate, first, stop in batches:
            find_eigenmodes(estimates[estimate], clusters, first, stop, self._max_rank)

    def plan(
        self,
        estimates: Sequence[Channel],
        weights: FloatArray,
        ues: IntArray | None = None,
        wanted: BoolArray | None = None,
    ) -> Plans:
        """Plan for `ues`, the UEs with data in ascending order, or for all.

        Only their rows of the estimates are read. Each estimate is contiguous complex64, and
        `weights` float64. Given the mask `wanted` (cluster,), the other clusters' plans are empty.
        """
        clusters, batches = self._work(ues, wanted)
        out = self.new_streams(beams=True)
        waiting = iter(batches)  # shared: each thread takes the next batch when it is free

        def plan_batches() -> None:
            for estimate, first, stop in waiting:
                modes = find_eigenmodes(estimates[estimate], clusters, first, stop, self._max_rank)
                limits = (self._ue_antennas, self._max_rank, self._margins, ues is not None)
                search_clusters(modes, clusters, first, stop, weights, *limits, out)

        extra = self._threads - 1
        helpers = [_thread_pool(os.getpid(), extra).submit(plan_batches) for _ in range(extra)]
        plan_batches()
        for helper in helpers:
            helper.result()
        return self.as_plans(out, weights)

    def new_streams(self, *, beams: bool) -> Streams:
        """Room for every cluster's streams. Without `beams`, the precoders have no antennas."""
        shape = (len(self._bss), self._antennas)
        return Streams(
            streams=np.zeros(shape[0], np.int64),
            ue=np.full(shape, -1),
            sinr=np.zeros(shape),
            precoder=np.zeros((*shape, self._antennas if beams else 0), np.complex64),
        )

    def as_plans(self, out: Streams, weights: FloatArray) -> Plans:
        """These streams, with the rates that their SINRs give."""
        stream_rate = np.log1p(out.sinr) * (self._data_fraction / np.log(2))
        return Plans(
            weighted_rate=weighted_sums(out.ue, stream_rate, weights),
            sum_rate=stream_rate.sum(axis=1),
            streams=out.streams,
            stream_ue=out.ue,
            stream_rate=stream_rate,
            precoder=out.precoder,
            bss=self._bss,
            channel_shape=self._channel_shape,
            data_fraction=self._data_fraction,
        )


@functools.cache
def _thread_pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits a pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="comp-env")


def plan_clusters(
    estimate: ArrayLike,
    gain: ArrayLike,
    weights: ArrayLike,
    membership: ArrayLike,
    *,
    max_rank: int | None = None,
    data_fraction: float = 1.0,
    search: str = "ranked",
) -> Plans:
    """Select eigenmodes, precode with MET and estimate R̂^(c) for every cluster.

    Noise power and BS power are both 1.

    Args:
        estimate: Ĥ, (ue, bs, ue_antenna, bs_antenna).
        gain: each link's mean SNR, (ue, bs). It sets the anchors and the interference ξ.
        weights: α, (ue,).
        membership: a_jc, (cluster, bs).
        max_rank: l^(MAX), or None for no limit.
        data_fraction: 1 − N_T/N_E.
        search: "ranked" or "exhaustive".
    """
    gain = checks.checked_gain(gain)
    ues, bss = gain.shape
    estimate = checked_channel("estimate", estimate, (ues, bss))
    planner = ClusterPlanner(
        gain,
        checks.checked_membership(membership, bss),
        *estimate.shape[2:],
        max_rank=None if max_rank is None else checks.whole_number("max_rank", max_rank, 1),
        data_fraction=checks.real_number("data_fraction", data_fraction, 0.0, 1.0),
        search=checks.one_of("search", search, _MARGINS),
    )
    return planner.plan([estimate], checked_weights(weights, ues))


def checked_channel(field: str, channel: ArrayLike, shape: tuple[int, ...]) -> Channel:
    """A contiguous complex64 copy of a channel whose shape must begin with `shape`."""
    with np.errstate(over="ignore"):
        channel = np.array(channel, dtype=np.complex64, order="C")
    if channel.ndim != 4 or channel.shape[: len(shape)] != shape or channel.size == 0:
        raise ValueError(
            f"{field} must have axes (ue, bs, ue_antenna, bs_antenna), with lengths {shape}"
            f"{'' if len(shape) == 4 else ' first'}, not shape {channel.shape}."
        )
    parts, limit = channel.view(np.float32), 10 * checks.MAX_GAIN**0.5
    if not -limit <= parts.min() <= parts.max() <= limit:
        raise ValueError(f"{field} must be finite and below {limit:.0e} times the noise amplitude.")
    return channel
