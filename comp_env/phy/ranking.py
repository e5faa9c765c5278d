"""A cheap forecast of the weighted sum rate that each eigenmode would give if selected next.

Every innermost loop runs over the rows of trials. Its turns are independent, which keeps the
processor's vector units full.
"""

from typing import NamedTuple

import numpy as np

from comp_env._jit import allocator, step
from comp_env._types import FloatArray, IntArray
from comp_env.phy.lanes import (
    WIDTH,
    Table,
    abs2,
    conj,
    lane_numbers,
    largest_lane,
    log2_1p,
    maximum,
    poke,
    real_table,
    spread,
    where,
)
from comp_env.phy.met import Met, Progress, bs_load, precoder_entry

# A UE hears its new stream on its other eigenmodes too. A generous guess costs a few more scores,
# where a mean one would miss winners.
_UNSELECTED_BOOST = 1.3
_ROUNDING = 1e-10  # a residual this far below the UE's whole channel is rounding error
_TINY = 1e-25


class Trials(NamedTuple):
    """The eigenmodes that may come next: the first rows of `Met`."""

    place: Table  # (row,), group·WIDTH + lane of the trial's UE
    weight: Table  # (row,), its α
    least_residual: Table  # (row,), the ‖r‖² that it must exceed; ∞ once it is selected
    residual: Table  # (row,), ‖r‖²
    power: Table  # (row,), the exact P^(c) with it
    forecast: Table  # (row,), about R̂^(c) with it; −1 if it is ruled out or was taken
    stream_weight: FloatArray  # (stream,), α of a selected stream
    stream_gain: FloatArray  # (stream,), its present SINR over P^(c)
    fade: Table  # (stream, row), the share of that gain that it would keep
    load: Table  # (member, row), each BS's load with the trial
    gainers: Table  # (row,), working space, like the rest
    length: Table  # (row,)
    inverse_length: Table  # (row,)


@allocator
def new_trials(rows: int, bss: int, streams: int) -> Trials:
    return Trials(
        place=real_table(rows, 1),
        weight=real_table(rows, 1),
        least_residual=real_table(rows, 1),
        residual=real_table(rows, 1),
        power=real_table(rows, 1),
        forecast=real_table(rows, 1),
        stream_weight=np.zeros(streams, np.float32),
        stream_gain=np.zeros(streams, np.float32),
        fade=real_table(streams, rows),
        load=real_table(bss, rows),
        gainers=real_table(rows, 1),
        length=real_table(rows, 1),
        inverse_length=real_table(rows, 1),
    )


@step
def open_trials(
    trials: Trials, met: Met, at: Progress, max_rank: int, ues: IntArray, weights: FloatArray
) -> None:
    """Offer the first `max_rank` eigenmodes of the cluster's UEs, which are (group, WIDTH)."""
    heaviest = 1e-300  # only ratios of weights matter, and these always fit in float32
    for group in range(at.groups):
        for lane in range(WIDTH):
            heaviest = max(heaviest, weights[ues[group, lane]] * (ues[group, lane] >= 0))
    for group in range(at.groups):
        for lane in range(WIDTH):
            weight = weights[ues[group, lane]] * (ues[group, lane] >= 0)
            poke(trials.weight, group, lane, weight / heaviest)
        total = spread(0.0)
        for mode in range(max_rank):
            for d in range(at.bss * at.bs_antennas):
                total += abs2(met.residual[d, mode * at.groups + group])
        for mode in range(max_rank):
            row = mode * at.groups + group
            trials.place[row] = group * WIDTH + lane_numbers()
            trials.weight[row] = trials.weight[group]
            trials.least_residual[row] = _ROUNDING * total + _TINY


