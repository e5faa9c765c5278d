"""A stored array, seen with the simulator's axes. The user, or a preset, names the stored axes."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from comp_env._support.checks import one_of, suggestion
from comp_env._support.types import Channel, ComplexArray, FloatArray
from comp_env.networks.readers.arrays.stored import Slices, StoredArray
from comp_env.networks.readers.loaded import MAX_LINKS
from comp_env.networks.readers.report import option

AXES = ("drop", "snapshot", "subcarrier", "ue", "bs", "ue_antenna", "bs_antenna")
PRESETS = ("sionna", "deepmimo", "quadriga")

_SYNONYMS = {
    "batch": "drop",
    "time": "snapshot",
    "block": "snapshot",
    "carrier": "subcarrier",
    "frequency": "subcarrier",
    "rx": "ue",
    "tx": "bs",
    "rx_ant": "ue_antenna",
    "tx_ant": "bs_antenna",
    "ue_ant": "ue_antenna",
    "bs_ant": "bs_antenna",
}
_SIONNA = ("drop", "ue", "ue_antenna", "bs", "bs_antenna", "snapshot", "subcarrier")
_LINK = ("ue_antenna", "bs_antenna", "subcarrier", "snapshot")
_IDLE_AXIS = {"snapshots": "subcarrier", "subcarriers": "snapshot", "both": None}  # by blocks_from
_LINK_AXES = ("drop", "ue", "bs")


class Recording:
    """Channels in the file's own scale. An axis that the file lacks has length 1."""

    def __init__(self, stored: StoredArray, axes: str | tuple[str, ...]) -> None:
        self._stored = stored
        self._names = _name_axes(stored, axes)
        self.report = stored.report
        given = {name: n for name, n in zip(self._names, stored.shape, strict=True) if name}
        self.lengths = dict.fromkeys(AXES, 1) | given
        self.report.add("Axes", ", ".join(f"{name} {n:,}" for name, n in given.items()))
        remedy = f"Check the order of {option('axes')}, or save fewer."
        links = math.prod(self.lengths[name] for name in _LINK_AXES)
        self.report.check_limit(links, MAX_LINKS, "links in all its drops", remedy)
        for axis, most in (("ue_antenna", 16), ("bs_antenna", 64)):
            self.report.check_limit(self.lengths[axis], most, f"entries on its {axis} axis", remedy)

    @property
    def blocks(self) -> int:
        return self.lengths["snapshot"] * self.lengths["subcarrier"]

    def choose_blocks(self, blocks_from: str | None) -> None:
        """Keep only the first entry of the axis that does not serve as blocks."""
        snapshots, subcarriers = self.lengths["snapshot"], self.lengths["subcarrier"]
        if blocks_from is None and min(snapshots, subcarriers) > 1:
            raise self.report.error(
                f"it has {snapshots:,} snapshots and {subcarriers:,} subcarriers. Say which serve "
                f"as blocks: {option('blocks_from', 'snapshots')}, 'subcarriers' or 'both'."
            )
        idle = _IDLE_AXIS[one_of("blocks_from", blocks_from or "both", _IDLE_AXIS)]
        if idle is not None and self.lengths[idle] > 1:
            self.report.leave_out(f"every {idle} but the first", "not blocks", expected=True)
            self.lengths[idle] = 1

    def block(self, drop: int, block: int) -> Channel:
        """(ue, bs, ue_antenna, bs_antenna). Blocks run through a snapshot's subcarriers first."""
        snapshot, subcarrier = divmod(block, self.lengths["subcarrier"])
        first = {"drop": drop, "snapshot": snapshot, "subcarrier": subcarrier}
        return np.asarray(self.part({name: slice(i, i + 1) for name, i in first.items()})[0, 0, 0])

    def part(self, slices: Mapping[str, slice]) -> ComplexArray:
        """These slices of the named axes, and the whole of the others, with all of `AXES`."""
        index = tuple(slices.get(name or "", slice(None)) for name in self._names)
        return self._arranged(self._stored[index])

    def scan(self) -> tuple[FloatArray, str]:
        """In one pass: each link's mean |h|², (drop, ue, bs), and a hash of all values in use."""
        within = [self.lengths.get(name or "", 1) for name in self._names]
        total = np.zeros([self.lengths[name] for name in _LINK_AXES])
        digest = hashlib.sha256(repr((self._names, within)).encode())
        for index in self._stored.chunks(within):
            values = np.ascontiguousarray(self._stored[index], dtype="<c16")
            with np.errstate(over="ignore"):
                power = values.real**2 + values.imag**2
            self._check_finite(values, power, index)
            digest.update(values.astype("<c8").data)
            place = dict(zip(self._names, index, strict=True))
            links = tuple(place.get(name, slice(None)) for name in _LINK_AXES)
            total[links] += self._arranged(power).sum(axis=(1, 2, 5, 6))
        return total * (total.size / np.prod(within)), digest.hexdigest()

    def _arranged(self, values: NDArray[Any]) -> NDArray[Any]:
        lengths = {name: n for name, n in zip(self._names, values.shape, strict=True) if name}
        lengths |= {name: 1 for name in AXES if name not in lengths}
        return values.reshape(*lengths.values()).transpose([[*lengths].index(n) for n in AXES])

    def _check_finite(self, values: ComplexArray, power: FloatArray, index: Slices) -> None:
        if not (usable := power < 1e60).all():
            offsets = np.unravel_index(usable.argmin(), usable.shape)
            place = zip(self._names, index, offsets, strict=True)
            raise self.report.error(
                f"the channel is {values[offsets]}. Correct it, or write 0 where there is no link.",
                ", ".join(f"{name} {part.start + offset}" for name, part, offset in place if name),
            )


