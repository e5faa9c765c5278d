"""Whole blocks, solved by an independent float64 implementation of the paper."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from comp_env.phy import achieved_rates, plan_clusters
from comp_env.scheduling import candidate_clusters, exact_packing, greedy_packing
from tests import literal

GOLDEN = Path(__file__).parents[1] / "golden"
SMALL = [
    "high_snr_whole_network",
    "more_ue_than_bs_antennas",
    "multi_stream",
    "one_ue_antenna",
    "rank_one_noisy_csi",
    "two_ue_antennas",
]


def load(name):
    block = dict(np.load(GOLDEN / f"{name}.npz"))
    inputs = (block.get("estimate", block["channel"]), block["gain"], block["weights"])
    options = {"max_rank": int(block["max_rank"]), "data_fraction": float(block["data_fraction"])}
    return block, inputs, options


@pytest.mark.parametrize("search", ["ranked", "exhaustive"])
@pytest.mark.parametrize("name", [*SMALL, "paper_block"])
def test_block_matches(name, search):
    block, inputs, options = load(name)
    membership = candidate_clusters(block["gain"], int(block["max_cluster_size"]))
    assert_array_equal(membership, block["membership"])

    plans = plan_clusters(*inputs, membership, search=search, **options)
    clear = block["margin"] >= 1e-4  # closer calls may go either way in float32
    assert clear.mean() > 0.75
    assert_allclose(plans.weighted_rate[clear], block["weighted_rate"][clear], rtol=1e-4)
    assert_array_equal(greedy_packing(plans.weighted_rate, membership), block["greedy"])
    assert_array_equal(exact_packing(plans.weighted_rate, membership), block["exact"])
    assert_array_equal(plans.ue_ranks(block["greedy"]), block["ue_ranks"])
    rates = achieved_rates(block["channel"], plans, block["greedy"])
    assert_allclose(rates, block["ue_rates"], rtol=0, atol=1e-3)


@pytest.mark.parametrize("name", [*SMALL, "paper_block"])
def test_the_answers_are_those_of_the_literal_version(name):
    block, inputs, options = load(name)
    checked = block["greedy"].copy()
    checked[:: 1 if name in SMALL else 50] = True
    plans = literal.plan_clusters(*inputs, block["membership"][checked], **options)
    rates, margins = zip(*((plan.weighted_rate, plan.margin) for plan in plans), strict=True)
    assert_allclose(rates, block["weighted_rate"][checked], rtol=1e-7)
    assert_allclose(margins, block["margin"][checked], atol=1e-7)

    sent = list(itertools.compress(plans, block["greedy"][checked]))
    rates = literal.achieved_rates(block["channel"], sent, options["data_fraction"])
    assert_allclose(rates, block["ue_rates"], rtol=1e-6)
    ranks = {ue: beam.shape[1] for plan in sent for ue, beam in plan.beams.items()}
    assert [ranks.get(ue, 0) for ue in range(len(rates))] == block["ue_ranks"].tolist()


@pytest.mark.parametrize("name", [*SMALL, "paper_block"])
def test_the_candidates_and_packings_follow_from_their_definitions(name):
    block, _, _ = load(name)
    membership, rate = block["membership"].astype(bool), block["weighted_rate"]
    sizes = range(1, block["max_cluster_size"] + 1)
    orders = np.argsort(-block["gain"], kind="stable")  # a site's sectors can tie
    strongest = {frozenset(order[:size]) for order in orders for size in sizes}
    assert {frozenset(np.flatnonzero(row)) for row in membership} == strongest

    chosen = np.zeros(len(rate), bool)
    for cluster in np.argsort(-rate / membership.sum(axis=1)):
        chosen[cluster] = not membership[chosen][:, membership[cluster]].any()
    assert_array_equal(chosen, block["greedy"])

    once = optimize.LinearConstraint(membership.T, ub=1)
    best = optimize.milp(-rate, constraints=once, integrality=1, options={"mip_rel_gap": 0})
    assert_array_equal(best.x > 0.5, block["exact"])
