"""What comp-env 0.3.0 stored: specs of its new wrappers and ids, and a study of the link task."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from comp_env.studies import load_results

DATA = Path(__file__).parent / "data" / "stored_by_0_3"
RECORDED = json.loads((DATA / "recorded.json").read_text())


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The user's script, in a copy of the folder that it wrote."""
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("released_0_3")
    del sys.modules["released_0_3"]


@pytest.mark.parametrize("name", RECORDED)
def test_a_spec_makes_the_same_environment(script, name):
    spec = gym.envs.registration.EnvSpec.from_json((DATA / f"{name}.json").read_text())
    played = script.played(gym.make(spec))
    assert played.keys() == RECORDED[name].keys()
    for key, numbers in RECORDED[name].items():
        assert played[key] == pytest.approx(numbers, rel=1e-3, abs=1e-3), key


@pytest.mark.filterwarnings("ignore:Some drops were played by")
def test_the_study_opens_whole_and_its_drops_are_played_the_same(script, tmp_path):
    old = load_results(tmp_path / "study")
    saved = json.loads((tmp_path / "study" / "results.json").read_text())
    new = script.study(tmp_path / "again", drops=3)
    for before, after, expected in zip(old.rows, new.rows, saved["rows"], strict=True):
        for name, estimate in expected["metrics"].items():
            assert before[name]._asdict() == pytest.approx(estimate), name
        assert after.ue_rates == pytest.approx(before.ue_rates, rel=1e-4, abs=1e-6), before.label
