"""Every UE's eigenmodes towards a cluster: the rows γ = σ vᴴ of Σ Vᴴ, where Ĥ_k^(c) = U Σ Vᴴ.

Channels are first divided by √(σ_n² + ξ), which makes the noise 1. Dropping U only turns the UE's
antennas, which changes no rate. So from here on a UE's eigenmodes *are* its channel.

A batch's seats lie in groups of WIDTH, one to a lane, with no gap between clusters.
"""

from typing import NamedTuple

import numpy as np

from comp_env._support.jit import inlined, kernel
from comp_env._support.types import Channel, FloatArray, IntArray
from comp_env.phy.clusters import Clusters
from comp_env.phy.lanes import tables
from comp_env.phy.lanes.arithmetic import abs2, conj, first_lane, spread, sqrt, swapped, where
from comp_env.phy.lanes.tables import complex_table, groups_of, peek, poke, real_table
from comp_env.phy.lanes.vector_types import WIDTH, Table

_ROUNDING = 1e-12  # a row with this share of the channel's power is no more than rounding error
_MAX_SWEEPS = 30  # four or five are usual
_SETTLED = 1e-7  # convergence is quadratic: a sweep that meets no larger cos² leaves rounding only
_TINY = 1e-30
_TOGETHER = 6  # groups swept together, so that one's square roots overlap with the next one's sums


class Jacobi(NamedTuple):
    """The matrices of a batch of clusters. Each group of seats has N rows."""

    ue_antennas: int
    antennas: IntArray  # (group,), of its largest cluster; smaller ones are padded with 0
    rows: Table  # (group·N + n, cluster antenna)
    power: Table  # (group·N + n,), each row's squared norm
    negligible: Table  # (group,), the power below which a row need not settle
    turning: Table  # (group,), 1 until the seat's cluster has settled, and then 0
    unsettled: Table  # (group,), 1 if this sweep has met rows that were not yet orthogonal
    overlap: Table  # (group,), the inner product of the two rows to be rotated
    overlap2: Table  # (group,), its squared magnitude
    cos: Table  # (group,), of the next rotation
    sin: Table  # (group,), complex


@inlined
def orthogonalise(jacobi: Jacobi, first_seat: IntArray, busy: IntArray) -> None:
    """One-sided Jacobi: rotate pairs of rows until all are orthogonal.

    Each cluster stops when its own UEs have settled, so its plan owes nothing to its neighbours.
    """
    size = jacobi.ue_antennas
    for _ in range(_MAX_SWEEPS):
        count = 0
        for group in range(len(busy)):
            busy[count], jacobi.unsettled[group] = group, spread(0.0)
            count += first_lane(jacobi.turning[group] > 0.0) < WIDTH
        if not count:
            break
        for begin in range(0, count, _TOGETHER):
            end = min(begin + _TOGETHER, count)
            for p in range(size - 1):
                for q in range(p + 1, size):
                    for i in range(begin, end):
                        _find_overlap(jacobi, busy[i], busy[i] * size + p, busy[i] * size + q)
                    for i in range(begin, end):
                        _find_rotation(jacobi, busy[i], busy[i] * size + p, busy[i] * size + q)
                    for i in range(begin, end):
                        _rotate(jacobi, busy[i], busy[i] * size + p, busy[i] * size + q)
        _stop_settled_clusters(jacobi, first_seat)


