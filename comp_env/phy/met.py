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

from comp_env._jit import allocator, step
from comp_env._types import IntArray
from comp_env.phy.lanes import (
    WIDTH,
    Lanes,
    Table,
    abs2,
    complex_table,
    conj,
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

    `residual` and `effective` track three runs of rows:
    - the eigenmodes, row mode·groups + group, with a group's UEs in the lanes;
    - the rows of the identity matrix, whose effective channel is G itself;
    - the receivers' eigenmodes again, packed into lanes for the IRC.
    """

    residual: Table  # (cluster antenna, row), r
    effective: Table  # (stream, row), c
    receiver: IntArray  # (stream,), whom it serves
    layer: IntArray  # (stream,), its place among that receiver's streams
    place: IntArray  # (receiver,), group·WIDTH + lane of that UE
    rank: IntArray  # (receiver,), l_k
    stream: IntArray  # (receiver, layer)
    direction: Table  # (cluster antenna,), wᴴ of the proposed eigenmode
    cos: Table  # (stream,), the rotations that it needs
    sin: Table  # (stream,)
    spare: Table  # (row,), γz


@allocator
def new_met(groups: int, bss: int, ue_antennas: int, bs_antennas: int) -> Met:
    """Room for any cluster of up to this size."""
    antennas = bss * bs_antennas  # also the most streams and receivers
    rows = groups * ue_antennas + groups_of(antennas) * (1 + ue_antennas)
    return Met(
        residual=complex_table(antennas, rows),
        effective=complex_table(antennas, rows),
        receiver=np.zeros(antennas, np.int64),
        layer=np.zeros(antennas, np.int64),
        place=np.zeros(antennas, np.int64),
        rank=np.zeros(antennas, np.int64),
        stream=np.zeros((antennas, ue_antennas), np.int64),
        direction=complex_table(antennas, 1),
        cos=real_table(antennas, 1),
        sin=complex_table(antennas, 1),
        spare=complex_table(rows, 1),
    )


@step
def groups_of(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH


@step
def receiver_row(at: Progress, group: int) -> int:
    """The first of the N rows of a group of receivers."""
    return (at.groups + group) * at.ue_antennas + groups_of(at.bss * at.bs_antennas)


@step
def precoder_entry(met: Met, at: Progress, antenna: int, stream: int) -> complex:
    """G[antenna, stream]."""
    row = at.groups * at.ue_antennas + antenna // WIDTH
    entry: complex = peek(met.effective, (stream, row), antenna % WIDTH)
    return entry


@step
def start(met: Met, at: Progress, modes: Table, first_group: int) -> None:
    """With nothing selected, every row is its own residual."""
    antennas, mode_rows = at.bss * at.bs_antennas, at.groups * at.ue_antennas
    for group in range(at.groups):
        for mode in range(at.ue_antennas):
            source = (first_group + group) * at.ue_antennas + mode
            for d in range(antennas):
                met.residual[d, mode * at.groups + group] = modes[source, d]
    for d in range(antennas):
        for row in range(mode_rows, receiver_row(at, groups_of(antennas))):
            on_diagonal = lane_numbers() == d - WIDTH * (row - mode_rows)
            met.residual[d, row] = where(on_diagonal, 1 + 0j, 0j)
            met.effective[d, row] = spread(0j)


@step
def propose(met: Met, at: Progress, row: int, lane: int, residual_power: float) -> int:
    """Prepare the eigenmode in this row and lane, of this ‖r‖², as the next stream.

    Returns the number of receivers that there would be.
    """
    receiver = _receiver_for(met, at, row % at.groups, lane)
    met.receiver[at.streams], met.layer[at.streams] = receiver, met.rank[receiver]
    norm = sqrt(spread(residual_power))
    scale = 1.0 / norm
    for d in range(at.bss * at.bs_antennas):
        met.direction[d] = scale * peek(met.residual, (d, row), lane)
    for k in range(at.receivers):
        spare = norm  # γz
        for layer in range(met.rank[k]):
            s = met.stream[k, layer]
            # The UE's own earlier streams need not avoid its new eigenmode, so they do not turn.
            reach = spread(0j) if k == receiver else spread(peek(met.effective, (s, row), lane))
            length = sqrt(spare * spare + abs2(reach))
            met.cos[s], met.sin[s], spare = spare / length, reach / length, length
    return max(at.receivers, receiver + 1)


@step
def _receiver_for(met: Met, at: Progress, group: int, lane: int) -> int:
    """The UE's receiver number. A UE not yet served is copied to the first free receiver lane."""
    place = group * WIDTH + lane
    for k in range(at.receivers):
        if met.place[k] == place:
            return k
    k = at.receivers
    met.place[k], met.rank[k] = place, 0
    for mode in range(at.ue_antennas):
        source, target = mode * at.groups + group, receiver_row(at, k // WIDTH) + mode
        for d in range(at.bss * at.bs_antennas):
            poke(met.residual, (d, target), k % WIDTH, peek(met.residual, (d, source), lane))
        for s in range(at.streams):
            poke(met.effective, (s, target), k % WIDTH, peek(met.effective, (s, source), lane))
    return k


@step
def effective_with_proposal(met: Met, at: Progress, first: int, rows: int, out: Table) -> None:
    """Write c' = γG' of `rows` rows, from `first` on, to `out`, which may be `effective`."""
    new = at.streams
    for row in range(rows):
        total = spread(0j)
        for d in range(at.bss * at.bs_antennas):
            total += met.residual[d, first + row] * conj(met.direction[d])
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
                    met.spare[row] = cos * spare + conj(sin) * old


@step
def accept(met: Met, at: Progress, trial_rows: int) -> Progress:
    """Select the proposed eigenmode.

    Only rows that can still be selected need their residual kept: for the others γw = r w serves
    with any earlier r, since w is orthogonal to all that has been projected out.
    """
    new, receiver = at.streams, met.receiver[at.streams]
    receivers = max(at.receivers, receiver + 1)
    rows = receiver_row(at, groups_of(receivers))
    effective_with_proposal(met, at, 0, rows, met.effective)
    for d in range(at.bss * at.bs_antennas):
        direction = met.direction[d]
        for row in range(trial_rows):
            met.residual[d, row] -= met.effective[new, row] * direction  # r' = r − (γw) wᴴ
    met.stream[receiver, met.rank[receiver]] = new
    met.rank[receiver] += 1
    return Progress(at.bss, at.bs_antennas, at.ue_antennas, at.groups, new + 1, receivers)


@step
def bs_load(met: Met, at: Progress, member: int) -> Lanes:
    """Σ_s ‖G_j,s‖², the power that one BS sends when every stream has power 1. In every lane."""
    load = spread(0.0)
    for d in range(member * at.bs_antennas, (member + 1) * at.bs_antennas):
        for s in range(at.streams):
            load += abs2(spread(precoder_entry(met, at, d, s)))
    return load
