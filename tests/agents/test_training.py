import csv
import functools
import json
import shutil
import subprocess
import sys
import time

import filelock
import gymnasium as gym
import numpy as np
import pytest

from comp_env import Config, ExtendedNetwork, agents
from comp_env.agents import files
from comp_env.agents.training.runs import RunFolder
from comp_env.agents.training.trainer import gain_names
from comp_env.cli import main
from comp_env.env import CoMPClusteringEnv
from comp_env.episodes import drop_seed

TINY = agents.Recipe(steps=48, envs=2, samples=4, rollout_steps=4, width=8, depth=1)
SCENARIO = {"env": "CoMP-DC-small-v0", "blocks": 8}


def train(folder, **options):
    defaults = {"recipe": TINY, "validation_drops": 1, "progress": False, **SCENARIO}
    return agents.train(folder, **(defaults | options))


def agent_bytes(folder):
    return (folder / "agent.safetensors").read_bytes()


def log(folder):
    with (folder / "progress.csv").open() as file:
        rows = csv.DictReader(file)
        return [row | dict.fromkeys(row.keys() & {"seconds", "cpu_seconds"}) for row in rows]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(folder)
    return folder


@pytest.mark.parametrize("seed", [0, 1])
def test_an_agent_learns_to_beat_greedy(tmp_path, seed):
    recipe = agents.Recipe(steps=640, envs=4, samples=16, rollout_steps=4, width=16, depth=1)
    train(tmp_path, recipe=recipe, seed=seed, blocks=40, validation_drops=8, validations=1)
    rows = log(tmp_path)
    assert float(rows[0]["geometric_mean_gain"]) == 0
    assert float(rows[-1]["geometric_mean_gain"]) > 1.5


def test_on_a_task_the_log_follows_its_own_score(tmp_path, capsys):
    busy = {"ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 1, "files_per_second": 60}
    busy |= {"file_megabytes": 0.05, "blocks": 24, "recipe": TINY.replace(learning_rate=0.1)}
    agent = train(tmp_path, env="CoMP-DC-stale-v0", progress=True, **busy)
    own, *_ = names = list(gain_names(Config(**agent.training["config"])))
    assert own == "file_throughput_gain"
    assert list(log(tmp_path)[0])[5:] == names
    assert float(log(tmp_path)[0][own]) == 0 != float(log(tmp_path)[-1][own])
    assert "over greedy: file throughput +0.00%" in capsys.readouterr().out
    with pytest.raises(ValueError, match="do not steer"):
        train(tmp_path / "steered", steering=True)


def test_the_easy_id_trains_as_the_small_one(finished, tmp_path):
    train(tmp_path, env="CoMP-DC-easy-v0")
    assert agent_bytes(tmp_path) == agent_bytes(finished)


def test_the_same_seed_repeats_and_another_does_not(finished, tmp_path):
    train(tmp_path / "same")
    assert agent_bytes(tmp_path / "same") == agent_bytes(finished)
    observation, _ = gym.make("CoMP-DC-small-v0").reset(seed=0)
    other = train(tmp_path / "other", seed=1)
    assert (other.priorities(observation) != agents.load(finished).priorities(observation)).any()


def test_parallel_envs_give_the_same_agent(finished, tmp_path):
    train(tmp_path, parallel=True)
    assert agent_bytes(tmp_path) == agent_bytes(finished)


@pytest.mark.parametrize("saves", [1, 3])
def test_a_stopped_run_resumes_to_the_same_agent_and_log(finished, tmp_path, monkeypatch, saves):
    publish = RunFolder.publish

    def stop_after_the_checkpoint(folder, agent):
        if len(folder.rows) == saves:
            raise KeyboardInterrupt
        publish(folder, agent)

    with monkeypatch.context() as patch:
        patch.setattr(RunFolder, "publish", stop_after_the_checkpoint)
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path)
    assert agents.load(tmp_path / "checkpoint.safetensors").training["steps"] == 16 * (saves - 1)
    train(tmp_path)
    assert agent_bytes(tmp_path) == agent_bytes(finished)
    assert log(tmp_path) == log(finished)


