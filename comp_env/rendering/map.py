"""One block on the map: its sectors, links, UEs and BSs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from comp_env._support.types import IntArray
from comp_env.rendering import marks
from comp_env.rendering.canvas import Canvas
from comp_env.rendering.chart import Chart, clear_of
from comp_env.rendering.snapshot import Snapshot
from comp_env.rendering.style import ALONE, INK, JOINT, MUTED, SILENT, WHITE, Paint, blend

Hues: TypeAlias = dict[tuple[int, ...], int]
"""The index in `JOINT` of each cluster, by its BSs, in the frame before."""

_SAMPLES = np.linspace(0, 1, 64)
_ARC = np.linspace(0, 1, 17)
_BOWS = np.array([0, 1, -1, 1.7, -1.7])  # in badge sides, the most wanted first
_DIRECT_BIAS = 1.0  # pixels; of two equal ways, the one that stays on the map


def draw_map(canvas: Canvas, chart: Chart, snapshot: Snapshot, hues: Hues) -> None:
    side = chart.badge_side
    paints = [*cluster_paints(chart, snapshot, hues), SILENT]  # so that cluster −1 is silent
    bs_paints = [paints[cluster] for cluster in snapshot.bs_cluster]
    _draw_sectors(canvas, chart, snapshot, bs_paints)
    for at in chart.ues[snapshot.ue_ranks == 0].tolist():
        marks.draw_ue(canvas, at, 0, side, MUTED)
    for ue in np.flatnonzero(snapshot.ue_waits):
        canvas.disc(chart.ues[ue], marks.wait_radius(snapshot.ue_waits[ue], side), WHITE)
    for site, badge in zip(chart.sites, chart.badges, strict=True):
        canvas.line([site, badge], MUTED)
        canvas.disc(site, side / 8, MUTED)
    setup_paints = paints[len(snapshot.clusters) : -1]
    _draw_links(canvas, chart, [members for members, _ in snapshot.setups], setup_paints, thin=True)
    _draw_links(canvas, chart, snapshot.clusters, paints, thin=False)
    _draw_ues(canvas, chart, snapshot, paints)
    for (members, share), paint in zip(snapshot.setups, setup_paints, strict=True):
        for badge in chart.badges[members]:
            marks.draw_progress(canvas, badge, share, side, paint.strong)
    for bs, paint in enumerate(bs_paints):
        marks.draw_bs(canvas, chart.badges[bs], bs, side, paint.strong)
    for site in clear_of(np.unique(chart.sites[snapshot.backhaul_full]), chart.badges, 0.8 * side):
        marks.draw_full(canvas, site, side)


def cluster_paints(chart: Chart, snapshot: Snapshot, hues: Hues) -> list[Paint]:
    """The colours of each cluster that sent, and then of each set-up. It updates `hues`.

    Once all are in use, a cluster takes those whose users are farthest off.
    """
    groups = [tuple(bss) for bss in (*snapshot.clusters, *(bss for bss, _ in snapshot.setups))]
    kept = dict(hues) if snapshot.config.has_sites else {}
    hues.clear()
    shifts = np.append(0, chart.shifts)
    clearance = np.full((len(JOINT), len(chart.badges)), np.inf)  # from each colour to each BS
    for bss in sorted((bss for bss in groups if len(bss) > 1), key=lambda bss: bss not in kept):
        hue = hues[bss] = kept.get(bss, int(clearance[:, bss].min(axis=1).argmax()))
        copies = (chart.badges[bss, None] + shifts).ravel()
        nearest = np.abs(chart.badges[:, None] - copies).min(axis=1)
        clearance[hue] = np.minimum(clearance[hue], nearest)
    return [JOINT[hues[bss]] if bss in hues else ALONE for bss in groups]


def _draw_sectors(canvas: Canvas, chart: Chart, snapshot: Snapshot, paints: list[Paint]) -> None:
    """A gap parts the clusters, and only a hairline the sectors of one."""
    for corners, paint in zip(chart.ground.sectors, paints, strict=True):
        canvas.polygon(corners, paint.tint)
    cluster = snapshot.bs_cluster
    for a, b, *ends in chart.ground.borders:
        if cluster[a] == cluster[b] >= 0:
            canvas.line(ends, blend(paints[a].tint, WHITE, 0.5))
        else:
            canvas.line(ends, WHITE, chart.badge_side / 6)


def _draw_links(
    canvas: Canvas, chart: Chart, clusters: Sequence[IntArray], paints: list[Paint], *, thin: bool
) -> None:
    side = chart.badge_side
    links = [
        (link, paint.strong)
        for members, paint in zip(clusters, paints, strict=False)
        for link in cluster_links(chart, members)
    ]
    for link, colour in links:
        marks.draw_link(canvas, link.path, side, colour, wraps=link.wraps, thin=thin)
    for link, colour in links:
        if link.wraps:
            marks.draw_bs(canvas, link.path[-1], link.partner, side, colour, copy=True)


def _draw_ues(canvas: Canvas, chart: Chart, snapshot: Snapshot, paints: list[Paint]) -> None:
    side, ranks, waits = chart.badge_side, snapshot.ue_ranks, snapshot.ue_waits
    for ue in np.flatnonzero(ranks | waits | snapshot.ue_fast):
        at, colour = chart.ues[ue], paints[snapshot.ue_cluster[ue]].strong if ranks[ue] else INK
        if waits[ue]:
            canvas.ring(at, marks.wait_radius(waits[ue], side), colour)
        if snapshot.ue_fast[ue]:
            size, shade = (side, colour) if ranks[ue] or waits[ue] else (side / 2, MUTED)
            marks.draw_fast(canvas, at, size, shade)
        marks.draw_ue(canvas, at, int(ranks[ue]), side, colour)
        if snapshot.ue_failed[ue]:
            marks.draw_failed(canvas, at, side)


class Link(NamedTuple):
    """A line from a BS's badge to its partner's, or off the map toward the partner's copy."""

    bs: int
    partner: int
    path: list[complex]
    wraps: bool


