"""A cluster's trials: the eigenmodes that may be selected, laid out with the likeliest first.

Their order changes no result. It gathers the hopeless trials in rows that the search can skip.
"""

from typing import NamedTuple

import numpy as np

from comp_env._support.jit import allocator, inlined
from comp_env._support.types import BoolArray, FloatArray, IntArray
from comp_env.phy.lanes.arithmetic import log2_1p, spread
from comp_env.phy.lanes.tables import groups_of, peek, poke, real_table
from comp_env.phy.lanes.vector_types import WIDTH, Table
from comp_env.phy.met import Met, Progress, place_eigenmode

TINY = 1e-25
_ROUNDING = 1e-10  # a residual this far below the UE's whole channel is rounding error
_GRADES = 32  # of the counting sort
_TYPICAL_POWER = 0.5  # P^(c)


class Modes(NamedTuple):
    """What `find_eigenmodes` found for a batch. Seats are in lanes, and rows are group·N + mode."""

    vectors: Table  # (row, cluster antenna), γ
    power: Table  # (row,), σ²
    rate: Table  # (row,), about the rate that it would have if it met no other stream


class Trials(NamedTuple):
    """The first rows of `Met`, and what is known of them in this round."""

    sparse: bool  # whether some UEs have no data, which changes how trials are forecast
    seat: Table  # (row,), the trial's UE, counted within the cluster
    weight: Table  # (row,), its α
    least_residual: Table  # (row,), the ‖r‖² that it must exceed; ∞ once it is selected
    residual: Table  # (row,), ‖r‖²
    power: Table  # (row,), the exact P^(c) with it
    forecast: Table  # (row,), about R̂^(c) with it; −1 if it is ruled out or was taken
    is_forecast: BoolArray  # (row,), whether those three are filled in
    promise: Table  # a lane for each row: its highest forecast, or until then a bound on that
    stream_weight: FloatArray  # (stream,), α of a selected stream
    stream_gain: FloatArray  # (stream,), its present SINR over P^(c)
    present_load: FloatArray  # (member,), each BS's load without a trial
    load: Table  # (member,), working space, like the rest
    fade: Table  # (stream,)
    length: Table  # (row,)
    seat_weight: FloatArray  # (seat,)
    grade: IntArray  # (seat, mode)
    next_slot: IntArray  # (grade,)


@allocator
def new_trials(seats: int, max_rank: int, bss: int, streams: int, sparse: bool) -> Trials:
    rows = seats * max_rank // WIDTH + 1
    return Trials(
        sparse=sparse,
        seat=real_table(rows, 1),
        weight=real_table(rows, 1),
        least_residual=real_table(rows, 1),
        residual=real_table(rows, 1),
        power=real_table(rows, 1),
        forecast=real_table(rows, 1),
        is_forecast=np.zeros(rows, np.bool_),
        promise=real_table(groups_of(rows), 1),
        stream_weight=np.zeros(streams, np.float32),
        stream_gain=np.zeros(streams, np.float32),
        present_load=np.zeros(bss, np.float32),
        load=real_table(bss, 1),
        fade=real_table(streams, 1),
        length=real_table(rows, 1),
        seat_weight=np.zeros(seats, np.float32),
        grade=np.zeros((seats, max_rank), np.int64),
        next_slot=np.zeros(_GRADES + 2, np.int64),
    )


@allocator
def new_modes(vectors: Table, power: Table, rows: int) -> Modes:
    rate = real_table(rows, 1)
    for row in range(rows):
        rate[row] = log2_1p(_TYPICAL_POWER * power[row])
    return Modes(vectors, power, rate)


@inlined
def open_trials(
    trials: Trials,
    met: Met,
    at: Progress,
    modes: Modes,
    first_seat: int,
    ues: IntArray,
    weights: FloatArray,
) -> None:
    """Place the eigenmodes of these UEs, whose seats begin at `first_seat` of the batch."""
    max_rank, heaviest = trials.grade.shape[1], 1e-300
    for seat in range(len(ues)):
        heaviest = max(heaviest, weights[ues[seat]])
    for seat in range(len(ues)):  # only ratios matter, and these always fit in float32
        trials.seat_weight[seat] = weights[ues[seat]] / heaviest
    _grade(trials, at, modes, first_seat, len(ues))
    trials.least_residual[at.trial_rows - 1] = spread(np.inf)  # for lanes that stay empty

    spare_slot = at.trial_rows * WIDTH
    for seat in range(len(ues)):
        first, lane = (first_seat + seat) // WIDTH * at.ue_antennas, (first_seat + seat) % WIDTH
        total = 0.0
        for mode in range(max_rank):
            total += peek(modes.power, first + mode, lane)
        for mode in range(at.ue_antennas):
            if mode < max_rank:
                slot = trials.next_slot[trials.grade[seat, mode]]
                trials.next_slot[trials.grade[seat, mode]] += 1
                poke(trials.seat, slot // WIDTH, slot % WIDTH, seat)
                poke(trials.weight, slot // WIDTH, slot % WIDTH, trials.seat_weight[seat])
                poke(trials.least_residual, slot // WIDTH, slot % WIDTH, _ROUNDING * total + TINY)
                poke(met.power, slot // WIDTH, slot % WIDTH, peek(modes.power, first + mode, lane))
            else:
                slot, spare_slot = spare_slot, spare_slot + 1
            place_eigenmode(met, at, seat, mode, slot, modes.vectors, first + mode, lane)


@inlined
def _grade(trials: Trials, at: Progress, modes: Modes, first_seat: int, seats: int) -> None:
    """Grade each trial by its weighted rate alone, 0 the best, and find each grade's first slot."""
    max_rank, best = trials.grade.shape[1], np.float32(TINY)
    for seat in range(seats):
        first, lane = (first_seat + seat) // WIDTH * at.ue_antennas, (first_seat + seat) % WIDTH
        for mode in range(max_rank):
            best = max(best, trials.seat_weight[seat] * peek(modes.rate, first + mode, lane))
    for grade in range(_GRADES + 2):
        trials.next_slot[grade] = 0
    for seat in range(seats):
        first, lane = (first_seat + seat) // WIDTH * at.ue_antennas, (first_seat + seat) % WIDTH
        scale = _GRADES / best * trials.seat_weight[seat]
        for mode in range(max_rank):
            grade = _GRADES - int(scale * peek(modes.rate, first + mode, lane))
            trials.grade[seat, mode] = grade = min(max(grade, 0), _GRADES)
            trials.next_slot[grade + 1] += 1
    for grade in range(_GRADES):
        trials.next_slot[grade + 1] += trials.next_slot[grade]