@step
def forecast_trials(trials: Trials, met: Met, at: Progress, rows: int) -> None:
    """Fill in `residual`, `power` and `forecast`, the sum of α log2(1 + P·gain)."""
    _find_loads_and_fades(trials, met, at, rows)
    for row in range(rows):
        # The loads sum to the number of streams, which gives the last BS's.
        last, largest = spread(at.streams + 1), spread(0.0)
        for member in range(at.bss - 1):
            last -= trials.load[member, row]
            largest = maximum(largest, trials.load[member, row])
        trials.power[row] = 1.0 / maximum(largest, last)
    boost = _UNSELECTED_BOOST if at.streams and at.ue_antennas > 1 else 1.0
    for row in range(rows):
        sinr = boost * trials.power[row] * trials.residual[row]
        trials.forecast[row] = trials.weight[row] * log2_1p(sinr)
    for s in range(at.streams):
        weight, gain = trials.stream_weight[s], trials.stream_gain[s]
        for row in range(rows):
            trials.forecast[row] += weight * log2_1p(trials.power[row] * gain * trials.fade[s, row])
    for row in range(rows):
        allowed = trials.residual[row] > trials.least_residual[row]
        trials.forecast[row] = where(allowed, trials.forecast[row], -1.0)


@step
def _find_loads_and_fades(trials: Trials, met: Met, at: Progress, rows: int) -> None:
    """The span of every other UE's precoder gains the direction r, and loses z = r + c_k G_kᴴ.

    So BS j's load changes by ‖r_j‖²/‖r‖² − ‖z_j‖²/‖z‖² for each, and by ‖r_j‖²/‖r‖² for the new
    stream. A stream's gain fades by the cos² of its rotation.
    """
    for row in range(rows):
        total = spread(_TINY)
        for member in range(at.bss):
            share = spread(0.0)
            for m in range(at.bs_antennas):
                share += abs2(met.residual[member * at.bs_antennas + m, row])
            trials.load[member, row] = share
            total += share
        trials.residual[row], trials.gainers[row] = total, spread(at.receivers + 1)
    for k in range(at.receivers):
        place = spread(met.place[k])
        for row in range(rows):
            trials.gainers[row] -= where(trials.place[row] == place, 1.0, 0.0)
    for member in range(at.bss - 1):
        present = bs_load(met, at, member)
        for row in range(rows):
            share = trials.load[member, row] / trials.residual[row]
            trials.load[member, row] = present + trials.gainers[row] * share

    for k in range(at.receivers):
        place = spread(met.place[k])
        for layer in range(met.rank[k]):
            s = met.stream[k, layer]
            for row in range(rows):
                before = trials.length[row] if layer else trials.residual[row]
                trials.length[row] = length = before + abs2(met.effective[s, row])  # ends as ‖z‖²
                is_own, inverse = trials.place[row] == place, 1.0 / length
                trials.fade[s, row] = where(is_own, 1.0, before * inverse)
                trials.inverse_length[row] = where(is_own, 0.0, inverse)
        for member in range(at.bss - 1):
            for m in range(at.bs_antennas):
                _subtract_lost(trials, met, at, rows, k, member, member * at.bs_antennas + m)


@step
def _subtract_lost(
    trials: Trials, met: Met, at: Progress, rows: int, k: int, member: int, antenna: int
) -> None:
    """Take one antenna's term of receiver k's ‖z_j‖²/‖z‖² from that BS's load."""
    first, rank = met.stream[k, 0], met.rank[k]
    entry = conj(precoder_entry(met, at, antenna, first))
    for row in range(rows):
        z = met.residual[antenna, row] + met.effective[first, row] * entry
        for layer in range(1, rank):
            s = met.stream[k, layer]
            z += met.effective[s, row] * conj(precoder_entry(met, at, antenna, s))
        trials.load[member, row] -= trials.inverse_length[row] * abs2(z)


@step
def take_best_trial(trials: Trials, rows: int) -> tuple[float, int, int]:
    """Remove the highest forecast, −1 if none is left, and return it with its row and lane."""
    best, best_row = spread(-1.0), spread(0.0)
    for row in range(rows):
        best_row = where(trials.forecast[row] > best, row, best_row)
        best = maximum(trials.forecast[row], best)
    forecast = largest_lane(best)
    index = int(largest_lane(where(best == forecast, best_row * WIDTH + lane_numbers(), 0.0)))
    poke(trials.forecast, index // WIDTH, index % WIDTH, -1.0)
    return forecast, index // WIDTH, index % WIDTH
