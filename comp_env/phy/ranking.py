"""A cheap forecast of the weighted sum rate that each eigenmode would give if selected next.

The forecast is Σ α log2(1 + P·gain) over the streams. Most of its cost lies in P, which needs every
BS's load. So each round first bounds it, and forecasts a row only if its bound could lead.

It counts the selected eigenmodes only, but a UE hears its streams on the others too. Where all UEs
have data, few take a second stream, and a constant boost of the new one covers that. Where few have
data, each takes several, and what a rotation takes from one eigenmode reaches the next. There the
boost gives way to the square root of each fade, which forgives half of the rate that it costs.
"""

import math

import numpy as np

from comp_env._support.jit import inlined
from comp_env.phy.lanes.arithmetic import (
    abs2,
    conj,
    first_lane,
    lane_numbers,
    largest_lane,
    log2_1p,
    maximum,
    spread,
    sqrt,
    swapped,
    where,
)
from comp_env.phy.lanes.tables import groups_of, poke
from comp_env.phy.lanes.vector_types import WIDTH, Lanes
from comp_env.phy.met import Met, Progress, antennas_of, bs_load, precoder_entry
from comp_env.phy.trials import TINY, Trials

_UNSELECTED_BOOST = 1.3  # a generous guess costs a few more scores; a mean one would miss winners
_FEW_ROWS = 2  # so few cost less to forecast than to bound
HEADROOM = 1.0001  # keeps a bound above the rounding of what it bounds


@inlined
def bound_trials(trials: Trials, met: Met, at: Progress) -> None:
    """Begin a round: give each row a promise that none of its forecasts exceeds.

    The loads sum to the number of streams, so P ≤ |J_c| / streams. And log(1 + x·fade) is concave
    in the fade, so it lies below its tangent at 1: log(1 + x) − (1 − fade)·x/(1 + x). Likewise,
    1 − √fade ≥ (1 − fade)/2.
    """
    for member in range(at.bss - 1):
        trials.present_load[member] = largest_lane(bs_load(met, at, member))
    for group in range(groups_of(at.trial_rows)):
        is_row = lane_numbers() < at.trial_rows - WIDTH * group
        trials.promise[group] = where(is_row, math.inf, -1.0)
    for row in range(at.trial_rows):
        trials.is_forecast[row] = False
    if at.trial_rows <= _FEW_ROWS:
        return
    power, unfaded, bound = spread(at.bss / (at.streams + 1)), spread(0.0), trials.forecast
    for s in range(at.streams):
        unfaded += trials.stream_weight[s] * log2_1p(power * trials.stream_gain[s])
    for row in range(at.trial_rows):
        own = trials.weight[row] * log2_1p(_boost(trials, at) * power * met.power[row])
        bound[row] = HEADROOM * (unfaded + own)
    for k in range(at.receivers):
        seat = spread(met.seat[k])
        for layer in range(met.rank[k]):
            s = met.stream[k, layer]
            sinr = power * trials.stream_gain[s]
            slope = trials.stream_weight[s] * sinr / (math.log(2) * (1.0 + sinr))
            slope *= 0.5 if trials.sparse else 1.0
            for row in range(at.trial_rows):
                reach = abs2(met.effective[s, row])
                trials.length[row] = reach + (trials.length[row] if layer else met.power[row])
                lost = reach / trials.length[row]  # 1 − fade
                bound[row] -= where(trials.seat[row] == seat, 0.0, slope * lost)
    for row in range(at.trial_rows):
        allowed = met.power[row] > trials.least_residual[row]
        _promise(trials, row, largest_lane(where(allowed, bound[row], -1.0)))


@inlined
def take_best_trial(trials: Trials, met: Met, at: Progress, floor: float) -> tuple[int, int]:
    """Remove the highest forecast above `floor`. Returns its row and lane, or −1 and −1.

    A row is forecast when its bound leads, so a forecast that leads is above all that could follow.
    """
    while True:
        best, highest = _most_promising(trials, at)
        if not highest > np.float32(floor):
            return -1, -1
        if trials.is_forecast[best]:
            break
        _forecast(trials, met, at, best)
    lane = largest_lane(where(trials.forecast[best] == highest, lane_numbers(), 0.0))
    trials.forecast[best] = where(lane_numbers() == lane, -1.0, trials.forecast[best])
    _promise(trials, best, largest_lane(trials.forecast[best]))
    return best, int(lane)


