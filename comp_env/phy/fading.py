"""Fading: drawn anew in each block, or ageing by Jakes' model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from comp_env._support.jit import kernel
from comp_env._support.types import Channel, ComplexArray, FloatArray, Gains, IntArray
from comp_env.phy.kronecker import Kronecker
from comp_env.phy.lanes.arithmetic import spread
from comp_env.phy.lanes.tables import as_table, poke, real_table, store
from comp_env.phy.lanes.vector_types import WIDTH
from comp_env.phy.noise import GaussianStream

PATHS = 16
_PATH_DEVIATION = np.array([PATHS**-0.5], np.float32)
WINDOW_BLOCKS = 16  # a file seldom lasts longer
WINDOW_ENTRIES = 80_000_000  # of all UEs together: 640 MB


class RayleighFading:
    """H_kj(t) = R_UE^½ H̄ (R_BS^½)ᴴ, where H̄ has i.i.d. CN(0, gain[k, j]) entries in each block."""

    def __init__(self, gain: Gains, correlation: Kronecker, seed: np.random.SeedSequence) -> None:
        self._shape = (-1, gain.shape[1], *correlation.antennas)
        self._deviation = np.sqrt(gain).astype(np.float32)
        self._correlation = correlation
        self._stream = GaussianStream(seed)

    def __call__(self, block: int, ues: IntArray | None = None) -> Channel:
        """The true channel of these UEs, or of all. The same block always gives the same one."""
        links = self._stream.draw_for(ues, block, self._deviation, self._correlation.entries)
        return self._correlation.applied_to(links).reshape(self._shape)

    def fill(self, channels: Sequence[Channel], block: int, ues: IntArray) -> None:
        """Write these UEs' rows of the only channel: one from the past would tell nothing."""
        (channel,) = channels
        if len(ues) == len(channel) and self._correlation.is_identity:  # spares a copy
            self._stream.draw(block, self._deviation.ravel(), self._correlation.entries, channel)
        else:
            channel[ues] = self(block, ues)


class JakesFading:
    """The channel now and some delays ago. Times are in blocks, and frequencies in turns a block.

    Each entry is h(t) = Σ_s a_s exp(j2π f_s t) over S = 16 paths, with independent amplitudes
    a_s ~ CN(0, gain/S) and the frequencies f_s = f_d cos(π(s + u)/S). It is exactly Gaussian at any
    time, and over a UE's uniform u its autocorrelation is J₀(2π f_d τ).

    The amplitudes are 16 times the channel's size, and can be drawn again at will. So they are not
    kept: a UE's channel is worked out for a window of blocks, when it is first asked for.
    """

    def __init__(
        self,
        gain: Gains,
        correlation: Kronecker,
        seed: np.random.SeedSequence,
        doppler: FloatArray,  # (ue,), f_d
        rotation: FloatArray,  # (ue,), u
        delays: Sequence[float],
    ) -> None:
        self._deviation = np.sqrt(gain).astype(np.float32)
        self._correlation = correlation
        self._stream = GaussianStream(seed)
        angles = np.pi * (np.arange(PATHS) + rotation[:, None]) / PATHS
        self._radians = 2 * np.pi * doppler[:, None] * np.cos(angles)  # (ue, path), in one block

        room = WINDOW_ENTRIES // (gain.size * correlation.entries)
        for blocks in range(WINDOW_BLOCKS, 0, -1):
            times = np.subtract.outer(np.arange(blocks), delays)
            self._times, rows = np.unique(times, return_inverse=True)
            if len(self._times) <= room:
                break
        self._rows: Any = rows.reshape(times.shape).tolist()  # [block in the window][delay]
        self._windows: dict[int, tuple[int, ComplexArray]] = {}  # by UE: first block, channels

    def fill(self, channels: Sequence[Channel], block: int, ues: IntArray) -> None:
        """Write these UEs' rows of one channel for each delay."""
        blocks = len(self._rows)
        if block % blocks == 0:  # now and then, free the windows that have run out
            self._windows = {ue: w for ue, w in self._windows.items() if block - w[0] < blocks}
        for ue in ues.tolist():
            if ue not in self._windows or not 0 <= block - self._windows[ue][0] < blocks:
                self._windows[ue] = block, self._at(ue, block + self._times)
            first, window = self._windows[ue]
            for delay, row in enumerate(self._rows[block - first]):
                channels[delay][ue] = window[row]

    def _at(self, ue: int, times: FloatArray) -> ComplexArray:
        """One UE's channel (time, bs, ue_antenna, bs_antenna)."""
        correlation, deviation = self._correlation, self._deviation[ue]
        entries = len(deviation) * correlation.entries
        groups = -(-entries // WIDTH)
        # The draws' real and imaginary parts are all independent, so any order of them will do.
        draws = self._stream.draw(ue, _PATH_DEVIATION, groups * PATHS * WIDTH)
        amplitudes = draws.view(np.float32).reshape(groups, PATHS, 2, WIDTH)
        sums = _sum_paths(amplitudes, self._radians[ue], times, deviation, correlation.entries)
        links = sums[:, :entries].reshape(-1, correlation.entries)
        return correlation.applied_to(links).reshape(len(times), -1, *correlation.antennas)


@kernel
def _sum_paths(
    amplitudes: FloatArray, radians: FloatArray, times: FloatArray, deviation: FloatArray, link: int
) -> ComplexArray:
    """deviation·Σ_s a_s exp(j·radians_s·t), (time, entry), with `link` entries to a link."""
    amplitude, scale = as_table(amplitudes), real_table(len(amplitudes), 1)
    for entry in range(len(deviation) * link):
        poke(scale, entry // WIDTH, entry % WIDTH, deviation[entry // link])
    phasors = np.empty((len(times), PATHS), np.complex64)
    for t in range(len(times)):
        for path in range(PATHS):
            angle = times[t] * radians[path]
            phasors[t, path] = complex(math.cos(angle), math.sin(angle))
    sums = np.empty((len(times), len(amplitudes) * WIDTH), np.complex64)
    flat = sums.ravel()
    for group in range(len(amplitudes)):
        for t in range(len(times)):
            total = spread(0j)
            for path in range(PATHS):
                total += amplitude[group, path] * phasors[t, path]
            store(flat, t * sums.shape[1] + group * WIDTH, scale[group] * total)
    return sums
