import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from comp_env.agents import GraphPolicy, MaskableGraphPolicy, from_sb3
from comp_env.baselines import greedy
from comp_env.episodes import play_drop
from comp_env.wrappers import (
    BoxObservation,
    NormalizedObservation,
    PriorityAction,
    SequentialAction,
)

CLUSTER_KEYS = ["cluster_rate", "cluster_sum_rate", "cluster_streams", "cluster_long_term_rate"]


def make(**settings):
    return gym.make("CoMP-DC-small-v0", **({"blocks": 4} | settings))


def second_observation(env):
    observation, _ = env.reset(seed=0)
    return env.step(greedy(observation))[0]


@pytest.fixture(scope="module")
def model():
    """A model whose scores are not the zeros that it starts with."""
    model = PPO(GraphPolicy, PriorityAction(make()), seed=0, n_steps=64, device="cpu")
    torch.nn.init.normal_(model.policy.network.score.weight, std=0.3)
    return model


def outputs(model, *observations):
    batch = {key: torch.tensor(np.array([o[key] for o in observations])) for key in observations[0]}
    with torch.no_grad():
        scores, values, _ = model.policy(batch, deterministic=True)
    return scores.numpy(), values.numpy()


def test_untrained_it_is_greedy():
    env = PriorityAction(make())
    policy = from_sb3(PPO(GraphPolicy, env, n_steps=64, device="cpu"), env)
    observation = second_observation(make())
    np.testing.assert_array_equal(policy(observation), greedy(observation))


@pytest.mark.parametrize(
    ("algorithm", "policy", "wrapper"),
    [
        (PPO, GraphPolicy, lambda env: env),
        (PPO, GraphPolicy, SequentialAction),
        (MaskablePPO, MaskableGraphPolicy, SequentialAction),
    ],
)
@pytest.mark.parametrize("snr_db", [-60, 10])
def test_with_start_greedy_so_it_is_on_the_other_actions(
    algorithm, policy, wrapper, snr_db, tmp_path
):
    bare = make(cell_edge_snr_db=snr_db)
    env, observation = wrapper(bare), second_observation(bare)
    model = algorithm(policy, env, n_steps=64, policy_kwargs={"start_greedy": True})
    model.policy.save(tmp_path / "policy")
    model.policy = policy.load(tmp_path / "policy")
    sent = bare.step(from_sb3(model, env)(observation))[4]["selection"]
    np.testing.assert_array_equal(sent, greedy(observation))


@pytest.mark.parametrize("seed", range(3))
def test_scores_follow_a_permutation_of_clusters_and_ignore_one_of_bss(model, seed):
    observation, rng = second_observation(make()), np.random.default_rng(seed)
    slots, bss = (rng.permutation(count) for count in observation["membership"].shape)
    shuffled = observation | {key: observation[key][slots] for key in [*CLUSTER_KEYS, "mask"]}
    shuffled["membership"] = observation["membership"][slots][:, bss]
    (scores,), value = outputs(model, observation)
    (shuffled_scores,), shuffled_value = outputs(model, shuffled)
    assert scores.std() > 0.01
    np.testing.assert_allclose(shuffled_scores, scores[slots], atol=1e-5)
    np.testing.assert_allclose(shuffled_value, value, atol=1e-5)


def test_whatever_padded_slots_hold_is_ignored(model):
    clean = second_observation(make())
    clean["mask"][[3, 40]] = 0  # padding among the candidates, as well as after them
    padding, rng = clean["mask"] == 0, np.random.default_rng(0)
    dirty = {key: value.copy() for key, value in clean.items()}
    for key in CLUSTER_KEYS:
        dirty[key][padding] = rng.uniform(0, 100, padding.sum())
    dirty["membership"][padding] = rng.integers(2, size=(padding.sum(), 21))
    for got, expected in zip(outputs(model, dirty), outputs(model, clean), strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-6)
    assert not outputs(model, dirty)[0][0, padding].any()


def test_a_blocks_scores_do_not_depend_on_the_rest_of_the_batch(model):
    first, other = (make().reset(seed=seed)[0] for seed in (0, 1))
    assert first["mask"].sum() != other["mask"].sum()
    together = outputs(model, first, other)[0]
    alone = [outputs(model, observation)[0][0] for observation in (first, other)]
    np.testing.assert_allclose(together, alone, atol=1e-5)


def test_messages_reach_clusters_through_shared_bss(model):
    observation = second_observation(make())
    used = np.flatnonzero(observation["mask"])
    # Swapping two triples' BSs changes no cluster's own inputs, only who its rivals are.
    rewired = observation | {"membership": observation["membership"].copy()}
    rewired["membership"][used[[-1, -20]]] = observation["membership"][used[[-20, -1]]]
    change = np.abs(outputs(model, rewired)[0] - outputs(model, observation)[0])[0]
    assert change[used[:21]].max() > 1e-4


