"""Complex Gaussian draws that depend only on a key and on their position in a sequence.

Draw i is a hash of (key, i), so any block or link can be drawn on its own, in any order, and comes
out the same. The hash is SplitMix64, and the Box–Muller transform makes it Gaussian.
"""

import math

import numpy as np

from comp_env._jit import kernel, step
from comp_env._types import ComplexArray, FloatArray
from comp_env.phy.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    as_real_table,
    log2_1p,
    sqrt,
    store_complex,
)

_CHUNK = 64  # vectors hashed at a time, so that they are still cached when they are transformed


class GaussianStream:
    """One of a drop's random streams."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._key = seed.generate_state(1, np.uint64)[0]

    def draw(self, block: int, deviation: FloatArray, entries: int) -> ComplexArray:
        """The block's draws (link, entry), each CN(0, deviation[link]²); `deviation` is float32."""
        first = np.uint64(block * len(deviation) * entries)
        return _draw(self._key, first, deviation, entries)


@kernel
def _draw(key: np.uint64, first: np.uint64, deviation: FloatArray, entries: int) -> ComplexArray:
    count = len(deviation) * entries
    chunk = _CHUNK * WIDTH
    draws = np.empty(count + chunk, np.complex64)
    uniform = np.empty((2, _CHUNK, WIDTH), np.float32)
    flat, lanes = uniform.reshape(2, chunk), as_real_table(uniform)
    for start in range(0, count, chunk):
        for i in range(chunk):
            bits = _split_mix(key, first + np.uint64(start + i))
            flat[0, i] = _unit_interval(bits >> np.uint64(33))
            flat[1, i] = _unit_interval(bits & np.uint64(2**31 - 1))
        for i in range(_CHUNK):
            store_complex(draws, start + i * WIDTH, _box_muller(lanes[0, i], lanes[1, i]))
    by_link = draws[:count].reshape(len(deviation), entries)
    parts = by_link.view(np.float32)
    for link in range(len(deviation)):
        scale = deviation[link]
        for part in range(2 * entries):
            parts[link, part] *= scale
    return by_link


@step
def _split_mix(key: np.uint64, position: np.uint64) -> np.uint64:
    bits = key + position * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@step
def _unit_interval(bits: np.uint64) -> np.float32:
    """31 random bits as a number in (0, 1]."""
    return (np.float32(np.int32(bits)) + np.float32(0.5)) * np.float32(2.0**-31)


@step
def _box_muller(u: Lanes, v: Lanes) -> Lanes:
    """CN(0, 1) from two uniforms: the power −ln u is exponential, and the phase uniform."""
    amplitude = sqrt(math.log(2) * log2_1p((1.0 - u) / u))
    # Short Taylor series are exact to float32 within ±π/4. Squaring twice fills the circle.
    x = (v - 0.5) * (math.pi / 2)
    x2 = x * x
    cos = 1.0 - x2 * (1 / 2 - x2 * (1 / 24 - x2 * (1 / 720 - x2 * (1 / 40320))))
    sin = x * (1.0 - x2 * (1 / 6 - x2 * (1 / 120 - x2 * (1 / 5040 - x2 * (1 / 362880)))))
    phase = as_complex(cos, sin)
    phase *= phase
    return amplitude * (phase * phase)
