"""The first half of a round: each UE's MMSE receiver U and error weight W, for the present beams.

A UE's streams are received jointly, so W is a matrix, and log det W is the UE's IRC-SIC rate. With
F = H V for its own streams, W = I + Fᴴ Ψ⁻¹ F and U = Ψ⁻¹ F W⁻¹. The beams need only α U W and a
square root of α U W Uᴴ.
"""

import math
from typing import NamedTuple

import numpy as np

from comp_env._support.jit import inlined, kernel
from comp_env._support.types import ComplexArray, FloatArray
from comp_env.phy.coordination import matrices
from comp_env.phy.coordination.downlink import Downlink


class Receivers(NamedTuple):
    """Each stream's two vectors at its UE, then working space."""

    matched: ComplexArray  # (stream, N), the columns of α U W = α Ψ⁻¹ F
    exposed: ComplexArray  # (stream, N), vectors t with Σ t tᴴ = α U W Uᴴ over a UE's streams
    heard: ComplexArray  # (N, receiver), H v of one stream
    interference: ComplexArray  # (N, N, receiver), the lower half of Ψ − I
    weight: ComplexArray  # the transpose of one receiver's W − I
    factor: ComplexArray  # the Cholesky factor of Ψ or W
    ones: FloatArray  # the diagonal of I


def new_receivers(downlink: Downlink) -> Receivers:
    _, antennas, receivers = downlink.links.shape
    size = max(antennas, np.diff(downlink.first_own).max())
    return Receivers(
        matched=np.zeros((len(downlink.beams), antennas), np.complex128),
        exposed=np.zeros((len(downlink.beams), antennas), np.complex128),
        heard=np.zeros((antennas, receivers), np.complex128),
        interference=np.zeros((antennas, antennas, receivers), np.complex128),
        weight=np.zeros((size, size), np.complex128),
        factor=np.zeros((size, size), np.complex128),
        ones=np.ones(size),
    )


@kernel
def update_receivers(receivers: Receivers, downlink: Downlink) -> None:
    """Fill `matched` and `exposed`."""
    receivers.interference.fill(0)
    for cluster in range(len(downlink.first_stream) - 1):
        low, high = downlink.first_antenna[cluster], downlink.first_antenna[cluster + 1]
        links = downlink.links[low:high]
        for s in range(downlink.first_stream[cluster], downlink.first_stream[cluster + 1]):
            _hear(receivers.heard, links, downlink.beams[s])
            _set_aside(receivers.matched[s], receivers.heard, downlink.receiver[s])
            _interfere(receivers.interference, receivers.heard)
    for k in range(len(downlink.weights)):
        _receive(receivers, downlink, k)


@inlined
def _hear(heard: ComplexArray, links: ComplexArray, beam: ComplexArray) -> None:
    """h = H v, one stream's effective channel to every receiver."""
    heard.fill(0)
    for d in range(len(links)):
        entry = beam[d]
        for n in range(heard.shape[0]):
            for k in range(heard.shape[1]):
                heard[n, k] += links[d, n, k] * entry


@inlined
def _set_aside(signal: ComplexArray, heard: ComplexArray, k: int) -> None:
    """At its own receiver, a stream is a column of F and no part of Ψ."""
    for n in range(len(signal)):
        signal[n], heard[n, k] = heard[n, k], 0


@inlined
def _interfere(interference: ComplexArray, heard: ComplexArray) -> None:
    """Ψ ← Ψ + h hᴴ at every receiver."""
    for n in range(heard.shape[0]):
        for m in range(n + 1):
            for k in range(heard.shape[1]):
                interference[n, m, k] += heard[n, k] * heard[m, k].conjugate()


@inlined
def _receive(receivers: Receivers, downlink: Downlink, k: int) -> None:
    """Turn one receiver's F, which `matched` holds, into its two sets of vectors.

    With Ψ = L Lᴴ, W is I + (L⁻¹F)ᴴ (L⁻¹F). With W = C Cᴴ, U W Uᴴ is T Tᴴ for T = Ψ⁻¹ F C⁻ᴴ.
    """
    first, stop = downlink.first_own[k], downlink.first_own[k + 1]
    matched, exposed = receivers.matched[first:stop, :], receivers.exposed[first:stop, :]
    factor, weight = receivers.factor, receivers.weight[: stop - first, : stop - first]

    matrices.factorise(factor, receivers.interference[:, :, k], receivers.ones)
    matrices.solve_lower(factor, matched)
    matrices.outer_sum(weight, matched.T)
    matrices.solve_upper(factor, matched)

    alpha = downlink.weights[k]
    for s in range(matched.shape[0]):
        for n in range(matched.shape[1]):
            exposed[s, n] = matched[s, n] * math.sqrt(alpha)
            matched[s, n] *= alpha
    matrices.factorise(factor, weight, receivers.ones)
    matrices.solve_lower(factor, exposed.T)