@pytest.mark.parametrize("settings", [{"rings": 0}, {"rings": 2, "ue_antennas": 2}])
def test_one_set_of_weights_runs_on_any_network(model, settings):
    env = PriorityAction(make(**settings))
    other = PPO(GraphPolicy, env, n_steps=64, device="cpu")
    other.set_parameters(model.get_parameters())
    observation = second_observation(make(**settings))
    priorities, _ = other.predict(observation, deterministic=True)
    assert priorities in env.action_space
    assert priorities[observation["mask"] == 1].all()


@pytest.mark.parametrize(
    ("algorithm", "policy", "wrapper"),
    [
        (PPO, GraphPolicy, PriorityAction),
        (PPO, GraphPolicy, lambda env: env),
        (A2C, GraphPolicy, SequentialAction),
        (MaskablePPO, MaskableGraphPolicy, SequentialAction),
    ],
)
def test_it_trains_saves_and_loads_in_plain_sb3(algorithm, policy, wrapper, tmp_path):
    env = wrapper(make())
    options = {} if algorithm is A2C else {"batch_size": 16, "n_epochs": 2}
    shape = {"width": 8, "depth": 1}
    model = algorithm(policy, env, n_steps=16, seed=0, policy_kwargs=shape, **options).learn(32)
    assert model.policy.network.score.weight.abs().max() > 0
    model.save(tmp_path / "model")
    model.policy.save(tmp_path / "policy")
    loaded = algorithm.load(tmp_path / "model")
    assert policy.load(tmp_path / "policy").network.width == 8
    rates = [play_drop(make(), from_sb3(m, env), seed=0).ue_rates for m in (model, loaded)]
    np.testing.assert_array_equal(*rates)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("algorithm", "policy", "wrapper"),
    [
        (PPO, GraphPolicy, lambda env: PriorityAction(env, scale=2)),
        (MaskablePPO, MaskableGraphPolicy, SequentialAction),
    ],
)
def test_it_learns_to_send_many_clusters_or_few_as_it_is_paid(algorithm, policy, wrapper, sign):
    env = make(rings=0, blocks=20, reward=lambda block: sign * (block.selection.sum() - 2.0))
    options = {"gamma": 0.0, "n_steps": 64, "n_epochs": 4, "learning_rate": 0.03}
    shape = {"width": 8, "depth": 1}
    model = algorithm(policy, wrapper(env), seed=0, policy_kwargs=shape, **options).learn(512)
    decide, observation, rewards = from_sb3(model, wrapper(env)), env.reset(seed=100)[0], []
    for _ in range(20):
        observation, reward, *_ = env.step(decide(observation))
        rewards.append(reward)
    assert np.mean(rewards) > 0.7  # of at most 1; a policy's rewards for the two signs sum to 0


def test_a_normalised_observation_or_sde_is_refused():
    with pytest.raises(ValueError, match="Remove NormalizedObservation"):
        PPO(GraphPolicy, NormalizedObservation(make()))
    with pytest.raises(ValueError, match="flattens"):
        PPO(GraphPolicy, BoxObservation(make()))
    with pytest.raises(ValueError, match="no use_sde"):
        PPO(GraphPolicy, PriorityAction(make()), use_sde=True)


def test_log_std_init_may_be_an_integer():
    model = PPO(GraphPolicy, PriorityAction(make()), policy_kwargs={"log_std_init": -1})
    assert model.policy.log_std.tolist() == [-1.0]
    with pytest.raises(ValueError, match="log_std_init must be a number"):
        PPO(GraphPolicy, PriorityAction(make()), policy_kwargs={"log_std_init": "-1"})


@pytest.mark.parametrize(
    ("name", "ignored", "in_force"),
    [
        ("activation_fn", torch.nn.Tanh, torch.nn.ReLU),
        ("ortho_init", True, False),
        ("share_features_extractor", False, True),
    ],
)
def test_an_option_without_effect_gets_a_warning(name, ignored, in_force, tmp_path):
    with pytest.warns(UserWarning, match=f"ignores {name}"):
        PPO(GraphPolicy, make(), policy_kwargs={name: ignored})
    with warnings.catch_warnings(action="error"):
        PPO(GraphPolicy, make(), policy_kwargs={name: in_force}).policy.save(tmp_path / "policy")
        GraphPolicy.load(tmp_path / "policy")


def test_vec_normalize_may_scale_rewards_but_not_the_rates():
    def learn(**options):
        envs = VecNormalize(DummyVecEnv([lambda: PriorityAction(make())]), **options)
        return PPO(GraphPolicy, envs, n_steps=8, batch_size=8, seed=0).learn(8)

    assert np.isfinite(learn(norm_obs=False).policy.parameters_to_vector()).all()
    with pytest.raises(ValueError, match="norm_obs=False"):
        learn(norm_obs_keys=CLUSTER_KEYS)
