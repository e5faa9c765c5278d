import io
import pickle

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from comp_env.agents import from_sb3
from comp_env.wrappers import NormalizedObservation, PlanObservation, PriorityAction

pytestmark = pytest.mark.filterwarnings("error")
RATES = ["cluster_rate", "cluster_sum_rate"]


def plain(**settings):
    return PriorityAction(gym.make("CoMP-DC-small-v0", blocks=8, **settings), scale=10)


def logs():
    return NormalizedObservation(plain())


def flat():
    return gym.wrappers.FlattenObservation(plain())


def normalizer(make, seed=0, **options):
    keys = None if make is flat else RATES
    return VecNormalize(make_vec_env(make, n_envs=2, seed=seed), norm_obs_keys=keys, **options)


def trained(env, algorithm=PPO, seed=0, steps=32, callback=None):
    name = "MlpPolicy" if env.observation_space.shape else "MultiInputPolicy"
    options = {"n_steps": 16, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 64}
    model = algorithm(
        name, env, seed=seed, batch_size=16, policy_kwargs={"net_arch": [8]}, **options
    )
    return model.learn(steps, callback)


def reloaded(model, **options):
    file = io.BytesIO()
    model.save(file)
    file.seek(0)
    return type(model).load(file, **options)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("make", [plain, logs, flat])
def test_a_model_from_under_vec_normalize_needs_and_takes_it(make, algorithm, tmp_path):
    envs = normalizer(make)
    model = trained(envs, algorithm)
    weights = np.random.default_rng(0).normal(0, 0.1, model.policy.parameters_to_vector().shape)
    model.policy.load_from_vector(weights)  # so that its input matters
    envs.save(tmp_path / "statistics")
    loaded, saved = reloaded(model), VecNormalize.load(tmp_path / "statistics", DummyVecEnv([make]))
    with pytest.raises(ValueError, match=r"pass vec_normalize=VecNormalize\.load"):
        from_sb3(loaded, make())

    env = make()
    shown, _ = env.reset(seed=0)
    expected, unscaled = (
        env.get_wrapper_attr("action")(model.predict(seen, deterministic=True)[0])
        for seen in (envs.normalize_obs(shown), shown)
    )
    assert (expected != unscaled).any()
    for policy in (from_sb3(model, make()), from_sb3(loaded, make(), vec_normalize=saved)):
        policy = pickle.loads(cloudpickle.dumps(policy))
        np.testing.assert_array_equal(policy(plain().reset(seed=0)[0]), expected)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("make", [plain, logs, flat])
def test_a_model_whose_rewards_alone_were_scaled_needs_and_takes_no_statistics(make, algorithm):
    model, other = reloaded(trained(normalizer(make, norm_obs=False), algorithm)), normalizer(make)
    assert from_sb3(model, make())(plain().reset(seed=0)[0]).any()
    trained(other)
    with pytest.raises(ValueError, match="trained on a plain"):
        from_sb3(model, make(), vec_normalize=other)


@pytest.fixture(scope="module")
def scaled_model():
    return reloaded(trained(normalizer(plain)))


@pytest.mark.parametrize("training", [True, False])
def test_new_statistics_are_refused(scaled_model, training):
    new = normalizer(plain, training=training)
    new.reset()
    with pytest.raises(ValueError, match=r"has seen [02] observations, and the model 32"):
        from_sb3(scaled_model, plain(), vec_normalize=new)
    with pytest.raises(ValueError, match="has seen"):
        from_sb3(reloaded(scaled_model, env=new), plain())


def test_another_runs_statistics_are_noticed(scaled_model):
    other = trained(normalizer(plain), seed=10).get_vec_normalize_env()
    with pytest.warns(UserWarning, match="of another run"):
        from_sb3(scaled_model, plain(), vec_normalize=other)
    with pytest.raises(ValueError, match="has another observation"):
        from_sb3(scaled_model, plain(), vec_normalize=normalizer(flat))


