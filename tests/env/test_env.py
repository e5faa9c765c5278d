"""What a step means: actions, observations, rewards, randomness and `preview`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from numpy.testing import assert_allclose, assert_array_equal

from comp_env import CoMPClusteringEnv
from comp_env.baselines import RandomPolicy, greedy
from comp_env.episodes import drop_seed, play_drop
from comp_env.networks import Drop, Network
from comp_env.phy import achieved_rates
from comp_env.scheduling import greedy_packing


def start(seed=0, **settings):
    env = CoMPClusteringEnv(**{"ues_per_bs": 2, "ue_antennas": 2, "bs_antennas": 2} | settings)
    env.action_space.seed(0)
    return env, env.reset(seed=seed)[0]


def test_the_papers_scenario_has_441_slots_padded_with_zeros():
    env = gym.make("CoMP-DC-v0")
    observation, _ = env.reset(seed=0)
    count = observation["mask"].sum()
    assert observation["membership"].shape == (441, 21)
    assert observation["ue_average_rate"].shape == (210,)
    for values in (v for key, v in observation.items() if not key.startswith("ue_")):
        assert values[:count].reshape(count, -1).any(axis=1).all()
        assert not values[count:].any()


def test_an_episode_is_truncated_after_its_blocks():
    env, observation = start(blocks=3)
    steps = [env.step(greedy(observation)) for _ in range(3)]
    assert [step[2:4] for step in steps] == [(False, False), (False, False), (False, True)]
    for later, *_ in steps:
        assert later in env.observation_space
        assert_array_equal(later["membership"], observation["membership"])
    for unready in (env, CoMPClusteringEnv()):
        with pytest.raises(gym.error.ResetNeeded, match="call reset"):
            unready.step(greedy(observation))


@pytest.mark.parametrize("dtype", [bool, np.int8, np.int64, np.float32])
def test_a_set_without_overlaps_is_sent_as_given(dtype):
    env, observation = start()
    action = RandomPolicy(0)(observation)
    action[action.argmax()] = 0  # these BSs stay silent
    now = copy.deepcopy(env.simulator)
    info = env.step(action.astype(dtype))[4]
    assert_array_equal(info["selection"], action)
    expected = achieved_rates(now.channel, now.plans, action[: len(now.membership)])
    assert_array_equal(info["ue_rates"], expected)
    assert_array_equal(info["ue_ranks"] > 0, expected > 0)
    assert info["ue_ranks"].sum() == observation["cluster_streams"] @ action
    assert_allclose(info["estimated_weighted_sum_rate"], observation["cluster_rate"] @ action, 1e-6)
    weighted = (expected / observation["ue_average_rate"]).sum()
    assert_allclose(info["achieved_weighted_sum_rate"], weighted, 1e-6)


def test_overlaps_are_settled_by_the_greedy_rule_among_the_chosen():
    env, observation = start()
    for action in [env.action_space.sample() for _ in range(5)] + [np.ones(env.action_space.n)]:
        chosen = observation["membership"] * action[:, None]
        expected = greedy_packing(observation["cluster_rate"], chosen)
        observation, *_, info = env.step(action)
        assert_array_equal(info["selection"], expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda action: action[1:], "action must have shape"),
        (lambda action: action[None], "action must have shape"),
        (lambda action: 2 * action, "only 0 and 1, but has 2"),
        (lambda action: action - 0.5, "only 0 and 1"),
        (lambda action: action * np.nan, "only 0 and 1, but has nan at index 0"),
        (lambda action: action.astype(str), "zeros and ones"),
        (lambda action: None, "zeros and ones"),
        (lambda action: [[1], [0, 1]], "zeros and ones"),
    ],
)
def test_a_malformed_action_raises_and_changes_nothing(spoil, message):
    (env, observation), (twin, _) = start(), start()
    action = greedy(observation)
    with pytest.raises(ValueError, match=message):
        env.step(spoil(action))
    assert data_equivalence(env.step(action), twin.step(action), exact=True)


def test_a_failing_reward_or_reset_changes_nothing():
    answers = iter([np.nan, 1.0])
    (env, observation), (twin, _) = start(reward=lambda record: next(answers)), start()
    action = greedy(observation)
    with pytest.raises(ValueError, match="one finite number"):
        env.step(action)
    with pytest.raises(ValueError, match="seed must be"):
        env.reset(seed=-1)
    assert data_equivalence(env.step(action)[0], twin.step(action)[0], exact=True)


def test_changing_returned_arrays_does_not_reach_the_environment():
    (env, observation), (twin, _) = start(), start()
    action = greedy(observation)
    observation, *_, info = env.step(action)
    twin.step(action)
    for array in [*observation.values(), info["ue_rates"], info["ue_ranks"], info["selection"]]:
        array[:] = 0
    assert data_equivalence(env.step(action), twin.step(action), exact=True)


def test_the_channel_depends_on_the_seed_alone():
    variants = [{}, {"scheme": "scp"}, {"csi": "mmse"}, {"max_cluster_size": 2, "blocks": 9}]
    envs = [start(5, **settings)[0] for settings in variants]
    seen = []
    for episode in range(2):
        for _ in range(3):
            seen.append(envs[0].simulator.channel)
            for env in envs:
                assert_array_equal(env.simulator.channel, seen[-1])
            for index, env in enumerate(envs):
                env.step(env.action_space.sample() * (index % 2))
        envs[episode].step(envs[episode].action_space.sample())  # episodes of unequal length
        for env in envs:
            env.reset()
    assert len({channel.tobytes() for channel in seen}) == 6


def test_with_imperfect_csi_the_observation_comes_from_the_estimate():
    env, observation = start(csi="mmse", rings=0, scheme="isc", pilot_fraction=0.001)
    now = env.simulator
    as_estimated = achieved_rates(now.estimate, now.plans, [True])
    assert observation["cluster_sum_rate"][0] == pytest.approx(as_estimated.sum(), rel=1e-5)
    assert env.step([1])[4]["ue_rates"].sum() < 0.99 * as_estimated.sum()


def test_cluster_rates_are_the_planned_rates_over_each_average():
    env, observation = start(rings=0, scheme="isc")  # with no outside, plans come true
    for _ in range(5):
        observation = env.step([1])[0]
    rates = env.preview([1])
    for key, average in [("cluster_rate", "average"), ("cluster_long_term_rate", "long_term")]:
        assert_allclose(observation[key], (rates / observation[f"ue_{average}_rate"]).sum(), 1e-5)


def test_preview_gives_the_steps_rates_and_changes_nothing():
    (env, _), (twin, _) = start(csi="mmse"), start(csi="mmse")
    actions = np.array([env.action_space.sample() for _ in range(4)])
    batch = env.preview(actions)
    for action, rates in zip(actions, batch, strict=True):
        assert_array_equal(env.preview(action), rates)
        assert_array_equal(copy.deepcopy(env).step(action)[4]["ue_rates"], rates)
    assert data_equivalence(env.step(actions[0]), twin.step(actions[0]), exact=True)


@pytest.mark.parametrize(
    "name", ["pf_utility", "long_term_utility", "sum_rate", "weighted_sum_rate"]
)
def test_rewards(name):
    env, before = start(reward=name)
    after, reward, _, _, info = env.step(greedy(before))
    expected = {
        "pf_utility": np.log(after["ue_average_rate"]).mean(),
        "long_term_utility": np.log(
            after["ue_long_term_rate"] / before["ue_long_term_rate"]
        ).mean(),
        "sum_rate": info["ue_rates"].sum(),
        "weighted_sum_rate": (info["ue_rates"] / before["ue_average_rate"]).sum(),
    }
    assert reward == pytest.approx(expected[name], abs=1e-6, rel=1e-6)


def test_a_reward_function_sees_this_selection_and_the_last():
    env, observation = start(reward=lambda r: (r.selection != r.previous_selection).sum())
    action = greedy(observation)
    rewards = [env.step(a)[1] for a in (action, action, 0 * action)]
    assert rewards == [action.sum(), 0, action.sum()]


def test_long_silence_leaves_everything_finite():
    env, observation = start(rings=0, blocks=1000)
    for _ in range(999):
        observation = env.step(np.zeros(7))[0]
    assert observation in env.observation_space
    _, reward, _, _, info = env.step(greedy(observation))
    assert np.isfinite(reward)
    assert info["ue_rates"].sum() > 0


class Uneven(Network):
    def __init__(self, gain):
        self.gain = np.array(gain, dtype=float)

    def size(self, config):
        return self.gain.shape

    def drop(self, config, rng):
        return Drop(gain=self.gain)


@pytest.mark.parametrize("gain", [[[5]], [[9, 1, 0]] * 200, [[0, 0], [1e15, 1e-30]], [[0, 0]]])
@pytest.mark.parametrize("scheme", ["dc", "scp"])
def test_uneven_networks_run(gain, scheme):
    env = CoMPClusteringEnv(network=Uneven(gain), scheme=scheme, blocks=4)
    rates = play_drop(env, greedy, 0).ue_rates
    assert np.isfinite(rates).all()
    assert rates.any() == np.any(gain)


def test_a_networks_own_tables_are_checked_before_a_kernel_sees_them():
    network = Uneven([[1, 2]])
    network.static_clusters = lambda config: [[1, 1, 1]]
    with pytest.raises(ValueError, match=r"membership must have shape \(cluster, 2\)"):
        CoMPClusteringEnv(network=network, scheme="sc")
    network.fading = lambda *_: lambda block: np.ones((1, 2, 4, 3))
    with pytest.raises(ValueError, match="channel for block 0 must have axes"):
        CoMPClusteringEnv(network=network).reset()
    network.size = lambda config: (2, 2)
    with pytest.raises(ValueError, match="size"):
        CoMPClusteringEnv(network=network).reset()
    network.drop = lambda *_: np.ones((2, 2))
    with pytest.raises(ValueError, match="must return comp_env"):
        CoMPClusteringEnv(network=network).reset()


@pytest.mark.parametrize(
    ("amplitude", "settings", "message"),
    [(1e-6, {}, "40 dB from its gains"), (1, {"ue_correlation": 0.5}, "correlation has no effect")],
)
def test_a_networks_own_fading_warns(amplitude, settings, message):
    network = Uneven([[1, 2]])
    network.fading = lambda *_: lambda block: np.full((1, 2, 4, 4), amplitude)
    with pytest.warns(UserWarning, match=message):
        CoMPClusteringEnv(network=network, **settings).reset()


def test_a_drops_result_is_the_mean_of_its_second_half():
    env, observation = start(blocks=6)
    rates = []
    for _ in range(6):
        observation, *_, info = env.step(greedy(observation))
        rates.append(info["ue_rates"])
    assert_allclose(play_drop(env, greedy, 0).ue_rates, np.mean(rates[3:], axis=0))


def test_test_validation_and_training_seeds_never_meet():
    last = (2**32 - 1, 2**24 - 1)
    assert 2**33 < drop_seed(0, 0) < drop_seed(*last) < drop_seed(0, 0, "validation")
    assert drop_seed(*last, "validation") < 2**62  # where unseeded resets begin
