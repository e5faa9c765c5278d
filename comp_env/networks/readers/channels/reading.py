"""`from_channels`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from comp_env._support.checks import counted, one_of, whole_number
from comp_env.networks.readers.arrays.opening import open_arrays
from comp_env.networks.readers.channels import traps
from comp_env.networks.readers.channels.axes import name_axes, parse_axes
from comp_env.networks.readers.channels.recorded_channels import FADINGS, RecordedChannels
from comp_env.networks.readers.channels.recording import Recording
from comp_env.networks.readers.link_budget import BS_POWER_DBM, NOISE_DBM, checked_powers
from comp_env.networks.readers.loaded import LoadedNetwork
from comp_env.networks.recipes import remembered


@remembered
def from_channels(
    source: Any,
    *,
    axes: str | Sequence[str] | None = None,
    fading: str = "recorded",
    blocks_from: str | None = None,
    bs_power_dbm: float = BS_POWER_DBM,
    noise_dbm: float = NOISE_DBM,
    total_subcarriers: int | None = None,
    ues_per_drop: int | None = None,
    variable: str | None = None,
) -> LoadedNetwork:
    """A network from recorded downlink frequency responses, with their path loss.

    The simulator's channel is h·√(P^(BS)/σ_n²), and a link's gain its mean |·|² over antennas and
    blocks. The recording sets `ue_antennas` and `bs_antennas`.

    Args:
        source: an array, the path of a .npy, .npz or .mat file, or a list of either, which then
            is the first axis. Large .npy files are memory-mapped.
        axes: required. "sionna", "deepmimo" or "quadriga", or the axes in order, from "drop",
            "snapshot", "subcarrier", "ue", "bs", "ue_antenna" and "bs_antenna".
        fading: "recorded" needs as many blocks as the episode has. "repeat" starts again at the
            end. "rayleigh" keeps the gains and draws new fading.
        blocks_from: "snapshots", "subcarriers" or "both", for a recording with several of each.
        bs_power_dbm: P^(BS).
        noise_dbm: σ_n².
        total_subcarriers: undoes DeepMIMO's division of the power by this number.
        ues_per_drop: draw so many of the UEs for each drop. By default every drop has them all.
        variable: which array of a .npz or .mat file to read.
    """
    meaning = parse_axes(axes)
    preset = meaning if isinstance(meaning, str) else None
    fading = one_of("fading", fading, FADINGS)
    power, noise = checked_powers(bs_power_dbm, noise_dbm)
    if total_subcarriers is not None:
        total_subcarriers = whole_number("total_subcarriers", total_subcarriers, 1, 10**6)

    stored = open_arrays(source, variable, numbered=preset == "deepmimo")
    traps.check_complex(stored, preset, fading)
    recording = Recording(stored, name_axes(stored, meaning))
    report = recording.report
    traps.check_frequency_response(recording, preset)
    if preset is not None:
        traps.warn_of_uplink(recording)
    factor = traps.subcarrier_factor(recording, preset, total_subcarriers)
    recording.choose_blocks(blocks_from)

    drops = counted(recording.lengths["drop"], "drop")
    report.add("Recording", f"{drops} of {counted(recording.blocks, 'block')}, fading={fading!r}")
    undone = f", power times {factor} subcarriers" if factor > 1 else ""
    report.add("Budget", f"{power:g} dBm a BS, noise {noise:g} dBm{undone}")
    scale_db = power - noise + 10 * float(np.log10(factor))
    return RecordedChannels(recording, scale_db, ues_per_drop, fading)
