"""Every network that runs can be drawn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import comp_env
from comp_env.networks import Drop, Layout, Network, from_channels, from_gains, from_sites
from comp_env.rendering.chart import SIDE, Chart
from comp_env.rendering.map import cluster_links
from comp_env.rendering.placement import schematic


class Fixed(Network):
    def __init__(self, gain, layout=None):
        self._drop = Drop(gain=gain, layout=layout)

    def size(self, config):
        return self._drop.gain.shape

    def drop(self, config, rng):
        return self._drop


def assert_drawable(network):
    env = comp_env.CoMPClusteringEnv(network=network, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(np.ones(env.action_space.n, dtype=np.int8))
    assert (env.render() != before)[40:520, :490].any()
    chart = Chart(env.simulator)
    points = np.concatenate([*chart.ground.sectors, chart.sites, chart.ues])
    assert np.abs((points - SIDE / 2 * (1 + 1j)).view(float)).max() < SIDE / 2 + chart.badge_side
    assert min(map(len, chart.ground.sectors)) >= 3
    return chart


# A coarse lattice, so that BSs often coincide, line up or point the same way.
_POINT = st.tuples(st.integers(-2, 2), st.integers(-1, 1))
_BS = st.tuples(_POINT, st.sampled_from([0.0, 360.0, 120.0, 121.0, np.nan]))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    bss=st.lists(_BS, min_size=1, max_size=8),
    ues=st.lists(_POINT, min_size=1, max_size=5),
    unit_m=st.sampled_from([0.5, 300.0, 40_000.0]),
    origin_m=st.sampled_from([0.0, 5.7e6]),
    shifts=st.sampled_from([[], [(5, 0)], [(5, 0), (0, 3), (5, 3), (5, -3)], [(4, 0)]]),
    aimed=st.booleans(),
)
def test_any_layout_fits_the_map(bss, ues, unit_m, origin_m, shifts, aimed):
    layout = Layout(
        bs_positions=origin_m + unit_m * np.array([point for point, _ in bss]),
        ue_positions=origin_m + unit_m * np.array(ues),
        bs_azimuths_deg=np.array([azimuth for _, azimuth in bss]) if aimed else None,
        wraparound=unit_m * np.reshape(shifts, (-1, 2)),
    )
    gain = np.random.default_rng(0).uniform(1, 100, (len(ues), len(bss)))
    assert_drawable(Fixed(gain, layout))


@pytest.mark.parametrize(
    "gain",
    [
        [[10.0]],
        [[10.0, 0.0], [0.0, 0.0]],  # a BS that nobody hears, and a UE that hears nothing
        np.eye(7) * 1e12,
        np.ones((3, 40)),
    ],
)
def test_any_gains_fit_the_map(gain):
    assert assert_drawable(Fixed(np.array(gain))).metres_per_pixel is None


def test_the_schematic_of_any_size_has_one_whole_tile_for_each_bs():
    for bss in (2, 19, 20, 37, 38, 150):
        tiles, _, outside = schematic(np.random.default_rng(bss).random((5, bss)))
        neighbours = np.isclose(np.abs(tiles[:, None] - np.append(tiles, outside)), 1)
        assert len(set(tiles)) == bss
        assert (neighbours.sum(axis=1) == 6).all()


def test_the_schematic_puts_bss_that_share_ues_close_and_ues_in_their_anchors_tile():
    rng = np.random.default_rng(0)
    bss = rng.permutation((np.arange(15)[:, None] + 1j * np.arange(15)).ravel())
    ues = rng.uniform(-0.5, 14.5, (2000, 2)) @ [1, 1j]
    gain = np.abs(ues[:, None] - bss) ** -3.5
    tiles, dots, _ = schematic(gain)
    apart, drawn_apart = np.abs(bss[:, None] - bss), np.abs(tiles[:, None] - tiles)
    assert drawn_apart[apart == 1].mean() < 1.5  # touching tiles are 1 apart
    np.testing.assert_array_equal(np.abs(dots[:, None] - tiles).argmin(axis=1), gain.argmax(axis=1))


def test_a_link_bends_around_a_bs_that_is_not_in_the_cluster():
    positions = np.array([[0.0, 0.0], [500.0, 0.0], [1000.0, 0.0]])
    layout = Layout(bs_positions=positions, ue_positions=positions + 100)
    chart = assert_drawable(Fixed(np.ones((3, 3)), layout))
    (straight,) = cluster_links(chart, np.array([0, 1]))
    (bowed,) = cluster_links(chart, np.array([0, 2]))
    assert len(straight.path) == 2 < len(bowed.path)
    assert np.abs(np.array(bowed.path) - chart.badges[1]).min() > 0.75 * chart.badge_side


def test_a_site_list_keeps_its_compass_and_its_badges_apart(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("x,y,azimuth\n0,0,0\n0,0,10\n0,0,180\n600,0,90\n600,0,270\n0,700,180\n")
    chart = assert_drawable(from_sites(path))
    assert (chart.sites[5] - chart.sites[0]) * chart.metres_per_pixel == pytest.approx(-700j)
    heading = np.angle(chart.badges - chart.sites)
    assert heading[2:4] == pytest.approx([np.pi / 2, 0], abs=1e-6)  # down, and to the right
    apart = np.abs(chart.badges[:, None] - chart.badges)
    assert np.sort(apart, axis=1)[:, 1].min() > chart.badge_side


def test_gain_tables_and_recordings_get_a_schematic():
    rng = np.random.default_rng(0)
    table = from_gains(rng.uniform(0, 30, (12, 5)), quantity="snr_db")
    fading = rng.normal(size=(12, 5, 2, 2, 2)) @ [1, 1j]
    channels = fading * 10 ** (-rng.uniform(100, 140, (12, 5, 1, 1)) / 20)
    recording = from_channels(channels, axes="ue,bs,ue_antenna,bs_antenna", fading="rayleigh")
    for network in (table, recording):
        assert assert_drawable(network).metres_per_pixel is None


@pytest.mark.parametrize(
    "wrong",
    [
        {"bs_positions": np.zeros((3, 2))},
        {"ue_positions": np.full((2, 2), np.nan)},
        {"bs_azimuths_deg": np.zeros(1)},
        {"wraparound": np.ones((2, 3))},
    ],
)
def test_a_wrong_layout_is_named(wrong):
    layout = Layout(**{"bs_positions": np.eye(2), "ue_positions": np.eye(2)} | wrong)
    with pytest.raises(ValueError, match=next(iter(wrong))):
        assert_drawable(Fixed(np.ones((2, 2)), layout))
