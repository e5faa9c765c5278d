"""The way from requested clusters to delivered rates. It changes nothing."""

from typing import NamedTuple

import numpy as np

from comp_env._types import BoolArray, Channel, FloatArray, Membership
from comp_env.phy.plans import Plans
from comp_env.phy.rates import rates_of_selections
from comp_env.scheduling.packing import pack_greedily


class Delivery(NamedTuple):
    """What each of some requests comes to in one block."""

    selection: BoolArray  # (request, candidate), without overlaps
    ue_rates: FloatArray  # (request, ue), in bit/s/Hz


def deliver(requests: BoolArray, plans: Plans, membership: Membership, true: Channel) -> Delivery:
    """`requests` is (request, slot). Padded slots are ignored, and overlaps settled greedily."""
    # Rounded as in the observation, so that asking for everything gives exactly `greedy`.
    value = plans.weighted_rate.astype(np.float32).astype(np.float64)
    selection = pack_greedily(requests, value, membership, True)
    return Delivery(selection, rates_of_selections(true, plans, selection))
