"""Exact packing of large networks, which first leaves out the clusters that cannot be in it."""

import numpy as np
import pytest

from comp_env.scheduling import exact_packing
from comp_env.scheduling.packing import _solve_milp


@pytest.mark.parametrize("seed", range(8))
def test_the_shortlist_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 4, 160)
    membership = rng.random((160, 64)).argsort(axis=1) < sizes[:, None]
    value = sizes * rng.uniform(0.2, 1, 160)
    selection = exact_packing(value, membership)
    assert membership[selection].sum(axis=0).max() == 1
    assert value[selection].sum() == pytest.approx(value @ _solve_milp(value, membership, 1000))
