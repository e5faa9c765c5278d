"""Signs that a recording is not what its owner takes it for."""

import numpy as np

from comp_env._support.types import FloatArray, Gains
from comp_env.networks.readers.arrays.stored import StoredArray
from comp_env.networks.readers.channels.recording import AXES, Recording
from comp_env.networks.readers.link_budget import POWER_OPTIONS, decibels, warn_of_odd_snrs
from comp_env.networks.readers.report import Report, option

DEEPMIMO_SUBCARRIERS = 512

# The axis on which each tool's impulse response has its paths, and how to get a frequency response.
_PATH_AXES = {
    "sionna": ("snapshot", "convert it with cir_to_ofdm_channel"),
    "deepmimo": ("subcarrier", "compute it with freq_domain=True"),
    "quadriga": ("subcarrier", "save fr(), not coeff"),
}


def check_complex(stored: StoredArray, preset: str | None, fading: str) -> None:
    if stored.dtype.kind == "c":
        return
    signed = bool((stored[next(stored.chunks(stored.shape))] < 0).any())
    parts = {0: "h[0] + 1j * h[1]", -1: "h[..., 0] + 1j * h[..., 1]"}
    joined = [line for axis, line in parts.items() if signed and stored.shape[axis] == 2]
    if joined and preset:
        raise stored.report.error(
            f"its values are real, and an axis of 2 in {stored.shape} seems to hold real and "
            f"imaginary parts. Join them with {' or '.join(joined)}; in Sionna RT, ask for "
            f"out_type='numpy'. If they are no such pair, name the {option('axes')}."
        )
    if joined or fading != "rayleigh":
        remedy = f"For real and imaginary parts, give {joined[0]}." if joined else ""
        stored.report.warn(f"its values are real, so they carry no phases. {remedy}".strip())


def check_frequency_response(recording: Recording, preset: str | None) -> None:
    """An impulse response has the same shape, but its paths differ more than fading does."""
    path_axis, remedy = _PATH_AXES.get(preset or "", ("", "transform it along its paths"))
    needed = f"the paths of an impulse response. A frequency response is needed: {remedy}."
    for axis in ("snapshot", "subcarrier"):
        power = _link_powers(recording, axis)
        enough = axis == path_axis and len(power) >= 8  # to tell a delay profile from fading
        if enough and (profile := power.mean(axis=0)).max() > 20 * profile.min():
            raise recording.report.error(
                f"the power changes along the {axis} axis on all links alike, as it does along "
                f"{needed} If it is one, give {option('axes')} by name in place of the preset."
            )
        if _jumps_like_paths(power[:, power.any(axis=0)]):  # guard subcarriers are 0 throughout
            text = f"a link's power jumps by tens of dB along the {axis} axis, as it does along"
            recording.report.warn(f"{text} {needed}")


def _link_powers(recording: Recording, axis: str) -> FloatArray:
    """(link, entry of the axis) for some of the links that are heard, each with mean 1."""
    sample = {"drop": 1, "snapshot": 1, "subcarrier": 1, "ue": 256, "bs": 16, axis: 64}
    sample |= {"ue_antenna": 2, "bs_antenna": 2}
    with np.errstate(all="ignore"):  # NaN and overflow are for the full scan to name
        power = np.abs(recording.part({name: slice(n) for name, n in sample.items()})) ** 2.0
        power = np.moveaxis(power.mean(axis=(-2, -1)), AXES.index(axis), -1)
        links = power.reshape(-1, power.shape[-1])
        links = links[links.any(axis=1)]
        return np.asarray(links / links.mean(axis=1, keepdims=True))


def _jumps_like_paths(power: FloatArray) -> bool:
    """Rayleigh fading averages −2.5 dB with a deviation of 5.6 dB, and a moving UE is smooth."""
    if power.shape[1] < 2 or not np.isfinite(power).all():
        return False
    level = decibels(np.maximum(power, 1e-6))
    steps = np.diff(level, axis=1)
    rough = np.mean(steps**2) > level.var(axis=1).mean() or (steps <= 0).all()
    padded = np.mean(power[:, -1] == 0) > 0.25 and power[:, 0].all()
    return bool((rough or padded) and level.mean() < -3.5 - 15 / np.sqrt(level.size))


def warn_of_uplink(recording: Recording) -> None:
    lengths = recording.lengths
    if lengths["bs"] > lengths["ue"] and lengths["ue_antenna"] > lengths["bs_antenna"]:
        recording.report.warn(
            "its receivers are fewer than its transmitters and have more antennas, as on an "
            f"uplink, but presets take the receivers for the UEs. If so, name the {option('axes')}."
        )


def subcarrier_factor(recording: Recording, preset: str | None, total: int | None) -> int:
    """DeepMIMO shares the power among all subcarriers, where the noise here is the whole band's."""
    if total is None and preset == "deepmimo":
        total = DEEPMIMO_SUBCARRIERS
        recording.report.warn(
            f"DeepMIMO's division by the number of subcarriers was undone for its default of "
            f"{total} (+27.1 dB). Confirm or change that with {option('total_subcarriers')}."
        )
    if total is not None and 1 < total < recording.lengths["subcarrier"]:
        raise recording.report.error(
            f"it has {recording.lengths['subcarrier']:,} subcarriers, so "
            f"{option('total_subcarriers')} cannot be {total}."
        )
    return total or 1


def warn_of_lost_path_loss(gain: Gains, report: Report) -> None:
    """`gain` is (drop, ue, bs). Real links lie tens of dB apart, and far below |h|² = 1."""
    links_db = decibels(gain[gain > 0])
    level, spread = np.median(links_db), np.ptp(np.percentile(links_db, [10, 90]))
    if level > 120 or (len(links_db) >= 8 and spread < 3):
        report.warn(
            f"the path loss seems to have been normalised away: the median link has an SNR of "
            f"{level:.0f} dB, and most lie within {spread:.1f} dB of each other. Record it with "
            f"path loss (in Sionna, normalize=False), or else set {POWER_OPTIONS}."
        )
    else:
        warn_of_odd_snrs(gain, report, f"Check its scale, {POWER_OPTIONS}.")
