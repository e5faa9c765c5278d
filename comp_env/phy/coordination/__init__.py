"""Coordinated beams: the selected clusters refine their precoders together by WMMSE.

The method is that of Shi, Razaviyayn, Luo and He (2011). UE k's rate in nats is

    log det(I + Vₖᴴ Hₖᴴ Ψₖ⁻¹ Hₖ Vₖ) = max over U and W of  log det W − tr(W Eₖ) + lₖ,

where Vₖ holds its lₖ beams, Ψₖ is its noise and interference, and Eₖ is the covariance of the error
after the receiver U. A round takes the best U and W for the present beams (`receivers`), then moves
the beams so that Σ αₖ tr(W Eₖ) does not rise (`transmitters`). So no round lowers the weighted sum
rate on the channel that it is given.

All of it is in float64, since the weights and the SNRs together span too much for float32 lanes.
"""

import dataclasses

from comp_env._support.types import BoolArray, Channel, FloatArray
from comp_env.phy.coordination.downlink import gather_downlink, streams_on_air
from comp_env.phy.coordination.receivers import new_receivers, update_receivers
from comp_env.phy.coordination.transmitters import new_transmitters, update_beams
from comp_env.phy.plans import Plans


def coordinated_beams(
    estimate: Channel, plans: Plans, selection: BoolArray, weights: FloatArray, rounds: int
) -> Plans:
    """A copy of `plans` in which the selected clusters' precoders are refined together.

    Each stream keeps its UE and its cluster's BSs, though its power may fall to 0. The estimated
    rates stay those of the MET beams. The arguments are taken as checked.

    Args:
        estimate: Ĥ, (ue, bs, ue_antenna, bs_antenna). Only the served UEs' rows are read.
        plans: the beams to start from.
        selection: a mask (cluster,) of clusters that share no BS.
        weights: α, (ue,), none negative. Only the ratios among the served UEs matter.
        rounds: how many times the receivers and then the beams are updated.
    """
    on_air = streams_on_air(plans, selection)
    precoder = plans.precoder.copy()
    if weights[plans.stream_ue[on_air]].any():
        downlink = gather_downlink(estimate, plans, on_air, weights)
        receivers, transmitters = new_receivers(downlink), new_transmitters(downlink)
        for _ in range(rounds):
            update_receivers(receivers, downlink)
            update_beams(transmitters, downlink, receivers)
        precoder[on_air] = downlink.beams
    return dataclasses.replace(plans, precoder=precoder)
