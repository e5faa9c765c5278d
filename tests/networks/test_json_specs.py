"""A network survives Gymnasium's JSON spec, which is how Minari rebuilds an environment."""

import importlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from comp_env.baselines import greedy
from comp_env.networks import HexagonalGrid, from_channels, from_gains, from_sites, recipes

AXES = ("drop", "snapshot", "ue", "bs", "ue_antenna", "bs_antenna")
SITES = "x,y,azimuth,band\n0,0,0,3\n0,0,120,3\n400,300,240,3\n400,300,0,7\n"
LOSS = np.array([[100, 120.5, np.nan], [130, 110, 140], [125, 126, 127]])
LOSS_DB = {"quantity": "path_loss_db"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, recording):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    Path("cells.csv").write_text(SITES)
    pd.DataFrame(LOSS).add_prefix("BS").to_csv("loss.csv")
    for name, array in {"h": recording, "a": recording[0], "b": recording[1]}.items():
        np.save(name, array)
    return folder


def make(network):
    return gym.make("CoMP-DC-small-v0", network=network, blocks=3)


def rebuilt(text, **changes):
    return gym.make(EnvSpec.from_json(text), **changes)


def rewards(env):
    observation, _ = env.reset(seed=1)
    earned = []
    for _ in range(3):
        observation, reward, *_ = env.step(greedy(observation))
        earned.append(reward)
    return earned


NETWORKS = {
    "sites": lambda: from_sites(
        "cells.csv", where={"band": np.int64(3)}, near=np.zeros(2), nearest=3
    ),
    "gains": lambda: from_gains(source=Path("loss.csv"), ues_per_drop=2, **LOSS_DB),
    "channels": lambda: from_channels("h.npy", axes=AXES, noise_dbm=-95),
    "several files": lambda: from_channels(("a.npy", Path("b.npy")), axes=AXES),
    "an array": lambda: from_channels(np.load("h.npy").astype("c8"), axes=AXES),
    "a list of arrays": lambda: from_channels(list(np.load("h.npy")), axes=AXES),
    "a list of numbers": lambda: from_gains(LOSS.tolist(), **LOSS_DB),
    "a masked array": lambda: from_gains(np.ma.masked_greater(LOSS, 135), **LOSS_DB),
    "a frame": lambda: from_sites(pd.read_csv("cells.csv"), where={"band": {3}}),
    "a frame with gaps": lambda: from_gains(pd.DataFrame(LOSS, dtype="f4") + 0.1, **LOSS_DB),
    "a pivot": lambda: from_gains(
        pd.concat({"pl": pd.DataFrame(LOSS).add_prefix("BS")}, axis=1), **LOSS_DB
    ),
    "a mapping": lambda: {"sites": "cells.csv", "where": {"band": 3}},
    "a mapping with a path": lambda: {"channels": Path("h.npy"), "axes": AXES},
    "a mapping with an array": lambda: {"gains": LOSS, **LOSS_DB},
    "a factory": lambda: {"factory": "comp_env.networks:HexagonalGrid"},
    "the grid": HexagonalGrid,
}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_rebuilt_environment_pays_the_same_in_any_folder(name, monkeypatch, tmp_path):
    env = gym.wrappers.RecordEpisodeStatistics(make(NETWORKS[name]()))
    monkeypatch.chdir(tmp_path)
    Path("cells.csv").write_text(SITES.replace("400", "500"))
    again = rebuilt(env.spec.to_json())
    assert rewards(again) == rewards(env) == rewards(rebuilt(again.spec.to_json()))


@pytest.mark.parametrize("name", ["sites", "gains", "channels", "a mapping"])
def test_a_project_that_has_moved_is_found_from_its_new_folder(name, folder, monkeypatch):
    text, expected = (env := make(NETWORKS[name]())).spec.to_json(), rewards(env)
    monkeypatch.chdir(folder.parent)
    moved = folder.rename(folder.with_name("moved"))
    with pytest.raises(ValueError, match=r"There is no file .*project.*pass network="):
        rebuilt(text)
    monkeypatch.chdir(moved)
    assert rewards(rebuilt(text)) == expected


@pytest.mark.parametrize("name", ["sites", "a mapping"])
def test_a_file_that_has_changed_is_refused_but_not_one_saved_again(name):
    env = make(NETWORKS[name]())
    Path("cells.csv").write_text(SITES.replace("400", "500"))
    text = env.spec.to_json()
    with pytest.raises(ValueError, match=r"cells\.csv have changed since the spec was written"):
        rebuilt(text)
    assert rewards(rebuilt(text, network=NETWORKS[name]())) != rewards(env)
    Path("cells.csv").write_text(SITES.replace(",", ";"))
    assert rewards(rebuilt(text)) == rewards(env)


def test_an_array_is_written_as_it_was_read(recording):
    env = make(from_channels(recording, axes=AXES))
    recording *= 2
    assert rewards(rebuilt(env.spec.to_json())) == rewards(env)


def test_the_spec_keeps_what_was_given():
    mapping = NETWORKS["a mapping"]()
    assert (spec := make(mapping).spec).kwargs["network"] == mapping
    assert json.loads(spec.to_json())["kwargs"]["network"].items() >= mapping.items()
    env = make(network := NETWORKS["sites"]())
    Path("cells.csv").unlink()
    assert env.spec.make().spec.kwargs["network"] is network


def test_what_cannot_be_written_says_why(recording, monkeypatch):
    class Mine(HexagonalGrid):
        pass

    with pytest.raises(TypeError, match=r"Mine cannot be written.*'factory'"):
        make(Mine()).spec.to_json()
    monkeypatch.setattr(recipes, "MAX_HELD_BYTES", 1000)
    for network in (from_channels(recording, axes=AXES), {"channels": recording, "axes": AXES}):
        env = make(network)
        assert rewards(env.spec.make()) == rewards(env)
        with pytest.raises(TypeError, match=r"in memory.*numpy\.save"):
            env.spec.to_json()


def test_a_dataclass_network_comes_back(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs" / "examples")
    env = gym.make("CoMP-DC-v0", network=importlib.import_module("corridor").Corridor(bss=3))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (
        twin.reset(seed=1)[0]["cluster_rate"].tolist()
        == env.reset(seed=1)[0]["cluster_rate"].tolist()
    )
