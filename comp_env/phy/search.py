"""The paper's greedy eigenmode selection, cluster by cluster.

Each round adds the eigenmode that raises the weighted sum rate most, until none raises it. Trials
are scored in the order of a cheap forecast. The ranked search stops scoring once the forecasts fall
too far behind; the exhaustive search scores them all.
"""

from typing import NamedTuple

import numpy as np

from comp_env._jit import kernel, step
from comp_env._types import ComplexArray, FloatArray, IntArray
from comp_env.phy.clusters import Clusters
from comp_env.phy.irc import Combiner, combine, new_combiner
from comp_env.phy.lanes import (
    WIDTH,
    Table,
    as_complex_table,
    log2_1p,
    peek,
    poke,
    real_table,
    spread,
    squared_norm,
)
from comp_env.phy.met import (
    Met,
    Progress,
    accept,
    effective_with_proposal,
    groups_of,
    new_met,
    propose,
    receiver_row,
    start,
)
from comp_env.phy.ranking import Trials, forecast_trials, new_trials, take_best_trial

_ROUNDING = 1e-10  # a residual this far below the UE's strongest eigenmode is rounding error
_TINY = 1e-25


class Streams(NamedTuple):
    """The search's output. A cluster's streams come first, and padding follows."""

    ue: IntArray  # (cluster, stream), padded with −1
    rate: FloatArray  # (cluster, stream), log2(1 + SINR) under IRC-SIC
    precoder: ComplexArray  # (cluster, stream, cluster antenna), √P^(c) Gᵀ


class _Scores(NamedTuple):
    """Each stream's SINR and rate with the trial last scored, and with the round's best."""

    trial: FloatArray  # (2, stream)
    best: FloatArray  # (2, stream)
    rates: Table  # (layer,), working space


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
    modes = as_complex_table(eigenmodes)
    bss, antennas = clusters.bss.shape[1], modes.shape[1]
    bs_antennas, groups = antennas // bss, 0
    for cluster in range(first, stop):
        groups = max(groups, clusters.first_group[cluster + 1] - clusters.first_group[cluster])
    met = new_met(groups, bss, ue_antennas, bs_antennas)
    trials = new_trials(groups, bss, ue_antennas, bs_antennas)
    combiner = new_combiner(ue_antennas, antennas)
    scores = _Scores(
        np.zeros((2, antennas), np.float32),
        np.zeros((2, antennas), np.float32),
        real_table(ue_antennas),
    )

    for cluster in range(first, stop):
        ues = clusters.ues[clusters.first_group[cluster] : clusters.first_group[cluster + 1]]
        at = Progress(clusters.sizes[cluster], bs_antennas, ue_antennas, len(ues), 0, 0)
        skipped = clusters.first_group[cluster] - clusters.first_group[first]
        start(met, at, modes[skipped * ue_antennas :])
        _open_trials(trials, met, at, ues, weights)
        at = _select_greedily(met, at, trials, combiner, scores, max_rank, margin)
        _write_plan(out, cluster, met, at, ues, scores)


@step
def _open_trials(
    trials: Trials, met: Met, at: Progress, ues: IntArray, weights: FloatArray
) -> None:
    # Only ratios of weights matter, and scaling them keeps any weights within float32.
    heaviest = _TINY**10
    for group in range(at.groups):
        for lane in range(WIDTH):
            if ues[group, lane] >= 0:
                heaviest = max(heaviest, weights[ues[group, lane]])
    for group in range(at.groups):
        for lane in range(WIDTH):
            ue = ues[group, lane]
            poke(trials.ue_weight, group, lane, weights[ue] / heaviest if ue >= 0 else 0.0)
        first = group * at.ue_antennas
        strongest = squared_norm(met.residual, first, 0, at.bss * at.bs_antennas)
        for row in range(first, first + at.ue_antennas):
            trials.least_residual[row] = _ROUNDING * strongest + _TINY
            trials.forecast[row] = spread(-1.0)


@step
def _select_greedily(
    met: Met,
    at: Progress,
    trials: Trials,
    combiner: Combiner,
    scores: _Scores,
    max_rank: int,
    margin: float,
) -> Progress:
    best_rate = 0.0
    while at.streams < at.bss * at.bs_antennas:
        forecast_trials(trials, met, at, max_rank)
        best_row = best_lane = -1
        while True:
            forecast, row, lane = take_best_trial(trials, at)
            if forecast <= 0 or forecast * (1 + margin) < best_rate:
                break
            rate = _score(met, at, trials, combiner, scores, row, lane)
            if rate > best_rate:
                best_rate, best_row, best_lane = rate, row, lane
                for s in range(at.streams + 1):
                    scores.best[0, s], scores.best[1, s] = scores.trial[0, s], scores.trial[1, s]
        if best_row < 0:
            break
        _propose(met, at, trials, best_row, best_lane)
        at = accept(met, at)
        poke(trials.least_residual, best_row, best_lane, np.inf)
        for s in range(at.streams):
            trials.stream_gain[s] = scores.best[0, s] / peek(trials.power, best_row, best_lane)
    return at


@step
def _propose(met: Met, at: Progress, trials: Trials, row: int, lane: int) -> int:
    trials.stream_weight[at.streams] = peek(trials.ue_weight, row // at.ue_antennas, lane)
    return propose(met, at, row, lane)


@step
def _score(
    met: Met, at: Progress, trials: Trials, combiner: Combiner, scores: _Scores, row: int, lane: int
) -> float:
    """The exact weighted sum rate with this trial, leakage into unselected eigenmodes included."""
    receivers = max(at.receivers, _propose(met, at, trials, row, lane) + 1)
    power, streams = peek(trials.power, row, lane), at.streams + 1
    total = 0.0
    for group in range(groups_of(receivers)):
        for n in range(at.ue_antennas):
            effective_with_proposal(met, at, receiver_row(at, group) + n, combiner.heard, n)
        for layer in range(combine(combiner, group, streams, met.receiver, met.layer, power)):
            scores.rates[layer] = log2_1p(combiner.sinr[layer])
        for s in range(streams):
            if met.receiver[s] // WIDTH == group:
                scores.trial[0, s] = peek(combiner.sinr, met.layer[s], met.receiver[s] % WIDTH)
                scores.trial[1, s] = peek(scores.rates, met.layer[s], met.receiver[s] % WIDTH)
                total += float(trials.stream_weight[s]) * float(scores.trial[1, s])
    return total


@step
def _write_plan(
    out: Streams, cluster: int, met: Met, at: Progress, ues: IntArray, scores: _Scores
) -> None:
    """Equal power, as high as the most loaded BS allows: P^(c) = 1 / max_j load_j."""
    largest = np.float32(0.0)
    for member in range(at.bss):
        largest = max(largest, met.load[member])
    amplitude = np.float32(1.0) / np.sqrt(largest)
    for s in range(at.streams):
        place = met.place[met.receiver[s]]
        out.ue[cluster, s] = ues[place // WIDTH, place % WIDTH]
        out.rate[cluster, s] = scores.best[1, s]
        for d in range(at.bss * at.bs_antennas):
            out.precoder[cluster, s, d] = amplitude * met.precoder[s, d]
