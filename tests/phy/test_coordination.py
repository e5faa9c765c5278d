"""Coordinated beams against their NumPy twin, and against what WMMSE must and must not do."""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from comp_env import CoMPClusteringEnv
from comp_env.phy import Plans, achieved_rates, plan_clusters
from comp_env.phy.coordination import coordinated_beams
from comp_env.scheduling import greedy_packing
from tests import literal
from tests.phy import wmmse_twin


class Block(NamedTuple):
    channel: np.ndarray
    plans: Plans
    selection: np.ndarray
    weights: np.ndarray

    def refined(self, rounds, **changes):
        return coordinated_beams(*self._replace(**changes), rounds)

    def weighted_rate(self, rounds):
        """Σ α_k R_k by the literal log-det, whose float64 can show a small fall."""
        beams, _ = wmmse_twin.whole_beams(self.refined(rounds), self.selection)
        sent = literal.Plan(np.arange(self.channel.shape[1]), 0, beams, {}, 0)
        return self.weights @ literal.achieved_rates(self.channel, [sent])


def draw_block(seed, ues, cluster_of_bs, ue_antennas, bs_antennas, snr_db):
    """BSs with one label form a cluster. Those labelled 0, and one of all BSs, are not selected."""
    rng, labels = np.random.default_rng(seed), np.array(cluster_of_bs)
    gain = 10 ** ((snr_db + rng.uniform(-30, 0, (ues, len(labels)))) / 10)
    white = rng.normal(size=(*gain.shape, ue_antennas, bs_antennas, 2)) @ [1, 1j]
    channel = (white * np.sqrt(gain / 2)[..., None, None]).astype(np.complex64)
    membership = np.vstack([labels >= 0, np.unique(labels)[:, None] == labels])
    weights = 10 ** rng.uniform(-1, 1, ues)
    plans = plan_clusters(channel, gain, weights, membership)
    return Block(channel, plans, np.append(False, np.unique(labels) > 0), weights)


@st.composite
def blocks(draw, highest_db=60):
    return draw_block(
        seed=draw(st.integers(0, 2**32)),
        ues=draw(st.sampled_from([8, 1, 2, 4, 16])),
        cluster_of_bs=draw(st.permutations([1, *draw(st.lists(st.integers(0, 3), max_size=6))])),
        ue_antennas=draw(st.sampled_from([2, 1, 4, 8])),
        bs_antennas=draw(st.sampled_from([4, 1, 2, 3])),
        snr_db=draw(st.sampled_from([20, -45, highest_db]) | st.floats(-45, highest_db)),
    )


@st.composite
def hard_blocks(draw):
    """Blocks whose channel and weights may have turned degenerate since they were planned."""
    block = draw(blocks())
    channel, weights = block.channel, block.weights
    match draw(st.sampled_from(["sound", "zero", "rank one", "keyhole", "twins", "deaf", "mute"])):
        case "zero":
            channel[:] = 0
        case "rank one":
            channel[:] = channel[:, :, :1]
        case "keyhole":
            channel[:] = channel[..., :1]
        case "twins":
            channel[:] = channel[0]
        case "deaf":
            channel[::2] = 0
        case "mute":
            channel[:, ::2] = 0
    factors = st.sampled_from([1.0, 0.0, 1e-12, 1e-6, 1e6, 1e12])
    if draw(st.booleans()):
        weights *= [draw(factors) for _ in weights]
    return block


def papers_block():
    env = CoMPClusteringEnv()
    env.reset(seed=0)
    now = env.simulator
    selection = greedy_packing(now.plans.weighted_rate, now.membership)
    return Block(now.channel, now.plans, selection, now.fairness.weights)


def assert_matches_twin(block, rounds):
    beams, _ = wmmse_twin.whole_beams(block.refined(rounds), block.selection)
    for ue, expected in wmmse_twin.coordinated_beams(*block, rounds).items():
        assert_allclose(beams[ue], expected, atol=1e-5)


@given(blocks(highest_db=30), st.sampled_from([1, 2, 10]))
def test_kernels_match_the_twin(block, rounds):
    # Above 30 dB, the twin's explicit inverses lose too many digits to judge by.
    assert_matches_twin(block, rounds)


def test_the_papers_scenario_matches_the_twin_and_gains_in_every_round():
    block = papers_block()
    assert_matches_twin(block, 10)
    sent = [achieved_rates(block.channel, block.refined(n), block.selection) for n in range(11)]
    totals = np.array(sent) @ block.weights
    assert (totals[1:] > 1.0001 * totals[:-1]).all()


