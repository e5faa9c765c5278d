"""The MET precoder of one cluster, grown one eigenmode at a time.

MET gives each served UE an orthonormal basis G_k of the part of its selected eigenmodes that no
other UE's selected eigenmode hears. Nothing is ever refactored. For every eigenmode γ we keep

    its residual   r = γ less its projection on the selected eigenmodes, and
    its effective channel   c = γ G, one entry for each stream.

Selecting γ adds a stream along w = rᴴ/‖r‖, which the selected eigenmodes do not hear. Every other
UE must then stop reaching γ. With b = γ G_k/‖r‖ and ρ = √(1 + ‖b‖²), its new basis is

    G_k' = (G_k − w b)(I + bᴴb)^(−½) = G_k − (G_k bᴴ/(ρ(ρ + 1)) + w/ρ) b.

This is linear in G_k and w, so it updates any row's effective channel in the same way.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from comp_env._jit import step
from comp_env._types import ComplexArray, FloatArray, IntArray
from comp_env.phy.lanes import (
    WIDTH,
    Lanes,
    Table,
    abs2,
    complex_table,
    conj,
    inner_product,
    lane_numbers,
    peek,
    poke,
    real_table,
    spread,
    sqrt,
    where,
)


class Progress(NamedTuple):
    """How large the cluster is, and how far its search has come."""

    bss: int  # |J_c|
    bs_antennas: int  # M
    ue_antennas: int  # N
    groups: int  # groups of UEs
    streams: int  # streams selected
    receivers: int  # UEs served


class Met(NamedTuple):
    """One cluster's precoder. A *receiver* is a served UE, numbered in the order of selection.

    `residual` and `effective` have three runs of rows:
    - the eigenmodes, row group·N + mode, with a group's UEs in the lanes;
    - the rows of the identity matrix, whose effective channel is G itself;
    - the receivers' eigenmodes again, packed into lanes for the IRC.
    """

    residual: Table  # (row, cluster antenna), r
    effective: Table  # (row, stream), c
    precoder: ComplexArray  # (stream, cluster antenna), Gᵀ
    load: FloatArray  # (member,), Σ_s ‖G_j,s‖², each BS's share of the streams
    receiver: IntArray  # (stream,), whom it serves
    layer: IntArray  # (stream,), its place among that receiver's streams
    place: IntArray  # (receiver,), group·WIDTH + lane of that UE
    rank: IntArray  # (receiver,), l_k
    stream: IntArray  # (receiver, layer)
    direction: Table  # (1, cluster antenna), wᴴ of the proposed eigenmode
    reach: Table  # (1, stream), its b; zero for the streams of its own UE
    inverse_rho: Table  # (receiver,), its 1/ρ
    pull: Table  # (receiver,), its 1/(ρ(ρ + 1))


@register_jitable  # type: ignore[untyped-decorator]
def new_met(groups: int, bss: int, ue_antennas: int, bs_antennas: int) -> Met:
    """Room for any cluster of up to this size."""
    antennas = bss * bs_antennas  # also the most streams and receivers
    rows = groups * ue_antennas + groups_of(antennas) * (1 + ue_antennas)
    indices = np.zeros((4, antennas), np.int64)
    return Met(
        complex_table(rows, antennas),
        complex_table(rows, antennas),
        np.zeros((antennas, antennas), np.complex64),
        np.zeros(bss, np.float32),
        indices[0],
        indices[1],
        indices[2],
        indices[3],
        np.zeros((antennas, ue_antennas), np.int64),
        complex_table(1, antennas),
        complex_table(1, antennas),
        real_table(antennas),
        real_table(antennas),
    )


@step
def groups_of(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH


@step
def receiver_row(at: Progress, group: int) -> int:
    """The first of the N rows of a group of receivers."""
    return (at.groups + group) * at.ue_antennas + groups_of(at.bss * at.bs_antennas)


@step
def start(met: Met, at: Progress, modes: Table) -> None:
    """With nothing selected, every row is its own residual."""
    antennas, mode_rows = at.bss * at.bs_antennas, at.groups * at.ue_antennas
    for row in range(mode_rows):
        for d in range(antennas):
            met.residual[row, d] = modes[row, d]
    for row in range(mode_rows, receiver_row(at, groups_of(antennas))):
        for d in range(antennas):
            on_diagonal = lane_numbers() == d - WIDTH * (row - mode_rows)
            met.residual[row, d] = where(on_diagonal, 1 + 0j, 0j)
            met.effective[row, d] = spread(0j)
    for member in range(at.bss):
        met.load[member] = 0.0


@step
def propose(met: Met, at: Progress, row: int, lane: int) -> int:
    """Prepare the eigenmode in this row and lane as the next stream. Returns its receiver."""
    antennas = at.bss * at.bs_antennas
    receiver = _receiver_for(met, at, row // at.ue_antennas, lane)
    met.receiver[at.streams] = receiver
    met.layer[at.streams] = met.rank[receiver]

    power = spread(0.0)
    for d in range(antennas):
        power += abs2(peek(met.residual, (row, d), lane))
    scale = 1.0 / sqrt(power)
    for d in range(antennas):
        met.direction[0, d] = scale * peek(met.residual, (row, d), lane)
    for k in range(at.receivers):
        # The UE's own earlier streams need not avoid its new eigenmode, so they stay.
        reach_scale = spread(0.0) if k == receiver else scale
        rho_squared = spread(1.0)
        for layer in range(met.rank[k]):
            s = met.stream[k, layer]
            met.reach[0, s] = reach_scale * peek(met.effective, (row, s), lane)
            rho_squared += abs2(met.reach[0, s])
        rho = sqrt(rho_squared)
        met.inverse_rho[k], met.pull[k] = 1.0 / rho, 1.0 / (rho_squared + rho)
    return receiver


@step
def _receiver_for(met: Met, at: Progress, group: int, lane: int) -> int:
    """The UE's receiver number. A UE not yet served is copied to the first free receiver lane."""
    place = group * WIDTH + lane
    for k in range(at.receivers):
        if met.place[k] == place:
            return k
    k = at.receivers
    met.place[k], met.rank[k] = place, 0
    for n in range(at.ue_antennas):
        source, target = group * at.ue_antennas + n, receiver_row(at, k // WIDTH) + n
        for d in range(at.bss * at.bs_antennas):
            poke(met.residual, (target, d), k % WIDTH, peek(met.residual, (source, d), lane))
        for s in range(at.streams):
            poke(met.effective, (target, s), k % WIDTH, peek(met.effective, (source, s), lane))
    return k


@step
def effective_with_proposal(met: Met, at: Progress, row: int, out: Table, out_row: int) -> Lanes:
    """Write c' = γ G' of this row to `out`, which may be `effective`. Returns its last entry, γw."""
    new = inner_product(met.residual, row, met.direction, 0, at.bss * at.bs_antennas)
    for k in range(at.receivers):
        along = spread(0j)  # c_k bᴴ
        for layer in range(met.rank[k]):
            s = met.stream[k, layer]
            along += met.effective[row, s] * conj(met.reach[0, s])
        shift = along * met.pull[k] + new * met.inverse_rho[k]
        for layer in range(met.rank[k]):
            s = met.stream[k, layer]
            out[out_row, s] = met.effective[row, s] - shift * met.reach[0, s]
    out[out_row, at.streams] = new
    return new


@step
def accept(met: Met, at: Progress) -> Progress:
    """Select the proposed eigenmode."""
    antennas, receiver = at.bss * at.bs_antennas, met.receiver[at.streams]
    receivers = max(at.receivers, receiver + 1)
    for row in range(receiver_row(at, groups_of(receivers))):
        new = effective_with_proposal(met, at, row, met.effective, row)
        for d in range(antennas):
            met.residual[row, d] -= new * met.direction[0, d]
    met.stream[receiver, met.rank[receiver]] = at.streams
    met.rank[receiver] += 1

    identity_row = at.groups * at.ue_antennas
    for member in range(at.bss):
        load = np.float32(0.0)
        for d in range(member * at.bs_antennas, (member + 1) * at.bs_antennas):
            for s in range(at.streams + 1):
                entry = peek(met.effective, (identity_row + d // WIDTH, s), d % WIDTH)
                met.precoder[s, d] = entry
                load += entry.real**2 + entry.imag**2
        met.load[member] = load
    return Progress(at.bss, at.bs_antennas, at.ue_antennas, at.groups, at.streams + 1, receivers)
