"""The paper's greedy eigenmode selection, cluster by cluster.

Each round adds the eigenmode that raises the weighted sum rate most, until none raises it. Trials
are scored in the order of a cheap forecast, until the next forecast is too far behind the best
score: by more than a *margin* times a mean stream's rate. An infinite margin scores every trial.
"""

from typing import NamedTuple

import numpy as np

from comp_env._support.jit import inlined, kernel
from comp_env._support.types import ComplexArray, FloatArray, IntArray
from comp_env.phy.clusters import Clusters
from comp_env.phy.irc import Combiner, bound_rates, combine, new_combiner, set_own_apart
from comp_env.phy.lanes.arithmetic import largest_lane, maximum, spread
from comp_env.phy.lanes.tables import as_table, groups_of, peek, poke
from comp_env.phy.lanes.vector_types import WIDTH
from comp_env.phy.met import (
    Met,
    Progress,
    accept,
    bs_load,
    effective_with_proposal,
    new_met,
    precoder_entry,
    propose,
    receiver_row,
    start,
)
from comp_env.phy.ranking import HEADROOM, bound_trials, take_best_trial
from comp_env.phy.trials import Modes, Trials, new_modes, new_trials, open_trials


class Streams(NamedTuple):
    """The search's output. A cluster's streams come first, and padding follows."""

    streams: IntArray  # (cluster,), how many
    ue: IntArray  # (cluster, stream), padded with −1
    sinr: FloatArray  # (cluster, stream), under IRC-SIC
    precoder: ComplexArray  # (cluster, stream, cluster antenna), √P^(c) Gᵀ


@kernel
def search_clusters(
    eigenmodes: tuple[FloatArray, FloatArray],
    clusters: Clusters,
    first: int,
    stop: int,
    weights: FloatArray,
    ue_antennas: int,
    max_rank: int,
    margins: tuple[float, float],
    sparse: bool,
    out: Streams,
) -> None:
    """Plan clusters first … stop − 1 into `out`, from what `find_eigenmodes` returned for them."""
    vectors, power = eigenmodes
    modes = new_modes(as_table(vectors), as_table(power), len(power))
    bss, antennas, first_seat = clusters.bss.shape[1], vectors.shape[1], clusters.first_seat
    bs_antennas, seats = antennas // bss, 0
    for cluster in range(first, stop):
        seats = max(seats, first_seat[cluster + 1] - first_seat[cluster])
    met = new_met(seats, bss, ue_antennas, bs_antennas)
    trials = new_trials(seats, max_rank, bss, antennas, sparse)
    combiner, sinr = new_combiner(ue_antennas, antennas), np.zeros(antennas, np.float32)
    rest = met, trials, combiner, sinr, modes, clusters, first, stop, weights, max_rank, margins
    if ue_antennas == 4 and bs_antennas == 4:  # the paper's: as constants, they spare many loops
        _search(4, 4, *rest, out)
    else:
        _search(ue_antennas, bs_antennas, *rest, out)


@inlined
def _search(
    ue_antennas: int,
    bs_antennas: int,
    met: Met,
    trials: Trials,
    combiner: Combiner,
    sinr: FloatArray,
    modes: Modes,
    clusters: Clusters,
    first: int,
    stop: int,
    weights: FloatArray,
    max_rank: int,
    margins: tuple[float, float],
    out: Streams,
) -> None:
    """Plan the batch's clusters one after another, round by round."""
    combiner = Combiner(ue_antennas, *combiner[1:])  # so that it sees a constant N too
    first_seat = clusters.first_seat
    for cluster in range(first, stop):
        ues = clusters.ues[first_seat[cluster] : first_seat[cluster + 1]]
        if not len(ues):
            continue
        trial_rows = groups_of(len(ues) * max_rank)
        mode_rows = trial_rows + groups_of(len(ues) * (ue_antennas - max_rank))
        size = clusters.sizes[cluster]
        at = Progress(size, bs_antennas, ue_antennas, trial_rows, mode_rows, 0, 0)
        start(met, at)
        open_trials(trials, met, at, modes, first_seat[cluster] - first_seat[first], ues, weights)
        best_rate, best_sinr = 0.0, out.sinr[clusters.number[cluster]]

        while at.streams < min(at.bss * bs_antennas, len(ues) * max_rank):
            bound_trials(trials, met, at)
            best_row, best_lane, is_proposed = -1, -1, False
            # With no other UE's stream, no forecast is below its score.
            margin = margins[0] if not at.streams or len(ues) == 1 else margins[1]
            slack = 1 + margin / (at.streams + 1)
            while True:
                row, lane = take_best_trial(trials, met, at, best_rate / slack)
                if row < 0:
                    break
                to_beat = best_rate if best_row >= 0 else 0.0  # bounding the first seldom pays
                rate = _score(met, at, trials, combiner, row, lane, to_beat, sinr)
                is_proposed = rate > best_rate
                if is_proposed:
                    best_rate, best_row, best_lane = rate, row, lane
                    for s in range(at.streams + 1):
                        best_sinr[s] = sinr[s]
            if best_row < 0:
                break
            if not is_proposed:
                _propose_trial(met, at, trials, best_row, best_lane)
            _note_winner(at, trials, best_row, best_lane, best_sinr)
            at = accept(met, at)

        _write_plan(out, clusters.number[cluster], met, at, ues)