@settings(max_examples=150)
@given(hard_blocks())
def test_no_round_lowers_the_weighted_sum_rate(block):
    totals = np.array([block.weighted_rate(rounds) for rounds in range(6)])
    assert (totals[1:] >= (1 - 1e-6) * totals[:-1]).all()  # the precoders are float32


@pytest.mark.parametrize("seed", range(4))
def test_the_rate_rises_where_the_multipliers_are_far_from_settled(seed):
    # In one large cluster at high SNR, going all the way to the goal would lower it.
    block = draw_block(seed, 16, [1] * 6, ue_antennas=4, bs_antennas=4, snr_db=40)
    totals = [block.weighted_rate(rounds) for rounds in range(11)]
    assert np.diff(totals).min() >= 0
    assert totals[-1] > 1.0001 * totals[0]


@settings(max_examples=150)
@given(hard_blocks(), st.sampled_from([1, 3, 10, 300]))
def test_beams_stay_finite_within_their_cluster_and_within_each_bss_power(block, rounds):
    plans = block.refined(rounds)
    by_bs = plans.precoder.reshape(*plans.stream_ue.shape, *plans.bss.shape[1:], -1)
    assert (abs(by_bs) ** 2).sum(axis=(1, 3)).max() <= 1 + 1e-5
    assert not by_bs.transpose(0, 2, 1, 3)[plans.bss < 0].any()
    assert not by_bs[plans.stream_ue < 0].any()
    assert np.isfinite(achieved_rates(block.channel, plans, block.selection)).all()


@given(blocks())
def test_only_the_selected_precoders_of_a_copy_change(block):
    before = copy.deepcopy(block)
    refined, idle = block.refined(2), ~block.selection
    assert_array_equal(refined.precoder[idle], before.plans.precoder[idle])
    assert refined.precoder.dtype == before.plans.precoder.dtype
    restored = dataclasses.replace(refined, precoder=block.plans.precoder)
    np.testing.assert_equal(vars(restored), vars(before.plans))
    assert_array_equal(block.channel, before.channel)
    assert_array_equal(block.weights, before.weights)


@given(blocks())
def test_nothing_is_read_of_unserved_ues(block):
    channel, weights = block.channel.copy(), block.weights.copy()
    unserved = block.plans.ue_ranks(block.selection) == 0
    channel[unserved] = weights[unserved] = np.nan
    blind = block.refined(3, channel=channel, weights=weights)
    assert_array_equal(blind.precoder, block.refined(3).precoder)


@given(blocks(), st.sampled_from([1e-200, 1e-12, 3.0, 1e12, 1e200]))
def test_the_scale_of_the_weights_does_not_matter(block, scale):
    scaled = block.refined(5, weights=scale * block.weights)
    assert_allclose(scaled.precoder, block.refined(5).precoder, atol=1e-4)


def test_with_nothing_to_gain_the_beams_stay():
    block = draw_block(0, 8, [1, 1, 2], ue_antennas=2, bs_antennas=2, snr_db=20)
    for plans in (
        block.refined(0),
        block.refined(5, selection=np.zeros_like(block.selection)),
        block.refined(5, weights=0 * block.weights),
        block.refined(5, channel=0 * block.channel),
    ):
        assert_array_equal(plans.precoder, block.plans.precoder)


def test_a_ue_without_weight_loses_its_beams():
    block = draw_block(0, 8, [1, 1, 2], ue_antennas=2, bs_antennas=2, snr_db=20)
    ue = block.plans.stream_ue[1, 0]
    block.weights[ue] = 0
    rates = achieved_rates(block.channel, block.refined(10), block.selection)
    assert rates[ue] < 1e-6 < rates.max()


def test_one_link_reaches_its_water_filling_capacity():
    block = draw_block(1, 1, [1], ue_antennas=4, bs_antennas=4, snr_db=25)
    floors = np.linalg.svd(block.channel[0, 0], compute_uv=False)[: block.plans.streams[1]] ** -2.0
    level = optimize.brentq(lambda level: np.maximum(level - floors, 0).sum() - 1, 0, 1e3)
    capacity = block.weights[0] * np.log2(np.maximum(level / floors, 1)).sum()
    assert block.weighted_rate(0) < 0.9999 * capacity
    assert_allclose(block.weighted_rate(300), capacity, rtol=1e-5)


def test_one_stream_reaches_full_power_in_phase_at_every_bs():
    block = draw_block(0, 1, [1, 1, 1], ue_antennas=1, bs_antennas=4, snr_db=0)
    amplitude = np.linalg.norm(block.channel[0, :, 0], axis=1).sum()
    best = block.weights[0] * np.log2(1 + amplitude**2)
    assert block.weighted_rate(0) < 0.99 * best
    assert_allclose(block.weighted_rate(10), best, rtol=1e-4)
