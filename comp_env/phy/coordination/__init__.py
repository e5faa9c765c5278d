"""Coordinated beams: the selected clusters refine their precoders together by WMMSE.

The method is that of Shi, Razaviyayn, Luo and He (2011). UE k's rate in nats is

    log det(I + Vₖᴴ Hₖᴴ Ψₖ⁻¹ Hₖ Vₖ) = max over U and W of  log det W − tr(W Eₖ) + lₖ,

where Vₖ holds its lₖ beams, Ψₖ is its noise and interference, and Eₖ is the covariance of the error
after the receiver U. A round takes the best U and W for the present beams (`receivers`), then moves
the beams so that Σ αₖ tr(W Eₖ) does not rise (`transmitters`). So no round lowers the weighted sum
rate on the channel that it is given.

All of it is in float64, since the weights and the SNRs together span too much for float32 lanes.
"""

from comp_env.phy.coordination.wmmse import coordinated_beams

__all__ = ["coordinated_beams"]