def test_the_command_resumes_after_a_kill(tmp_path, capsys):
    arguments = ["train", "--env", "CoMP-DC-small-v0", "--set", "blocks=8", "--steps", "480"]
    arguments += ["--tune", "envs=2", "--tune", "samples=2", "--validation-drops", "0", "--quiet"]
    killed, whole = tmp_path / "killed", tmp_path / "whole"
    with subprocess.Popen([sys.executable, "-m", "comp_env", *arguments, "--out", killed]) as run:
        while run.poll() is None and not ((killed / "progress.csv").exists() and log(killed)[1:]):
            time.sleep(0.01)
        run.kill()
    assert 0 < agents.load(killed).training["steps"] < 480
    for folder in (killed, whole):
        main([*arguments, "--out", str(folder)])
    assert "trained for 480 steps" in capsys.readouterr().out
    assert agent_bytes(killed) == agent_bytes(whole)


def test_training_and_validation_keep_off_the_test_drops(tmp_path, monkeypatch):
    seeds, reset = [], CoMPClusteringEnv.reset

    def recording_reset(env, *, seed=None, options=None):
        seeds.append(seed)
        return reset(env, seed=seed, options=options)

    monkeypatch.setattr(CoMPClusteringEnv, "reset", recording_reset)
    train(tmp_path)
    training = [seed for seed in seeds if seed not in (None, drop_seed(0, 0, "validation"))]
    assert len(set(training)) == len(training) == 6
    assert max(training) < drop_seed(0, 0, "test")


def test_the_logs_hold_every_round_and_the_validations(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    train(tmp_path, steps=50, validations=2, tensorboard=True)
    rows = log(tmp_path)
    assert [row["steps"] for row in rows] == ["0", "16", "32", "48", "64"]
    validated = [row for row in rows if row["geometric_mean_gain"]]
    assert [row["steps"] for row in validated] == ["0", "32", "64"]
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.value for event in events.Scalars("validation/geometric_mean_gain")] == (
        pytest.approx([float(row["geometric_mean_gain"]) for row in validated], abs=1e-4)
    )
    assert json.loads((tmp_path / "run.json").read_text())["recipe"]["steps"] == 50


def test_training_can_start_from_an_agent(finished, tmp_path):
    observation, _ = gym.make("CoMP-DC-small-v0").reset(seed=0)
    copy = train(tmp_path, recipe="ppo", steps=0, start=finished)
    expected = agents.load(finished).priorities(observation)
    assert expected.any()
    np.testing.assert_array_equal(copy.priorities(observation), expected)


def test_training_further_keeps_the_starts_recipe_unless_told(tmp_path):
    for name, recipe in [("kept", []), ("changed", ["--recipe", "ppo"])]:
        options = ["--start", "ppo-exact", "--steps", "0", "--validation-drops", "0", "--quiet"]
        main(["train", "--out", str(tmp_path / name), *options, *recipe])
    kept, changed = agents.load(tmp_path / "kept"), agents.load(tmp_path / "changed")
    assert kept.training["recipe"] == agents.load("ppo-exact").training["recipe"] | {"steps": 0}
    assert (kept.decoder, changed.decoder) == ("exact", "greedy")


def test_a_users_network_trains_with_a_warning_if_its_drops_are_few(tmp_path):
    from comp_env.networks import from_gains

    def network(seed):
        return from_gains(np.random.default_rng(seed).uniform(0, 20, (8, 4)), quantity="snr_db")

    with pytest.warns(UserWarning, match="1 distinct drop, which training and validation share"):
        agent = train(tmp_path, env="CoMP-DC-v0", network=network(0))
    assert agent.training["network"] == network(0).describe()
    with (
        pytest.warns(UserWarning, match="share"),
        pytest.raises(ValueError, match="another network"),
    ):
        train(tmp_path, env="CoMP-DC-v0", network=network(1))


