"""The benchmark reports what it should. No test depends on how fast anything is."""

import json

import pytest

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


def test_the_split_covers_every_stage_and_adds_up(capsys):
    main([*QUICK, "--json", "--reference", "tests.literal:plan_clusters", "--suite", "calls"])
    report = json.loads(capsys.readouterr().out)
    split = report["step"]["split_ms"]
    stages = ["fading", "svd", "search", "packing", "achieved_rates", "observation"]
    assert list(split) == [*stages, "other"]
    assert all(split[stage] > 0 for stage in stages)
    assert sum(split.values()) == pytest.approx(report["step"]["cpu_ms"])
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
