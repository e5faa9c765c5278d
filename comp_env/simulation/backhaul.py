"""The links between sites: clusters that span sites take time to set up, and forward their data.

A UE's data enters at its anchor's site. A site's *load* is the summed rate of the UEs that it helps
to serve and that are anchored elsewhere. Rates and loads are in bit/s/Hz.
"""

from typing import Any, NamedTuple

import numpy as np

from comp_env._support.jit import inlined, kernel
from comp_env._support.types import BoolArray, FloatArray, IntArray, Membership
from comp_env.config import Config
from comp_env.phy.plans import Plans


class _Sites(NamedTuple):
    of_cluster: IntArray  # (cluster, member), each once; padded with −1
    of_ue: IntArray  # (ue,), its anchor's
    total: int
    membership: Membership
    anchor: IntArray  # (ue,)


class Backhaul:
    """Set-up time, and a capacity into each site. In the paper, all BSs share one site."""

    def __init__(
        self, config: Config, membership: Membership, anchor: IntArray, bs_site: IntArray
    ) -> None:
        self.bs_site = bs_site
        self.sites = int(bs_site.max()) + 1
        holds_site = np.zeros((len(membership), self.sites), dtype=bool)
        cluster, bs = np.nonzero(membership)
        holds_site[cluster, bs_site[bs]] = True
        self.site_counts: IntArray = holds_site.sum(axis=1)  # (cluster,)
        self.spans: BoolArray = self.site_counts > 1
        self._is_used = bool(self.spans.any())  # if not, no kernel need be compiled or called
        self.held: IntArray = np.zeros(len(membership), np.int64)  # blocks selected in a row
        # For how many more it must be selected before it sends jointly.
        self.setup_left: IntArray = config.setup_blocks * self.spans

        listed = np.full((len(membership), self.site_counts.max(initial=1)), -1)
        listed[np.arange(listed.shape[1]) < self.site_counts[:, None]] = np.nonzero(holds_site)[1]
        self._sites = _Sites(listed, bs_site[anchor], self.sites, membership, anchor)
        (singles,) = (membership.sum(axis=1) == 1).nonzero()
        self._single_of = np.full(membership.shape[1], -1)  # (bs,), its cluster of one
        self._single_of[membership[singles].argmax(axis=1)] = singles
        self._setup_blocks = config.setup_blocks
        self._capacity = (config.backhaul_mbps or np.inf) * 1e6 / config.bandwidth_hz

    def sending(self, selection: BoolArray) -> BoolArray:
        """The clusters that send when these are selected. Both are (request, cluster).

        The BSs of a cluster that is setting up send their single-BS plans, if they have any.
        """
        if not (self._is_used and self._setup_blocks):
            return selection
        return _stand_in(selection, self.setup_left, self._sites.membership, self._single_of)

    def loads(self, sent: BoolArray, rates: FloatArray) -> FloatArray:
        """(request, site): what is forwarded to each site to give these rates (request, ue)."""
        if not self._is_used:
            return np.zeros((len(sent), self.sites))
        return _loads(sent & self.spans, rates, self._sites)

    def carry(self, sent: BoolArray, rates: FloatArray) -> tuple[FloatArray, BoolArray]:
        """What the links leave of these rates, and for each (request, site) whether it is full.

        A UE's rate is cut by the least capacity/load among the sites that help it.
        """
        if not self._is_used or self._capacity == np.inf:
            return rates, np.zeros((len(sent), self.sites), dtype=bool)
        loads = self.loads(sent, rates)
        if (full := loads > self._capacity).any():
            shares = self._capacity / np.maximum(loads, self._capacity)
            rates = _cut(sent, rates, shares, self._sites)
        return rates, full

    def hold(self, selection: BoolArray) -> None:
        """Close a block in which these clusters were selected."""
        self.held = (self.held + 1) * selection
        self.setup_left = np.maximum(self._setup_blocks - self.held, 0) * self.spans

    def planned_load(self, plans: Plans) -> FloatArray:
        """(cluster,): the most that its plan would forward to one site, over the capacity."""
        streams = plans.streams * self.spans  # a cluster within one site forwards nothing
        load = _planned_load(streams, plans.stream_ue, plans.stream_rate, self._sites)
        return load / self._capacity


@kernel
def _stand_in(
    selection: BoolArray, setup_left: IntArray, membership: Membership, single_of: IntArray
) -> BoolArray:
    sent = selection.copy()
    for i in range(len(selection)):
        for cluster in range(len(membership)):
            if selection[i, cluster] and setup_left[cluster]:
                sent[i, cluster] = False
                for bs in range(len(single_of)):
                    if membership[cluster, bs] and single_of[bs] >= 0:
                        sent[i, single_of[bs]] = True
    return sent


@kernel
def _loads(sent: BoolArray, rates: FloatArray, sites: _Sites) -> FloatArray:
    loads = np.zeros((len(rates), sites.total))
    for i in range(len(rates)):
        clusters: Any = np.nonzero(sent[i])[0]
        for ue in np.nonzero(rates[i])[0]:
            for cluster in clusters:
                if sites.membership[cluster, sites.anchor[ue]]:
                    _add_load(loads[i], sites, cluster, int(ue), rates[i, ue])
    return loads


@kernel
def _cut(sent: BoolArray, rates: FloatArray, shares: FloatArray, sites: _Sites) -> FloatArray:
    """`shares` (request, site) is the part of its load that each site's link can carry."""
    carried, membership, anchor = rates.copy(), sites.membership, sites.anchor
    for i, cluster in zip(*np.nonzero(sent)):  # noqa: B905, since Numba's zip has no `strict`
        for ue in np.nonzero(rates[i])[0]:
            for site in sites.of_cluster[cluster]:
                if membership[cluster, anchor[ue]] and site >= 0 and site != sites.of_ue[ue]:
                    carried[i, ue] = min(carried[i, ue], shares[i, site] * rates[i, ue])
    return carried


@kernel
def _planned_load(
    streams: IntArray, stream_ue: IntArray, stream_rate: FloatArray, sites: _Sites
) -> FloatArray:
    largest, load = np.zeros(len(stream_ue)), np.zeros(sites.total)
    for cluster in range(len(stream_ue)):
        for s in range(streams[cluster]):
            _add_load(load, sites, cluster, stream_ue[cluster, s], stream_rate[cluster, s])
        for site in sites.of_cluster[cluster]:
            largest[cluster], load[site] = max(largest[cluster], load[site]), 0.0
    return largest


@inlined
def _add_load(load: FloatArray, sites: _Sites, cluster: int, ue: int, rate: float) -> None:
    for site in sites.of_cluster[cluster]:
        if site >= 0 and site != sites.of_ue[ue]:
            load[site] += rate
