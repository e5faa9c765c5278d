"""`comp-env watch`."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageSequence

from comp_env.baselines import greedy
from comp_env.cli import main
from comp_env.episodes import drop_seed, play_drop
from comp_env.rendering.frame import draw_frame
from comp_env.studies.presenting import animation

FIRST_MAP, SECOND_MAP = np.s_[..., 38:518, 8:488, :], np.s_[..., 38:518, 504:984, :]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def watch(*arguments, env="CoMP-DC-small-v0", blocks=6):
    main(["watch", "--env", env, "--set", f"blocks={blocks}", *arguments])
    with Image.open("watch.gif") as gif:
        return np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(gif)], dtype=int)


def test_it_shows_evenly_spaced_blocks_of_the_drop_that_evaluate_plays():
    frames = watch("--frames", "3", "--seed", "5", "--fps", "4")
    env = gym.make("CoMP-DC-small-v0", blocks=6, render_mode="rgb_array_list")
    play_drop(env, greedy, drop_seed(5, 0))
    blocks = np.array(env.render())[FIRST_MAP]
    errors = np.array([np.abs(frame - blocks).mean(axis=(1, 2, 3)) for frame in frames[FIRST_MAP]])
    assert errors.argmin(axis=1).tolist() == [2, 4, 6]
    assert errors.min(axis=1).max() < 1  # what the GIF's palette loses, in levels of 255
    with Image.open("watch.gif") as gif:
        assert (gif.info["duration"], gif.info["loop"]) == (250, 0)


@pytest.fixture
def shown(monkeypatch):
    """The first policy's snapshot in each frame that is drawn."""
    snapshots = []

    def draw(chart, moment, *rest):
        snapshots.append(moment[0])
        return draw_frame(chart, moment, *rest)

    monkeypatch.setattr(animation, "draw_frame", draw)
    return snapshots


def test_the_loop_opens_once_every_figure_is_above_zero(shown):
    watch("--frames", "10", blocks=40)
    blocks, whole = zip(*((s.blocks_sent, min(s.figures.values()) > 0) for s in shown), strict=True)
    assert blocks == (*range(blocks[0], 41, 4), *range(4, blocks[0], 4))
    assert whole == tuple(block >= blocks[0] for block in blocks)
    assert not all(whole)


@pytest.mark.parametrize(("frames", "blocks"), [(3, [6, 7, 8]), (99, [*range(1, 11)])])
def test_a_task_is_shown_block_by_block_also_under_a_policy_that_steers(shown, frames, blocks):
    policies = ["--policy", "equal_weights", "--policy", "isc"]
    watch(*policies, "--frames", str(frames), env="CoMP-DC-backhaul-v0", blocks=10)
    assert sorted(snapshot.blocks_sent for snapshot in shown) == blocks
    assert min(shown[0].figures.values()) > 0


def test_two_policies_each_look_as_they_do_alone():
    both = watch("--policy", "SC", "--policy", "random")
    assert both.shape == (6, 544, 1248, 3)
    np.testing.assert_array_equal(both[FIRST_MAP], watch("--policy", "sc")[FIRST_MAP])
    np.testing.assert_array_equal(both[SECOND_MAP], watch("--policy", "random")[FIRST_MAP])
    assert (both[FIRST_MAP] != both[SECOND_MAP]).any()


def test_own_policy_on_own_network(tmp_path):
    (tmp_path / "watched.py").write_text("def idle(obs):\n    return 0 * obs['mask']\n")
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n500,0\n0,500\n")
    frames = watch("--policy", "watched:idle", "--sites", "sites.csv", "--frames", "1")
    assert np.ptp(frames[FIRST_MAP], axis=-1).max() < 25  # all grey


def test_a_policy_gets_the_observation_wrappers_that_it_names(tmp_path):
    (tmp_path / "planned.py").write_text(
        "import comp_env\n"
        "def act(obs):\n"
        "    return obs['mask'] * (obs['plan_ues'].max() >= 0)\n"
        "act.observation_wrappers = (comp_env.wrappers.PlanObservation,)\n"
    )
    np.testing.assert_array_equal(watch("--policy", "planned:act")[FIRST_MAP], watch()[FIRST_MAP])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policy", "greedy"] * 3, "two policies"),
        (["--policy", "gredy"], "Did you mean 'greedy'"),
        (["--out", "watch.mp4"], ".gif"),
        (["--frames", "0"], "--frames"),
        (["--set", "render_mode=human"], "no setting 'render_mode'"),
        (["--policy", "builtins:len"], "shape"),
        (["--policy", "builtins:abs"], "builtins:abs failed: TypeError"),
    ],
)
def test_bad_input_is_one_line_and_keeps_the_old_file(tmp_path, capsys, arguments, message):
    (tmp_path / "watch.gif").write_text("old")
    with pytest.raises(SystemExit, match=r"[12]"):
        watch(*arguments)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
