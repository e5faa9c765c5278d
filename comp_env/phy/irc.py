"""Interference rejection combining with successive cancellation, for eight UEs at a time.

By the chain rule, log det(I + P H G Gᴴ Hᴴ Ψ⁻¹) is the sum of log(1 + SINR) over a UE's streams,
where each stream's SINR is P hᴴ Ψ⁻¹ h, and the stream then joins Ψ. Ψ is kept as L D Lᴴ and never
formed: in float32, its identity term would vanish beside an interferer 70 dB above the noise.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from comp_env._jit import step
from comp_env._types import IntArray
from comp_env.phy.lanes import (
    WIDTH,
    Lanes,
    Table,
    abs2,
    complex_table,
    conj,
    lane_numbers,
    real_table,
    spread,
    where,
)


class Combiner(NamedTuple):
    """Working space for one group of receivers."""

    heard: Table  # (N, stream), input: each stream's effective channel h = H g
    sinr: Table  # (layer,), output: the SINR of each receiver's own streams
    own: Table  # (layer, N), each receiver's own columns of `heard`
    column: Table  # (1, N), the h that is being added
    lower: Table  # (N, N), L below its unit diagonal
    inverse_diagonal: Table  # (N,), 1/D


@register_jitable  # type: ignore[untyped-decorator]
def new_combiner(ue_antennas: int, streams: int) -> Combiner:
    return Combiner(
        complex_table(ue_antennas, streams),
        real_table(ue_antennas),
        complex_table(ue_antennas, ue_antennas),
        complex_table(1, ue_antennas),
        complex_table(ue_antennas, ue_antennas),
        real_table(ue_antennas),
    )


@step
def combine(
    combiner: Combiner, group: int, streams: int, receiver: IntArray, layer: IntArray, power: float
) -> int:
    """Fill `sinr` for receivers WIDTH·group onwards, when every stream has this power.

    Stream s is meant for `receiver[s]`, as the `layer[s]`-th of its streams, counted from 0.
    Returns the highest rank in the group, which is how much of `sinr` was filled.
    """
    heard, sinr, own, column, lower, inverse_diagonal = combiner
    antennas = len(heard)
    for n in range(antennas):
        inverse_diagonal[n] = spread(1.0)  # Ψ = I
        for m in range(antennas):
            lower[n, m] = own[n, m] = spread(0j)

    layers = 0
    for s in range(streams):
        lane = receiver[s] - WIDTH * group
        is_own = lane_numbers() == lane
        for n in range(antennas):
            column[0, n] = where(is_own, 0j, heard[n, s])
        if 0 <= lane < WIDTH:
            layers = max(layers, layer[s] + 1)
            for n in range(antennas):
                own[layer[s], n] = where(is_own, heard[n, s], own[layer[s], n])
        _add_to_covariance(column, 0, power, lower, inverse_diagonal)
    for own_layer in range(layers):
        sinr[own_layer] = _add_to_covariance(own, own_layer, power, lower, inverse_diagonal)
    return layers


@step
def _add_to_covariance(
    h: Table, row: int, power: float, lower: Table, inverse_diagonal: Table
) -> Lanes:
    """Ψ += P h hᴴ, by Givens rotations without square roots. Returns P hᴴ Ψ⁻¹ h of the old Ψ."""
    sinr = spread(0.0)
    for n in range(len(lower)):
        pivot = h[row, n]  # entry n of L⁻¹ h
        scale = power * inverse_diagonal[n]
        before = 1.0 + sinr
        sinr += scale * abs2(pivot)
        shrink = 1.0 / (1.0 + sinr)
        keep, take = before * shrink, conj(pivot) * (scale * shrink)
        inverse_diagonal[n] *= keep
        for m in range(n + 1, len(lower)):
            entry, factor = h[row, m], lower[n, m]
            h[row, m] = entry - pivot * factor
            lower[n, m] = keep * factor + take * entry
    return sinr
