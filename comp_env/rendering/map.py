"""One block on the map: its sectors, links, UEs and BSs."""

import numpy as np

from comp_env.rendering.canvas import Canvas
from comp_env.rendering.chart import Chart
from comp_env.rendering.links import cluster_links
from comp_env.rendering.marks import draw_bs, draw_link, draw_ue
from comp_env.rendering.snapshot import Snapshot
from comp_env.rendering.style import ALONE, JOINT, MUTED, SILENT, WHITE, Paint, blend


def draw_map(canvas: Canvas, chart: Chart, snapshot: Snapshot) -> None:
    paints = [*cluster_paints(chart, snapshot), SILENT]  # so that cluster −1 is silent
    bs_paints = [paints[cluster] for cluster in snapshot.bs_cluster]
    _draw_sectors(canvas, chart, snapshot, bs_paints)
    for at in chart.ues[snapshot.ue_ranks == 0].tolist():
        draw_ue(canvas, at, 0, chart.badge_side, MUTED)
    _draw_links(canvas, chart, snapshot, bs_paints)
    for ue in np.flatnonzero(snapshot.ue_ranks):
        colour = paints[snapshot.ue_cluster[ue]].strong
        draw_ue(canvas, chart.ues[ue], int(snapshot.ue_ranks[ue]), chart.badge_side, colour)
    for bs, paint in enumerate(bs_paints):
        draw_bs(canvas, chart.badges[bs], bs, chart.badge_side, paint.strong)


def cluster_paints(chart: Chart, snapshot: Snapshot) -> list[Paint]:
    """Each cluster's colours. Once all are in use, it takes those whose users are farthest off."""
    shifts = np.append(0, chart.shifts)
    clearance = np.full((len(JOINT), len(chart.badges)), np.inf)  # from each colour to each BS
    paints = []
    for members in snapshot.clusters:
        if len(members) == 1:
            paints.append(ALONE)
            continue
        choice = clearance[:, members].min(axis=1).argmax()
        copies = (chart.badges[members, None] + shifts).ravel()
        nearest = np.abs(chart.badges[:, None] - copies).min(axis=1)
        clearance[choice] = np.minimum(clearance[choice], nearest)
        paints.append(JOINT[choice])
    return paints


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


def _draw_links(canvas: Canvas, chart: Chart, snapshot: Snapshot, paints: list[Paint]) -> None:
    side = chart.badge_side
    for site, badge in zip(chart.sites, chart.badges, strict=True):
        canvas.line([site, badge], MUTED)
        canvas.disc(site, side / 8, MUTED)
    links = [link for members in snapshot.clusters for link in cluster_links(chart, members)]
    for bs, _, path, wraps in links:
        draw_link(canvas, path, side, paints[bs].strong, wraps=wraps)
    for bs, partner, path, wraps in links:
        if wraps:
            draw_bs(canvas, path[-1], partner, side, paints[bs].strong, copy=True)
