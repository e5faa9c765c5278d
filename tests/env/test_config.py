import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import comp_env
from comp_env import CoMPClusteringEnv, Config, NoEffectWarning
from comp_env import config as config_module
from comp_env.config import given_settings
from comp_env.networks import HexagonalGrid, from_channels, from_gains
from comp_env.simulation.combinations import idle_settings

ONE_ANTENNA = {"bs_antennas": 1, "ue_antennas": 1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ue_antenas": 2}, "no setting 'ue_antenas'. Did you mean 'ue_antennas'"),
        ({"config": {"ringz": 2}}, "Did you mean 'rings'"),
        ({"config": 3}, "config must be"),
        ({"network": 3}, "network must be"),
        ({"csi": "MMSE"}, "csi cannot be 'MMSE'. Did you mean 'mmse'"),
        ({"reward": "sumrate"}, "Did you mean 'sum_rate'"),
        ({"render_mode": "rgb"}, "render_mode"),
        ({"rings": -1}, "rings must be a whole number from 0"),
        ({"rings": 10**9}, "rings must be a whole number from 0"),
        ({"blocks": 2.5}, "blocks must be a whole number"),
        ({"blocks": True}, "blocks must be a whole number"),
        ({"max_rank": 0}, "max_rank"),
        ({"threads": 0}, "threads"),
        ({"shadowing_db": float("nan")}, "shadowing_db must be a number from 0"),
        ({"shadowing_db": "8"}, "shadowing_db must be a number from 0"),
        ({"min_distance_m": 400}, "min_distance_m=400 leaves too little room"),
        ({"ue_correlation": 1.1}, "ue_correlation must be a number from 0 to 1"),
        ({"ue_correlation": np.eye(3)}, "ue_correlation .* 4 × 4 matrix"),
        ({"ue_correlation": [[1, 0], [0]]}, "ue_correlation .* 4 × 4 matrix"),
        ({"bs_correlation": np.tri(4)}, "bs_correlation must be Hermitian"),
        ({"bs_correlation": 2 * np.eye(4)}, "trace 4, not 8"),
        ({"bs_correlation": np.diag([3, 1, 1, -1])}, "positive semidefinite"),
        ({"csi": "mmse", "pilot_fraction": 0.005}, "N·K = 840.*at least 0.00984"),
        ({"csi": "mmse", "doppler_hz": 1000}, "or a longer block"),
        ({"rings": 10, "ues_per_bs": 1000}, "too large.*channel.*Reduce"),
        ({"bs_antennas": 64, "max_cluster_size": 20}, "too large.*precoders.*Reduce"),
        (ONE_ANTENNA | {"ues_per_bs": 1000, "max_cluster_size": 13}, "too large.*lists of UEs"),
        (ONE_ANTENNA | {"rings": 6, "ues_per_bs": 340, "scheme": "scp"}, "too large.*gains"),
        ({"rings": 4, "ues_per_bs": 90, "csi": "mmse", "bs_correlation": 0.5}, "large.*channels"),
    ],
)
def test_bad_settings_name_the_field_and_the_remedy(settings, message):
    with pytest.raises(ValueError, match=message):
        CoMPClusteringEnv(**settings)


def test_ues_crowded_onto_one_bs_are_refused_before_their_tables_are_made():
    gain = np.random.default_rng(0).random((20_000, 200))
    gain[:, 0] = 2  # so that every candidate may serve every UE
    env = CoMPClusteringEnv(network=from_gains(gain, quantity="snr_db"), **ONE_ANTENNA)
    with pytest.raises(ValueError, match=r"too large.*lists of UEs"):
        env.reset()


def test_config_itself_suggests_the_nearest_name():
    for make in (Config, Config().replace):
        with pytest.raises(ValueError, match="Did you mean 'blocks'"):
            make(block=3)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("pilot_fraction", {"pilot_fraction": 0.03}),
        ("channel_profile", {"config": Config(channel_profile="epa")}),
        ("max_cluster_size", {"scheme": "scp", "max_cluster_size": 4}),
        ("max_rank", {"max_rank": 5}),
        ("ue_correlation", {"ue_antennas": 1, "ue_correlation": 0.5}),
    ],
)
def test_a_setting_with_no_effect_warns(name, settings):
    with pytest.warns(NoEffectWarning, match=f"{name} has no effect"):
        CoMPClusteringEnv(**settings)


