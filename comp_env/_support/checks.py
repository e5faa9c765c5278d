"""Checks of users' values. Each error names the field and what would be accepted."""

import difflib
import importlib
import math
import numbers
import reprlib
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from comp_env._support.types import BoolArray, FloatArray, Gains, Membership

MAX_GAIN = 1e15
"""150 dB. Past it, products of powers would overflow the kernels' float32."""


def suggestion(name: object, known: Collection[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or else all of them."""
    nearest = difflib.get_close_matches(str(name).lower(), list(known), n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."


def counted(count: int, noun: str) -> str:
    """Like "1 drop" or "1,200 drops"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def one_of(field: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{field} cannot be {reprlib.repr(value)}. {suggestion(value, choices)}")
    return str(value)


def whole_number(field: str, value: object, low: int, high: float = math.inf) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (is_whole and low <= (number := int(value)) <= high):  # type: ignore[call-overload]
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{field} must be a whole number {span}, not {reprlib.repr(value)}.")
    return int(number)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def real_number(field: str, value: Any, low: float, high: float) -> float:
    if not (is_number(value) and low <= value <= high):  # NaN fails too
        raise ValueError(
            f"{field} must be a number from {low:g} to {high:g}, not {reprlib.repr(value)}."
        )
    return float(value)


def switch(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{field} must be True or False, not {value!r}.")
    return bool(value)


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra of comp-env brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"This needs {module}, which comes with comp-env's {extra!r} extra. "
            f'In the checkout, run: pip install ".[{extra}]"'
        ) from error


def checked_gain(gain: ArrayLike) -> Gains:
    """Gains as a contiguous float64 array (ue, bs)."""
    gain = np.array(gain, dtype=np.float64, order="C")
    if gain.ndim != 2 or gain.size == 0:
        raise ValueError(f"gain must have shape (ue, bs), not {gain.shape}.")
    if not (gain.min() >= 0 and gain.max() <= MAX_GAIN):
        raise ValueError(
            f"gain must hold linear SNRs from 0 to {MAX_GAIN:g}, not dB or NaN; "
            f"it runs from {gain.min():g} to {gain.max():g}."
        )
    return gain


def checked_flags(field: str, value: ArrayLike, count: int, *, batch: bool = False) -> BoolArray:
    """A new boolean array from `count` zeros and ones, or with `batch` also from rows of them."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{field} must be {count} zeros and ones, not {reprlib.repr(value)}.")
    if array.shape[-1:] != (count,) or array.ndim > 1 + batch:
        raise ValueError(
            f"{field} must have shape ({count},), a 0 or 1 for each cluster, not {array.shape}."
        )
    flags = array.astype(bool, order="C")
    # One-byte integers are all 0 or 1 if the cast left their bytes alone, which is quick to see.
    is_same = array.dtype.kind in "biu" and array.tobytes() == flags.tobytes()
    if not is_same and (wrong := array != flags).any():
        raise ValueError(
            f"{field} must hold only 0 and 1, but has {array[wrong][0]} "
            f"at index {np.nonzero(wrong)[-1][0]}."
        )
    return flags


def checked_numbers(
    given: ArrayLike, count: int, what: str, each: str, field: str = "action"
) -> FloatArray:
    """`count` finite numbers, in float64."""
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.shape != (count,):
        found = f"shape {array.shape}" if array.dtype.kind in "biuf" else reprlib.repr(given)
        raise ValueError(f"{field} must be {count} {what}, one for each {each}, not {found}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{field} must be finite {what}, but holds NaN or infinity.")
    return array.astype(np.float64, copy=False)


def checked_membership(membership: ArrayLike, bss: int | None = None) -> Membership:
    """A new boolean array (cluster, bs) from zeros and ones."""
    table = np.asarray(membership)
    if table.ndim != 2 or bss not in (None, table.shape[1]):
        raise ValueError(f"membership must have shape (cluster, {bss or 'bs'}), not {table.shape}.")
    return checked_flags("membership", table, table.shape[1], batch=True)