def cluster_links(chart: Chart, members: IntArray) -> Iterator[Link]:
    """The shortest tree that joins the members. A link across the wraparound comes in halves."""
    shifts = np.append(0, chart.shifts)
    badges = chart.badges[members]
    lengths = np.abs(badges[None, :, None] + shifts - badges[:, None, None])  # (from, to, shift)
    lengths[..., 1:] += _DIRECT_BIAS
    shortest = lengths.min(axis=2)

    joined = np.arange(len(members)) == 0
    while not joined.all():  # Prim's algorithm
        a, b = divmod(np.where(joined[:, None] & ~joined, shortest, np.inf).argmin(), len(members))
        joined[b] = True
        bs, partner, shift = int(members[a]), int(members[b]), shifts[lengths[a, b].argmin()]
        if shift:
            yield _leaving(chart, bs, partner, shift)
            yield _leaving(chart, partner, bs, -shift)
        else:
            yield Link(bs, partner, _path(chart, badges[a], badges[b]), wraps=False)


def _leaving(chart: Chart, bs: int, partner: int, shift: complex) -> Link:
    """The half that heads for the partner's copy, and stops just off the map."""
    start = chart.badges[bs]
    way = chart.badges[partner] + shift - start
    on_map = np.max(_SAMPLES * chart.ground.holds(start + way * _SAMPLES))
    beyond = 0.9 * chart.badge_side / max(abs(way), 1)
    end = start + way * min(on_map + beyond, 1)
    return Link(bs, partner, _path(chart, start, end), wraps=True)


def _path(chart: Chart, start: complex, end: complex) -> list[complex]:
    """Straight, or bowed if it would cross another BS's badge and so seem to join that BS."""
    side, length = chart.badge_side, abs(end - start)
    if length < 3 * side:
        return [start, end]
    heading = (end - start) / length
    others = (chart.badges - start) / heading  # along the line + j·across it
    between = others[(others.real > side / 2) & (others.real < length - side / 2)]
    offsets = side * _BOWS[:, None] * np.sin(np.pi * between.real / length) - between.imag
    bow = _BOWS[np.abs(offsets).min(axis=1, initial=0.8 * side).argmax()]
    if bow == 0:
        return [start, end]
    return list(start + heading * (length * _ARC + 1j * side * bow * np.sin(np.pi * _ARC)))
