import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from comp_env import CoMPClusteringEnv
from comp_env.baselines import RandomPolicy, exact, greedy, long_term
from comp_env.scheduling import (
    PackingGapWarning,
    branch_and_bound,
    candidate_clusters,
    exact_packing,
    greedy_packing,
)
from comp_env.scheduling.candidates import candidate_bounds
from comp_env.scheduling.fairness import ProportionalFairness

seeds = st.integers(0, 2**32)


def random_problem(seed, clusters, bss, largest=4):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(0, largest + 1, clusters)
    membership = rng.random((clusters, bss)).argsort(axis=1) < sizes[:, None]
    return (sizes + 0.5) * rng.uniform(-0.1, 1, clusters), membership


def optimum(value, membership):
    result = optimize.milp(
        -value * membership.any(axis=1) / abs(value).max(),
        integrality=np.ones(len(value)),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(membership.T, ub=1),
        options={"mip_rel_gap": 0},
    )
    return value[(result.x > 0.5) & membership.any(axis=1)].sum()


def assert_optimal(selection, value, membership):
    chosen, value = selection.astype(bool), value.astype(float)
    assert membership[chosen].sum(axis=0).max() <= 1
    assert value[chosen].sum() == pytest.approx(optimum(value, membership), rel=1e-6, abs=0)


@given(seeds, st.integers(1, 30), st.integers(1, 6), st.integers(1, 7))
def test_candidates_are_all_and_only_the_sets_of_strongest_bss(seed, ues, bss, largest):
    gain = np.random.default_rng(seed).integers(0, 4, (ues, bss))  # with ties, and unheard BSs
    expected = set()
    for row in gain:
        heard = sorted(np.flatnonzero(row), key=lambda bs, row=row: (-row[bs], bs))[:largest]
        expected |= {tuple(sorted(heard[: size + 1])) for size in range(len(heard))}
    found = [tuple(np.flatnonzero(row)) for row in candidate_clusters(gain, largest)]
    assert found == sorted(expected, key=lambda cluster: (len(cluster), cluster))
    assert len(found) <= sum(candidate_bounds(ues, bss, largest).values())


def test_the_candidate_bound_is_reached():
    assert len(candidate_clusters(list(itertools.permutations([1, 2, 3, 4])), 3)) == 14
    assert sum(candidate_bounds(24, 4, 3).values()) == 14
    assert sum(candidate_bounds(210, 21, 3).values()) == 441


@given(seeds, st.integers(1, 40), st.integers(1, 12))
def test_greedy_is_the_papers_algorithm(seed, clusters, bss):
    value, membership = random_problem(seed, clusters, bss)
    value = value.round()  # ties go to the lower index
    expected, free = np.zeros(clusters, bool), list(np.flatnonzero(membership.any(axis=1)))
    while free:
        best = max(free, key=lambda c: value[c] / membership[c].sum())
        expected[best] = True
        free = [c for c in free if not (membership[c] & membership[best]).any()]
    assert_array_equal(greedy_packing(value, membership), expected)


@given(
    seeds,
    st.integers(1, 60),
    st.sampled_from([1, 2, 7, 21, 63, 64, 70]),
    st.sampled_from([1e-12, 1, 1e12]),
    st.booleans(),
)
def test_exact_equals_milp(seed, clusters, bss, scale, ties):
    value, membership = random_problem(seed, clusters, bss)
    value = scale * (np.ceil(value) + 1 if ties else value)
    assert_optimal(exact_packing(value, membership), value, membership)


@pytest.mark.parametrize("rings", [1, 2])
def test_the_exact_policies_equal_milp_on_real_blocks(rings):
    env = CoMPClusteringEnv(rings=rings, ue_antennas=1)
    observation, _ = env.reset(seed=1)
    for _ in range(6 // rings):
        observation = env.step(greedy(observation))[0]
        for policy, key in [(exact, "cluster_rate"), (long_term, "cluster_long_term_rate")]:
            assert_optimal(policy(observation), observation[key], observation["membership"])


def test_a_search_that_grows_too_long_is_handed_to_milp(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_MAX_NODES", 3)
    problem = random_problem(0, 60, 21)
    assert_optimal(exact_packing(*problem), *problem)


@pytest.mark.parametrize("node_limit", [0, 1])
def test_milp_warns_with_the_gap_when_it_stops_short(node_limit):
    rng = np.random.default_rng(0)
    membership = rng.random((150, 64)).argsort(axis=1) < 6
    value = rng.uniform(0.95, 1, 150)
    with pytest.warns(PackingGapWarning, match=r"gap of \d+\.\d+%"):
        selection = exact_packing(value, membership, node_limit=node_limit)
    assert membership[selection].sum(axis=0).max() == 1
    assert value[selection].sum() >= value[greedy_packing(value, membership)].sum()


def test_the_random_policy_packs_fully_and_repeats_with_its_seed():
    observation, _ = CoMPClusteringEnv(ue_antennas=1).reset(seed=0)
    policy = RandomPolicy(3)
    first, second = policy(observation), policy(observation)
    policy.reset(3)
    assert_array_equal(policy(observation), first)
    assert (first != second).any()
    assert_array_equal(first @ observation["membership"], 1)


def test_fairness_follows_its_definitions():
    fairness = ProportionalFairness.start(np.array([[3.0, 1.0], [0.5, 7.0]]), 0.1)
    averages = [np.array([2.0, 3.0])]
    for rates in np.random.default_rng(0).random((20, 2)):
        fairness = fairness.updated(rates)
        averages.append(0.9 * averages[-1] + 0.1 * rates)
    assert_allclose(fairness.weights, 1 / averages[-1])
    assert_allclose(fairness.long_term_rate, np.average(averages, axis=0, weights=range(1, 22)))


def test_weights_stay_finite_however_long_a_ue_starves():
    fairness = ProportionalFairness.start(np.array([[3.0], [0.0]]), 0.1)
    for _ in range(10_000):
        fairness = fairness.updated(np.zeros(2))
    assert_allclose(fairness.weights, 1e12)
