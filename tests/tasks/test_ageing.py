"""Channels that age, and knowledge that is late."""

import copy

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0

from comp_env.phy import plan_clusters
from comp_env.phy.fading import PATHS, JakesFading
from comp_env.phy.kronecker import Kronecker
from tests import literal
from tests.tasks.helpers import STALE, TRAFFIC, Fixed, everything, gaussian, play, start

UES, DELAYS_MS = 1500, [0, 2, 5, 10, 20, 50]
SEED = np.random.SeedSequence(0)


def channels_at(delays_ms, doppler_hz, ue=None, ues=UES, block=0):
    """(delay, ue, bs, N, M) with unit gains, and blocks of 1 ms."""
    correlation = Kronecker(np.eye(2) if ue is None else ue, np.eye(4))
    rotation = np.random.default_rng(0).random(ues)
    turns = np.full(ues, doppler_hz / 1000)
    fading = JakesFading(np.ones((ues, 5)), correlation, SEED, turns, rotation, delays_ms)
    channels = np.zeros((len(delays_ms), ues, 5, 2, 4), np.complex64)
    fading.fill(list(channels), block, np.arange(ues))
    return channels


@pytest.mark.parametrize("doppler_hz", [5, 55])
def test_the_autocorrelation_is_j0(doppler_hz):
    now, *_ = channels = channels_at(DELAYS_MS, doppler_hz)
    measured = (channels * now.conj()).mean(axis=(1, 2, 3, 4))
    assert_allclose(measured, j0(2 * np.pi * doppler_hz * np.array(DELAYS_MS) / 1000), atol=0.02)
    assert np.mean(abs(now) ** 4) == pytest.approx(2, abs=0.05)  # as a Gaussian's
    for axis in range(4):
        assert abs(np.mean(now * np.roll(now, 1, axis).conj())) < 0.02


def test_a_null_steered_on_the_old_channel_leaks_one_less_j0_squared():
    now, *old = channels_at(DELAYS_MS, 5)[..., 0, :].astype(complex)
    nulls = np.linalg.svd(np.array(old)[..., None, :])[2][..., -1, :].conj()
    leak_db = 10 * np.log10(np.mean(abs((now * nulls).sum(axis=-1)) ** 2, axis=(1, 2)))
    assert_allclose(leak_db, [-27.0, -19.1, -13.1, -7.4, -1.1], atol=0.2)


def test_antenna_correlation_applies_on_top():
    wanted = np.array([[1, 0.6 + 0.3j], [0.6 - 0.3j, 1]])
    for channel in channels_at([0, 7], 55, wanted):
        rows = np.moveaxis(channel, 2, 0).reshape(2, -1)
        assert_allclose(rows @ rows.conj().T / rows.shape[1], wanted, atol=0.02)


def test_the_channel_is_the_literal_sum_of_sinusoids_at_any_time():
    delays, u = np.linspace(0, 400, 60), np.random.default_rng(0).random()
    seen = channels_at(delays, 55, ues=1, block=3)[:, 0].reshape(len(delays), -1)
    paths = np.array([literal.jakes_channel(np.eye(PATHS), 55, u, t) for t in (3 - delays) / 1000])
    amplitudes = np.linalg.lstsq(paths, seen)[0]  # 16 unknowns for 60 values
    assert_allclose(paths @ amplitudes, seen, atol=1e-5)


@pytest.mark.parametrize("room", [10**9, 1])
def test_the_channel_does_not_depend_on_when_it_is_asked_for(room, monkeypatch):
    full, _ = start(STALE, traffic="full_buffer", reward="sum_rate", rings=0, blocks=20)
    monkeypatch.setattr("comp_env.phy.fading.WINDOW_ENTRIES", room)
    files, observation = start(STALE, rings=0, blocks=20, files_per_second=40)
    for _ in play(files, observation, everything):
        full.step(np.ones(7))
        ues = files.simulator.traffic.has_data
        assert_array_equal(files.simulator.channels.true[ues], full.simulator.channel[ues])
    assert_array_equal(files.simulator.channel, full.simulator.channel)


@pytest.mark.parametrize("csi", ["perfect", "mmse"])
def test_clusters_plan_on_the_channel_of_their_own_age(csi):
    settings = {"traffic": "full_buffer", "reward": "sum_rate", "ues_per_bs": 1, "csi": csi}
    fresh, _ = start(TRAFFIC, fast_ue_share=0.2, **settings)
    late, observation = start(STALE, **settings)
    known = []
    for _ in range(2):
        known.append(fresh.simulator.estimate)
        fresh.step(everything(observation))
        observation = late.step(everything(observation))[0]
    now = late.simulator
    assert_array_equal(now.channel, fresh.simulator.channel)
    for estimate, which in zip(known, (now.backhaul.spans, ~now.backhaul.spans), strict=True):
        plans = plan_clusters(
            estimate, now.gain, now.weights, now.membership, data_fraction=late.config.data_fraction
        )
        assert which.any()
        assert_allclose(now.plans.weighted_rate[which], plans.weighted_rate[which], rtol=1e-5)


@pytest.mark.parametrize("more", [{}, {"csi": "mmse"}, {"precoding": "coordinated"}])
@pytest.mark.parametrize("block", [0, 1, 4])
def test_late_knowledge_holds_nothing_of_the_present_channel(block, more):
    rng = np.random.default_rng(0)
    gain, channels = 10 ** rng.uniform(0, 2, (6, 3)), 5 * gaussian(rng, 6, 6, 3, 4, 4)
    other = copy.deepcopy(channels)
    other[block:] = 5 * gaussian(rng, *other[block:].shape)
    seen = []
    for each in (channels, other):
        network = Fixed(gain, channels=each)
        env, first = start(STALE, network=network, blocks=6, files_per_second=200, **more)
        seen.append([first, *(step[0] for step in play(env, first, everything))])
    assert data_equivalence(seen[0][: block + 1], seen[1][: block + 1], exact=True)
    assert not data_equivalence(seen[0][block + 1], seen[1][block + 1])
    assert not seen[0][0]["cluster_rate"].any()  # nothing was recorded before block 0


def test_a_share_of_the_ues_is_fast():
    doppler = start(STALE, ues_per_bs=100)[1]["ue_doppler"]
    assert set(doppler) == {5, 55}
    assert np.mean(doppler == 55) == pytest.approx(0.2, abs=0.03)
