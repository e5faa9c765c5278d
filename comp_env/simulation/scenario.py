"""Settings and a network, checked against each other before anything large is allocated."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from comp_env._checks import checked_gain, checked_membership
from comp_env._types import Gains, Membership
from comp_env.config import Config, given_settings
from comp_env.networks.base import Drop, Network
from comp_env.networks.spec import NetworkLike, as_network
from comp_env.scheduling.candidates import candidate_bound, candidate_clusters
from comp_env.simulation.combinations import NoEffectWarning, check_combination, idle_settings

MAX_ENTRIES = 50_000_000
"""The most entries that one block's channel, membership table or precoders may have."""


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
        if self.fixed_clusters is not None:
            return self.fixed_clusters
        return candidate_clusters(gain, self.config.max_cluster_size)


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
    _check_size(
        "channel",
        ues * bss * config.ue_antennas * config.bs_antennas,
        "the network (rings, ues_per_bs), ue_antennas or bs_antennas",
    )

    fixed = _fixed_clusters(config, network, bss)
    if fixed is None:
        largest = min(config.max_cluster_size, bss)
        slots = candidate_bound(ues, bss, largest)
    else:
        slots, largest = len(fixed), int(fixed.sum(axis=1).max())
    _check_size("membership table", slots * bss, "the network or max_cluster_size")
    _check_size(
        "precoders",
        slots * (largest * config.bs_antennas) ** 2,
        "the network, max_cluster_size or bs_antennas",
    )

    check_combination(config, network, ues)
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
        _check_size("membership table", bss * bss, "the network")
        return np.eye(bss, dtype=bool)
    return checked_membership(network.static_clusters(config), bss)


def _check_size(what: str, entries: int, remedy: str) -> None:
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"The scenario is too large: a block's {what} would have {entries:,} entries, and the "
            f"limit is {MAX_ENTRIES:,}. Reduce {remedy}."
        )
