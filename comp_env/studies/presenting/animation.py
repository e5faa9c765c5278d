"""One drop under one policy or two, as a GIF."""

import io
import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from comp_env._support.types import Policy
from comp_env.config import Config
from comp_env.env import CoMPClusteringEnv
from comp_env.episodes import play_drop
from comp_env.rendering import style
from comp_env.rendering.canvas import indexed
from comp_env.rendering.chart import Chart
from comp_env.rendering.frame import draw_frame
from comp_env.rendering.map import Hues
from comp_env.rendering.snapshot import Snapshot
from comp_env.simulation.simulator import Simulator

Film: TypeAlias = tuple[Chart, list[Snapshot]]


def film(env: CoMPClusteringEnv, policy: Policy, *, seed: int, frames: int) -> Film:
    """Play the drop that `seed` starts, and keep at most so many of its blocks."""
    shown = _shown_blocks(env.config, frames)
    snapshots = []

    def shoot(simulator: Simulator) -> None:
        if simulator.block in shown:
            snapshots.append(Snapshot.of(simulator))

    play_drop(env, policy, seed, shoot)
    return Chart(env.simulator), snapshots


def _shown_blocks(config: Config, frames: int) -> set[int]:
    """Counted from 1: evenly spaced up to the last, or in a row up to the last that is scored."""
    if config.has_sites:  # a block is then best understood from the one before
        first = max(config.scored_blocks.stop - frames, 0) + 1
        return set(range(first, first + frames))
    return {-(-config.blocks * frame // frames) for frame in range(1, frames + 1)}


def as_gif(films: Sequence[Film], labels: Sequence[str], *, fps: float) -> bytes:
    """Films of one drop, side by side, in an endless loop."""
    palette = _palette()
    charts, snapshots = zip(*films, strict=True)
    moments = list(zip(*snapshots, strict=True))
    # The first frame is the still that previews show, so the loop starts where there are figures.
    opening = int(np.argmax([_figures_above_zero(moment) for moment in moments]))
    hues: list[Hues] = [{} for _ in films]
    images = (
        indexed(draw_frame(charts[0], moment, labels, hues), palette)
        for moment in moments[opening:] + moments[:opening]
    )
    gif = io.BytesIO()
    next(images).save(gif, "GIF", save_all=True, append_images=images, duration=1000 / fps, loop=0)
    return gif.getvalue()


def _figures_above_zero(moment: Sequence[Snapshot]) -> int:
    return sum(round(value, 3) > 0 for each in moment for value in each.figures.values())


def _palette() -> list[style.Colour]:
    """The style's colours and the blends at their edges. One palette for all frames: no flicker."""
    pairs = [
        pair
        for paint in (*style.JOINT, style.ALONE, style.SILENT)
        for pair in itertools.combinations([*paint, style.WHITE], 2)
    ]
    pairs += [(style.FAINT, style.WHITE), (style.WARNING, style.INK)]
    colours = {style.blend(*pair, share) for pair in pairs for share in (0, 0.5, 1)}
    colours |= {style.blend(style.INK, style.WHITE, share) for share in np.linspace(0, 1, 8)}
    return sorted(colours | {style.MUTED, *style.CURVES})
