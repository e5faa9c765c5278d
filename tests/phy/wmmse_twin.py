"""Coordinated beams in plain float64 NumPy, with explicit inverses. The kernels are held to this.

A UE's beams are one matrix (antenna of any BS, stream), which is 0 outside its cluster.
"""

import numpy as np
from numpy.linalg import inv


def whole_beams(plans, selection):
    """UE -> V_k, and each sending cluster's BSs and UEs."""
    _, all_bss, _, bs_antennas = plans.channel_shape
    beams, clusters = {}, []
    for c in np.flatnonzero(selection & (plans.streams > 0)):
        bss, ues = (
            plans.bss[c][plans.bss[c] >= 0],
            np.unique(plans.stream_ue[c, : plans.streams[c]]),
        )
        clusters.append((bss, ues))
        for ue in ues:
            own = plans.precoder[c, plans.stream_ue[c] == ue, : len(bss) * bs_antennas]
            whole = np.zeros((all_bss, bs_antennas, len(own)), complex)
            whole[bss] = own.T.reshape(len(bss), bs_antennas, -1)
            beams[ue] = whole.reshape(-1, len(own))
    return beams, clusters


def mmse_receiver(channel, beams, ue):
    """U and W = E⁻¹."""
    heard, own = channel @ np.hstack(list(beams.values())), channel @ beams[ue]
    receiver = inv(np.eye(len(channel)) + heard @ heard.conj().T) @ own
    return receiver, inv(np.eye(own.shape[1]) - receiver.conj().T @ own)


def goal_beams(a, b, mu):
    """Beams near the least tr(Vᴴ A V) − 2 Re tr(Bᴴ V) within the limits, and the new μ."""
    bs = np.repeat(np.arange(len(mu)), len(a) // len(mu))
    for _ in range(4):
        before = np.maximum(mu, 1e-12 * np.trace(a).real + 1e-60)
        inverse = inv(a + np.diag(before[bs]))
        goal = inverse @ b
        power = np.bincount(bs, (abs(goal) ** 2).sum(axis=1))
        fall = np.bincount(bs, (goal.conj() * (inverse * (bs == bs[:, None]) @ goal)).real.sum(1))
        mu = np.maximum(before + (np.sqrt(power) - 1) * power / (fall + 1e-60), 1e-3 * before)
        if abs(mu - before).sum() <= 0.01 * before.sum():
            break
    return goal / np.sqrt(np.maximum(power, 1))[bs, None], mu


def coordinated_beams(estimate, plans, selection, weights, rounds):
    """UE -> its refined V_k."""
    beams, clusters = whole_beams(plans, selection)
    antennas = np.arange(estimate.shape[1] * estimate.shape[3]).reshape(estimate.shape[1], -1)
    h = {k: np.hstack(estimate[k].astype(complex)) for k in beams}
    alpha, mu = {k: weights[k] / weights[list(beams)].max() for k in beams}, {}
    for _ in range(rounds):
        u, w = {}, {}
        for k in beams:
            u[k], w[k] = mmse_receiver(h[k], beams, k)
        exposure = {k: alpha[k] * u[k] @ w[k] @ u[k].conj().T for k in beams}
        whole_a = sum(h[k].conj().T @ exposure[k] @ h[k] for k in beams)
        for c, (bss, ues) in enumerate(clusters):
            rows = antennas[bss].ravel()
            a = whole_a[np.ix_(rows, rows)]
            b = np.hstack([alpha[k] * h[k].conj().T @ u[k] @ w[k] for k in ues])[rows]
            v = np.hstack([beams[k] for k in ues])[rows]
            guess = np.full(len(bss), sum(np.trace(exposure[k]).real for k in ues) / len(bss))
            goal, mu[c] = goal_beams(a, b, mu.get(c, guess))
            move = goal - v
            slope, curvature = np.vdot(move, b - a @ v).real, np.vdot(move, a @ move).real
            if slope > 0:
                v = v + move * slope / max(curvature, slope)
            for k in ues:
                beams[k][rows], v = np.hsplit(v, [beams[k].shape[1]])
    return beams
