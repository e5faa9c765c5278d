"""Settings that have no meaning together, and those that have no effect."""

import math
from collections.abc import Iterator

import numpy as np

from comp_env.config import Config
from comp_env.networks.base import Network, bs_sites
from comp_env.simulation.extended import own_parts
from comp_env.simulation.size import check_entries

_PILOT_SETTINGS = ("channel_profile", "pilot_fraction", "bs_to_ue_power_db")
_DELAYS = ("csi_delay_s", "backhaul_latency_s")


class NoEffectWarning(UserWarning):
    """A setting was given that changes nothing in this scenario."""


def _sample(config: Config, network: Network) -> tuple[bool, bool]:
    """From a drop: whether the network has its own fading, and whether clusters can span sites."""
    ages = config.time_correlation == "jakes" or config.csi_delay_s
    if not (ages or config.has_backhaul_limits):
        return False, True  # nothing depends on it, and a user's drop can be slow
    rng = np.random.default_rng(0)
    drop = network.drop(config, rng)
    site = bs_sites(drop)
    if config.scheme in ("isc", "sc"):
        clusters = np.asarray(network.static_clusters(config), dtype=bool)
        spans = any(len(set(site[members])) > 1 for members in clusters)
    else:
        singles = config.scheme == "scp" or (config.scheme, config.max_cluster_size) == ("dc", 1)
        spans = bool(site.any()) and not singles
    return network.fading(config, drop, rng) is not None, spans


def check_combination(config: Config, network: Network, ues: int, bss: int) -> None:
    """Refuse settings that are each valid, but have no meaning together or on this network."""
    _check_pilots(config, ues)
    channel_entries = ues * bss * config.ue_antennas * config.bs_antennas
    if config.reward == "file_delay" and not config.has_files:
        raise ValueError(
            "reward='file_delay' has no meaning with traffic='full_buffer'. Set traffic='files', "
            "or another reward, such as 'pf_utility'."
        )
    for name in _DELAYS:
        if not (seconds := getattr(config, name)):
            continue
        own_fading, _ = _sample(config, network)
        if own_fading:
            # Each of the blocks since is kept.
            kept = int(min(config.csi_ages[1], config.blocks))
            check_entries("past channels", kept * channel_entries, name)
            if round(seconds / config.block_s, 9) % 1:
                raise ValueError(
                    f"{name}={seconds:g} must be a whole number of blocks of block_s="
                    f"{config.block_s:g}, since this network's channels come block by block."
                )
        elif config.time_correlation != "jakes":
            raise ValueError(
                f"{name} has no meaning with time_correlation='none', where an old channel says "
                f"nothing of the present one. Set time_correlation='jakes', or {name}=0."
            )


def _check_pilots(config: Config, ues: int) -> None:
    """Orthogonal pilots need N·K ≤ N_T, and data needs N_T < N_E."""
    needed, block = config.ue_antennas * ues, config.block_length
    if config.csi == "perfect" or needed <= config.pilot_length < block:
        return
    if needed < 0.99 * block and config.pilot_length < block:
        least = math.ceil(1e6 * needed / block) / 1e6
        remedy = f"Raise pilot_fraction to at least {least:g}"
    else:
        remedy = "Use fewer UEs or ue_antennas, or a longer block (channel_profile, doppler_hz)"
    raise ValueError(
        f"pilot_fraction={config.pilot_fraction:g} gives {config.pilot_length:,} pilots in a block "
        f"of {block:,}, but {ues:,} UEs need N·K = {needed:,}, and data the rest. {remedy}."
    )


def idle_settings(config: Config, network: Network) -> dict[str, str]:
    """Each setting that changes nothing here, with the reason."""
    return {name: reason for names, reason in _idle(config, network) for name in names}


def _idle(config: Config, network: Network) -> Iterator[tuple[tuple[str, ...], str]]:
    own_fading, spans_sites = _sample(config, network)
    jakes = config.time_correlation == "jakes" and not own_fading
    yield tuple(sorted(network.unused_settings)), "on this network"
    if config.csi == "perfect":
        yield _PILOT_SETTINGS, "with perfect CSI; set csi='mmse'"
        if not jakes:
            yield ("doppler_hz",), "with perfect CSI; set csi='mmse' or time_correlation='jakes'"
    if config.scheme != "dc":
        yield ("max_cluster_size",), f"on the fixed clusters of scheme={config.scheme!r}"
    if config.max_rank is not None and config.max_rank > config.ue_antennas:
        yield ("max_rank",), f"above ue_antennas={config.ue_antennas}"
    for side in ("ue", "bs"):
        if getattr(config, f"{side}_antennas") == 1 and getattr(config, f"{side}_correlation"):
            yield (f"{side}_correlation",), "with one antenna"

    fast = ("fast_ue_share", "fast_doppler_hz")
    if own_fading:
        yield ("time_correlation", *fast), "on this network, which has its own fading"
    elif not jakes:
        yield fast, "without time_correlation='jakes'"
    elif not config.fast_ue_share:
        yield ("fast_doppler_hz",), "with fast_ue_share=0"
    if not config.has_files:
        yield ("file_megabytes", "files_per_second"), "without traffic='files'"
    if not config.has_sites:
        yield ("bandwidth_hz",), "without traffic='files' or a limit on the backhaul"
        if not (jakes or config.csi_delay_s):
            yield ("block_s",), "without traffic='files' or time_correlation='jakes'"
    if not config.has_link:
        yield ("coding_gap_db", "max_transmissions"), "with link='shannon'; set link='nr'"
    if config.precoding == "met":
        yield ("coordination_rounds",), "without precoding='coordinated'"
    if config.scheme == "full":
        yield ("planned_interference",), "under scheme='full', which leaves no BS outside"
    if not spans_sites:
        # Refined beams share channel knowledge between sites, whatever the clusters.
        refined = config.precoding != "met" or "precoder" in own_parts(network)
        latency = () if refined else ("backhaul_latency_s",)
        yield ("setup_blocks", "backhaul_mbps", *latency), "where no cluster spans sites"
