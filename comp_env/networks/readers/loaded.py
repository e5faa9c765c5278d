"""What the networks that are read from users' data have in common."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from comp_env._checks import whole_number
from comp_env._types import IntArray
from comp_env.networks.base import Network
from comp_env.networks.readers.report import Report, option

MAX_LINKS = 50_000_000
"""The most UE–BS links that a gain table, or all the drops of a recording, may have."""


class LoadedNetwork(Network):
    """A network that never changes once it is read, and knows how it was read."""

    report: Report
    """The columns or axes taken, what was left out and why, and the link budget."""

    def __init__(self, report: Report, description: Mapping[str, Any]) -> None:
        self.report = report
        self._description = dict(description)

    def describe(self) -> dict[str, Any]:
        return dict(self._description)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Gymnasium copies an environment's arguments, and a recording can be gigabytes.
        return self

    def __repr__(self) -> str:
        return f"<{self}>"

    def __str__(self) -> str:
        return f"{self._description['kind']} of {Path(self.report.source).name}"


def content_hash(*arrays: NDArray[Any]) -> str:
    """A SHA-256 of shapes and values, blind to the last bits, which differ between platforms."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update((np.round(array.astype("<f8"), 6) + 0.0).tobytes())  # + 0.0 clears −0.0
    return digest.hexdigest()


def checked_switch(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{field} must be True or False, not {value!r}.")
    return bool(value)


def checked_sample_size(ues_per_drop: object, ues: int, report: Report) -> int:
    """K: all the UEs at hand, unless the user asks for a sample of them in each drop."""
    if ues_per_drop is None:
        return ues
    if (wanted := whole_number("ues_per_drop", ues_per_drop, 1)) > ues:
        raise report.error(
            f"only {ues:,} UEs hear a BS, so {option('ues_per_drop')} cannot be {wanted:,}."
        )
    return wanted


def sample_ues(ues: int, wanted: int, rng: np.random.Generator) -> IntArray:
    """Indices of `wanted` different UEs, in their original order."""
    return np.arange(ues) if wanted == ues else np.sort(rng.choice(ues, wanted, replace=False))