def test_a_whole_config_passes_through_json_without_warnings():
    config = Config(ue_antennas=np.int64(2), ue_correlation=np.array([[1, 0.5j], [-0.5j, 1]]))
    with warnings.catch_warnings(action="error"):
        back = CoMPClusteringEnv(config=json.loads(json.dumps(config.to_dict()))).config
    assert back == config
    assert hash(back) == hash(config)


def test_keywords_override_the_config():
    env = gym.make("CoMP-SCP-v0", config=Config(blocks=7, rings=2), rings=0)
    assert env.unwrapped.config == Config(scheme="scp", blocks=7, rings=0)


@pytest.mark.parametrize(
    ("config", "antennas"),
    [(Config(), 1), (Config().to_dict(), 1), (Config(ue_antennas=2), 2), ({"ue_antennas": 4}, 4)],
)
def test_a_config_overrides_an_id_alike_in_make_and_evaluate(config, antennas):
    small = {"config": config, "blocks": 2}
    assert gym.make("CoMP-DC-small-v0", **small).unwrapped.config.ue_antennas == antennas
    results = comp_env.studies.evaluate(env="CoMP-DC-small-v0", drops=1, jobs=1, **small)
    assert results["greedy"].settings["ue_antennas"] == antennas


@pytest.mark.filterwarnings("error")
def test_a_network_overrules_an_id_without_complaint():
    network = from_channels(np.full((3, 2, 4, 4), 1e-6j), axes="ue,bs,ue_antenna,bs_antenna")
    assert gym.make("CoMP-DC-small-v0", network=network, blocks=1).unwrapped.config.ue_antennas == 4
    comp_env.studies.evaluate(env="CoMP-DC-small-v0", network=network, blocks=1, drops=1, jobs=1)


def test_block_lengths_and_pilots():
    etu, epa = Config(csi="mmse"), Config(csi="mmse", channel_profile="epa")
    assert (etu.block_length, epa.block_length, etu.pilot_length) == (85_368, 1_967_442, 2561)
    assert etu.pilot_noise == pytest.approx(4 * 10**2.3 / 2561)
    assert etu.data_fraction == pytest.approx(0.97, abs=1e-5)
    assert Config().data_fraction == 1


def test_a_long_dict_of_a_users_own_is_not_taken_for_a_saved_config():
    saved = Config().to_dict()
    own = {name: saved[name] for name in saved if name != "rings"} | {"a": 0, "b": 0, "c": 0}
    assert given_settings(own) == own
    assert given_settings(saved | {"later_setting": 1}) == {"later_setting": 1}
    assert len(config_module._PAPER_FIELDS) == 25


OTHER_VALUES = {
    "channel_profile": "epa",
    "max_cluster_size": 2,
    "backhaul_mbps": 1,
    "setup_blocks": 3,
    "backhaul_latency_s": 0.01,
    "ue_correlation": 0.9,
    "bs_correlation": 0.9,
}


@pytest.mark.filterwarnings("ignore::comp_env.NoEffectWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "scp"},
        {"csi": "mmse", "max_rank": 9},
        {"time_correlation": "jakes"},
        {"time_correlation": "jakes", "traffic": "files", "files_per_second": 99, "scheme": "isc"},
        {"time_correlation": "jakes", "precoding": "coordinated", "scheme": "scp"},
    ],
)
def test_a_setting_that_counts_as_idle_changes_nothing(settings):
    """Studies share their drops between rows that differ only in idle settings."""

    def play(config):
        env = CoMPClusteringEnv(config=config)
        env.reset(seed=0)
        steps = [env.step(np.ones(env.action_space.n)) for _ in range(config.blocks)]
        return [(step[0]["cluster_rate"], step[1], step[4]["ue_rates"]) for step in steps]

    config = Config(ues_per_bs=1, ue_antennas=1, bs_antennas=2, blocks=6, **settings)
    idle = idle_settings(config, HexagonalGrid())
    assert idle
    for name in idle:
        other = OTHER_VALUES.get(name) or getattr(config, name) // 2 or 0.5
        assert data_equivalence(play(config), play(config.replace(**{name: other})), exact=True)