@pytest.mark.parametrize("key", ["ue_average_rate", "ue_long_term_rate", "cluster_streams"])
@pytest.mark.parametrize("steps", [16, 48])
def test_the_right_statistics_are_taken_on_the_smallest_network(key, steps):
    def make():
        return PriorityAction(gym.make("CoMP-DC-small-v0", rings=0, ues_per_bs=1))

    model = trained(VecNormalize(DummyVecEnv([make]), norm_obs_keys=[key]), steps=steps)
    assert from_sb3(model, make())(make().reset(seed=0)[0]).any()


def test_a_checkpoints_statistics_are_taken_without_a_word(tmp_path):
    callback = CheckpointCallback(100, str(tmp_path), save_vecnormalize=True)
    trained(normalizer(plain), steps=200, callback=callback)
    saved = VecNormalize.load(next(tmp_path.glob("*.pkl")), DummyVecEnv([plain]))
    policy = from_sb3(PPO.load(next(tmp_path.glob("*.zip"))), plain(), vec_normalize=saved)
    assert policy(plain().reset(seed=0)[0]).any()


def test_a_model_that_lost_its_last_observation_still_shows_its_vec_normalize(scaled_model):
    with pytest.warns(UserWarning, match="trained under VecNormalize"):
        from_sb3(reloaded(scaled_model, env=plain()), plain())


def test_paths_and_vector_envs_are_refused_with_what_to_pass(scaled_model):
    with pytest.raises(ValueError, match=r"PPO\.load"):
        from_sb3("model.zip", plain())
    with pytest.raises(ValueError, match=r"never opens.*VecNormalize\.load"):
        from_sb3(scaled_model, plain(), vec_normalize="statistics.pkl")
    with pytest.raises(ValueError, match="goes in vec_normalize"):
        from_sb3(scaled_model, normalizer(plain))


@pytest.mark.parametrize(
    ("training", "given", "message"),
    [
        (logs, plain, "such as NormalizedObservation"),
        (plain, logs, "such as NormalizedObservation"),
        (lambda: gym.wrappers.FlattenObservation(logs()), flat, "such as NormalizedObservation"),
        (lambda: gym.wrappers.NormalizeObservation(flat()), flat, "wrappers of the training"),
        (lambda: PlanObservation(plain()), plain, "plan_rates, plan_ues"),
        (plain, lambda: plain().env, "The model's action"),
        (plain, lambda: plain(ues_per_bs=2), "settings and wrappers"),
    ],
)
def test_other_spaces_are_refused(training, given, message):
    with pytest.raises(ValueError, match=message):
        from_sb3(trained(training(), steps=0), given())


def test_other_antennas_get_only_a_warning():
    with pytest.warns(UserWarning, match="unless only the antennas differ"):
        from_sb3(trained(plain(), steps=0), plain(bs_antennas=4))


def test_a_wrapper_that_does_not_declare_its_space_is_known_by_its_values():
    def centred():
        return gym.wrappers.TransformObservation(flat(), lambda values: values - 1, None)

    model = reloaded(trained(centred()))
    assert from_sb3(model, centred())(plain().reset(seed=0)[0]).any()
    with pytest.raises(ValueError, match="trained on a rescaled observation"):
        from_sb3(model, flat())


def test_gymnasiums_running_statistics_must_be_those_of_the_training():
    env, new = (gym.wrappers.NormalizeObservation(flat()) for _ in range(2))
    model = reloaded(trained(env))
    with pytest.raises(ValueError, match="no statistics yet"):
        from_sb3(model, new)
    new.reset(seed=0)
    with pytest.raises(ValueError, match="has seen 1 observations"):
        from_sb3(model, new)

    new.obs_rms = env.obs_rms
    policy = from_sb3(model, new)
    env.update_running_mean = False
    action, _ = model.predict(env.reset(seed=0)[0], deterministic=True)
    expected = env.get_wrapper_attr("action")(action)
    np.testing.assert_array_equal(policy(plain().reset(seed=0)[0]), expected)