@inlined
def _stop_settled_clusters(jacobi: Jacobi, first_seat: IntArray) -> None:
    for cluster in range(len(first_seat) - 1):
        begin, end = first_seat[cluster] - first_seat[0], first_seat[cluster + 1] - first_seat[0]
        seat = begin
        while seat < end and not peek(jacobi.unsettled, seat // WIDTH, seat % WIDTH):
            seat += 1
        if seat == end:
            for seat in range(begin, end):
                poke(jacobi.turning, seat // WIDTH, seat % WIDTH, 0.0)
    for seat in range(first_seat[-1] - first_seat[0], len(jacobi.antennas) * WIDTH):
        poke(jacobi.turning, seat // WIDTH, seat % WIDTH, 0.0)


@inlined
def _find_overlap(jacobi: Jacobi, group: int, p: int, q: int) -> None:
    overlap = spread(0j)
    for d in range(jacobi.antennas[group]):
        overlap += jacobi.rows[p, d] * conj(jacobi.rows[q, d])
    jacobi.overlap[group], jacobi.overlap2[group] = overlap, abs2(swapped(overlap))


@inlined
def _find_rotation(jacobi: Jacobi, group: int, p: int, q: int) -> None:
    """The smaller rotation that makes rows p and q orthogonal."""
    overlap, overlap2 = jacobi.overlap[group], jacobi.overlap2[group]
    gap = 0.5 * (jacobi.power[p] - jacobi.power[q])
    radius = sqrt(gap * gap + overlap2 + _TINY)
    adjacent = where(gap < 0.0, gap - radius, gap + radius)  # tan θ = overlap / adjacent
    scale = 1.0 / sqrt(adjacent * adjacent + overlap2)
    turning = jacobi.turning[group]
    jacobi.cos[group] = where(turning > 0.0, scale * adjacent, 1.0)
    jacobi.sin[group] = (turning * scale) * overlap

    floor = jacobi.negligible[group]
    limit = _SETTLED * (jacobi.power[p] + floor) * (jacobi.power[q] + floor)
    jacobi.unsettled[group] = where(overlap2 > limit + _TINY, turning, jacobi.unsettled[group])


@inlined
def _rotate(jacobi: Jacobi, group: int, p: int, q: int) -> None:
    rows, cos, sin = jacobi.rows, jacobi.cos[group], jacobi.sin[group]
    power_p, power_q = spread(0.0), spread(0.0)
    for d in range(jacobi.antennas[group]):
        a = cos * rows[p, d] + sin * rows[q, d]
        b = cos * rows[q, d] - rows[p, d] * conj(sin)
        rows[p, d], rows[q, d] = a, b
        power_p += abs2(a)
        power_q += abs2(b)
    jacobi.power[p], jacobi.power[q] = power_p, power_q


@inlined
def put_strongest_first(jacobi: Jacobi, group: int, count: int) -> None:
    rows, power, first = jacobi.rows, jacobi.power, group * jacobi.ue_antennas
    for p in range(first, first + count):
        for q in range(p + 1, first + jacobi.ue_antennas):
            swap = power[q] > power[p]
            power[p], power[q] = where(swap, power[q], power[p]), where(swap, power[p], power[q])
            for d in range(jacobi.antennas[group]):
                a, b = rows[p, d], rows[q, d]
                rows[p, d], rows[q, d] = where(swap, b, a), where(swap, a, b)


@kernel
def find_eigenmodes(
    estimate: Channel, clusters: Clusters, first: int, stop: int, max_rank: int
) -> tuple[FloatArray, FloatArray]:
    """The eigenmodes of clusters first … stop − 1. Each UE's `max_rank` strongest come first.

    Returns the floats of two tables: γ (group·N + mode, cluster antenna), and σ².
    """
    _, _, ue_antennas, bs_antennas = estimate.shape
    groups = groups_of(clusters.first_seat[stop] - clusters.first_seat[first])
    columns = clusters.bss.shape[1] * bs_antennas
    modes = np.empty((groups * ue_antennas, columns, 2, WIDTH), np.float32)
    power = np.zeros((groups * ue_antennas, 1, WIDTH), np.float32)
    jacobi = Jacobi(
        ue_antennas,
        np.zeros(groups, np.int64),
        tables.as_table(modes),
        tables.as_table(power),
        real_table(groups, 1),
        real_table(groups, 1),
        real_table(groups, 1),
        complex_table(groups, 1),
        real_table(groups, 1),
        real_table(groups, 1),
        complex_table(groups, 1),
    )
    _load(jacobi, estimate, clusters, first, stop, np.zeros((2, WIDTH), np.int64), real_table(1, 1))
    orthogonalise(jacobi, clusters.first_seat[first : stop + 1], np.zeros(groups, np.int64))
    for group in range(groups if max_rank < ue_antennas else 0):
        put_strongest_first(jacobi, group, max_rank)
    return modes, power


@inlined
def _load(
    jacobi: Jacobi,
    estimate: Channel,
    clusters: Clusters,
    first: int,
    stop: int,
    work: IntArray,
    scale: Table,
) -> None:
    """Read the seats' channels, whitened. Lanes past the last seat repeat it."""
    _, all_bss, size, bs_antennas = estimate.shape
    cluster, cluster_in, starts = first, work[0], work[1]
    last = clusters.first_seat[stop] - 1
    for group in range(len(jacobi.antennas)):
        begin, members = clusters.first_seat[first] + group * WIDTH, 0
        for lane in range(WIDTH):
            while clusters.first_seat[cluster + 1] <= min(begin + lane, last):
                cluster += 1
            cluster_in[lane], members = cluster, max(members, clusters.sizes[cluster])
        jacobi.antennas[group] = members * bs_antennas
        for member in range(members):
            for lane in range(WIDTH):
                seat, bs = min(begin + lane, last), clusters.bss[cluster_in[lane], member]
                starts[lane] = (clusters.ues[seat] * all_bss + max(bs, 0)) * size * bs_antennas
                poke(scale, 0, lane, clusters.whitening[seat] if bs >= 0 else np.float32(0.0))
            for n in range(size):
                for m in range(bs_antennas):
                    entry = tables.gather(estimate, starts, n * bs_antennas + m)
                    jacobi.rows[group * size + n, member * bs_antennas + m] = entry * scale[0]
        for row in range(group * size, (group + 1) * size):
            power = spread(0.0)
            for d in range(jacobi.antennas[group]):
                power += abs2(jacobi.rows[row, d])
            jacobi.power[row] = power
            jacobi.negligible[group] += power
        jacobi.negligible[group] *= _ROUNDING
        jacobi.turning[group] = spread(1.0)
