"""Whole blocks, solved by an independent float64 implementation of the paper."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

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
    assert_allclose(plans.weighted_rate[clear], block["weighted_rate"][clear], rtol=1e-4)
    assert_array_equal(greedy_packing(plans.weighted_rate, membership), block["greedy"])
    assert_array_equal(exact_packing(plans.weighted_rate, membership), block["exact"])
    assert_array_equal(plans.ue_ranks(block["greedy"]), block["ue_ranks"])
    rates = achieved_rates(block["channel"], plans, block["greedy"])
    assert_allclose(rates, block["ue_rates"], rtol=0, atol=1e-3)


@pytest.mark.parametrize("name", SMALL)
def test_the_literal_version_matches_too(name):
    block, inputs, options = load(name)
    plans = literal.plan_clusters(*inputs, block["membership"][block["greedy"]], **options)
    expected = block["weighted_rate"][block["greedy"]]
    assert_allclose([plan.weighted_rate for plan in plans], expected, rtol=1e-7)
    rates = literal.achieved_rates(block["channel"], plans, options["data_fraction"])
    assert_allclose(rates, block["ue_rates"], rtol=1e-6)
