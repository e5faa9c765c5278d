"""Statistics of UE rates, with 95% intervals from resampling whole drops.

The UEs of one drop share their BSs, so only drops are independent. Each statistic here takes
`counts` (resample, drop), how often each resample holds each drop, and returns one value for each
resample. Resample 0 is the data as it stands. Equal numbers of drops get equal resamples, which
is what pairs two policies.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from comp_env._types import FloatArray

RESAMPLES = 1000
_CHUNK_ENTRIES = 2_000_000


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


def pooled_sum(per_drop: FloatArray, counts: FloatArray) -> FloatArray:
    # Not a matrix product, whose rounding depends on the number of BLAS threads.
    return np.asarray((counts * per_drop).sum(axis=1))


def pooled_mean(per_drop: FloatArray, counts: FloatArray) -> FloatArray:
    return pooled_sum(per_drop, counts) / len(per_drop)


def pooled_geometric_mean(rates: FloatArray, counts: FloatArray) -> FloatArray:
    """Of all rates (drop, ue). One starved UE makes it 0."""
    served = rates > 0
    mean_log = pooled_mean(np.log(np.where(served, rates, 1.0)).mean(axis=1), counts)
    starved = pooled_sum((~served).sum(axis=1), counts) > 0
    return np.where(starved, 0.0, np.exp(mean_log))


def pooled_percentile(values: FloatArray, percent: float, counts: FloatArray) -> FloatArray:
    """Of all values (drop, item), interpolated as `np.percentile` does.

    The values are sorted once. A resample's order statistics then follow from a running count.
    """
    order = np.argsort(values, axis=None, kind="stable")
    ascending, drop_of = values.ravel()[order], order // values.shape[1]
    position = percent / 100 * (values.size - 1)
    below, above = math.floor(position), math.ceil(position)

    needed = min(2 * above + 2, values.size)  # the lowest values, among which all answers lie
    while needed < values.size:
        per_drop = np.bincount(drop_of[:needed], minlength=len(values)).astype(float)
        if pooled_sum(per_drop, counts).min() > above:
            break
        needed = min(2 * needed, values.size)

    answers = []
    for chunk in np.array_split(counts, 1 + len(counts) * needed // _CHUNK_ENTRIES):
        seen = chunk[:, drop_of[:needed]].cumsum(axis=1)
        low, high = (ascending[(seen <= rank).sum(axis=1)] for rank in (below, above))
        answers.append(low + (position - below) * (high - low))
    return np.concatenate(answers)


def percent_of(part: FloatArray, whole: FloatArray) -> FloatArray:
    """100·part/whole, and NaN where the whole is 0."""
    return 100 * (part / np.where(whole > 0, whole, np.nan))


def estimate(
    resampled: FloatArray, drops: int, limits: tuple[float, float] = (0.0, math.inf)
) -> Estimate:
    """Resample 0, plus or minus Student's t times the spread of the others, within `limits`.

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
    return Estimate(value, max(value - margin, limits[0]), min(value + margin, limits[1]))
