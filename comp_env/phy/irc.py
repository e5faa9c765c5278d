"""Interference rejection combining with successive cancellation, for eight UEs at a time.

By the chain rule, log det(I + P H G Gᴴ Hᴴ Ψ⁻¹) is the sum of log(1 + SINR) over a UE's streams,
where each stream's SINR is P hᴴ Ψ⁻¹ h, and the stream then joins Ψ. Ψ is built as L D Lᴴ and never
formed: in float32, its identity term would vanish beside an interferer 70 dB above the noise.
"""

from typing import NamedTuple

from comp_env._support.jit import allocator, inlined, inlined_unrolled
from comp_env._support.types import IntArray
from comp_env.phy.lanes.arithmetic import abs2, conj, lane_numbers, log2_1p, spread, where
from comp_env.phy.lanes.tables import complex_table, real_table
from comp_env.phy.lanes.vector_types import WIDTH, Table


class Combiner(NamedTuple):
    """Working space for one group of receivers, with room for N more streams than are sent."""

    ue_antennas: int
    heard: Table  # (stream, N), each stream's effective channel h = H g
    sinr: Table  # (stream,)
    rate: Table  # (layer,), log2(1 + SINR) of each receiver's own streams
    keep: Table  # (stream,), the two coefficients of its rotation
    take: Table  # (stream,)


@allocator
def new_combiner(ue_antennas: int, streams: int) -> Combiner:
    room = streams + ue_antennas
    return Combiner(
        ue_antennas=ue_antennas,
        heard=complex_table(room, ue_antennas),
        sinr=real_table(room, 1),
        rate=real_table(ue_antennas, 1),
        keep=real_table(room, 1),
        take=complex_table(room, 1),
    )


@inlined
def set_own_apart(
    combiner: Combiner, group: int, streams: int, receiver: IntArray, layer: IntArray
) -> int:
    """Move each receiver's own streams behind the others, so that they meet the whole of Ψ.

    The receivers are WIDTH·group onwards. Stream s is meant for `receiver[s]`, as the `layer[s]`-th
    of its streams, counted from 0, and moves to streams + layer[s]. Returns the number of layers.
    """
    heard, layers = combiner.heard, 0
    for s in range(streams):
        lane, own = receiver[s] - WIDTH * group, streams + layer[s]
        if 0 <= lane < WIDTH:
            is_own, is_new_layer = lane_numbers() == lane, layer[s] == layers
            for n in range(combiner.ue_antennas):
                others = spread(0j) if is_new_layer else heard[own, n]
                heard[own, n] = where(is_own, heard[s, n], others)
                heard[s, n] = where(is_own, 0j, heard[s, n])
            layers += is_new_layer
    return layers


@inlined
def bound_rates(combiner: Combiner, streams: int, layers: int, power: float) -> None:
    """Fill in `rate` as if nothing interfered. It is a bound: Ψ ⪰ I, so hᴴ Ψ⁻¹ h ≤ ‖h‖²."""
    for own in range(layers):
        gain = spread(0.0)
        for n in range(combiner.ue_antennas):
            gain += abs2(combiner.heard[streams + own, n])
        combiner.rate[own] = log2_1p(power * gain)


@inlined
def combine(combiner: Combiner, streams: int, layers: int, power: float) -> None:
    """Turn `heard` into rates. Layer l ends up in `rate[l]` and `sinr[streams + l]`."""
    # A receiver that has all the streams meets no interference, and can skip their empty places.
    _successive_sinrs(combiner, streams if layers == streams else 0, streams + layers, power)
    for own in range(layers):
        combiner.rate[own] = log2_1p(combiner.sinr[streams + own])


@inlined
def _successive_sinrs(combiner: Combiner, first: int, stop: int, power: float) -> None:
    """Each stream's SINR against noise and the streams before it: P Σ_n |(L⁻¹h)_n|² / D_n.

    Adding P h hᴴ to L D Lᴴ takes one square-root-free Givens rotation for each antenna. Antenna n
    needs only D_n and column n of L, so all the streams pass through one antenna at a time.
    """
    antennas, heard, sinr, _, keep, take = combiner
    for s in range(first, stop):
        sinr[s] = spread(0.0)
    for n in range(antennas):
        _pass_antenna(combiner, n, first, stop, power)
        for m in range(n + 1, antennas):
            lower = spread(0j)  # L[m, n]
            for s in range(first, stop):
                entry = heard[s, m]
                heard[s, m] = entry - lower * heard[s, n]
                lower = keep[s] * lower + entry * take[s]


@inlined_unrolled
def _pass_antenna(combiner: Combiner, n: int, first: int, stop: int, power: float) -> None:
    """Add antenna n's term to each stream's SINR, and find the stream's rotation."""
    _, heard, sinr, _, keep, take = combiner
    diagonal = inverse = spread(1.0)  # D_n and 1/D_n, from Ψ = I
    for s in range(first, stop):
        pivot = heard[s, n]  # (L⁻¹h)_n
        weight = power / (1.0 + sinr[s])
        sinr[s] += power * abs2(pivot) * inverse
        before = diagonal
        diagonal += weight * abs2(pivot)
        inverse = 1.0 / diagonal
        keep[s], take[s] = before * inverse, conj(pivot) * (weight * inverse)
