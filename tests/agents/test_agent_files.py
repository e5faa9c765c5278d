import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import joblib
import numpy as np
import pytest
import safetensors.torch
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from comp_env import agents, baselines
from comp_env.agents import files
from comp_env.cli import main

VERSION_1 = Path(__file__).parents[1] / "data" / "agent_v1"
AGENT = VERSION_1 / "agent.safetensors"
ONE_TENSOR = {"weight": torch.ones(1)}
RECORDED = json.loads((VERSION_1 / "recorded.json").read_text())


def recorded_observation():
    return {key: np.array(value) for key, value in RECORDED["observation"].items()}


def first_observation(**settings):
    return gym.make("CoMP-DC-small-v0", **settings).reset(seed=0)[0]


class TestVersion1:
    """Files that users hold. Every later comp-env must pass these tests, with the same data."""

    def test_the_agent_decides_as_recorded(self):
        agent, observation = agents.load(AGENT), recorded_observation()
        np.testing.assert_allclose(agent.priorities(observation), RECORDED["priorities"], atol=1e-5)
        assert np.flatnonzero(agent(observation)).tolist() == RECORDED["selection"]
        assert (agent(observation) != agent.untrained()(observation)).any()

    def test_the_checksum_is_the_same_after_saving_in_the_present_format(self, tmp_path):
        agents.load(AGENT).save(tmp_path / "new")
        assert [files.read(path)[0]["format_version"] for path in (AGENT, tmp_path / "new")] == [
            1,
            2,
        ]
        assert {agents.load(path).checksum for path in (AGENT, tmp_path / "new")} == {
            "eb4f50572f29d4b9c5816ace650f7e5a3624846b75df07d682ec52b90ffb794d"
        }

    def test_the_checkpoint_resumes_to_that_agent(self, tmp_path):
        shutil.copy(VERSION_1 / "checkpoint.safetensors", tmp_path)
        before = agents.load(tmp_path / "checkpoint.safetensors")
        recipe = agents.Recipe(**RECORDED["recipe"])
        after = agents.train(tmp_path, recipe=recipe, progress=False, **RECORDED["options"])
        assert (before.training["steps"], after.training["steps"]) == (24, 32)
        errors = [
            np.abs(agent.priorities(recorded_observation()) - RECORDED["priorities"]).max()
            for agent in (before, after)
        ]
        assert errors[1] < 0.01 * errors[0]


def test_an_agent_survives_saving_and_pickling(tmp_path):
    agent, observation = agents.load(AGENT), first_observation()
    agent.save(tmp_path / "new folder" / "copy.safetensors")
    copies = [
        agents.load(tmp_path / "new folder/copy.safetensors"),
        pickle.loads(pickle.dumps(agent)),
    ]
    for copy in copies:
        assert copy.checksum == agent.checksum != agent.untrained().checksum
        np.testing.assert_array_equal(copy.priorities(observation), agent.priorities(observation))
    assert joblib.hash(copies[0].untrained()) == joblib.hash(copies[1].untrained())


def test_a_file_names_its_inputs_and_gets_them_in_that_order(tmp_path):
    agent, observation = agents.load(AGENT), first_observation()
    agent.save(tmp_path / "file")
    fields, tensors = files.read(tmp_path / "file")
    assert len(set(fields["inputs"])) == 9
    for name in ("network.embed.0.weight", "network.score.weight"):
        tensors[name][:, -9:] = tensors[name][:, -9:].flip(1)
    files.write(tmp_path / "file", "agent", fields | {"inputs": fields["inputs"][::-1]}, tensors)
    agents.load(tmp_path / "file").save(tmp_path / "copy")
    copy = agents.load(tmp_path / "copy")
    np.testing.assert_allclose(
        copy.priorities(observation), agent.priorities(observation), atol=1e-6
    )
    with pytest.raises(ValueError, match="start has other inputs"):
        agents.train(tmp_path / "run", start=copy)


def test_an_input_that_this_version_lacks_is_named(tmp_path):
    fields, tensors = files.read(AGENT)
    del fields["format_version"]
    files.write(tmp_path / "file", "agent", fields | {"inputs": ["size", "weather"]}, tensors)
    with pytest.raises(ValueError, match=r"needs the inputs \['weather'\].*Upgrade comp-env"):
        agents.load(tmp_path / "file")


