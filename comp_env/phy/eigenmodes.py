"""Every UE's eigenmodes towards a cluster: the rows γ = σ vᴴ of Σ Vᴴ, where Ĥ_k^(c) = U Σ Vᴴ.

Channels are first divided by √(σ_n² + ξ), which makes the noise 1. Dropping U only turns the UE's
antennas, which changes no rate. So from here on a UE's eigenmodes *are* its channel.
"""

from typing import NamedTuple

import numpy as np

from comp_env._jit import kernel, step
from comp_env._types import Channel, FloatArray
from comp_env.phy.clusters import Clusters
from comp_env.phy.lanes import (
    WIDTH,
    Lanes,
    Table,
    abs2,
    any_lane,
    as_table,
    complex_table,
    conj,
    real_table,
    spread,
    sqrt,
    where,
)
from comp_env.phy.links import load_links

_MAX_SWEEPS = 30  # four or five are usual
_SETTLED = 1e-7  # convergence is quadratic: a sweep that meets no larger cos² leaves rounding only
_ROUNDING = 1e-12  # a row with this share of the channel's power is no more than rounding error
_TINY = 1e-30


class _Jacobi(NamedTuple):
    """The matrices of a batch of clusters. Each group of UEs has N rows."""

    ue_antennas: int
    rows: Table  # (group·N + n, cluster antenna)
    power: Table  # (group·N + n,), each row's squared norm
    negligible: Table  # (group,), the power below which a row need not settle
    cos: Table  # (group,), of the next rotation
    sin: Table  # (group,), complex


@kernel
def find_eigenmodes(
    estimate: Channel, clusters: Clusters, first: int, stop: int, max_rank: int
) -> FloatArray:
    """The eigenmodes of clusters first … stop − 1. Each UE's `max_rank` strongest come first.

    Returns the floats of a complex table (group·N + mode, cluster antenna), with UEs in lanes.
    """
    _, _, ue_antennas, bs_antennas = estimate.shape
    skipped = clusters.first_group[first]
    count, columns = clusters.first_group[stop] - skipped, clusters.bss.shape[1] * bs_antennas
    floats = np.zeros((count * ue_antennas, columns, 2, WIDTH), np.float32)
    jacobi = _Jacobi(
        ue_antennas,
        as_table(floats),
        real_table(count, ue_antennas),
        real_table(count, 1),
        real_table(count, 1),
        complex_table(count, 1),
    )
    whitening, starts = as_table(clusters.whitening), np.zeros(WIDTH, np.int64)

    for cluster in range(first, stop):
        antennas = clusters.sizes[cluster] * bs_antennas
        begin = clusters.first_group[cluster] - skipped
        end = clusters.first_group[cluster + 1] - skipped
        for group in range(begin, end):
            ues, bss = clusters.ues[skipped + group], clusters.bss[cluster]
            load_links(jacobi.rows, group * ue_antennas, estimate, ues, bss, starts)
            _whiten(jacobi, group, antennas, whitening[skipped + group])
        _orthogonalise(jacobi, begin, end, antennas)
        for group in range(begin, end if max_rank < ue_antennas else begin):
            _put_strongest_first(jacobi, group, antennas, max_rank)
    return floats


@step
def _whiten(jacobi: _Jacobi, group: int, antennas: int, scale: Lanes) -> None:
    total = spread(0.0)
    for row in range(group * jacobi.ue_antennas, (group + 1) * jacobi.ue_antennas):
        power = spread(0.0)
        for d in range(antennas):
            jacobi.rows[row, d] *= scale
            power += abs2(jacobi.rows[row, d])
        jacobi.power[row] = power
        total += power
    jacobi.negligible[group] = _ROUNDING * total


@step
def _orthogonalise(jacobi: _Jacobi, begin: int, end: int, antennas: int) -> None:
    """One-sided Jacobi on these groups: rotate pairs of rows until all are orthogonal."""
    size = jacobi.ue_antennas
    for _ in range(_MAX_SWEEPS):
        settled = True
        for p in range(size - 1):
            for q in range(p + 1, size):
                # Two loops, so that one group's square roots overlap with the next group's sums.
                for g in range(begin, end):
                    settled &= _find_rotation(jacobi, g, g * size + p, g * size + q, antennas)
                for g in range(begin, end):
                    _rotate(jacobi, g, g * size + p, g * size + q, antennas)
        if settled:
            break


@step
def _find_rotation(jacobi: _Jacobi, group: int, p: int, q: int, antennas: int) -> bool:
    """The smaller rotation that makes rows p and q orthogonal. True if they nearly are already."""
    overlap = spread(0j)
    for d in range(antennas):
        overlap += jacobi.rows[p, d] * conj(jacobi.rows[q, d])
    gap = 0.5 * (jacobi.power[p] - jacobi.power[q])
    radius = sqrt(gap * gap + abs2(overlap) + _TINY)
    adjacent = where(gap < 0.0, gap - radius, gap + radius)  # tan θ = overlap / adjacent
    scale = 1.0 / sqrt(adjacent * adjacent + abs2(overlap))
    jacobi.cos[group], jacobi.sin[group] = scale * adjacent, scale * overlap

    floor = jacobi.negligible[group]
    limit = _SETTLED * (jacobi.power[p] + floor) * (jacobi.power[q] + floor)
    return not any_lane(abs2(overlap) > limit + _TINY)


@step
def _rotate(jacobi: _Jacobi, group: int, p: int, q: int, antennas: int) -> None:
    rows, cos, sin = jacobi.rows, jacobi.cos[group], jacobi.sin[group]
    power_p, power_q = spread(0.0), spread(0.0)
    for d in range(antennas):
        a = cos * rows[p, d] + sin * rows[q, d]
        b = cos * rows[q, d] - conj(sin) * rows[p, d]
        rows[p, d], rows[q, d] = a, b
        power_p += abs2(a)
        power_q += abs2(b)
    jacobi.power[p], jacobi.power[q] = power_p, power_q


@step
def _put_strongest_first(jacobi: _Jacobi, group: int, antennas: int, count: int) -> None:
    rows, power, first = jacobi.rows, jacobi.power, group * jacobi.ue_antennas
    for p in range(first, first + count):
        for q in range(p + 1, first + jacobi.ue_antennas):
            swap = power[q] > power[p]
            power[p], power[q] = where(swap, power[q], power[p]), where(swap, power[p], power[q])
            for d in range(antennas):
                a, b = rows[p, d], rows[q, d]
                rows[p, d], rows[q, d] = where(swap, b, a), where(swap, a, b)
