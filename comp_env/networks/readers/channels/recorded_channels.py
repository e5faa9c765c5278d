"""The network of a recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from comp_env._checks import MAX_GAIN
from comp_env._types import Channel, Gains, IntArray
from comp_env.config import Config
from comp_env.networks.base import Drop, Fading
from comp_env.networks.readers.channels.recording import Recording
from comp_env.networks.readers.gains.gain_table import GEOMETRY_SETTINGS
from comp_env.networks.readers.link_budget import MAX_SNR_DB, POWER_OPTIONS
from comp_env.networks.readers.loaded import LoadedNetwork, sample_ues
from comp_env.networks.readers.report import counted, option

FADINGS = ("recorded", "repeat", "rayleigh")


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordedDrop(Drop):
    index: int  # along the recording's drop axis
    ues: IntArray  # (ue,), along its UE axis


class RecordedChannels(LoadedNetwork):
    """Plays a recording's drops and blocks, scaled so that BS power and noise power are 1."""

    def __init__(
        self,
        recording: Recording,
        gain: Gains,  # (drop, ue, bs)
        *,
        sha256: str,
        scale_db: float,
        heard: IntArray,
        ues_per_drop: int,
        fading: str,
    ) -> None:
        description = {
            "kind": "channels",
            "sha256": sha256,
            "ues": ues_per_drop,
            "bss": gain.shape[2],
            "scale_db": round(scale_db, 9),
            "fading": fading,
        }
        super().__init__(recording.report, description)
        self._recording = recording
        self._gain = gain
        self._amplitude = 10 ** (scale_db / 20)
        self._heard = heard
        self._ues = ues_per_drop
        self._fading = fading

    def size(self, config: Config) -> tuple[int, int]:
        if (highest := self._gain.max()) > MAX_GAIN:
            raise self.report.error(
                f"its highest SNR is {10 * np.log10(highest):.0f} dB, past the limit of "
                f"{MAX_SNR_DB:g} dB. Record it with path loss, or set {POWER_OPTIONS}."
            )
        if self._fading == "recorded" and (recorded := self._recording.blocks) < config.blocks:
            raise self.report.error(
                f"it holds {counted(recorded, 'block')}, but an episode has {config.blocks:,}. "
                f"Play it again and again with {option('fading', 'repeat')}, keep its gains and "
                f"draw new fading with {option('fading', 'rayleigh')}, or set blocks={recorded}."
            )
        return self._ues, self._gain.shape[2]

    def drop(self, config: Config, rng: np.random.Generator) -> Drop:
        # By the seed itself, not by a draw: consecutive seeds then play different drops.
        seed = getattr(rng.bit_generator.seed_seq, "entropy", None)
        index = int(seed if isinstance(seed, int) else rng.integers(2**62)) % len(self._gain)
        ues = self._heard[sample_ues(len(self._heard), self._ues, rng)]
        return RecordedDrop(gain=self._gain[index, ues], index=index, ues=ues)

    def fading(self, config: Config, drop: Drop, rng: np.random.Generator) -> Fading | None:
        assert isinstance(drop, RecordedDrop)
        if self._fading == "rayleigh":
            return None
        return _Playback(self._recording, drop, self._amplitude)

    @property
    def fixed_settings(self) -> Mapping[str, Any]:
        lengths = self._recording.lengths
        return {"ue_antennas": lengths["ue_antenna"], "bs_antennas": lengths["bs_antenna"]}

    @property
    def unused_settings(self) -> frozenset[str]:
        return GEOMETRY_SETTINGS

    @property
    def distinct_drops(self) -> int | None:
        return len(self._gain) if self._ues == len(self._heard) else None


@dataclass(frozen=True)
class _Playback:
    recording: Recording
    drop: RecordedDrop
    amplitude: float

    def __call__(self, block: int) -> Channel:
        recorded = self.recording.block(self.drop.index, block % self.recording.blocks)
        return self.amplitude * recorded[self.drop.ues].astype(np.complex128)
