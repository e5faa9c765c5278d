"""A cheap forecast of the weighted sum rate that each eigenmode would give if selected next."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from comp_env._jit import step
from comp_env._types import FloatArray
from comp_env.phy.lanes import (
    WIDTH,
    Lanes,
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
    squared_norm,
    where,
)
from comp_env.phy.met import Met, Progress

_UNSELECTED_BOOST = 1.1
"""A UE also hears its new stream on its other eigenmodes, which typically adds about a tenth."""


class Trials(NamedTuple):
    """The eigenmodes that may come next. Rows are those of `Met.residual`."""

    ue_weight: Table  # (group,), α
    least_residual: Table  # (row,), the ‖r‖² that a trial must exceed; ∞ rules it out
    power: Table  # (row,), the exact P^(c) with this trial
    forecast: Table  # (row,), about R̂^(c) with this trial; −1 if it is ruled out or was taken
    stream_weight: FloatArray  # (stream,), α of its UE
    stream_gain: FloatArray  # (stream,), its present SINR over P^(c)
    load: Table  # (member,), working space
    fade: Table  # (stream,), working space


@register_jitable  # type: ignore[untyped-decorator]
def new_trials(groups: int, bss: int, ue_antennas: int, bs_antennas: int) -> Trials:
    rows, streams = groups * ue_antennas, bss * bs_antennas
    return Trials(
        real_table(groups),
        real_table(rows),
        real_table(rows),
        real_table(rows),
        np.zeros(streams, np.float32),
        np.zeros(streams, np.float32),
        real_table(bss),
        real_table(streams),
    )


@step
def forecast_trials(trials: Trials, met: Met, at: Progress, max_rank: int) -> None:
    """Fill in `power` and `forecast`: Σ α log2(1 + P·gain), with each stream's gain as it fades."""
    for group in range(at.groups):
        for row in range(group * at.ue_antennas, group * at.ue_antennas + max_rank):
            residual = squared_norm(met.residual, row, 0, at.bss * at.bs_antennas)
            allowed = residual > trials.least_residual[row]
            residual = where(allowed, residual, 1.0)
            power = _power_and_fades(trials, met, at, group, row, residual)
            rate = trials.ue_weight[group] * log2_1p(_UNSELECTED_BOOST * power * residual)
            for s in range(at.streams):
                sinr = power * trials.stream_gain[s] * trials.fade[s]
                rate += trials.stream_weight[s] * log2_1p(sinr)
            trials.power[row] = power
            trials.forecast[row] = where(allowed, rate, -1.0)


@step
def _power_and_fades(
    trials: Trials, met: Met, at: Progress, group: int, row: int, residual: Lanes
) -> Lanes:
    """P^(c) with each trial of this row, and in `fade` the share of its gain that a stream keeps.

    The span of another UE's precoder gains the direction r and loses z = r + c_k G_kᴴ, the part of
    the trial within it. So BS j's load changes by ‖r_j‖²/‖r‖² − ‖z_j‖²/‖z‖².
    """
    known = at.bss - 1  # the loads sum to the number of streams, which gives the last
    for member in range(known):
        trials.load[member] = spread(met.load[member])
    gainers = spread(1.0)  # the trial's own UE gains r too, as its new stream
    for k in range(at.receivers):
        is_own = lane_numbers() == met.place[k] - WIDTH * group
        length = residual  # grows to ‖z‖²
        for layer in range(met.rank[k]):
            s = met.stream[k, layer]
            before = length
            length += abs2(met.effective[row, s])
            inverse_length = 1.0 / length
            trials.fade[s] = where(is_own, 1.0, before * inverse_length)
        gainers += where(is_own, 0.0, 1.0)
        inverse_length = where(is_own, 0.0, inverse_length)
        for member in range(known):
            trials.load[member] -= inverse_length * _lost_at(met, at, row, k, member)

    gainers /= residual
    last, largest = spread(at.streams + 1), spread(0.0)
    for member in range(known):
        gained = squared_norm(met.residual, row, member * at.bs_antennas, at.bs_antennas)
        load = trials.load[member] + gainers * gained
        last -= load
        largest = maximum(largest, load)
    return 1.0 / maximum(largest, last)


@step
def _lost_at(met: Met, at: Progress, row: int, k: int, member: int) -> Lanes:
    """‖z_j‖² for receiver k and one BS."""
    first = met.stream[k, 0]
    total = spread(0.0)
    for m in range(at.bs_antennas):
        d = member * at.bs_antennas + m
        z = met.residual[row, d] + met.effective[row, first] * conj(met.precoder[first, d])
        for layer in range(1, met.rank[k]):
            s = met.stream[k, layer]
            z += met.effective[row, s] * conj(met.precoder[s, d])
        total += abs2(z)
    return total


@step
def take_best_trial(trials: Trials, at: Progress) -> tuple[float, int, int]:
    """Remove the highest forecast, and return it with its row and lane. None is left if it is −1."""
    best, best_row = spread(-1.0), spread(0.0)
    for row in range(at.groups * at.ue_antennas):
        best_row = where(trials.forecast[row] > best, row, best_row)
        best = maximum(trials.forecast[row], best)
    forecast = largest_lane(best)
    index = int(largest_lane(where(best == forecast, best_row * WIDTH + lane_numbers(), 0.0)))
    poke(trials.forecast, index // WIDTH, index % WIDTH, -1.0)
    return forecast, index // WIDTH, index % WIDTH