@inlined
def _propose_trial(met: Met, at: Progress, trials: Trials, row: int, lane: int) -> int:
    trials.stream_weight[at.streams] = peek(trials.weight, row, lane)
    seat = int(peek(trials.seat, row, lane))
    return propose(met, at, seat, row, lane, peek(trials.residual, row, lane))


@inlined
def _score(
    met: Met,
    at: Progress,
    trials: Trials,
    combiner: Combiner,
    row: int,
    lane: int,
    to_beat: float,
    sinr: FloatArray,
) -> float:
    """The exact weighted sum rate with this trial, and in `sinr` every stream's SINR.

    It counts all N eigenmodes of each receiver, and so the leakage into the unselected ones.
    Half of the trials that come here would miss `to_beat` even with no interference, and score 0.
    """
    receivers = _propose_trial(met, at, trials, row, lane)
    power, streams = peek(trials.power, row, lane), at.streams + 1
    total = 0.0
    for group in range(groups_of(receivers)):
        effective_with_proposal(met, at, receiver_row(at, group), at.ue_antennas, combiner.heard)
        layers = set_own_apart(combiner, group, streams, met.receiver, met.layer)
        if to_beat and receivers <= WIDTH:
            bound_rates(combiner, streams, layers, power)
            if HEADROOM * _weighted_rate(met, trials, combiner, group, streams) < to_beat:
                return 0.0
        combine(combiner, streams, layers, power)
        total += _weighted_rate(met, trials, combiner, group, streams)
        for s in range(streams):
            if met.receiver[s] // WIDTH == group:
                sinr[s] = peek(combiner.sinr, streams + met.layer[s], met.receiver[s] % WIDTH)
    return total


@inlined
def _weighted_rate(met: Met, trials: Trials, combiner: Combiner, group: int, streams: int) -> float:
    """Σ α·rate over the streams of the combiner's group of receivers."""
    total = 0.0
    for s in range(streams):
        if met.receiver[s] // WIDTH == group:
            rate = peek(combiner.rate, met.layer[s], met.receiver[s] % WIDTH)
            total += np.float64(trials.stream_weight[s]) * rate
    return total


@inlined
def _note_winner(at: Progress, trials: Trials, row: int, lane: int, sinr: FloatArray) -> None:
    """Close this trial, and base the next forecasts on the SINRs that it gives."""
    poke(trials.least_residual, row, lane, np.inf)
    for s in range(at.streams + 1):
        trials.stream_gain[s] = sinr[s] / peek(trials.power, row, lane)


@inlined
def _write_plan(out: Streams, cluster: int, met: Met, at: Progress, ues: IntArray) -> None:
    """Equal power, as high as the most loaded BS allows: P^(c) = 1 / max_j load_j."""
    largest = spread(0.0)
    for member in range(at.bss):
        largest = maximum(largest, bs_load(met, at, member))
    amplitude = np.float32(1.0) / np.sqrt(largest_lane(largest))
    out.streams[cluster] = at.streams
    for s in range(at.streams):
        out.ue[cluster, s] = ues[met.seat[met.receiver[s]]]
        for d in range(at.bss * at.bs_antennas):
            out.precoder[cluster, s, d] = amplitude * precoder_entry(met, at, d, s)
