"""The paper's greedy eigenmode selection, cluster by cluster.

Each round adds the eigenmode that raises the weighted sum rate most, until none raises it. Trials
are scored in the order of a cheap forecast, until the next forecast is too far behind the best
score: by more than `margin` times a mean stream's rate. An infinite margin scores every trial.
"""

from typing import NamedTuple

import numpy as np

from comp_env._jit import kernel, step
from comp_env._types import ComplexArray, FloatArray, IntArray
from comp_env.phy.clusters import Clusters
from comp_env.phy.irc import Combiner, combine, new_combiner
from comp_env.phy.lanes import WIDTH, as_table, largest_lane, maximum, peek, poke, spread
from comp_env.phy.met import (
    Met,
    Progress,
    accept,
    bs_load,
    effective_with_proposal,
    groups_of,
    new_met,
    precoder_entry,
    propose,
    receiver_row,
    start,
)
from comp_env.phy.ranking import Trials, forecast_trials, new_trials, open_trials, take_best_trial


class Streams(NamedTuple):
    """The search's output. A cluster's streams come first, and padding follows."""

    ue: IntArray  # (cluster, stream), padded with −1
    sinr: FloatArray  # (cluster, stream), under IRC-SIC
    precoder: ComplexArray  # (cluster, stream, cluster antenna), √P^(c) Gᵀ


@kernel
def search_clusters(
    eigenmodes: FloatArray,
    clusters: Clusters,
    first: int,
    stop: int,
    weights: FloatArray,
    ue_antennas: int,
    max_rank: int,
    margin: float,
    out: Streams,
) -> None:
    """Plan clusters first … stop − 1 into `out`, from what `find_eigenmodes` returned for them."""
    bss, antennas, first_group = clusters.bss.shape[1], eigenmodes.shape[1], clusters.first_group
    bs_antennas, groups = antennas // bss, 0
    for cluster in range(first, stop):
        groups = max(groups, first_group[cluster + 1] - first_group[cluster])
    met = new_met(groups, bss, ue_antennas, bs_antennas)
    trials = new_trials(groups * max_rank, bss, antennas)
    combiner, sinr = new_combiner(ue_antennas, antennas), np.zeros(antennas, np.float32)

    for cluster in range(first, stop):
        ues = clusters.ues[first_group[cluster] : first_group[cluster + 1]]
        if not len(ues):
            continue
        at = Progress(clusters.sizes[cluster], bs_antennas, ue_antennas, len(ues), 0, 0)
        start(met, at, as_table(eigenmodes), first_group[cluster] - first_group[first])
        open_trials(trials, met, at, max_rank, ues, weights)
        rows, best_rate, best_sinr = at.groups * max_rank, 0.0, out.sinr[cluster]

        while at.streams < at.bss * bs_antennas:
            forecast_trials(trials, met, at, rows)
            best_row = best_lane = -1
            while True:
                forecast, row, lane = take_best_trial(trials, rows)
                if not (forecast > 0 and forecast * (1 + margin / (at.streams + 1)) >= best_rate):
                    break
                rate = _score(met, at, trials, combiner, row, lane, sinr)
                if rate > best_rate:
                    best_rate, best_row, best_lane = rate, row, lane
                    for s in range(at.streams + 1):
                        best_sinr[s] = sinr[s]
            if best_row < 0:
                break
            _propose_winner(met, at, trials, best_row, best_lane, best_sinr)
            at = accept(met, at, rows)

        _write_plan(out, cluster, met, at, ues)


@step
def _score(
    met: Met,
    at: Progress,
    trials: Trials,
    combiner: Combiner,
    row: int,
    lane: int,
    sinr: FloatArray,
) -> float:
    """The exact weighted sum rate with this trial, and in `sinr` every stream's SINR.

    It counts all N eigenmodes of each receiver, and so the leakage into the unselected ones.
    """
    receivers = propose(met, at, row, lane, peek(trials.residual, row, lane))
    trials.stream_weight[at.streams] = peek(trials.weight, row, lane)
    power, streams = peek(trials.power, row, lane), at.streams + 1
    total = 0.0
    for group in range(groups_of(receivers)):
        effective_with_proposal(met, at, receiver_row(at, group), at.ue_antennas, combiner.heard)
        combine(combiner, group, streams, met.receiver, met.layer, power)
        for s in range(streams):
            if met.receiver[s] // WIDTH == group:
                layer, seat = met.layer[s], met.receiver[s] % WIDTH
                sinr[s] = peek(combiner.sinr, streams + layer, seat)
                total += np.float64(trials.stream_weight[s]) * peek(combiner.rate, layer, seat)
    return total


@step
def _propose_winner(
    met: Met, at: Progress, trials: Trials, row: int, lane: int, sinr: FloatArray
) -> None:
    """Propose this trial again, and base the next forecasts on the SINRs that it gives."""
    propose(met, at, row, lane, peek(trials.residual, row, lane))
    poke(trials.least_residual, row, lane, np.inf)
    trials.stream_weight[at.streams] = peek(trials.weight, row, lane)
    for s in range(at.streams + 1):
        trials.stream_gain[s] = sinr[s] / peek(trials.power, row, lane)


@step
def _write_plan(out: Streams, cluster: int, met: Met, at: Progress, ues: IntArray) -> None:
    """Equal power, as high as the most loaded BS allows: P^(c) = 1 / max_j load_j."""
    largest = spread(0.0)
    for member in range(at.bss):
        largest = maximum(largest, bs_load(met, at, member))
    amplitude = np.float32(1.0) / np.sqrt(largest_lane(largest))
    for s in range(at.streams):
        place = met.place[met.receiver[s]]
        out.ue[cluster, s] = ues[place // WIDTH, place % WIDTH]
        for d in range(at.bss * at.bs_antennas):
            out.precoder[cluster, s, d] = amplitude * precoder_entry(met, at, d, s)
