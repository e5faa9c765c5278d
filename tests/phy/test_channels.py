"""Fading and channel estimation against their statistics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from comp_env.phy.estimation import MmseEstimator
from comp_env.phy.fading import RayleighFading
from comp_env.phy.kronecker import Kronecker
from comp_env.phy.noise import GaussianStream
from tests import literal

SEEDS = np.random.SeedSequence(0).spawn(2)
COMPLEX_UE = np.array([[1, 0.6 + 0.3j], [0.6 - 0.3j, 1]])
COMPLEX_BS = np.array([[1.2, 0.5j, 0.1], [-0.5j, 1, 0.4], [0.1, 0.4, 0.8]])
CORRELATIONS = [(np.eye(2), np.eye(3)), (COMPLEX_UE, COMPLEX_BS), (np.ones((2, 2)), np.eye(3))]
LINKS = 100_000


def vec(channel):
    """(link, N·M), each link's columns stacked."""
    return channel.swapaxes(2, 3).reshape(-1, 6).astype(complex)


def covariance(a, b):
    return vec(a).T @ vec(b).conj() / len(vec(a))


def test_draws_are_circular_gaussians_and_uncorrelated():
    stream = GaussianStream(SEEDS[0])
    draws, later = (stream.draw(t, np.ones(LINKS, np.float32), 3).ravel() for t in (0, 1))
    assert stats.kstest(abs(draws) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(draws), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    for other in (later, np.roll(draws, 1), np.roll(draws, 8), draws.conj(), abs(draws) ** 2):
        assert abs(np.mean(draws * other.conj())) < 0.01


def test_draws_are_split_mix_through_box_muller():
    """This pins what a seed means: changing it would need new environment ids."""
    key, mask, expected = int(SEEDS[0].generate_state(1, np.uint64)[0]), 2**64 - 1, []
    for position in range(7 * 600, 8 * 600):
        bits = (key + position * 0x9E3779B97F4A7C15) & mask
        bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & mask
        bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & mask
        bits ^= bits >> 31
        u, v = ((bits >> 33) + 0.5) / 2**31, (bits % 2**31 + 0.5) / 2**31
        expected.append(np.sqrt(-np.log(u)) * np.exp(2j * np.pi * (v - 0.5)))
    draws = GaussianStream(SEEDS[0]).draw(7, np.ones(200, np.float32), 3)
    assert_allclose(draws.ravel(), expected, atol=5e-6)


@pytest.mark.parametrize(("ue", "bs"), CORRELATIONS)
def test_fading_has_the_kronecker_covariance(ue, bs):
    gain = np.tile([4.0, 0.0, 1e-4], (LINKS, 1))
    fading = RayleighFading(gain, Kronecker(ue, bs), SEEDS[0])
    channel = fading(3)
    for link in (0, 2):
        unit = channel[:, [link]] / np.sqrt(gain[0, link])
        assert_allclose(covariance(unit, unit), np.kron(bs.conj(), ue), atol=0.02)
    assert not channel[:, 1].any()
    assert_array_equal(fading(3), channel)


@pytest.mark.parametrize(("ue", "bs"), CORRELATIONS)
def test_the_mmse_error_has_its_covariance_and_is_orthogonal_to_the_estimate(ue, bs):
    gain, noise, correlation = np.full((LINKS, 1), 2.0), 1.5, Kronecker(ue, bs)
    channel = RayleighFading(gain, correlation, SEEDS[0])(0)
    estimate = MmseEstimator(gain, correlation, noise, SEEDS[1])(channel, 0)
    sigma = 2.0 * np.kron(bs.conj(), ue)
    expected = sigma - sigma @ np.linalg.inv(sigma + noise * np.eye(6)) @ sigma
    error = channel - estimate
    assert_allclose(covariance(error, error), expected, atol=0.015)
    assert_allclose(covariance(error, estimate), 0, atol=0.015)


@pytest.mark.parametrize(("ue", "bs"), CORRELATIONS[:2])
def test_the_estimate_is_the_papers_formula(ue, bs):
    gain, noise, correlation = np.array([[0, 3e-5, 0.3, 40, 1e7]]), 0.31, Kronecker(ue, bs)
    channel = RayleighFading(gain, correlation, SEEDS[0])(2)
    estimate = MmseEstimator(gain, correlation, noise, SEEDS[1])(channel, 2)
    eta = GaussianStream(SEEDS[1]).draw(2, np.full(5, np.sqrt(noise), np.float32), 6)
    for link, observed in enumerate(channel[0] + eta.reshape(5, 2, 3)):
        expected = literal.mmse_estimate(observed, gain[0, link] * np.kron(bs.conj(), ue), noise)
        assert_allclose(estimate[0, link], expected, rtol=0, atol=1e-5 * abs(expected).max())
