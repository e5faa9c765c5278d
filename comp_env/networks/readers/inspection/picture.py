"""A drop as a picture: its map, or without positions its gain matrix, beside its SNRs."""

from pathlib import Path
from typing import Any

import numpy as np

from comp_env._checks import require
from comp_env.networks.base import Drop, Layout
from comp_env.networks.readers.inspection.summary import anchor_snrs_db
from comp_env.networks.readers.link_budget import decibels

FORMATS = (".png", ".pdf", ".svg")


def save_map(drop: Drop, path: Path, title: str) -> None:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"The map's name must end in {', '.join(FORMATS)}, unlike {path.name!r}.")
    figure = require("matplotlib.figure", "plots").Figure(figsize=(12, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2.2, 1))
    if drop.layout is None:
        figure.colorbar(_draw_gains(left, drop), label="SNR (dB); white is no link")
    else:
        figure.colorbar(_draw_map(left, drop, drop.layout), label="Strongest link's SNR (dB)")
    for label, values in zip(("SNR", "SINR"), anchor_snrs_db(drop.gain), strict=True):
        right.ecdf(values, label=label)
    right.set(xlabel="Strongest link (dB)", ylabel="Share of UEs")
    right.grid(alpha=0.3)
    right.legend(loc="lower right")
    figure.suptitle(title, parse_math=False)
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
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return dots


def _draw_gains(axes: Any, drop: Drop) -> Any:
    by_anchor = np.argsort(drop.gain.argmax(axis=1), kind="stable")
    image = axes.imshow(decibels(drop.gain[by_anchor]), aspect="auto", interpolation="nearest")
    axes.set(xlabel="BS", ylabel="UE, in order of strongest BS")
    axes.locator_params(integer=True, min_n_ticks=1)
    return image