def test_each_sample_is_paid_what_sending_it_would_earn():
    def started():
        env = TINY._training_env(lambda: gym.make("CoMP-DC-small-v0"))
        env.reset(seed=0)
        return env

    slots = started().action_space.shape[0]
    actions = np.random.default_rng(0).normal(0, 0.1, (3, slots))[[0, 1, 2, 1, 0]]
    rewards = started().step(actions)[4]["sample_rewards"]
    assert len(set(rewards)) == 3
    assert list(rewards) == pytest.approx([started().step(actions[[i, 0]])[1] for i in range(1, 5)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, r"seed=0 \(not 1\)"),
        ({"steps": 64}, r"steps=48 \(not 64\)"),
        ({"ue_antennas": 2}, r"ue_antennas=1 \(not 2\)"),
    ],
)
def test_a_folder_with_another_run_is_left_alone(finished, change, message):
    before = agent_bytes(finished)
    with pytest.raises(ValueError, match=message):
        train(finished, **change)
    assert agent_bytes(finished) == before


def rewritten(finished, folder, part, change):
    """A copy of a run as another version, with other fields, would have stored it."""
    shutil.copytree(finished, folder, dirs_exist_ok=True)
    fields, tensors = files.read(folder / "checkpoint.safetensors")
    change(fields["training"][part])
    files.write(folder / "checkpoint.safetensors", "checkpoint", fields, tensors)
    return agents.load(folder / "checkpoint.safetensors")


@pytest.mark.parametrize(
    ("part", "name", "change", "message"),
    [
        ("config", "shadowing_db", {"shadowing_db": 4}, r"shadowing_db=8.0 \(not 4.0\)"),
        ("recipe", "epochs", {"recipe": TINY.replace(epochs=3)}, r"epochs=2 \(not 3\)"),
    ],
)
def test_a_field_that_the_stored_run_lacks_is_at_its_default(
    finished, tmp_path, part, name, change, message
):
    stored = rewritten(finished, tmp_path, part, lambda fields: fields.pop(name))
    with pytest.raises(ValueError, match=message):
        train(tmp_path, **change)
    assert train(tmp_path).checksum == agents.load(tmp_path).checksum == stored.checksum


def test_a_run_with_a_field_that_this_version_lacks_is_left_alone(finished, tmp_path):
    rewritten(finished, tmp_path, "config", lambda fields: fields.update(weather="rain"))
    with pytest.raises(ValueError, match="weather=rain"):
        train(tmp_path)


def test_an_agent_without_a_checkpoint_is_not_overwritten(finished, tmp_path):
    agents.load(finished).save(tmp_path / "agent.safetensors")
    with pytest.raises(ValueError, match="no checkpoint"):
        train(tmp_path, seed=1)
    assert agent_bytes(tmp_path) == agent_bytes(finished)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(ValueError, match="Another run"):
        train(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tune", "sample=4"], "Did you mean 'samples'"),
        (["--tune", "samples=3"], "pairs"),
        (["--tune", "samples"], "samples must be"),
        (["--tune", "steps=1", "--steps", "2"], "set twice"),
        (["--steps", "-1"], "steps must be"),
        (["--seed", "-1"], "seed must be"),
        (["--set", "seed=1"], "no setting 'seed'"),
        (["--set", "reward=sum_rate"], "its own reward"),
        (["--start", "pop"], "no agent file"),
    ],
)
def test_bad_options_end_in_one_line_and_leave_no_folder(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["train", "--out", str(tmp_path / "run"), *arguments])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_folder_of_another_network_of_ones_own_is_refused(tmp_path):
    def dimmed(estimate, plans, selection, weights, factor):
        return plans.precoder * factor

    def run(factor):
        network = ExtendedNetwork(precoder=functools.partial(dimmed, factor=factor))
        return train(tmp_path, network=network, validation_drops=0)

    assert run(1.0).checksum == run(1.0).checksum
    with pytest.raises(ValueError, match="another network"):
        run(0.9)
