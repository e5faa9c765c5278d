"""Complex Gaussian draws that depend only on a key and on their position in a sequence.

Draw i is a hash of (key, i), so any block or link can be drawn on its own, in any order, and comes
out the same. The hash is SplitMix64, and the Box–Muller transform makes it Gaussian.
"""

import math

import numpy as np

from comp_env._support.jit import inlined, kernel
from comp_env._support.types import ComplexArray, FloatArray, IntArray
from comp_env.phy.lanes.arithmetic import as_complex, log2_1p, sqrt
from comp_env.phy.lanes.tables import as_table, store
from comp_env.phy.lanes.vector_types import WIDTH, Lanes

_CHUNK = 512  # draws made at a time, so that each stage finds the last one's results in the cache


class GaussianStream:
    """One of a drop's random streams."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._key = seed.generate_state(1, np.uint64)[0]

    def draw(
        self, block: int, deviation: FloatArray, entries: int, out: ComplexArray | None = None
    ) -> ComplexArray:
        """The block's draws (link, entry), each CN(0, deviation[link]²); `deviation` is float32.

        They are written to `out`, if that is given. It is contiguous, and of any shape.
        """
        return self._from(block * deviation.size * entries, deviation, entries, out)

    def draw_for(
        self, ues: IntArray | None, block: int, deviation: FloatArray, entries: int
    ) -> ComplexArray:
        """The same, where `deviation` is (ue, bs), for the links of these UEs only, or of all."""
        if ues is None or len(ues) == len(deviation):
            return self.draw(block, deviation.ravel(), entries)
        row = deviation.shape[1] * entries
        first = block * len(deviation) * row
        draws = [self._from(first + ue * row, deviation[ue], entries) for ue in ues.tolist()]
        return np.array(draws, np.complex64).reshape(-1, entries)

    def _from(
        self, position: int, deviation: FloatArray, entries: int, out: ComplexArray | None = None
    ) -> ComplexArray:
        draws = np.empty((len(deviation), entries), np.complex64) if out is None else out
        first = np.uint64(position % 2**64)  # pilots can come from before block 0
        chunk, parts = np.empty(_CHUNK, np.complex64), draws.ravel().view(np.float32)
        _draw(self._key, first, deviation, entries, chunk, chunk.view(np.float32), parts)
        return draws


@kernel
def _draw(
    key: np.uint64,
    first: np.uint64,
    deviation: FloatArray,
    entries: int,
    chunk: ComplexArray,
    chunk_parts: FloatArray,
    parts: FloatArray,
) -> None:
    """Fill `parts`, the draws as float32, from position `first`. `chunk` is working space."""
    uniform = np.zeros((2, _CHUNK // WIDTH, WIDTH), np.float32)
    flat, lanes = uniform.reshape(2, _CHUNK), as_table(uniform)
    for start in range(0, len(deviation) * entries, _CHUNK):
        for i in range(_CHUNK):
            bits = _split_mix(key, first + np.uint64(start + i))
            flat[0, i] = _unit_interval(bits >> np.uint64(33))
            flat[1, i] = _unit_interval(bits & np.uint64(2**31 - 1))
        for i in range(_CHUNK // WIDTH):
            store(chunk, i * WIDTH, _box_muller(lanes[0, i], lanes[1, i]))
        stop = min(start + _CHUNK, len(deviation) * entries)
        for link in range(start // entries, (stop - 1) // entries + 1):
            begin, end = max(link * entries, start), min((link + 1) * entries, stop)
            source, target = chunk_parts[2 * (begin - start) :], parts[2 * begin :]
            scale = deviation[link]
            for i in range(2 * (end - begin)):
                target[i] = source[i] * scale


@inlined
def _split_mix(key: np.uint64, position: np.uint64) -> np.uint64:
    bits = key + position * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _unit_interval(bits: np.uint64) -> np.float32:
    """31 random bits as a number in (0, 1]."""
    return (np.float32(np.int32(bits)) + np.float32(0.5)) * np.float32(2.0**-31)


@inlined
def _box_muller(u: Lanes, v: Lanes) -> Lanes:
    """CN(0, 1) from two uniforms: the power −ln u is exponential, and the phase uniform."""
    amplitude = sqrt(math.log(2) * log2_1p((1.0 - u) / u))
    # Short Taylor series are exact to float32 within ±π/4. Doubling twice fills the circle.
    x = (v - 0.5) * (math.pi / 2)
    x2 = x * x
    cos = 1.0 - x2 * (1 / 2 - x2 * (1 / 24 - x2 * (1 / 720 - x2 * (1 / 40320))))
    sin = x * (1.0 - x2 * (1 / 6 - x2 * (1 / 120 - x2 * (1 / 5040 - x2 * (1 / 362880)))))
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, 2.0 * (cos * sin)
    return amplitude * as_complex(cos, sin)
