"""The hexagonal grid, and the paper's figures that follow from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from comp_env import CoMPClusteringEnv, Config
from comp_env.baselines import greedy
from comp_env.episodes import drop_seed, play_drop
from comp_env.networks import HexagonalGrid
from comp_env.scheduling import candidate_clusters


def drop(seed=0, **settings):
    return HexagonalGrid().drop(Config(**settings), np.random.default_rng(seed))


@pytest.mark.parametrize(("rings", "bss"), [(0, 3), (1, 21), (2, 57), (4, 183)])
def test_unshadowed_gains_follow_the_papers_formula(rings, bss):
    result = drop(rings=rings, ues_per_bs=2, shadowing_db=0)
    assert result.gain.shape == (2 * bss, bss)
    shifts = 500 * (rings + 1 + rings * np.exp(1j * np.pi / 3)) * np.exp(1j * np.pi / 3 * np.r_[:6])
    ues, sites = result.layout.ue_positions @ [1, 1j], result.layout.bs_positions @ [1, 1j]
    for bs in range(bss):
        images = ues[:, None] - sites[bs] - np.append(0, shifts)
        offset = images[np.arange(len(ues)), abs(images).argmin(axis=1)]
        theta = np.angle(offset / np.exp(2j * np.pi / 3 * (bs % 3)), deg=True)
        pattern = 10 ** (-np.minimum(12 * (theta / 70) ** 2, 20) / 10)
        assert_allclose(result.gain[:, bs], 10 * (500 / 3**0.5 / abs(offset)) ** 3.5 * pattern)


def test_ues_are_uniform_in_their_sectors_hexagon_and_away_from_the_site():
    layout = drop(ues_per_bs=1000).layout
    offset = (layout.ue_positions - layout.bs_positions.repeat(1000, axis=0)) @ [1, 1j]
    assert 35 <= abs(offset).min() < 36
    radius = 500 / 3
    local = offset / np.exp(2j * np.pi / 3 * (np.arange(21).repeat(1000) % 3)) - radius
    reach = (local[:, None] * np.exp(1j * np.pi / 3 * (np.r_[:6] + 0.5))).real.max(axis=1)
    assert reach.max() <= radius * 3**0.5 / 2
    area = 1.5 * 3**0.5 * radius**2 - np.pi * 35**2 / 3
    assert np.mean(abs(local) < 100) == pytest.approx(np.pi * 100**2 / area, abs=0.015)


def test_shadowing_is_shared_by_a_sites_sectors_and_independent_between_sites():
    shadowing = 10 * np.log10(drop(ues_per_bs=200).gain / drop(ues_per_bs=200, shadowing_db=0).gain)
    assert_allclose(shadowing, shadowing[:, ::3].repeat(3, axis=1), atol=1e-9)
    assert_allclose(np.cov(shadowing[:, ::3].T), 64 * np.eye(7), atol=5)


@pytest.mark.parametrize("rings", [1, 2, 3])
@pytest.mark.parametrize(("scheme", "sites"), [("isc", 1), ("sc", 3)])
def test_static_clusters_part_the_grid_in_threes(rings, scheme, sites):
    membership = HexagonalGrid().static_clusters(Config(rings=rings, scheme=scheme))
    assert_array_equal(membership.sum(axis=0), 1)
    for row in membership:
        assert sorted(np.flatnonzero(row) % 3) == [0, 1, 2]
        assert len(set(np.flatnonzero(row) // 3)) == sites


def test_an_snr_past_the_limit_names_the_settings():
    with pytest.raises(ValueError, match="Lower cell_edge_snr_db"):
        drop(cell_edge_snr_db=80, path_loss_exponent=6, shadowing_db=20)


def test_the_number_of_candidates_is_the_papers():
    counts = [len(candidate_clusters(drop(seed).gain, 3)) for seed in range(200)]
    assert_allclose(np.percentile(counts, [5, 50, 95]), [235, 249, 263], atol=5)


def test_single_cell_processing_lands_near_the_paper():
    env = CoMPClusteringEnv(scheme="scp")
    drops = [play_drop(env, greedy, drop_seed(0, index)) for index in range(30)]
    rates = np.array([result.ue_rates for result in drops])
    ranks = sum(result.rank_counts for result in drops)
    assert rates.sum(axis=1).mean() / 21 == pytest.approx(10.84, rel=0.025)
    assert np.percentile(rates, 5) == pytest.approx(0.404, rel=0.04)
    assert_allclose(100 * ranks / ranks.sum(), [82.6, 16.0, 1.4, 0.0], atol=1.5)
