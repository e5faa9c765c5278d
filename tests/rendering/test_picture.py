"""The picture tells the truth about the block."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from comp_env.baselines import greedy
from comp_env.rendering import style
from comp_env.rendering.canvas import Canvas, fitted
from comp_env.rendering.chart import SIDE, Chart
from comp_env.rendering.map import cluster_links, cluster_paints, draw_map
from comp_env.rendering.marks import draw_ue
from comp_env.rendering.snapshot import Snapshot


def drawn(env):
    chart, snapshot = Chart(env.simulator), Snapshot.of(env.simulator)
    canvas = Canvas(SIDE, SIDE)
    draw_map(canvas, chart, snapshot, {})
    return chart, snapshot, np.array(canvas.finish())


def colours_at(pixels, points):
    return [tuple(rgb) for rgb in pixels[points.imag.astype(int), points.real.astype(int)].tolist()]


def ground_colour(pixels, corners):
    """The commonest colour in a sector."""
    inner = corners.mean() + np.linspace(0.1, 0.85, 12)[:, None] * (corners - corners.mean())
    colours = colours_at(pixels, inner.ravel())
    return max(set(colours), key=colours.count)


def test_rates_so_far_are_the_mean_of_every_block(played):
    env = played(0, ues_per_bs=2)
    observation, _ = env.reset(seed=3)
    rates = []
    for _ in range(30):
        observation, *_, info = env.step(greedy(observation))
        rates.append(info["ue_rates"])
    mean, snapshot = np.mean(rates, axis=0), Snapshot.of(env.simulator)
    np.testing.assert_allclose(snapshot.rates, mean)
    expected = [mean.sum() / 21, np.percentile(mean, 5), np.prod(mean) ** (1 / 42)]
    assert min(expected) > 0
    assert list(snapshot.figures.values()) == pytest.approx(expected)


def test_each_served_ue_belongs_to_the_cluster_whose_plan_held_it(played):
    env = played(3)
    plans = env.simulator.plans
    info = env.step(np.ones(env.action_space.n, dtype=np.int8))[-1]
    snapshot = Snapshot.of(env.simulator)
    for index, slot in enumerate(np.flatnonzero(info["selection"])):
        assert set(snapshot.clusters[index]) == set(plans.bss[slot]) - {-1}
        assert set(np.flatnonzero(snapshot.ue_cluster == index)) == set(plans.stream_ue[slot]) - {
            -1
        }


def test_sectors_share_a_hue_only_within_a_cluster_and_silent_ones_are_grey(played):
    env = played(silence=2)
    chart, _, pixels = drawn(env)
    ground = np.array([ground_colour(pixels, corners) for corners in chart.ground.sectors])
    simulator = env.simulator
    sent = simulator.membership[np.flatnonzero(simulator.last_record.selection)]
    sizes = sent.sum(axis=1) @ sent
    assert {0, 1, 3} <= set(sizes)
    assert (ground[sizes == 0] == style.SILENT.tint).all()
    assert (ground[sizes == 1] == style.ALONE.tint).all()
    same_colour = (ground[:, None] == ground).all(axis=2)
    np.testing.assert_array_equal(same_colour[sizes > 1], (sent.T @ sent)[sizes > 1])


def test_served_ues_show_their_clusters_colour(played):
    chart, snapshot, pixels = drawn(played(ues_per_bs=3))
    paints, served = cluster_paints(chart, snapshot, {}), np.flatnonzero(snapshot.ue_ranks)
    crowd = (np.abs(chart.ues[served, None] - chart.ues[served]) < 10).sum(axis=1)
    apart = served[crowd == 1]
    assert len(apart) > 15
    expected = [paints[cluster].strong for cluster in snapshot.ue_cluster[apart]]
    assert colours_at(pixels, chart.ues[apart]) == expected


def test_ranks_up_to_four_have_marks_of_their_own():
    def mark(rank):
        canvas = Canvas(24, 24)
        draw_ue(canvas, 12 + 12j, rank, 19, style.INK)
        return canvas.finish().tobytes()

    assert len({mark(rank) for rank in range(5)}) == 5
    assert mark(16) == mark(4)


@pytest.mark.parametrize("rings", [0, 1, 2])
def test_the_grids_sectors_are_the_hexagons_that_hold_their_ues(played, rings):
    env = played(0, rings=rings, ues_per_bs=4)
    chart, layout = Chart(env.simulator), env.simulator.drop.layout
    centres = np.array([corners.mean() for corners in chart.ground.sectors])
    radii_m = np.abs(np.array(chart.ground.sectors) - centres[:, None]) * chart.metres_per_pixel
    assert radii_m.shape == (len(centres), 6)
    np.testing.assert_allclose(radii_m, 500 / 3, rtol=1e-4)
    # North is up, and BS 0 stands at the origin.
    ues = chart.sites[0] + layout.ue_positions @ [1, -1j] / chart.metres_per_pixel
    nearest = np.abs(ues[:, None] - centres).argmin(axis=1)
    np.testing.assert_array_equal(nearest, np.arange(len(ues)) // 4)
    assert np.abs(chart.ues - ues).max() < 1.2 * chart.badge_side


@pytest.mark.parametrize("rings", [0, 1, 2])
def test_links_join_every_candidate_and_wrap_in_halves_that_end_just_off_the_map(played, rings):
    env = played(0, rings=rings, max_cluster_size=4, ues_per_bs=3)
    chart, wrapped = Chart(env.simulator), 0
    for row in env.simulator.membership:
        links = list(cluster_links(chart, np.flatnonzero(row)))
        joined = np.zeros((len(row), len(row)), dtype=bool)
        for bs, partner, path, wraps in links:
            joined[bs, partner] = True
            assert path[0] == pytest.approx(chart.badges[bs])
            if wraps:
                assert not chart.ground.holds(np.array(path[-1:]))
                assert min(path[-1].real, path[-1].imag) > 0
                assert max(path[-1].real, path[-1].imag) < SIDE
                assert any(link[:2] == (partner, bs) for link in links)
            else:
                assert path[-1] == pytest.approx(chart.badges[partner])
            wrapped += wraps
        assert not joined[~row].any()
        assert connected_components(joined[np.ix_(row, row)], directed=False)[0] == 1
    assert (wrapped > 0) == (rings > 0)


def test_static_clusters_link_only_neighbours_also_across_the_wraparound(played):
    chart, snapshot, _ = drawn(played(scheme="sc"))
    links = [link for members in snapshot.clusters for link in cluster_links(chart, members)]
    assert any(link.wraps for link in links)
    longest_m = max(abs(link.path[-1] - link.path[0]) for link in links) * chart.metres_per_pixel
    assert longest_m < 500


def test_clusters_that_must_share_a_colour_never_touch(played):
    chart, snapshot, _ = drawn(played(scheme="isc", rings=2, ues_per_bs=1))
    paints, cluster = cluster_paints(chart, snapshot, {}), snapshot.bs_cluster
    assert len(set(paints)) < len(paints)
    for a, b, *_ in chart.ground.borders:
        assert cluster[a] == cluster[b] or paints[cluster[a]] != paints[cluster[b]]


def test_a_label_is_made_to_fit_the_font_and_the_frame():
    assert fitted("greedy", 17, 160) == "greedy"
    assert fitted("café\n$x$", 17, 160) == "cafe?$x$"
    short = fitted("runs/" + "long/" * 10_000 + "seed-3", 17, 160)
    assert short.startswith("runs/")
    assert short.endswith("seed-3")
    assert len(short) < 30
