import warnings

import gymnasium as gym
import numpy as np
import pytest

from comp_env import agents, baselines, wrappers
from comp_env.episodes import play_drop

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")

ON_POLICY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
OFF_POLICY = {"learning_starts": 4, "buffer_size": 32, "batch_size": 4}


def make():
    return gym.make("CoMP-DC-small-v0", blocks=4)


def exact_priorities(env):
    return wrappers.PriorityAction(env, decoder="exact")


@pytest.mark.parametrize("name", sorted(set(wrappers.__all__) - {"bare_policy"}))
def test_sb3s_checker_passes_without_a_warning(name):
    from stable_baselines3.common.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(getattr(wrappers, name)(make()))


@pytest.mark.parametrize(
    ("algorithm", "wrapper", "options"),
    [
        (sb3.PPO, wrappers.PriorityAction, ON_POLICY),
        (sb3.SAC, exact_priorities, OFF_POLICY),
        (sb3.TD3, wrappers.PriorityAction, OFF_POLICY),
        (contrib.MaskablePPO, wrappers.SequentialAction, ON_POLICY),
        (sb3.DQN, wrappers.SequentialAction, OFF_POLICY),
        (sb3.PPO, wrappers.NormalizedObservation, ON_POLICY),
        (sb3.PPO, wrappers.PlanObservation, ON_POLICY),
        (sb3.PPO, wrappers.GainOverGreedy, ON_POLICY),
        (sb3.PPO, wrappers.BoxObservation, ON_POLICY),
    ],
)
def test_an_algorithm_trains_and_its_model_can_be_evaluated(algorithm, wrapper, options):
    env = wrapper(make())
    model = algorithm("MultiInputPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}, **options)
    model.learn(16)
    # So few steps leave a model near greedy, which a policy that ignored it would match.
    weights = np.random.default_rng(0).normal(size=model.policy.parameters_to_vector().shape)
    model.policy.load_from_vector(weights)

    bare = env if wrapper is wrappers.PlanObservation else make()
    rates = play_drop(bare, agents.from_sb3(model, env), seed=5).ue_rates

    observation, _ = env.reset(seed=5)
    sent, truncated = [], False
    while not truncated:
        masks = {"action_masks": env.action_masks()} if algorithm is contrib.MaskablePPO else {}
        action, _ = model.predict(observation, deterministic=True, **masks)
        observation, _, _, truncated, info = env.step(action)
        if info.get("block_sent", True):
            sent.append(info["ue_rates"])
    np.testing.assert_allclose(rates, np.mean(sent[2:], axis=0))
    assert not np.allclose(rates, play_drop(make(), baselines.greedy, seed=5).ue_rates)
