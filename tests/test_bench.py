"""The benchmark reports what it should. No test depends on how fast anything is."""

import itertools
import json
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

from comp_env.benchmark.step import profile
from comp_env.benchmark.suites import _Workers
from comp_env.benchmark.timing import GreedyRun
from comp_env.cli import main

QUICK = ["bench", "--env", "CoMP-DC-small-v0", "--steps", "5", "--seconds", "0.01"]


PEER = """
import gymnasium as gym

if "mobile-large-central-v0" not in gym.registry:
    gym.register("mobile-large-central-v0", "gymnasium.envs.classic_control:CartPoleEnv")
"""


@pytest.fixture(autouse=True)
def _stand_in_for_mobile_env(tmp_path, monkeypatch):
    """The real one installs pygame over the pygame-ce that rendering uses."""
    (tmp_path / "mobile_env.py").write_text(PEER)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("planning", ["all", "selected"])
def test_the_split_charges_each_part_with_what_a_step_spends_in_it(monkeypatch, planning):
    """On a clock that only some functions move, each by its own number of seconds."""
    run, clock = GreedyRun("CoMP-DC-small-v0", planning=planning), [0]
    costs = {
        "RayleighFading.fill": 1,
        "find_eigenmodes": 2,
        "search_clusters": 4,
        "pack_greedily": 8,  # twice: in the policy, and to settle its request
        "_rates": 32,
        "observe": 64,
        "ProportionalFairness.updated": 128,
        "_deal_streams": 256,
    }

    def charge(frame, event, _):
        clock[0] += costs.get(frame.f_code.co_qualname, 0) * (event == "call")

    monkeypatch.setattr(time, "process_time", lambda: clock[0] / 1e3)
    sys.setprofile(charge)
    try:
        step = profile(run, 3)
    finally:
        sys.setprofile(None)
    forecast = step["split_ms"].pop("forecast") if planning == "selected" else 0
    assert forecast == pytest.approx(256 if planning == "selected" else 0)
    parts = ["fading", "svd", "search", "packing", "achieved_rates", "observation", "other"]
    assert list(step["split_ms"]) == parts
    assert list(step["split_ms"].values()) == pytest.approx([1, 2, 4, 16, 32, 64, 128])
    assert step["cpu_ms"] == pytest.approx(247 + forecast)


def test_the_json_has_every_figure(capsys):
    main([*QUICK, "--json", "--reference", "tests.literal:plan_clusters", "--suite", "calls"])
    report = json.loads(capsys.readouterr().out)
    assert list(report["step"]) == ["cpu_ms", "split_ms", "steps_per_second", "peak_memory_mb"]
    peer = report["peer"]
    assert peer["speed_ratio"] == pytest.approx(peer["peer_cpu_ms"] / peer["cpu_ms"])
    assert report["reference"]["clusters"] == 12
    assert len(report["suites"]["calls"]) == 3


def test_the_text_says_that_the_peer_simulates_less(capsys):
    main(QUICK)
    assert "simulates far less" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "ring=2"], "Did you mean 'rings'?"),
        (["--set", "rings"], "field=value"),
        (["--reference", "nowhere:plan"], "module:function"),
        (["--reference", "os:getcwd"], "arguments of plan_clusters"),
        (["--steps", "0"], "--steps"),
    ],
)
def test_bad_input_is_one_line(arguments, message, capsys):
    with pytest.raises(SystemExit) as stop:
        main([*QUICK, *arguments])
    (line,) = capsys.readouterr().err.splitlines()
    assert stop.value.code
    assert message in line


def test_the_suites_of_the_tasks_compare_like_with_like(capsys, monkeypatch):
    make = gym.make  # rings=4 would take seconds to reset
    monkeypatch.setattr(gym, "make", lambda name, rings=None, **settings: make(name, **settings))
    main([*QUICK, "--json", "--suite", "planning", "--suite", "tasks", "--suite", "training"])
    planning, tasks, training = json.loads(capsys.readouterr().out)["suites"].values()
    peer_ms = [
        tasks[key] * tasks[key.replace("ms", "× the peer")] for key in tasks if ", ms" in key
    ]
    assert peer_ms == pytest.approx([peer_ms[0]] * 5)
    assert [key.split(", ")[1] for key in training] == ["bare", "wrapped", "with PPO"] * 3
    sides = ["ms", "× the speed of all", "× the speed of peer"]
    assert [key.split(", ")[1] for key in planning] == [*sides * 5, "MB"]


def test_a_workers_time_is_split_into_waiting_and_pipes(monkeypatch):
    """Steps of 2 and 4 seconds, in a vector's step of 8."""
    workers, clock = _Workers(1), itertools.count(0, 8)
    assert workers.vector.step(np.ones(workers.vector.action_space.shape))[-1]["seconds"] > 0
    workers.vector.close()
    monkeypatch.setattr(workers.vector, "step", lambda _: [{"seconds": np.array([2.0, 4.0])}])
    monkeypatch.setattr(time, "perf_counter", clock.__next__)
    workers()
    assert workers.shares() == {"waiting for the slower": 12.5, "in pipes and waking": 50}
