"""The MET precoder of one cluster, grown one eigenmode at a time.

MET gives each served UE an orthonormal basis G_k of the part of its selected eigenmodes that no
other UE's selected eigenmode hears. Nothing is ever refactored. For every eigenmode γ we keep

    its residual   r = γ less its projection on the selected eigenmodes, and
    its effective channel   c = γ G, one entry for each stream.

Selecting γ adds a stream along w = rᴴ/‖r‖, which the selected eigenmodes do not hear. Every other
UE must then stop reaching γ. Each of its columns g is rotated with a spare column z, at first w,

    g' = cos·g − sin·z,    z' = cos·z + sin*·g,    tan = γg / γz,

so that γg' = 0. The columns stay orthonormal, and the last z is dropped. As this is linear, the
same rotations update every effective channel.
"""

from typing import NamedTuple

import numpy as np

from comp_env._support.jit import allocator, inlined
from comp_env._support.types import IntArray
from comp_env.phy.lanes.arithmetic import abs2, conj, lane_numbers, spread, sqrt, where
from comp_env.phy.lanes.tables import complex_table, groups_of, peek, poke, real_table
from comp_env.phy.lanes.vector_types import WIDTH, Lanes, Table


class Progress(NamedTuple):
    """How large the cluster is, and how far its search has come."""

    bss: int  # |J_c|
    bs_antennas: int  # M
    ue_antennas: int  # N
    trial_rows: int  # rows of eigenmodes that may be selected
    mode_rows: int  # those, and the rows of eigenmodes past l^(MAX)
    streams: int  # streams selected
    receivers: int  # UEs served


class Met(NamedTuple):
    """One cluster's precoder. A *receiver* is a served UE, numbered in the order of selection.

    `residual` and `effective` track three runs of rows:
    - the eigenmodes, each in its *slot*, row·WIDTH + lane;
    - the rows of the identity matrix, whose effective channel is G itself;
    - the receivers' eigenmodes again, packed into lanes for the IRC.
    """

    residual: Table  # (row, cluster antenna), r
    power: Table  # (row,), ‖r‖²
    effective: Table  # (stream, row), c
    slot: IntArray  # (seat, mode), with seats counted within the cluster
    receiver: IntArray  # (stream,), whom it serves
    layer: IntArray  # (stream,), its place among that receiver's streams
    seat: IntArray  # (receiver,)
    rank: IntArray  # (receiver,), l_k
    stream: IntArray  # (receiver, layer)
    direction: Table  # (cluster antenna,), wᴴ of the proposed eigenmode
    cos: Table  # (stream,), the rotations that it needs
    sin: Table  # (stream,)
    length: Table  # (receiver,), γz of the proposed eigenmode
    spare: Table  # (row,), γz


@allocator
def new_met(seats: int, bss: int, ue_antennas: int, bs_antennas: int) -> Met:
    """Room for any cluster of up to this size."""
    antennas = bss * bs_antennas  # also the most streams and receivers
    rows = groups_of(seats * ue_antennas) + 1 + groups_of(antennas) * (1 + ue_antennas)
    return Met(
        residual=complex_table(rows, antennas),
        power=real_table(rows, 1),
        effective=complex_table(antennas, rows | 1),  # an odd stride spreads over the cache's sets
        slot=np.zeros((seats, ue_antennas), np.int64),
        receiver=np.zeros(antennas, np.int64),
        layer=np.zeros(antennas, np.int64),
        seat=np.zeros(antennas, np.int64),
        rank=np.zeros(antennas, np.int64),
        stream=np.zeros((antennas, ue_antennas), np.int64),
        direction=complex_table(antennas, 1),
        cos=real_table(antennas, 1),
        sin=complex_table(antennas, 1),
        length=real_table(antennas, 1),
        spare=complex_table(rows, 1),
    )


@inlined
def receiver_row(at: Progress, group: int) -> int:
    """The first of the N rows of a group of receivers."""
    return at.mode_rows + groups_of(at.bss * at.bs_antennas) + group * at.ue_antennas


@inlined
def antennas_of(at: Progress, member: int) -> range:
    """One BS's cluster antennas. Where M is a constant, a loop over them unrolls in full."""
    return range(member * at.bs_antennas, member * at.bs_antennas + at.bs_antennas)