def test_loading_and_deciding_unpickle_nothing_and_leave_torch_as_it_was(monkeypatch):
    observation, threads = first_observation(), torch.get_num_threads()
    for module, name in [
        (pickle, "load"),
        (pickle, "loads"),
        (pickle, "Unpickler"),
        (torch, "load"),
    ]:
        monkeypatch.delattr(module, name)
    torch.set_num_threads(2)
    try:
        random_state, agent, seen = torch.get_rng_state(), agents.load(AGENT), []
        agent._network.register_forward_hook(lambda *_: seen.append(torch.get_num_threads()))
        agent(observation)
        assert (seen, torch.get_num_threads()) == ([1], 2)
        assert torch.equal(torch.get_rng_state(), random_state)
    finally:
        torch.set_num_threads(threads)


def test_evaluate_takes_an_agent_file(capsys):
    scenario = ["--env", "CoMP-DC-small-v0", "--set", "blocks=10", "--drops", "1", "--jobs", "1"]
    main(["evaluate", "--policy", str(AGENT), *scenario, "--json"])
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert rows[-1]["label"] == str(AGENT)
    assert rows[-1]["metrics"]["cell_rate_gain"]["value"] != 0


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data())
def test_a_flipped_bit_or_a_cut_is_reported(tmp_path_factory, data):
    content, path = bytearray(AGENT.read_bytes()), tmp_path_factory.getbasetemp() / "damaged"
    position = data.draw(st.integers(0, len(content) - 1))
    if data.draw(st.booleans()):
        content[position] ^= 1 << data.draw(st.integers(0, 7))
    else:
        del content[position:]
    path.write_bytes(content)
    try:
        agent = agents.load(path)
    except files.AgentFileError as error:
        message = str(error)
    else:  # the flip changed only how the header is spelt, as from 1e-09 to 1E-09
        message = str(path) if agent.checksum == agents.load(AGENT).checksum else ""
    assert str(path) in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged"),
        (b"version https://git-lfs.github.com/spec/v1\n", "damaged"),
        (pickle.dumps({"weights": [1.0]}), "damaged"),
        (b"PK\x03\x04 and the rest", "from_sb3"),
        (safetensors.torch.save(ONE_TENSOR), "did not write it"),
        (
            safetensors.torch.save(ONE_TENSOR, {"comp_env": '{"format_version": 3}'}),
            "Upgrade comp-env",
        ),
        (safetensors.torch.save(ONE_TENSOR, {"comp_env": "[]"}), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_reason(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        agents.load(tmp_path / "file")


@pytest.mark.parametrize("change", [{"width": 5}, {"decoder": "best"}, {"training": None}, {}])
def test_a_sound_file_with_unusable_content_is_refused(tmp_path, change):
    fields, tensors = files.read(AGENT)
    if not change:
        tensors["network.score.weight"][0, 0] = torch.nan
    files.write(tmp_path / "file", "agent", fields | change, tensors)
    with pytest.raises(ValueError, match="damaged"):
        agents.load(tmp_path / "file")


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'ppo-exact'"):
        agents.load("ppo_exact")


def test_what_is_not_one_bare_observation_is_refused():
    from comp_env.wrappers import NormalizedObservation

    env = gym.make("CoMP-DC-small-v0")
    batch = {key: value[None] for key, value in first_observation().items()}
    for wrong in (env.reset(seed=0), batch, NormalizedObservation(env).reset(seed=0)[0]):
        with pytest.raises(ValueError, match="one observation of the bare environment"):
            agents.load(AGENT)(wrong)


def test_untrained_it_is_its_decoders_baseline():
    agent, observation = agents.load(AGENT), first_observation()
    expected = getattr(baselines, agent.decoder)(observation)
    np.testing.assert_array_equal(agent.untrained()(observation), expected)


def test_deciding_imports_nothing_of_training():
    code = "import sys, comp_env; comp_env.agents.load('ppo'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "comp_env.agents.agent" in modules
    assert not {"stable_baselines3", "comp_env.agents.training"} & set(modules)


def test_without_torch_the_package_imports_and_load_names_the_extra():
    code = "import sys; sys.modules['torch'] = None; import comp_env; comp_env.agents.load('ppo')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "'agents' extra" in result.stderr.splitlines()[-1]
