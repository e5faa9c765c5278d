"""SB3 archives and a stopped run, made with commit 84cc9c7. The data never changes."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from comp_env import agents
from comp_env.wrappers import PriorityAction, SequentialAction

ARCHIVES = Path(__file__).parents[1] / "data" / "sb3_archives"
RUN = ARCHIVES.with_name("half_finished_run")


def make():
    return gym.make("CoMP-DC-small-v0", rings=0, blocks=12)


@pytest.mark.parametrize(
    ("name", "algorithm", "wrapper"),
    [
        ("priorities", PPO, PriorityAction),
        ("bare", PPO, lambda env: env),
        ("sequential", MaskablePPO, SequentialAction),
    ],
)
@pytest.mark.filterwarnings("error")
def test_an_archive_decides_as_recorded_and_trains_on(name, algorithm, wrapper):
    recorded = json.loads((ARCHIVES / "recorded.json").read_text())[name]
    model, env = algorithm.load(ARCHIVES / f"{name}.zip"), wrapper(make())
    first, _ = model.policy.obs_to_tensor(env.reset(seed=0)[0])
    distribution = model.policy.get_distribution(first).distribution
    outputs = distribution.mean if name == "priorities" else distribution.probs
    assert outputs[0].tolist() == pytest.approx(recorded["outputs"], abs=1e-4)
    assert model.policy.predict_values(first).item() == pytest.approx(recorded["value"], rel=1e-4)

    policy, bare = agents.from_sb3(model, env), make()
    observation, _ = bare.reset(seed=0)
    for selection in recorded["selections"]:
        assert np.flatnonzero(policy(observation)).tolist() == selection
        observation = bare.step(policy(observation))[0]

    model.set_env(env)
    assert model.learn(16, reset_num_timesteps=False).num_timesteps == 64 + 16


def test_a_half_finished_run_ends_as_it_would_have(tmp_path):
    recorded = json.loads((RUN / "recorded.json").read_text())
    shutil.copytree(RUN, tmp_path, dirs_exist_ok=True)
    for path in (tmp_path, tmp_path / "checkpoint.safetensors"):
        assert agents.load(path).checksum == recorded["checksum"]

    recipe = agents.Recipe(**recorded["recipe"])
    agent = agents.train(tmp_path, recipe=recipe, progress=False, **recorded["options"])
    weights = agent._network.score.weight[0].tolist()
    assert weights == pytest.approx(recorded["final_score_weights"], abs=1e-4)
    before, after = ((run / "progress.csv").read_text().splitlines() for run in (RUN, tmp_path))
    assert after[:4] == before
    assert [line.split(",")[0] for line in after[4:]] == ["48", "64"]
    assert (tmp_path / "run.json").read_text() == (RUN / "run.json").read_text()