@inlined
def precoder_entry(met: Met, at: Progress, antenna: int, stream: int) -> complex:
    """G[antenna, stream]."""
    entry: complex = peek(met.effective, (stream, at.mode_rows + antenna // WIDTH), antenna % WIDTH)
    return entry


@inlined
def start(met: Met, at: Progress) -> None:
    """Write the identity's rows, and clear the last row of trials, which they may not fill.

    Other unused lanes keep an earlier cluster's numbers, and nothing reads what becomes of those.
    """
    antennas = at.bss * at.bs_antennas
    for row in range(at.trial_rows - 1, receiver_row(at, 0)):
        diagonal = lane_numbers() + WIDTH * (row - at.mode_rows)
        for d in range(antennas):
            met.residual[row, d] = where(diagonal == d, 1 + 0j, 0j)


@inlined
def place_eigenmode(
    met: Met, at: Progress, seat: int, mode: int, slot: int, source: Table, row: int, lane: int
) -> None:
    """With nothing selected, an eigenmode is its own residual."""
    met.slot[seat, mode] = slot
    for d in range(at.bss * at.bs_antennas):
        poke(met.residual, (slot // WIDTH, d), slot % WIDTH, peek(source, (row, d), lane))


@inlined
def propose(met: Met, at: Progress, seat: int, row: int, lane: int, residual_power: float) -> int:
    """Prepare the eigenmode in this row and lane, of this ‖r‖², as the next stream.

    Returns the number of receivers that there would be.
    """
    receiver = _receiver_for(met, at, seat)
    met.receiver[at.streams], met.layer[at.streams] = receiver, met.rank[receiver]
    norm = sqrt(spread(residual_power))
    scale = 1.0 / norm
    for d in range(at.bss * at.bs_antennas):
        met.direction[d] = scale * peek(met.residual, (row, d), lane)
    for k in range(at.receivers):
        met.length[k] = norm
    for s in range(at.streams):
        k = met.receiver[s]
        # The UE's own earlier streams need not avoid its new eigenmode, so they do not turn.
        reach = where(spread(k) == receiver, 0j, peek(met.effective, (s, row), lane))
        spare = met.length[k]
        length = met.length[k] = sqrt(spare * spare + abs2(reach))
        met.cos[s], met.sin[s] = spare / length, reach / length
    return max(at.receivers, receiver + 1)


@inlined
def _receiver_for(met: Met, at: Progress, seat: int) -> int:
    """The UE's receiver number. A UE not yet served is copied to the first free receiver lane."""
    for k in range(at.receivers):
        if met.seat[k] == seat:
            return k
    k = at.receivers
    met.seat[k], met.rank[k] = seat, 0
    for mode in range(at.ue_antennas):
        source, lane = met.slot[seat, mode] // WIDTH, met.slot[seat, mode] % WIDTH
        target = receiver_row(at, k // WIDTH) + mode
        for d in range(at.bss * at.bs_antennas):
            poke(met.residual, (target, d), k % WIDTH, peek(met.residual, (source, d), lane))
        for s in range(at.streams):
            poke(met.effective, (s, target), k % WIDTH, peek(met.effective, (s, source), lane))
    return k


@inlined
def effective_with_proposal(met: Met, at: Progress, first: int, rows: int, out: Table) -> None:
    """Write c' = γG' of `rows` rows, from `first` on, to `out`, which may be `effective`."""
    new = at.streams
    for row in range(rows):
        total = spread(0j)
        for member in range(at.bss):
            for d in antennas_of(at, member):
                total += met.residual[first + row, d] * conj(met.direction[d])
        out[new, row] = total  # γw = r w
    for k in range(at.receivers):
        rank = met.rank[k]
        for layer in range(rank):
            s = met.stream[k, layer]
            cos, sin = met.cos[s], met.sin[s]
            for row in range(rows):
                old = met.effective[s, first + row]
                spare = met.spare[row] if layer else out[new, row]
                out[s, row] = cos * old - sin * spare
                if layer + 1 < rank:
                    met.spare[row] = cos * spare + old * conj(sin)


@inlined
def accept(met: Met, at: Progress) -> Progress:
    """Select the proposed eigenmode.

    Only rows that can still be selected need their residual kept: for the others γw = r w serves
    with any earlier r, since w is orthogonal to all that has been projected out.
    """
    new, receiver = at.streams, met.receiver[at.streams]
    receivers = max(at.receivers, receiver + 1)
    effective_with_proposal(met, at, 0, receiver_row(at, groups_of(receivers)), met.effective)
    for row in range(at.trial_rows):
        reach, power = met.effective[new, row], spread(0.0)
        for member in range(at.bss):
            for d in antennas_of(at, member):
                residual = met.residual[row, d] - met.direction[d] * reach
                met.residual[row, d] = residual  # r' = r − (γw) wᴴ
                power += abs2(residual)
        met.power[row] = power
    met.stream[receiver, met.rank[receiver]] = new
    met.rank[receiver] += 1
    return Progress(
        at.bss, at.bs_antennas, at.ue_antennas, at.trial_rows, at.mode_rows, new + 1, receivers
    )


@inlined
def bs_load(met: Met, at: Progress, member: int) -> Lanes:
    """Σ_s ‖G_j,s‖², the power that one BS sends when every stream has power 1. In every lane."""
    load = spread(0.0)
    for d in antennas_of(at, member):
        for s in range(at.streams):
            load += abs2(spread(precoder_entry(met, at, d, s)))
    return load
