"""95% intervals from resampling whole drops.

The UEs of one drop share their BSs, so only drops are independent. Resample 0 is the data as it
stands. Equal numbers of drops get equal resamples, which is what pairs two policies.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from comp_env._pooling import ratio
from comp_env._types import FloatArray

RESAMPLES = 1000


class Estimate(NamedTuple):
    """A value and its 95% interval. What the drops cannot give is None."""

    value: float | None
    low: float | None = None
    high: float | None = None


@functools.lru_cache(maxsize=2)
def resample_counts(drops: int) -> FloatArray:
    """(1 + RESAMPLES, drop). The seed is fixed, so that intervals repeat."""
    draws = np.random.default_rng(0).multinomial(drops, np.full(drops, 1 / drops), RESAMPLES)
    counts = np.vstack([np.ones(drops), draws])
    counts.flags.writeable = False
    return counts


def estimate(resampled: FloatArray, drops: int, low: float = 0, high: float = math.inf) -> Estimate:
    """Resample 0, plus or minus Student's t times the spread of the others, within the limits.

    For a mean this is the usual t interval. The resamples' own 2.5th and 97.5th percentiles would
    be too narrow below some 30 drops.
    """
    value = float(resampled[0])
    if not math.isfinite(value):
        return Estimate(None)
    if drops < 2 or not np.isfinite(resampled).all():
        return Estimate(value)
    standard_error = float(np.std(resampled[1:] - value)) * math.sqrt(drops / (drops - 1))
    margin = float(stdtrit(drops - 1, 0.975)) * standard_error
    return Estimate(value, max(value - margin, float(low)), min(value + margin, float(high)))


def gain(ours: FloatArray, theirs: FloatArray, drops: int) -> Estimate:
    """By how many percent one figure exceeds another, from the same resamples of both."""
    return estimate(100 * ratio(ours, theirs) - 100, drops, -100)