@inlined
def _most_promising(trials: Trials, at: Progress) -> tuple[int, float]:
    """The first row with the highest promise, and that promise."""
    highest = trials.promise[0]
    for group in range(1, groups_of(at.trial_rows)):
        highest = maximum(trials.promise[group], highest)
    top, row = largest_lane(highest), 0
    for group in range(groups_of(at.trial_rows) - 1, -1, -1):
        lane = first_lane(trials.promise[group] == top)
        row = group * WIDTH + lane if lane < WIDTH else row
    return row, top


@inlined
def _promise(trials: Trials, row: int, rate: float) -> None:
    poke(trials.promise, row // WIDTH, row % WIDTH, rate)


@inlined
def _boost(trials: Trials, at: Progress) -> float:
    return _UNSELECTED_BOOST if at.streams and at.ue_antennas > 1 and not trials.sparse else 1.0


@inlined
def _forecast(trials: Trials, met: Met, at: Progress, row: int) -> None:
    residual = _find_loads_and_fades(trials, met, at, row)
    # The loads sum to the number of streams, which gives the last BS's.
    last, largest = spread(at.streams + 1), spread(0.0)
    for member in range(at.bss - 1):
        last -= trials.load[member]
        largest = maximum(largest, trials.load[member])
    power = 1.0 / maximum(largest, last)
    forecast = trials.weight[row] * log2_1p(_boost(trials, at) * power * residual)
    for s in range(at.streams):
        fade = sqrt(trials.fade[s]) if trials.sparse else trials.fade[s]
        forecast += trials.stream_weight[s] * log2_1p(power * trials.stream_gain[s] * fade)
    forecast = where(residual > trials.least_residual[row], forecast, -1.0)
    trials.residual[row], trials.power[row], trials.forecast[row] = residual, power, forecast
    trials.is_forecast[row] = True
    _promise(trials, row, largest_lane(forecast))


@inlined
def _find_loads_and_fades(trials: Trials, met: Met, at: Progress, row: int) -> Lanes:
    """The span of every other UE's precoder gains the direction r, and loses z = r + c_k G_kᴴ.

    So BS j's load changes by ‖r_j‖²/‖r‖² − ‖z_j‖²/‖z‖² for each, and by ‖r_j‖²/‖r‖² for the new
    stream. A stream's gain fades by the cos² of its rotation. Returns ‖r‖².
    """
    residual, gainers, seat = spread(TINY), spread(at.receivers + 1), trials.seat[row]
    for member in range(at.bss):
        share = spread(0.0)
        for d in antennas_of(at, member):
            share += abs2(met.residual[row, d])
        trials.load[member] = share
        residual += share
    for k in range(at.receivers):
        gainers -= where(seat == met.seat[k], 1.0, 0.0)
    for member in range(at.bss - 1):
        share = trials.load[member] / residual
        trials.load[member] = trials.present_load[member] + gainers * share

    for k in range(at.receivers):
        is_own, length, inverse = seat == met.seat[k], residual, residual
        for layer in range(met.rank[k]):
            s, before = met.stream[k, layer], length
            length = before + abs2(met.effective[s, row])  # ends as ‖z‖²
            inverse = 1.0 / length
            trials.fade[s] = where(is_own, 1.0, before * inverse)
        _subtract_lost(trials, met, at, row, k, where(is_own, 0.0, inverse))
    return residual


@inlined
def _subtract_lost(
    trials: Trials, met: Met, at: Progress, row: int, k: int, inverse_length: Lanes
) -> None:
    """Take receiver k's ‖z_j‖²/‖z‖² from each BS's load."""
    first, rank = met.stream[k, 0], met.rank[k]
    reach = met.effective[first, row]
    for member in range(at.bss - 1):
        load = trials.load[member]
        for d in antennas_of(at, member):
            z = met.residual[row, d] + conj(precoder_entry(met, at, d, first)) * reach
            for layer in range(1, rank):
                s = met.stream[k, layer]
                z += met.effective[s, row] * conj(precoder_entry(met, at, d, s))
            load -= inverse_length * abs2(z if rank > 1 else swapped(z))
        trials.load[member] = load
