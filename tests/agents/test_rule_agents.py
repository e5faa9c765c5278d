"""The agents that choose a linear rule: their training, files and decisions."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from comp_env import agents, baselines
from comp_env.agents.methods.rule_ppo import RulePPO, WithTwinsMean
from comp_env.agents.training.runs import RunFolder
from comp_env.cli import main
from tests.agents.test_training import agent_bytes, log

SMALL = {"ues_per_bs": 3, "bs_antennas": 2, "ue_antennas": 1}
BUSY = SMALL | {"files_per_second": 40, "file_megabytes": 0.05, "blocks": 20}
TINY = agents.Recipe.named("ppo-stale").replace(edge=0, steps=120, envs=2, hold=2, rollout_steps=10)


def train(folder, **options):
    defaults = {"recipe": TINY, "validation_drops": 1, "progress": False, **BUSY}
    return agents.train(folder, **(defaults | options))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(folder)
    return folder


@pytest.mark.parametrize("seed", [0, 1])
def test_an_agent_learns_to_put_idle_bss_to_work(tmp_path, seed):
    # Under greedy decoding it starts as greedy, which leaves them idle.
    recipe = agents.Recipe.named("ppo-traffic").replace(
        features=["size", "served"], decoder="greedy", steps=2400, envs=4, hold=5
    )
    recipe = recipe.replace(rollout_steps=20, noise=0.5, learning_rate=0.1)
    scenario = {"files_per_second": 20, "file_megabytes": 0.1, "blocks": 60}
    train(tmp_path, recipe=recipe, seed=seed, validation_drops=6, validations=1, **scenario)
    first, *_, last = (row["file_throughput_gain"] for row in log(tmp_path))
    assert float(first) == 0
    assert float(last) > 1.5


def test_ppos_own_methods_train_an_actor_and_a_critic(finished, tmp_path):
    for method in ("learn", "collect_rollouts", "train"):
        assert getattr(RulePPO, method) is getattr(PPO, method)
    train(tmp_path, steps=0)
    before, after = (
        agents.files.read(f / "checkpoint.safetensors")[1] for f in (tmp_path, finished)
    )
    assert any("critic" in name for name in before)
    assert all(
        not weight.equal(after[name]) for name, weight in before.items() if "0.bias" not in name
    )


def test_a_gain_over_nothing_is_left_blank(finished):
    assert log(finished)[0]["edge_file_throughput_gain"] == ""
    assert log(finished)[0]["file_throughput_gain"] != ""


def test_the_discount_reaches_ppo(finished, tmp_path):
    myopic = train(tmp_path, recipe=TINY.replace(discount=0))
    assert not myopic._network.constant.equal(agents.load(finished)._network.constant)


def test_twins_share_a_drop_and_are_paid_only_for_their_differences():
    make = functools.partial(gym.make, TINY.task, **BUSY)
    twins = WithTwinsMean(DummyVecEnv([lambda: TINY._training_env(make)] * 3))
    alone = gym.make(TINY.task, **BUSY)
    twins.seed(5)
    twins.reset()
    observation, total, paid = alone.reset(seed=5)[0], 0, []
    for _ in range(20):
        observation, reward, *_ = alone.step(baselines.sticky(observation))
        total += reward
    for _ in range(10):
        *_, rewards, ended, infos = twins.step(np.zeros((3, len(TINY.features))))
        np.testing.assert_allclose(rewards, 0, atol=1e-5)
    assert ended.all()
    assert infos[0]["terminal_observation"] in twins.observation_space
    assert twins.total_reward == pytest.approx(total)
    for _ in range(10):  # the next drop is shared too
        paid.append(twins.step(np.array([[0], [0], [1]]) * np.ones(len(TINY.features)))[1])
    first, second, third = np.transpose(paid)
    assert third.any()
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(third, -2 * first, atol=1e-5)


@pytest.mark.parametrize("rounds", [1, 3])
def test_a_killed_run_resumes_to_the_same_bytes(finished, tmp_path, monkeypatch, rounds):
    save = RunFolder.save

    def save_and_die(self, *arguments):
        save(self, *arguments)
        if len(self.rows) == rounds:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(RunFolder, "save", save_and_die)
        train(tmp_path)
    train(tmp_path)
    assert agent_bytes(tmp_path) == agent_bytes(finished)
    assert log(tmp_path) == log(finished)


def test_workers_give_the_same_agent(finished, tmp_path):
    train(tmp_path, parallel=True)
    assert agent_bytes(tmp_path) == agent_bytes(finished)


def test_an_agent_survives_its_file_and_pickling_and_trains_further(finished, tmp_path):
    agent = agents.load(finished)
    observation, _ = gym.make(TINY.task, **BUSY).reset(seed=0)
    agent.save(tmp_path / "copy.safetensors")
    further = train(tmp_path / "further", recipe=None, start=agent, steps=0)
    assert agent.priorities(observation).any()
    for copy in (
        agents.load(tmp_path / "copy.safetensors"),
        pickle.loads(pickle.dumps(agent)),
        further,
    ):
        np.testing.assert_array_equal(copy.priorities(observation), agent.priorities(observation))
    assert further.training["env"] == TINY.task


def test_the_command_trains_on_the_recipes_task_and_steers(tmp_path):
    options = ["--set", "blocks=6", "--set", "ues_per_bs=1", "--validation-drops", "1", "--quiet"]
    for name, task in [("ppo-steer", "CoMP-DC-v0"), ("ppo-backhaul", "CoMP-DC-backhaul-v0")]:
        main(["train", "--recipe", name, "--out", str(tmp_path / name), "--steps", "1", *options])
        agent = agents.load(tmp_path / name)
        assert agent.training["env"] == task
        assert agent.steers == agent.training["config"]["steering"] == (name == "ppo-steer")
    env = gym.make("CoMP-DC-small-v0", steering=True)
    observation, _ = env.reset(seed=0)
    untrained = agents.load(tmp_path / "ppo-steer").untrained()
    assert data_equivalence(untrained(observation), baselines.Steered()(observation), exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"env": "CoMP-DC-traffic-v0"}, "feature cannot be 'wide'"),
        ({"recipe": TINY.replace(inputs=["nothing"])}, "input cannot be 'nothing'"),
        ({"steering": True}, "do not steer"),
        ({"start": "ppo"}, "another kind of network"),
    ],
)
def test_what_does_not_fit_is_refused_before_a_folder_is_made(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        train(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_a_folder_of_another_recipe_is_refused(finished):
    for recipe, message in [(TINY.replace(discount=0), "discount=0.9"), ("ppo", "samples=None")]:
        with pytest.raises(ValueError, match=message):
            train(finished, recipe=recipe, env=TINY.task)


@pytest.mark.parametrize(
    "change", [{"envs": 1}, {"discount": 1.1}, {"features": "lead"}, {"inputs": []}, {"task": "x"}]
)
def test_a_bad_recipe_names_its_field(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        TINY.replace(**change)


def test_on_another_task_an_agent_says_what_it_lacks(finished):
    observation, _ = gym.make("CoMP-DC-small-v0").reset(seed=0)
    with pytest.raises(ValueError, match=r"reads 'waiting' .* the task that it was trained for"):
        agents.load(finished)(observation)