def parse_axes(axes: str | Sequence[str] | None) -> str | tuple[str, ...]:
    """A preset's name, or the axes' names."""
    if isinstance(axes, str) and axes.strip().lower() in PRESETS:
        return axes.strip().lower()
    words = re.findall(r"\w+", axes) if isinstance(axes, str) else axes
    if not isinstance(words, list | tuple) or not words:
        raise ValueError(
            f"A recording's axes are never guessed. Set {option('axes')} to a preset "
            f"({', '.join(PRESETS)}), or to their names in order, from: {', '.join(AXES)}."
        )
    names = tuple(_SYNONYMS.get(name := str(word).lower(), name) for word in words)
    for name in names:
        if name not in AXES:
            known = (*AXES, *PRESETS) if len(names) == 1 else AXES
            raise ValueError(f"There is no axis {name!r}. {suggestion(name, known)}")
        if names.count(name) > 1:
            raise ValueError(f"axes names {name!r} twice. Name each axis once.")
    return names


def _name_axes(stored: StoredArray, axes: str | tuple[str, ...]) -> tuple[str | None, ...]:
    """A name for each of the stored axes; None for one of length 1 that means nothing."""
    count = len(stored.shape)
    # MATLAB gives a list of cells two axes, and drops an array's last axes if they have length 1.
    wants_list = axes == "deepmimo" or (not isinstance(axes, str) and len(axes) == count - 1)
    is_list = wants_list and len(stored.outer) == 2 and 1 in stored.outer
    count -= is_list
    names = _preset_axes(stored, axes, count) if isinstance(axes, str) else axes
    if len(names) == count or (stored.matlab and len(names) > count):
        spare = stored.outer.index(1) if is_list else count
        return (*names[:spare], None, *names[spare:count]) if is_list else names[:count]
    raise stored.report.error(
        f"its shape is {stored.shape}, which is not the {len(names)} axes {', '.join(names)}. "
        f"Name every axis in order with {option('axes')}, from: {', '.join(AXES)}."
    )


def _preset_axes(stored: StoredArray, preset: str, count: int) -> tuple[str, ...]:
    outer = len(stored.outer)
    if preset == "sionna":
        return _SIONNA[1:] if count == 6 else _SIONNA  # its ray tracer has no batch axis
    if preset == "deepmimo":
        if outer == 0 and count == 5:
            raise stored.report.error(
                f"the shape {stored.shape} could be one BS over time, or several BSs. Give a list "
                f"with an array for each BS, or say {option('axes', ('bs', 'ue', *_LINK[:3]))} "
                f"and {option('total_subcarriers', 512)}."
            )
        names = ("bs", "ue", *_LINK) if outer or count == 6 else ("ue", *_LINK)
        return names if count >= len(names) else names[:-1]
    if outer != 2 and (outer or count > 4):
        raise stored.report.error(
            "the preset 'quadriga' takes a UE × BS cell array (or nested list) with an array for "
            f"each link. For the shape {stored.shape}, name the axes with {option('axes')}."
        )
    return (("ue", "bs", *_LINK) if outer else _LINK)[: max(count, outer + 2)]
