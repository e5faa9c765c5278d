"""A user's own traffic model and precoder."""

import copy
import functools
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from numpy.testing import assert_allclose, assert_array_equal

from comp_env import CoMPClusteringEnv, ExtendedNetwork
from comp_env.baselines import greedy
from comp_env.episodes import play_drop
from comp_env.networks import from_channels
from comp_env.studies import evaluate, load_results, run_study

TINY = {"rings": 0, "ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 2, "blocks": 20}


def scaled(estimate, plans, selection, weights, by=1.0):
    return by * plans.precoder


def poisson(config, drop, rng, mean=0.1):
    return rng.poisson(mean, (config.blocks, len(drop.gain)))


def rates(network=None, **settings):
    return play_drop(CoMPClusteringEnv(network=network, **TINY | settings), greedy, 0).ue_rates


@pytest.mark.parametrize("settings", [{}, {"precoding": "coordinated"}, {"scheme": "isc"}])
def test_a_precoder_that_changes_nothing_gives_the_same_rates(settings):
    assert_array_equal(rates(ExtendedNetwork(precoder=scaled), **settings), rates(**settings))


def test_half_the_amplitude_is_a_quarter_of_the_snr():
    def snr(network):
        env = CoMPClusteringEnv(network=network, scheme="scp", **TINY | {"bs_antennas": 1})
        env.reset(seed=0)
        alone = np.eye(3)[env.simulator.anchor[0]]
        assert_array_equal(previewed := env.preview(alone), env.step(alone)[4]["ue_rates"])
        return 2 ** previewed.max() - 1

    halved = ExtendedNetwork(precoder=functools.partial(scaled, by=0.5))
    assert_allclose(snr(halved), snr(None) / 4, rtol=1e-4)


def test_a_precoder_sees_the_estimate_and_can_spoil_nothing():
    def spoiling(estimate, plans, selection, weights):
        seen.append(estimate.copy())
        beams = plans.precoder.copy()
        for array in (estimate, plans.precoder, plans.streams, selection, weights):
            array[:] = 0
        return beams

    seen = []
    assert_array_equal(rates(ExtendedNetwork(precoder=spoiling), csi="mmse"), rates(csi="mmse"))
    env = CoMPClusteringEnv(csi="mmse", **TINY)
    env.reset(seed=0)
    assert_array_equal(seen[0], env.simulator.estimate)
    assert not np.array_equal(seen[0], env.simulator.channel)


def test_files_arrive_as_the_table_says_and_the_channels_stay():
    table = np.zeros((20, 6), np.uint64)
    table[0, 1], table[2, 4] = 1, 3
    network = ExtendedNetwork(arrivals=lambda *_: table)
    env, plain = (CoMPClusteringEnv(network=each, **TINY) for each in (network, None))
    backlogs = [env.reset(seed=0)[0]["ue_backlog"]]
    plain.reset(seed=0)
    assert_array_equal(env.simulator.channel, plain.simulator.channel)
    env = copy.deepcopy(env)
    backlogs += [env.step(np.zeros(env.action_space.n))[0]["ue_backlog"] for _ in range(3)]
    assert_allclose(backlogs, 4 * table[:4].cumsum(axis=0))  # a file has 4 Mbit


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"arrivals": 3}, "arrivals must be a function"),
        ({"arrivals": lambda *_: np.ones((6, 20), int)}, r"\(block, ue\) = \(20, 6\)"),
        ({"arrivals": lambda *_: np.ones((20, 6))}, "not float64"),
        ({"arrivals": lambda *_: np.full((20, 6), -1)}, "at least 0"),
        ({"arrivals": lambda *_: np.full((20, 6), 2**62)}, "at most 1,000,000"),
        ({"precoder": lambda *_: None}, "shape of plans.precoder"),
        ({"precoder": functools.partial(scaled, by=1.01)}, r"BS \d the power 1.02,"),
        ({"precoder": functools.partial(scaled, by=np.nan)}, "the power nan"),
    ],
)
def test_a_faulty_part_is_named(part, message):
    with pytest.raises(ValueError, match=message):
        rates(ExtendedNetwork(**part))


def test_it_extends_a_recording_and_another_extension():
    h = 1e-6 * np.exp(2j * np.pi * np.random.default_rng(0).random((20, 5, 3, 1, 2)))
    with warnings.catch_warnings(action="ignore"):  # its SNRs are all alike
        recording = from_channels(h, axes="snapshot,ue,bs,ue_antenna,bs_antenna")
    network = ExtendedNetwork(ExtendedNetwork(recording, arrivals=poisson), precoder=scaled)
    env, plain = (CoMPClusteringEnv(network=each, blocks=20) for each in (network, recording))
    for each in (env, plain):
        each.reset(seed=0)
    assert_array_equal(env.simulator.channel, plain.simulator.channel)
    assert env.config == plain.config.replace(traffic="files")
    assert evaluate(network=network, blocks=20, drops=2, jobs=1)["greedy"].single_drop


@pytest.mark.filterwarnings("ignore:The drops of")
def test_the_store_keeps_each_model_apart_and_reuses_its_own(tmp_path):
    networks = [
        None,
        *(ExtendedNetwork(arrivals=functools.partial(poisson, mean=m)) for m in (0.1, 0.02)),
        *(ExtendedNetwork(precoder=functools.partial(scaled, by=by)) for by in (0.5, 0.1)),
        ExtendedNetwork(precoder=lambda estimate, plans, *_: 0.2 * plans.precoder),
        ExtendedNetwork(precoder=lambda estimate, plans, *_: 0.3 * plans.precoder),
    ]

    def keys():
        options = {"schemes": (), "drops": 1, "jobs": 1, "traffic": "files", **TINY}
        return [evaluate(network=n, store=tmp_path, **options)["greedy"].key for n in networks]

    first = keys()
    assert len({key.partition("-")[0] for key in first}) == len(networks)
    assert keys() == first


def test_a_study_and_a_json_spec_take_it_by_name(tmp_path, monkeypatch):
    (tmp_path / "quiet_bss.py").write_text(
        "import comp_env\n"
        "def quiet(estimate, plans, selection, weights): return plans.precoder / 10\n"
        "network = comp_env.ExtendedNetwork(precoder=quiet)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    named = {"factory": "quiet_bss:network"}
    run_study({"drops": 2, "settings": TINY, "network": named}, out=tmp_path / "out", jobs=2)
    results = load_results(tmp_path / "out")
    assert results.network["precoder"] == "quiet"

    text = gym.make("CoMP-DC-v0", network=named, **TINY).spec.to_json()
    assert json.loads(text)["kwargs"]["network"] == named
    replayed = play_drop(
        gym.make(EnvSpec.from_json(text)), greedy, results.to_dict()["first_drop_seed"]
    )
    assert_array_equal(replayed.ue_rates, results["greedy"].ue_rates[0])
