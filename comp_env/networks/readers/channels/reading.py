"""`from_channels`, and the network that plays a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from comp_env._support.checks import counted, one_of, whole_number
from comp_env._support.types import Channel, Gains, IntArray
from comp_env.config import Config
from comp_env.networks.base import Drop, Fading
from comp_env.networks.readers import link_budget
from comp_env.networks.readers.arrays.opening import open_arrays
from comp_env.networks.readers.channels import traps
from comp_env.networks.readers.channels.recording import Recording, parse_axes
from comp_env.networks.readers.loaded import FixedGains, LoadedNetwork
from comp_env.networks.readers.report import Report, listed, option
from comp_env.networks.recipes import remembered

FADINGS = ("recorded", "repeat", "rayleigh")


@remembered
def from_channels(
    source: Any,
    *,
    axes: str | Sequence[str] | None = None,
    fading: str = "recorded",
    blocks_from: str | None = None,
    bs_power_dbm: float = link_budget.BS_POWER_DBM,
    noise_dbm: float = link_budget.NOISE_DBM,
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
    power, noise = link_budget.checked_powers(bs_power_dbm, noise_dbm)
    if total_subcarriers is not None:
        total_subcarriers = whole_number("total_subcarriers", total_subcarriers, 1, 10**6)

    stored = open_arrays(source, variable, numbered=preset == "deepmimo")
    traps.check_complex(stored, preset, fading)
    recording = Recording(stored, meaning)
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


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordedDrop(Drop):
    index: int  # along the recording's drop axis
    ues: IntArray  # (ue,), along its UE axis


class RecordedChannels(FixedGains):
    """Plays a recording's drops and blocks, scaled so that BS power and noise power are 1."""

    def __init__(
        self, recording: Recording, scale_db: float, ues_per_drop: int | None, fading: str
    ) -> None:
        mean_power, sha256 = recording.scan()
        gain = mean_power * 10 ** (scale_db / 10)
        self._recording, self._fading, self._amplitude = recording, fading, 10 ** (scale_db / 20)
        self._heard = _heard_ues(gain, recording.report)
        traps.warn_of_lost_path_loss(gain := gain[:, self._heard], recording.report)
        own = {"kind": "channels", "sha256": sha256, "scale_db": round(scale_db, 9)}
        super().__init__(gain, ues_per_drop, recording.report, own | {"fading": fading})

    def size(self, config: Config) -> tuple[int, int]:
        remedy = f"Record it with path loss, or set {link_budget.POWER_OPTIONS}."
        link_budget.check_highest_snr(self._gain, self.report, remedy)
        if self._fading == "recorded" and (recorded := self._recording.blocks) < config.blocks:
            raise self.report.error(
                f"it holds {counted(recorded, 'block')}, but an episode has {config.blocks:,}. "
                f"Play it again and again with {option('fading', 'repeat')}, keep its gains and "
                f"draw new fading with {option('fading', 'rayleigh')}, or set blocks={recorded}."
            )
        if self._fading != "rayleigh" and (age := round(config.csi_ages[1])):
            first, later = (self._recording.block(0, i % self._recording.blocks) for i in (0, age))
            if self._recording.lengths["subcarrier"] > 1 or np.array_equal(first, later):
                self.report.notify(
                    "a delay has no meaning on subcarriers, or on a channel that stays the same. "
                    f"Play snapshots, or say {option('fading', 'rayleigh')}."
                )
        return super().size(config)

    def drop(self, config: Config, rng: np.random.Generator) -> Drop:
        # By the seed itself, not by a draw: consecutive seeds then play different drops.
        seed = getattr(rng.bit_generator.seed_seq, "entropy", None)
        index = int(seed if isinstance(seed, int) else rng.integers(2**62)) % len(self._gain)
        ues = self._sample_ues(rng)
        return RecordedDrop(gain=self._gain[index, ues], index=index, ues=self._heard[ues])

    def fading(self, config: Config, drop: Drop, rng: np.random.Generator) -> Fading | None:
        assert isinstance(drop, RecordedDrop)
        return None if self._fading == "rayleigh" else partial(self._play, drop)

    @property
    def fixed_settings(self) -> Mapping[str, Any]:
        lengths = self._recording.lengths
        return {"ue_antennas": lengths["ue_antenna"], "bs_antennas": lengths["bs_antenna"]}

    def _play(self, drop: RecordedDrop, block: int) -> Channel:
        recorded = self._recording.block(drop.index, block % self._recording.blocks)
        return self._amplitude * recorded[drop.ues].astype(np.complex128)


def _heard_ues(gain: Gains, report: Report) -> IntArray:
    """The UEs that hear a BS in every drop, since all drops must have one size."""
    hears = gain.any(axis=2).all(axis=0)
    why = "no BS is heard" + (" in some drop" if len(gain) > 1 else "")
    if not hears.any():
        raise report.error(f"for every UE, {why}: its channels are all 0.")
    if silent := np.flatnonzero(~hears).tolist():
        report.leave_out(f"{counted(len(silent), 'UE')} (index {listed(silent, 4)})", why)
    return np.flatnonzero(hears)
