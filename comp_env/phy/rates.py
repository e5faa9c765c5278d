"""The rates that UEs achieve on the true channel, with every selected cluster interfering."""

import numpy as np
from numpy.typing import ArrayLike

from comp_env._support.checks import checked_flags
from comp_env._support.jit import inlined, kernel
from comp_env._support.types import BoolArray, Channel, ComplexArray, FloatArray, IntArray
from comp_env.phy.irc import Combiner, combine, new_combiner, set_own_apart
from comp_env.phy.lanes.arithmetic import spread
from comp_env.phy.lanes.tables import complex_table, gather, peek
from comp_env.phy.lanes.vector_types import WIDTH, Table
from comp_env.phy.planning import checked_channel
from comp_env.phy.plans import Plans


def achieved_rates(channel: ArrayLike, plans: Plans, selection: ArrayLike) -> FloatArray:
    """R_k (ue,) in bit/s/Hz under IRC-SIC, when the selected clusters send their plans.

    `channel` is the true H, (ue, bs, ue_antenna, bs_antenna). `selection` is a boolean mask
    (cluster,) of clusters that share no BS.
    """
    if not plans.precoder.shape[2]:
        raise ValueError("These plans are forecasts, which have no beams. Use planning='all'.")
    channel = checked_channel("channel", channel, plans.channel_shape)
    selection = checked_flags("selection", selection, len(plans.bss))
    senders = np.bincount(plans.bss[selection].ravel() + 1, minlength=2)[1:]
    if senders.max() > 1:
        raise ValueError(f"selection puts BS {senders.argmax()} in several clusters. Keep one.")
    return np.asarray(rates_of_selections(channel, plans, selection[None])[0])


def rates_of_selections(channel: Channel, plans: Plans, selections: BoolArray) -> FloatArray:
    """The same for many checked selections: (selection, cluster) -> (selection, ue)."""
    rates = _rates(channel, plans.bss, plans.streams, plans.stream_ue, plans.precoder, selections)
    return plans.data_fraction * rates


@kernel
def _rates(
    channel: Channel,
    bss: IntArray,
    streams: IntArray,
    stream_ue: IntArray,
    precoder: ComplexArray,
    selections: BoolArray,
) -> FloatArray:
    ues, all_bss, ue_antennas, bs_antennas = channel.shape
    most = all_bss * bs_antennas
    rates = np.zeros((len(selections), ues))
    combiner, links = new_combiner(ue_antennas, most), complex_table(ue_antennas, precoder.shape[2])
    receiver, layer = np.zeros(most, np.int64), np.zeros(most, np.int64)
    served, rank = np.zeros(most + WIDTH, np.int64), np.zeros(most, np.int64)
    starts = np.zeros(WIDTH, np.int64)

    for i in range(len(selections)):
        senders = np.nonzero(selections[i])[0]
        count, receivers = _list_streams(senders, streams, stream_ue, receiver, layer, served, rank)
        for first in range(0, receivers, WIDTH):
            group, done = served[first:], 0
            for cluster in senders:
                antennas = _load(links, channel, group, bss[cluster], starts)
                for s in range(streams[cluster]):
                    _hear(combiner, done + s, links, precoder[cluster, s], antennas)
                done += streams[cluster]
            layers = set_own_apart(combiner, first // WIDTH, count, receiver, layer)
            combine(combiner, count, layers, 1.0)
            for own in range(layers):
                for lane in range(min(WIDTH, receivers - first)):
                    rates[i, group[lane]] += peek(combiner.rate, own, lane)
    return rates


@inlined
def _list_streams(
    senders: IntArray,
    streams: IntArray,
    stream_ue: IntArray,
    receiver: IntArray,
    layer: IntArray,
    served: IntArray,
    rank: IntArray,
) -> tuple[int, int]:
    """Number the streams on air and their receivers, for `set_own_apart`. Returns both counts."""
    count = receivers = 0
    for cluster in senders:
        first = receivers  # a UE is served by one cluster only
        for s in range(streams[cluster]):
            k = first
            while k < receivers and served[k] != stream_ue[cluster, s]:
                k += 1
            if k == receivers:
                served[k], rank[k] = stream_ue[cluster, s], 0
                receivers += 1
            receiver[count], layer[count] = k, rank[k]
            rank[k] += 1
            count += 1
    for lane in range(WIDTH):
        served[receivers + lane] = -1
    return count, receivers


@inlined
def _load(out: Table, channel: Channel, ues: IntArray, bss: IntArray, starts: IntArray) -> int:
    """Write the N rows of H_k^(c), one UE to a lane. Returns their length, the cluster's antennas.

    `bss` may be padded with −1, and so may `ues`, whose padded lanes repeat the first.
    `starts` (WIDTH,) is working space.
    """
    _, all_bss, ue_antennas, bs_antennas = channel.shape
    link = ue_antennas * bs_antennas
    for lane in range(WIDTH):
        starts[lane] = ues[lane if ues[lane] >= 0 else 0] * all_bss * link
    antennas = 0
    for member in range(len(bss)):
        if bss[member] < 0:
            break
        for n in range(ue_antennas):
            offset = bss[member] * link + n * bs_antennas
            for m in range(bs_antennas):
                out[n, antennas + m] = gather(channel, starts, offset + m)
        antennas += bs_antennas
    return antennas


@inlined
def _hear(combiner: Combiner, stream: int, links: Table, beam: ComplexArray, antennas: int) -> None:
    """h = H_k^(c) √P g, one stream's effective channel."""
    for n in range(combiner.ue_antennas):
        total = spread(0j)
        for d in range(antennas):
            total += links[n, d] * beam[d]
        combiner.heard[stream, n] = total
