"""The way from requested clusters to delivered rates. It changes nothing."""

from typing import NamedTuple

import numpy as np

from comp_env._types import BoolArray, FloatArray, Membership
from comp_env.phy.coordination import coordinated_beams
from comp_env.phy.plans import Plans
from comp_env.phy.rates import rates_of_selections
from comp_env.scheduling.packing import pack_greedily
from comp_env.simulation.backhaul import FreeBackhaul
from comp_env.simulation.channels import Channels


class Delivery(NamedTuple):
    """What each of some requests comes to in one block. Rates are in bit/s/Hz."""

    selection: BoolArray  # (request, candidate), without overlaps
    sent: BoolArray  # (request, candidate), the same less those that are setting up
    ue_rates: FloatArray  # (request, ue), as received
    forwarded: FloatArray  # (request, site), into it
    backhaul_full: BoolArray  # (request, site)


def deliver(
    requests: BoolArray,
    plans: Plans,
    membership: Membership,
    *,
    channels: Channels,
    backhaul: FreeBackhaul,
    backlog: FloatArray,
    weights: FloatArray,
    coordination_rounds: int,
) -> Delivery:
    """`requests` is (request, slot). Padded slots are ignored, and overlaps settled greedily."""
    # Rounded as in the observation, so that asking for everything gives exactly `greedy`.
    value = plans.weighted_rate.astype(np.float32).astype(np.float64)
    selection = pack_greedily(requests, value, membership, True)
    sent = backhaul.sending(selection)
    if coordination_rounds:
        rates: FloatArray = np.zeros((len(sent), len(weights)))
        for i, senders in enumerate(sent):
            known = channels.estimates[-1]  # shared between sites
            refined = coordinated_beams(known, plans, senders, weights, coordination_rounds)
            rates[i] = rates_of_selections(channels.true, refined, senders[None])[0]
    else:
        rates = rates_of_selections(channels.true, plans, sent)
    return Delivery(selection, sent, *backhaul.carry(sent, rates, backlog))
