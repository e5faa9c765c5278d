"""Settings and a network, checked against each other before anything large is allocated."""

import copy
import functools
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from comp_env._support.checks import checked_gain, checked_membership
from comp_env._support.types import Gains, Membership
from comp_env.config import Config, given_settings
from comp_env.networks.base import Drop, Network
from comp_env.networks.spec import NetworkLike, as_network
from comp_env.scheduling.candidates import candidate_bounds, candidate_clusters
from comp_env.simulation.combinations import NoEffectWarning, check_combination, idle_settings
from comp_env.simulation.size import ClusterCounts, check_entries, check_memory


class RandomStreams(NamedTuple):
    """The separate random streams of one drop."""

    drop: np.random.SeedSequence
    fading: np.random.SeedSequence
    pilots: np.random.SeedSequence
    arrivals: np.random.SeedSequence
    doppler: np.random.SeedSequence

    @classmethod
    def of(cls, seed: int) -> Self:
        return cls(*np.random.SeedSequence(seed).spawn(len(cls._fields)))


@dataclass(frozen=True, eq=False)
class Scenario:
    """What all drops of an environment have in common."""

    config: Config
    network: Network
    ues: int  # K
    bss: int  # J
    slots: int  # C, the most candidates that a drop can have
    fixed_clusters: Membership | None  # (cluster, bs); None under dynamic clustering

    @functools.cached_property
    def most_served(self) -> int:
        """U, the most UEs that one cluster can serve at once."""
        fixed = self.fixed_clusters
        largest = self.config.max_cluster_size if fixed is None else int(fixed.sum(axis=1).max())
        return min(min(largest, self.bss) * self.config.bs_antennas, self.ues)

    def drop(self, seed: int) -> Drop:
        """The drop that this seed starts, with its gains checked."""
        drop = self.network.drop(self.config, np.random.default_rng(RandomStreams.of(seed).drop))
        if not isinstance(drop, Drop):
            raise ValueError(
                f"A network's drop() must return comp_env.networks.Drop(gain=...), not "
                f"{type(drop).__name__}."
            )
        gain = checked_gain(drop.gain)
        if gain.shape != (self.ues, self.bss):
            raise ValueError(
                f"The network's drop has gains of shape {gain.shape}, but its size() says "
                f"{(self.ues, self.bss)}. Every drop must have that size."
            )
        drop = copy.copy(drop)  # a subclass may have a constructor of its own
        object.__setattr__(drop, "gain", gain)
        return drop

    def candidates(self, gain: Gains) -> Membership:
        """The clusters on offer in a drop with these gains."""
        membership = self.fixed_clusters
        if membership is None:
            membership = candidate_clusters(gain, self.config.max_cluster_size)
        # A user's network can crowd its UEs onto a few BSs, which only a drop shows.
        cluster, bs = np.nonzero(membership)
        anchored = np.bincount(gain.argmax(axis=1), minlength=self.bss)
        sizes, seats = np.bincount(cluster, minlength=1), np.bincount(cluster, anchored[bs], 1)
        counts = ClusterCounts(len(membership), *map(int, (sizes.max(), seats.sum(), seats.max())))
        check_memory(self.config, self.ues, self.bss, counts)
        return membership


def build_scenario(
    config: Config | Mapping[str, Any] | None = None,
    network: NetworkLike = None,
    defaults: Mapping[str, Any] | None = None,
    /,
    **settings: Any,
) -> Scenario:
    """Check the settings against the network and the size limits.

    `settings` override `config`, which overrides an id's `defaults`.
    """
    network = as_network(network)
    given = given_settings(config) | settings
    config = Config(**{**given_settings(defaults), **network.fixed_settings, **given})
    for name, value in network.fixed_settings.items():
        if getattr(config, name) != value:
            raise ValueError(f"This network has {name}={value}, not {given[name]}. Leave it unset.")

    ues, bss = network.size(config)
    if ues < 1 or bss < 1:
        raise ValueError(f"A network needs a UE and a BS; this one has {ues} UEs and {bss} BSs.")
    entries = ues * bss * config.ue_antennas * config.bs_antennas
    check_entries("channel", entries, "the network (rings, ues_per_bs), ue_antennas or bs_antennas")

    fixed = _fixed_clusters(config, network, bss)
    counts = _expected_counts(config, ues, bss, fixed)
    slots, largest = counts.clusters, counts.most_bss
    check_entries("membership table", slots * bss, "the network or max_cluster_size")
    entries = slots * (largest * config.bs_antennas) ** 2
    check_entries("precoders", entries, "the network, max_cluster_size or bs_antennas")
    check_memory(config, ues, bss, counts)

    check_combination(config, network, ues, bss)
    elements = config.block_s * config.bandwidth_hz
    if config.has_sites and config.pilot_length > elements:
        warnings.warn(
            f"The {config.pilot_length:,} pilots are those of a coherence block of "
            f"{config.block_length:,} resource elements, but a block of block_s and bandwidth_hz "
            f"has only {elements:,.0f}. The estimates are too good: lower pilot_fraction to "
            f"{config.pilot_fraction * elements / config.block_length:.2g} for the same share.",
            stacklevel=3,
        )
    for name, reason in idle_settings(config, network).items():
        if name in given:
            warnings.warn(f"{name} has no effect {reason}.", NoEffectWarning, stacklevel=3)
    return Scenario(config, network, ues, bss, slots, fixed)


def _fixed_clusters(config: Config, network: Network, bss: int) -> Membership | None:
    if config.scheme == "dc":
        return None
    if config.scheme == "full":
        return np.ones((1, bss), dtype=bool)
    if config.scheme == "scp":
        check_entries("membership table", bss * bss, "the network")
        return np.eye(bss, dtype=bool)
    return checked_membership(network.static_clusters(config), bss)


def _expected_counts(config: Config, ues: int, bss: int, fixed: Membership | None) -> ClusterCounts:
    """With as many candidates as there can be, and the UEs spread evenly over the BSs."""
    if fixed is None:
        of_size = candidate_bounds(ues, bss, config.max_cluster_size)
    else:
        of_size = Counter(fixed.sum(axis=1).tolist())
    seats = sum(size * count for size, count in of_size.items()) * ues // bss
    return ClusterCounts(sum(of_size.values()), max(of_size), seats, max(of_size) * ues // bss)
