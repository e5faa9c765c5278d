"""Every UE's eigenmodes towards a cluster: the rows γ = σ vᴴ of Σ Vᴴ, where Ĥ_k^(c) = U Σ Vᴴ.

Channels are first divided by √(σ_n² + ξ), which makes the noise 1. Dropping U only turns the UE's
antennas, which changes no rate. So from here on a UE's eigenmodes *are* its channel.
"""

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
    as_complex_table,
    conj,
    inner_product,
    poke,
    real_table,
    spread,
    sqrt,
    squared_norm,
    where,
)

_MAX_SWEEPS = 30  # four or five are usual
_SETTLED = 1e-7  # convergence is quadratic: a sweep that meets no larger cos² leaves rounding only
_ROUNDING = 1e-12  # a row with this share of the channel's power is no more than rounding error
_TINY = 1e-30


@kernel
def find_eigenmodes(estimate: Channel, clusters: Clusters, start: int, stop: int) -> FloatArray:
    """The eigenmodes of clusters start … stop − 1, strongest first.

    Returns the floats of a complex table (group·N + mode, cluster antenna), with UEs in lanes.
    """
    _, _, ue_antennas, bs_antennas = estimate.shape
    offset = clusters.first_group[start]
    rows = (clusters.first_group[stop] - offset) * ue_antennas
    floats = np.empty((rows, clusters.bss.shape[1] * bs_antennas, 2, WIDTH), np.float32)
    modes, power = as_complex_table(floats), real_table(ue_antennas)
    for cluster in range(start, stop):
        antennas = clusters.sizes[cluster] * bs_antennas
        for group in range(clusters.first_group[cluster], clusters.first_group[cluster + 1]):
            first = (group - offset) * ue_antennas
            rows_of_group = modes[first : first + ue_antennas]
            _load(rows_of_group, estimate, clusters, cluster, group)
            _orthogonalise(rows_of_group, antennas, power)
            _sort(rows_of_group, antennas, power)
    return floats


@step
def _load(rows: Table, estimate: Channel, clusters: Clusters, cluster: int, group: int) -> None:
    """Ĥ_k^(c) / √(σ_n² + ξ) for the group's UEs, and zeros in lanes without one."""
    _, _, ue_antennas, bs_antennas = estimate.shape
    for lane in range(WIDTH):
        ue = clusters.ues[group, lane]
        scale = clusters.whitening[group, lane] * np.float32(ue >= 0)
        for member in range(clusters.sizes[cluster]):
            link = estimate[ue, clusters.bss[cluster, member]]
            for n in range(ue_antennas):
                for m in range(bs_antennas):
                    entry = complex(link[n, m].real * scale, link[n, m].imag * scale)
                    poke(rows, (n, member * bs_antennas + m), lane, entry)


@step
def _orthogonalise(rows: Table, antennas: int, power: Table) -> None:
    """One-sided Jacobi: rotate pairs of rows until all are orthogonal. `power` ends as σ²."""
    total = spread(0.0)
    for p in range(len(rows)):
        power[p] = squared_norm(rows, p, 0, antennas)
        total += power[p]
    negligible = _ROUNDING * total
    for _ in range(_MAX_SWEEPS):
        settled = True
        for p in range(len(rows) - 1):
            for q in range(p + 1, len(rows)):
                overlap = inner_product(rows, p, rows, q, antennas)
                limit = _SETTLED * (power[p] + negligible) * (power[q] + negligible)
                settled &= not any_lane(abs2(overlap) > limit + _TINY)
                _rotate(rows, p, q, antennas, overlap, power)
        if settled:
            break


@step
def _rotate(rows: Table, p: int, q: int, antennas: int, overlap: Lanes, power: Table) -> None:
    """The smaller of the two rotations that make rows p and q orthogonal."""
    gap = 0.5 * (power[p] - power[q])
    radius = sqrt(gap * gap + abs2(overlap) + _TINY)
    tan = overlap * (1.0 / where(gap < 0.0, gap - radius, gap + radius))
    cos = 1.0 / sqrt(1.0 + abs2(tan))
    sin = cos * tan
    power_p, power_q = spread(0.0), spread(0.0)
    for d in range(antennas):
        a = cos * rows[p, d] + sin * rows[q, d]
        b = cos * rows[q, d] - conj(sin) * rows[p, d]
        rows[p, d], rows[q, d] = a, b
        power_p += abs2(a)
        power_q += abs2(b)
    power[p], power[q] = power_p, power_q


@step
def _sort(rows: Table, antennas: int, power: Table) -> None:
    for p in range(len(rows) - 1):
        for q in range(p + 1, len(rows)):
            swap = power[q] > power[p]
            if not any_lane(swap):
                continue
            power[p], power[q] = where(swap, power[q], power[p]), where(swap, power[p], power[q])
            for d in range(antennas):
                a, b = rows[p, d], rows[q, d]
                rows[p, d], rows[q, d] = where(swap, b, a), where(swap, a, b)
