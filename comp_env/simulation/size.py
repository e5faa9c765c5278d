"""Refusing a scenario that is too large, before its tables are allocated."""

from typing import NamedTuple

from comp_env.config import Config
from comp_env.phy.fading import WINDOW_BLOCKS, WINDOW_ENTRIES

MAX_ENTRIES = 50_000_000
"""The most entries that one block's channel, membership table or precoders may have."""

MAX_BYTES = 3.7e9
"""The most that all tables may take during a reset. The process itself brings it to 4 GB."""


class ClusterCounts(NamedTuple):
    """A UE has a *seat* in each cluster that may serve it."""

    clusters: int
    most_bss: int  # in one cluster
    seats: int
    most_seats: int  # in one cluster


def check_entries(what: str, entries: int, remedy: str) -> None:
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"The scenario is too large: a block's {what} would have {entries:,} entries, and the "
            f"limit is {MAX_ENTRIES:,}. Reduce {remedy}."
        )


def check_memory(config: Config, ues: int, bss: int, counts: ClusterCounts) -> None:
    """Add up the large tables. The last drop's are still held while a reset makes new ones."""
    tables = _tables(config, ues, bss, counts)
    total = sum(2 * kept for kept, _ in tables.values()) + max(more for _, more in tables.values())
    if total > MAX_BYTES:
        what = max(tables, key=lambda name: 2 * tables[name][0] + tables[name][1])
        raise ValueError(
            f"The scenario is too large: a reset would take about {total / 1e9:,.1f} GB, and the "
            f"limit is {MAX_BYTES / 1e9:g}. Most of it is for {what}."
        )


def _tables(
    config: Config, ues: int, bss: int, counts: ClusterCounts
) -> dict[str, tuple[float, float]]:
    """For each table and its remedy: the bytes that a drop keeps, and those needed for a while."""
    links, antennas = ues * bss, counts.most_bss * config.bs_antennas
    entries = links * config.ue_antennas * config.bs_antennas
    ages, delays = len(set(config.csi_ages)), len({0, *config.csi_ages})
    mmse, correlated = config.csi == "mmse", bool(config.ue_correlation or config.bs_correlation)

    channels = entries * (delays + mmse * (ages + 0.5 * correlated))
    if config.time_correlation == "jakes":
        channels += max(min(entries * WINDOW_BLOCKS * delays, WINDOW_ENTRIES), entries * delays)
    precoders = 8 * counts.clusters * antennas * (antennas + 3)
    forecasts = config.planning == "selected"
    forecast = 8 * (counts.most_bss + 2 * config.ue_antennas + 1) if forecasts else 0
    streams = bss * config.bs_antennas
    coordination = 64 * streams * min(streams, ues) * config.ue_antennas
    network = "Reduce the network (rings, ues_per_bs)"
    return {
        f"the links' gains. {network}": (links * (12 + 8 * mmse), links * 72),
        f"the channels. {network}, ue_antennas or bs_antennas": (
            8 * channels,
            8 * entries * (1 + mmse + correlated * (1 + 2 * mmse)),
        ),
        f"the clusters' lists of UEs. {network} or max_cluster_size": (
            counts.seats * (12 * (1 + config.has_files) + forecast),
            counts.seats * (24 + 2 * forecast),
        ),
        f"the largest cluster's search. {network}, max_cluster_size or the antennas": (
            0,
            40 * counts.most_seats * config.ue_antennas * (antennas + 4),
        ),
        f"the plans. {network}, max_cluster_size or bs_antennas": (
            precoders + 3 * counts.clusters * bss,
            precoders + coordination * (config.precoding == "coordinated"),
        ),
    }
