"""Exact set packing on bit masks, for networks of up to 63 BSs.

Give each BS a price, so that no cluster is worth more than its BSs cost. Call the difference a
cluster's *slack*; leaving a BS idle has its price as slack. Any packing is then worth the sum of
all prices less its total slack. With good prices few options have little slack, so a depth-first
search for the least total ends quickly.
"""

import numpy as np

from comp_env._support.jit import kernel
from comp_env._support.types import BoolArray, FloatArray, IntArray, Membership

MAX_BSS = 63
_MAX_NODES = 3_000_000  # about the time that `milp` takes
_PRICE_STEPS_PER_BS = 4


def branch_and_bound(value: FloatArray, membership: Membership) -> BoolArray | None:
    """The best packing of clusters with values in (0, 1], or None if the search grows too long."""
    masks, slack, lowest_bs = _options(value, membership, _PRICE_STEPS_PER_BS * membership.shape[1])
    order = np.lexsort((slack, lowest_bs))
    first_option = np.searchsorted(lowest_bs[order], np.arange(membership.shape[1] + 1))
    solved, chosen = _least_slack(masks[order], slack[order], first_option, _MAX_NODES)
    selection = np.zeros(len(masks), dtype=bool)
    selection[order] = chosen
    return selection[: len(value)] if solved else None


@kernel
def _options(
    value: FloatArray, membership: Membership, steps: int
) -> tuple[IntArray, FloatArray, IntArray]:
    """The bit mask, slack and lowest BS of every cluster, and then of every idle BS."""
    clusters, bss = membership.shape
    members = np.full((clusters, bss), bss)  # padding points at a spare price, which stays 0
    masks, lowest_bs = np.zeros(clusters + bss, np.int64), np.zeros(clusters + bss, np.int64)
    width = 0
    for cluster in range(clusters):
        size = 0
        for bs in range(bss):
            if membership[cluster, bs]:
                members[cluster, size] = bs
                masks[cluster] |= 1 << bs
                size += 1
        width, lowest_bs[cluster] = max(width, size), members[cluster, 0]

    price, slack = _find_prices(value, members, width, steps)
    for bs in range(bss):
        idle = clusters + bs
        masks[idle], slack[idle], lowest_bs[idle] = 1 << bs, price[bs], bs
    return masks, slack, lowest_bs


@kernel
def _find_prices(
    value: FloatArray, members: IntArray, width: int, steps: int
) -> tuple[FloatArray, FloatArray]:
    """Subgradient descent on the Lagrangian bound: BSs in demand get dearer, idle ones cheaper."""
    clusters, bss = members.shape
    price, slack = np.zeros(bss + 1), np.zeros(clusters + bss)
    demand, move = np.zeros(bss + 1), np.zeros(bss)
    for bs in range(bss):
        price[bs] = 0.25
    stride = 0.03
    decay = 0.01 ** (1 / steps)
    for _ in range(steps):
        for bs in range(bss):
            demand[bs] = -1.0
        for cluster in range(clusters):
            cost = 0.0
            for member in range(width):
                cost += price[members[cluster, member]]
            if cost < value[cluster]:
                for member in range(width):
                    demand[members[cluster, member]] += 1.0
        for bs in range(bss):
            move[bs] = 0.5 * move[bs] + min(demand[bs], 2.0)
            price[bs] = max(0.0, price[bs] + stride * move[bs])
        stride *= decay

    # Raise prices until no slack is negative. The second pass finds the final slacks.
    for _ in range(2):
        for cluster in range(clusters):
            cost = 0.0
            for member in range(width):
                cost += price[members[cluster, member]]
            price[members[cluster, 0]] += max(0.0, value[cluster] - cost)
            slack[cluster] = max(0.0, cost - value[cluster])
    return price, slack


@kernel
def _least_slack(
    masks: IntArray, slack: FloatArray, first_option: IntArray, max_nodes: int
) -> tuple[bool, BoolArray]:
    """Cover every BS once with the least slack, always branching on the lowest BS still free.

    Options are sorted by their lowest BS, then by slack. The allowance grows until a cover fits.
    """
    bss = len(first_option) - 1
    chosen = np.zeros(len(masks), np.bool_)
    option, bs_at = np.zeros(bss + 1, np.int64), np.zeros(bss + 1, np.int64)
    spent = np.zeros(bss + 1)
    allowance, nodes, found = 0.01, 0, False
    while not found:
        depth = covered = option[0] = 0
        while depth >= 0:
            nodes += 1
            if nodes > max_nodes:
                return False, chosen
            bs, i = bs_at[depth], option[depth]
            end = first_option[bs + 1]
            while i < end and masks[i] & covered and spent[depth] + slack[i] < allowance:
                i += 1
            if i == end or spent[depth] + slack[i] >= allowance:
                depth -= 1
                if depth >= 0:
                    covered ^= masks[option[depth]]
                    option[depth] += 1
                continue
            option[depth] = i
            while bs < bss and (covered | masks[i]) >> bs & 1:
                bs += 1
            if bs == bss:
                found, allowance = True, spent[depth] + slack[i]
                chosen[:] = False
                for level in range(depth + 1):
                    chosen[option[level]] = True
            else:
                covered |= masks[i]
                depth += 1
                bs_at[depth], option[depth] = bs, first_option[bs]
                spent[depth] = spent[depth - 1] + slack[i]
        allowance *= 1.3
    return True, chosen
