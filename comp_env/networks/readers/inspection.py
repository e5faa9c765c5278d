"""Showing a network and one of its drops before a long run: a summary and a map."""

from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

from comp_env._support.checks import counted, require
from comp_env._support.types import FloatArray, Gains, Membership
from comp_env.config import Config
from comp_env.networks.base import Drop, Layout, Network, defined_static_schemes
from comp_env.networks.readers.link_budget import decibels
from comp_env.networks.readers.loaded import LoadedNetwork
from comp_env.networks.readers.report import aligned

FORMATS = (".png", ".pdf", ".svg")
_COLUMNS, _ROWS = 76, 22
_TALLNESS = 2.0  # of a terminal's character
_ABOVE = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2, "frameon": False}


def _title(network: Network | None) -> str:
    if network is None:
        return "the hexagonal grid"
    return str(network) if isinstance(network, LoadedNetwork) else type(network).__name__


def reading_summary(network: Network | None) -> str:
    """How the network was read. Warnings are left out, since they were given as they arose."""
    if not isinstance(network, LoadedNetwork):
        return aligned([("Source", _title(network))])
    facts = [fact for fact in network.report.facts if fact[0] != "Warning"]
    return aligned([("Source", network.report.source), *facts])


def drop_summary(
    network: Network, config: Config, drop: Drop, candidates: Membership, slots: int
) -> str:
    ues, bss = drop.gain.shape
    hears = drop.gain.any(axis=1)
    load = np.bincount(drop.gain[hears].argmax(axis=1), minlength=bss)
    sizes = np.bincount(candidates.sum(axis=1))
    by_size = ", ".join(f"{count:,} of size {size}" for size, count in enumerate(sizes) if count)
    antennas = counted(config.bs_antennas, "antenna")
    size = f"{counted(bss, 'BS')} with {antennas}, {counted(ues, 'UE')} with {config.ue_antennas}"
    facts = [
        ("Size", size),
        ("Drops", _drops(network)),
        ("Links", f"{np.count_nonzero(drop.gain):,} of {drop.gain.size:,} are heard"),
        ("Load", f"{load.min()} to {load.max()} UEs a BS; {counted((load == 0).sum(), 'BS')} idle"),
        ("Candidates", f"{len(candidates):,} in {slots:,} slots: {by_size}"),
        ("Schemes", _schemes(network, config)),
    ]
    if not hears.any():
        return aligned(facts)
    levels = _anchor_snrs_db(drop.gain).items()
    rows = [(f"{name}, dB", *np.percentile(values, (0, 5, 50, 95, 100))) for name, values in levels]
    spread = tabulate(rows, ("", "min", "5%", "median", "95%", "max"), "plain", floatfmt=".1f")
    note = "Each UE's strongest link; for SINR, with every other BS at full power."
    return f"{aligned(facts)}\n\n{spread}\n{note}"


def _anchor_snrs_db(gain: Gains) -> dict[str, FloatArray]:
    """The SNR and SINR of the strongest link of each UE that has a link."""
    ordered = np.sort(gain[gain.any(axis=1)], axis=1)
    best, others = ordered[:, -1], ordered[:, :-1].sum(axis=1)
    return {"SNR": decibels(best), "SINR": decibels(best / (1 + others))}


def _drops(network: Network) -> str:
    if network.distinct_drops == 1:
        return "a single one, so results get no interval"
    if (count := network.distinct_drops) is not None:
        return f"{count:,}, played in turn; one is shown"
    return "a new one for every seed; one is shown"


def _schemes(network: Network, config: Config) -> str:
    usable = ["dc", "scp", *defined_static_schemes(network, config)]
    meaningless = [scheme for scheme in ("isc", "sc") if scheme not in usable]
    lacking = f" (no meaning here: {', '.join(meaningless)})" if meaningless else ""
    return ", ".join(usable) + lacking


def save_map(drop: Drop, path: Path, network: Network | None) -> None:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"The map's name must end in {', '.join(FORMATS)}, unlike {path.name!r}.")
    figure = require("matplotlib.figure", "plots").Figure(figsize=(12, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2.2, 1))
    if drop.layout is None:
        figure.colorbar(_draw_gains(left, drop), label="SNR (dB); white is no link")
    else:
        figure.colorbar(_draw_map(left, drop, drop.layout), label="Strongest link's SNR (dB)")
    for label, values in _anchor_snrs_db(drop.gain).items():
        right.ecdf(values, label=label)
    right.set(xlabel="Strongest link (dB)", ylabel="Share of UEs")
    right.grid(alpha=0.3)
    right.legend(**_ABOVE)
    figure.suptitle(_title(network), parse_math=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def _draw_map(axes: Any, drop: Drop, layout: Layout) -> Any:
    bss, ues = layout.bs_positions / 1000, layout.ue_positions / 1000
    snr_db = decibels(drop.gain.max(axis=1))
    size = np.clip(8000 / len(ues), 5, 30)
    dots = axes.scatter(*ues.T, c=snr_db, s=size, linewidths=0, label="UE")
    axes.scatter(*bss.T, marker="^", s=28, color="crimson", zorder=3, label="BS, with azimuth")
    if layout.bs_azimuths_deg is not None and (aimed := ~np.isnan(layout.bs_azimuths_deg)).any():
        angle = np.radians(layout.bs_azimuths_deg[aimed])
        arrows = (*bss[aimed].T, np.sin(angle), np.cos(angle))
        axes.quiver(*arrows, color="crimson", units="inches", scale=6, width=0.012, zorder=3)
    axes.set(xlabel="East (km)", ylabel="North (km)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(**_ABOVE)
    return dots


def _draw_gains(axes: Any, drop: Drop) -> Any:
    by_anchor = np.argsort(drop.gain.argmax(axis=1), kind="stable")
    image = axes.imshow(decibels(drop.gain[by_anchor]), aspect="auto", interpolation="nearest")
    axes.set(xlabel="BS", ylabel="UE, in order of strongest BS")
    axes.locator_params(integer=True, min_n_ticks=1)
    return image


def text_map(layout: Layout) -> str:
    """North is up. A digit counts the BSs in its spot, and a dot stands for UEs."""
    points = np.concatenate([layout.bs_positions, layout.ue_positions]) / (1, _TALLNESS)
    width, height = np.ptp(points, axis=0)
    step = max(width / (_COLUMNS - 1), height / (_ROWS - 1)) or 1.0
    column = np.rint((points[:, 0] - points[:, 0].min()) / step).astype(int)
    row = np.rint((points[:, 1].max() - points[:, 1]) / step).astype(int)

    bss = len(layout.bs_positions)
    marks = np.full((row.max() + 1, column.max() + 1), " ")
    marks[row[bss:], column[bss:]] = "."
    counts = np.zeros(marks.shape, dtype=int)
    np.add.at(counts, (row[:bss], column[:bss]), 1)
    marks[counts > 0] = [str(count) if count < 10 else "#" for count in counts[counts > 0]]
    extent = f"{width / 1000:.3g} km by {height * _TALLNESS / 1000:.3g} km"
    legend = f"{extent}, north up. Digits count BSs (# is 10 or more); dots are UEs."
    return "\n".join([*("".join(line).rstrip() for line in marks), legend])
