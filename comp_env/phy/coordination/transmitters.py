"""The second half of a round: each cluster's beams, for the present receivers.

With U and W fixed, the weighted error parts into one convex quadratic for each cluster,

    q(V) = Σ vᴴ A v − 2 Re bᴴ v  over its streams.

A = Σ α Hᴴ U W Uᴴ H runs over every served UE, in any cluster, and b is the stream's column of
α Hᴴ U W. Within the power limits, q is least at v = (A + diag μ)⁻¹ b, for one multiplier μ_j ≥ 0 a
BS. A few updates only come near those multipliers, so their beams serve as a goal, and the present
beams move towards it for as long as q falls.
"""

import math
from typing import NamedTuple

import numpy as np

from comp_env._support.jit import inlined, kernel
from comp_env._support.types import ComplexArray, FloatArray, IntArray
from comp_env.phy.coordination import matrices
from comp_env.phy.coordination.downlink import Downlink
from comp_env.phy.coordination.receivers import Receivers

_MOST_UPDATES = 4  # of a cluster's multipliers, in a round
_SETTLED = 0.01  # the relative change in them that ends the updates early
_STEEPEST_FALL = 1e-3  # of μ_j in one update, since Newton's step can overshoot 0
_FLOOR = 1e-12  # of μ over tr A, which keeps A + diag μ invertible in float64
_TINY = 1e-60  # stands in for 0 as a divisor


class Transmitters(NamedTuple):
    """The multipliers, which last from round to round, then working space for one cluster."""

    multiplier: FloatArray  # (antenna,), the μ_j of each antenna's BS; 0 before any round
    leakage: ComplexArray  # (stream, cluster antenna), Hᴴ t of every stream on air
    quadratic: ComplexArray  # (cluster antenna, cluster antenna), A
    factor: ComplexArray  # the same shape, the Cholesky factor of A + diag μ
    linear: ComplexArray  # (cluster stream, cluster antenna), b
    goal: ComplexArray  # the same shape
    spare: ComplexArray  # the same shape


def new_transmitters(downlink: Downlink) -> Transmitters:
    streams, antennas = downlink.beams.shape
    return Transmitters(
        np.zeros(len(downlink.links)),
        np.zeros((streams, antennas), np.complex128),
        *np.zeros((5, antennas, antennas), np.complex128),  # no more streams than antennas
    )


@kernel
def update_beams(work: Transmitters, downlink: Downlink, receivers: Receivers) -> None:
    """Move every cluster's beams. No q rises, and no BS passes its limit."""
    bs_antennas, receiver = downlink.bs_antennas, downlink.receiver
    for cluster in range(len(downlink.first_stream) - 1):
        first, stop = downlink.first_stream[cluster], downlink.first_stream[cluster + 1]
        low, high = downlink.first_antenna[cluster], downlink.first_antenna[cluster + 1]
        streams, antennas = stop - first, high - low
        links, multiplier = downlink.links[low:high], work.multiplier[low:high]
        leakage, quadratic = work.leakage[:, :antennas], work.quadratic[:antennas, :antennas]
        linear, goal = work.linear[:streams, :antennas], work.goal[:streams, :antennas]

        _send_back(linear, links, receivers.matched[first:stop], receiver[first:stop])
        _send_back(leakage, links, receivers.exposed, receiver)
        matrices.outer_sum(quadratic, leakage)

        # The first guess: where WMMSE has converged, all μ_j sum to Σ α tr(U W Uᴴ).
        guess = matrices.energy(receivers.exposed[first:stop, :]) * bs_antennas / antennas
        floor = _FLOOR * matrices.energy(leakage) + _TINY
        for _ in range(_MOST_UPDATES):
            for d in range(antennas):
                multiplier[d] = max(multiplier[d] or guess, floor)
            matrices.factorise(work.factor, quadratic, multiplier)
            matrices.copy(goal, linear)
            matrices.solve_lower(work.factor, goal)
            matrices.solve_upper(work.factor, goal)
            moved = total = 0.0
            for start in range(0, antennas, bs_antennas):
                before = multiplier[start]
                _limit_power(work, multiplier, goal, start, start + bs_antennas)
                moved, total = moved + abs(multiplier[start] - before), total + before
            if moved <= _SETTLED * total:
                break
        _descend(downlink.beams[first:stop, :antennas], goal, quadratic, linear)


@inlined
def _send_back(
    out: ComplexArray, links: ComplexArray, vectors: ComplexArray, receiver: IntArray
) -> None:
    """Hᴴ x for each vector, over the links between its receiver and one cluster."""
    for s in range(len(vectors)):
        k = receiver[s]
        for d in range(len(links)):
            total = 0j
            for n in range(vectors.shape[1]):
                total += links[d, n, k].conjugate() * vectors[s, n]
            out[s, d] = total


@inlined
def _limit_power(
    work: Transmitters, multiplier: FloatArray, goal: ComplexArray, start: int, stop: int
) -> None:
    """For the BS of these antennas, take a Newton step in μ_j, and scale its goal into the limit.

    The step solves 1/√p = 1, which is nearly linear in μ_j, for the BS's power p. With x the beams'
    part on this BS, dp/dμ_j = −2 Σ xᴴ (A + diag μ)⁻¹ x = −2 Σ ‖L⁻¹x‖².
    """
    own, part = goal[:, start:stop], work.spare[: len(goal), : goal.shape[1] - start]
    part.fill(0)
    matrices.copy(part, own)
    matrices.solve_lower(work.factor[start:, start:], part)  # x and L⁻¹x are 0 before `start`
    power, before = matrices.energy(own), multiplier[start]
    newton = before + (math.sqrt(power) - 1.0) * power / (matrices.energy(part) + _TINY)
    for d in range(start, stop):
        multiplier[d] = max(newton, _STEEPEST_FALL * before)
    scale = 1.0 / math.sqrt(max(power, 1.0))
    for s in range(own.shape[0]):
        for d in range(own.shape[1]):
            own[s, d] *= scale


@inlined
def _descend(
    beams: ComplexArray, goal: ComplexArray, quadratic: ComplexArray, linear: ComplexArray
) -> None:
    """Go to the least q on the line from the beams to the goal, all of which is within the limits.

    With Δ = goal − V, q(V + tΔ) = q(V) − 2t Σ Re(bᴴ Δ − vᴴ A Δ) + t² Σ Δᴴ A Δ.
    """
    streams, antennas = beams.shape
    slope = curvature = 0.0
    for s in range(streams):
        for i in range(antennas):
            goal[s, i] -= beams[s, i]
        for i in range(antennas):
            pushed = 0j  # (A Δ)_i
            for j in range(antennas):
                pushed += quadratic[i, j] * goal[s, j]
            slope += (linear[s, i].conjugate() * goal[s, i] - beams[s, i].conjugate() * pushed).real
            curvature += (goal[s, i].conjugate() * pushed).real
    if slope > 0.0:
        share = slope / max(curvature, slope)
        for s in range(streams):
            for i in range(antennas):
                beams[s, i] += share * goal[s, i]
