"""The planning kernels against the literal equations, and against physical facts."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from comp_env import CoMPClusteringEnv
from comp_env.baselines import greedy
from comp_env.phy import achieved_rates, plan_clusters
from comp_env.phy.planning import ClusterPlanner
from comp_env.phy.rates import rates_of_selections
from tests import literal


def draw_block(seed, ues, bss, ue_antennas, bs_antennas, snr_db=10, correlations=(0, 0), split=0):
    """A random block, whose BSs form one cluster, or two that part at BS `split`."""
    rng = np.random.default_rng(seed)
    gain = 10 ** ((snr_db + rng.uniform(-20, 0, (ues, bss))) / 10)
    left, right = (
        np.linalg.cholesky(linalg.toeplitz(beta ** np.arange(antennas)))
        for beta, antennas in zip(correlations, (ue_antennas, bs_antennas), strict=True)
    )
    white = rng.normal(size=(ues, bss, ue_antennas, bs_antennas, 2)) @ [1, 1j]
    channel = (left @ white @ right.T * np.sqrt(gain / 2)[..., None, None]).astype(np.complex64)
    first = np.arange(bss) < split
    membership = np.array([first, ~first] if split else [~first])
    weights = 10 ** rng.uniform(-1, 1, ues)
    return SimpleNamespace(
        channel=channel,
        gain=gain,
        weights=weights,
        membership=membership,
        inputs=(channel, gain, weights, membership),
        everything=np.ones(len(membership), dtype=bool),
    )


@st.composite
def blocks(draw):
    bss, correlation = draw(st.integers(1, 4)), st.sampled_from([0, 0.5, 0.9, 0.99])
    return draw_block(
        seed=draw(st.integers(0, 2**32)),
        ues=draw(st.integers(1, 6)),
        bss=bss,
        ue_antennas=draw(st.sampled_from([1, 2, 3, 4, 8])),
        bs_antennas=draw(st.sampled_from([1, 2, 3, 4, 16])),
        snr_db=draw(st.sampled_from([-45, 70]) | st.floats(-45, 70)),
        correlations=(draw(correlation), draw(correlation)),
        split=draw(st.integers(0, bss - 1)),
    )


def assert_matches_literal(block, expected, **options):
    for search in ("exhaustive", "ranked"):
        plans = plan_clusters(*block.inputs, search=search, **options)
        assert_allclose(plans.weighted_rate, [plan.weighted_rate for plan in expected], rtol=1e-4)
        assert_allclose(plans.sum_rate, [sum(plan.rates.values()) for plan in expected], rtol=1e-4)
    # A true channel that differs from the estimate, so that nothing is nulled.
    truth = block.channel + 0.1 * np.roll(block.channel, 1, axis=-1).conj()
    for channel in (block.channel, truth):
        rates = literal.achieved_rates(channel, expected, options.get("data_fraction", 1))
        assert_allclose(achieved_rates(channel, plans, block.everything), rates, rtol=1e-3)


@settings(max_examples=80)
@given(blocks(), st.sampled_from([None, 1, 2]))
def test_kernels_match_the_literal_equations(block, max_rank):
    options = {"max_rank": max_rank, "data_fraction": 0.9}
    expected = literal.plan_clusters(*block.inputs, **options)
    assume(all(plan.margin > 1e-4 for plan in expected))
    assert_matches_literal(block, expected, **options)


@pytest.mark.parametrize(
    ("ues", "bss", "ue_antennas", "bs_antennas", "snr_db"),
    [(2, 6, 8, 16, 30), (20, 6, 1, 3, 40), (11, 3, 2, 6, 70), (33, 1, 2, 2, 0)],
)
def test_large_shapes_match_the_literal_equations(ues, bss, ue_antennas, bs_antennas, snr_db):
    block = draw_block(1, ues, bss, ue_antennas, bs_antennas, snr_db)
    assert_matches_literal(block, literal.plan_clusters(*block.inputs))


@given(blocks())
def test_no_bs_exceeds_its_power_and_one_in_each_cluster_spends_it(block):
    plans = plan_clusters(*block.inputs)
    by_bs = plans.precoder.reshape(*plans.precoder.shape[:2], -1, block.channel.shape[3])
    power = (abs(by_bs) ** 2).sum(axis=(1, 3))
    assert_allclose(power.max(axis=1), plans.streams > 0, rtol=1e-5)
    assert not power[plans.bss < 0].any()
    for precoder, streams in zip(plans.precoder, plans.streams, strict=True):
        norms = np.linalg.norm(precoder[:streams], axis=1)
        assert_allclose(norms, norms.max(initial=0), rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_met_nulls_as_many_of_a_ues_eigenmodes_as_it_has_streams(seed):
    block = draw_block(seed, ues=6, bss=3, ue_antennas=4, bs_antennas=4, snr_db=35)
    plans = plan_clusters(*block.inputs)
    ranks = plans.ue_ranks(block.everything)
    assert ranks.max() > 1
    for ue in np.flatnonzero(ranks):
        directions = np.linalg.svd(np.hstack(block.channel[ue]), full_matrices=False)[2]
        own = plans.stream_ue[0] == ue
        leakage = np.linalg.norm(directions @ plans.precoder[0, ~own].T, axis=1)
        assert (leakage < 1e-4).sum() == ranks[ue]
        gram = plans.precoder[0, own] @ plans.precoder[0, own].conj().T
        assert_allclose(gram / gram[0, 0], np.eye(ranks[ue]), atol=1e-5)


@given(blocks(), st.sampled_from(["zero", "rank one", "twins", "deaf ue", "no weights"]))
def test_degenerate_blocks_give_finite_rates(block, fault):
    channel = block.channel
    if fault == "zero":
        channel[:] = 0
    elif fault == "rank one":
        channel[:] = channel[:, :, :1]
    elif fault == "twins":
        channel[:] = channel[0]
    elif fault == "deaf ue":
        channel[0] = block.gain[0] = 0
    else:
        block.weights[:] = 0
    plans = plan_clusters(*block.inputs)
    rates = achieved_rates(channel, plans, block.everything)
    assert all(np.isfinite(x).all() for x in (plans.weighted_rate, plans.precoder, rates))
    assert rates.min() >= 0
    assert rates.any() == (fault not in ("zero", "no weights") and channel.any())
    if fault == "rank one":
        assert plans.ue_ranks(block.everything).max() == 1


def test_a_bs_with_no_ues_plans_nothing():
    block = draw_block(0, ues=3, bss=2, ue_antennas=2, bs_antennas=2, split=1)
    block.gain[:, 1] = 1e-3 * block.gain[:, 0]
    plans = plan_clusters(*block.inputs)
    assert plans.streams[1] == plans.weighted_rate[1] == 0
    assert not achieved_rates(block.channel, plans, [False, True]).any()


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_the_scale_of_the_weights_does_not_matter(scale):
    block = draw_block(0, ues=8, bss=2, ue_antennas=2, bs_antennas=4)
    plans = plan_clusters(*block.inputs)
    scaled = plan_clusters(block.channel, block.gain, scale * block.weights, block.membership)
    assert_allclose(scaled.weighted_rate, scale * plans.weighted_rate, rtol=1e-6)


def test_a_plan_does_not_depend_on_the_clusters_planned_before_it():
    env = CoMPClusteringEnv()
    env.reset(seed=0)
    now = env.simulator
    backwards = plan_clusters(now.estimate, now.gain, now.fairness.weights, now.membership[::-1])
    assert_array_equal(backwards.precoder[::-1], now.plans.precoder)


@pytest.mark.parametrize("count", [0, 1, 21, 70, 210])
def test_only_the_ues_with_data_are_read_and_each_cluster_plans_on_its_own_estimate(count):
    env, rng = CoMPClusteringEnv(), np.random.default_rng(count)
    env.reset(seed=0)
    now = env.simulator
    ues, search = np.sort(rng.choice(210, count, replace=False)), "exhaustive"
    estimates = np.full((2, *now.estimate.shape), np.nan, np.complex64)
    estimates[:, ues] = now.estimate[ues], now.estimate[ues, ..., ::-1]
    estimate_of, weights = rng.integers(2, size=len(now.membership)), now.fairness.weights
    planner = ClusterPlanner(now.gain, now.membership, 4, 4, search=search, estimate_of=estimate_of)
    plans = planner.plan(list(estimates), weights, ues)

    has_data = now.membership[:, now.gain[ues].argmax(axis=1)].any(axis=1)
    assert_array_equal(plans.streams > 0, has_data)
    assert not plans.precoder[~has_data].any()
    assert not plans.weighted_rate[~has_data].any()
    for which, estimate in enumerate(estimates if count else []):
        alone = plan_clusters(
            estimate[ues], now.gain[ues], weights[ues], now.membership, search=search
        )
        own = estimate_of == which
        assert_array_equal(plans.stream_ue[own], np.append(ues, -1)[alone.stream_ue[own]])
        assert_array_equal(plans.weighted_rate[own], alone.weighted_rate[own])
    singles = now.membership.sum(axis=1) == 1
    rates = rates_of_selections(estimates[0], plans, singles[None])[0]
    assert set(np.flatnonzero(rates > 0)) == set(plans.stream_ue[singles].flat) - {-1}


@pytest.mark.parametrize(("traffic", "blocks"), [("full_buffer", 12), ("files", 60)])
def test_the_ranked_search_ends_as_the_exhaustive_one(traffic, blocks):
    envs = [CoMPClusteringEnv(traffic=traffic, search=each) for each in ("ranked", "exhaustive")]
    observation, _ = envs[0].reset(seed=100)
    envs[1].reset(seed=100)
    now, same = envs[0].simulator, []
    for _ in range(blocks):
        best = envs[1].simulator.planner.plan(now.channels.estimates, now.weights, now.planned_ues)
        same += list((best.sum_rate == now.plans.sum_rate)[best.streams > 0])
        observation = envs[0].step(greedy(observation))[0]
    assert np.mean(same) >= 0.9995


def test_a_poor_estimate_is_planned_as_the_exhaustive_search_plans_it():
    """A forecast here falls short in an early round, with every stream on a UE of its own."""
    pilots = {"csi": "mmse", "channel_profile": "epa", "pilot_fraction": 0.001}
    env = CoMPClusteringEnv(scheme="scp", max_rank=1, **pilots)
    observation = env.step(greedy(env.reset(seed=2**60 + 15)[0]))[0]
    assert observation["cluster_rate"][15] == pytest.approx(1.766074, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_on_forecasts_skips_no_winner(seed):
    """With enough rows of trials to be bounded, and weights that span eight decades."""
    block = draw_block(seed, 40, 3, 4, 2, snr_db=[-20, 10, 50][seed % 3], split=seed % 2)
    inputs = (block.channel, block.gain, block.weights**4, block.membership)
    exhaustive = plan_clusters(*inputs, search="exhaustive")
    assert_array_equal(plan_clusters(*inputs).precoder, exhaustive.precoder)


@pytest.mark.parametrize(
    ("position", "spoil", "message"),
    [
        (0, lambda x: x[1:], "estimate must have axes"),
        (0, lambda x: x * np.nan, "estimate must be finite"),
        (0, lambda x: x.astype(complex) * 1e50, "estimate must be finite"),
        (1, lambda x: -x, "gain must hold linear SNRs"),
        (1, lambda x: x[0], "gain must have shape"),
        (2, lambda x: x[1:], "weights must be 3 finite"),
        (2, lambda x: x * np.nan, "weights must be 3 finite"),
        (3, lambda x: x[:, 1:], "membership must have shape"),
        (3, lambda x: 2 * x, "membership must hold only 0 and 1"),
    ],
)
def test_bad_arrays_are_named(position, spoil, message):
    inputs = list(draw_block(0, 3, 2, 2, 2).inputs)
    inputs[position] = spoil(inputs[position])
    with pytest.raises(ValueError, match=message):
        plan_clusters(*inputs)


def test_overlapping_clusters_cannot_be_sent():
    block = draw_block(0, 3, 2, 2, 2)
    plans = plan_clusters(*block.inputs[:3], [[1, 1], [0, 1]])
    with pytest.raises(ValueError, match="BS 1 in several clusters"):
        achieved_rates(block.channel, plans, [True, True])
