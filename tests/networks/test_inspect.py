import re

import click
import gymnasium as gym
import numpy as np
import pytest
from matplotlib.image import imread

from comp_env.cli import inspect, main
from comp_env.episodes import drop_seed
from comp_env.networks import Layout, from_sites
from comp_env.networks.readers.inspection import text_map
from comp_env.networks.spec import READERS, keywords

SITES = """Cell X,Cell Y,Azimute,EARFCN
0,0,90,1392
0,0,210,1392
600,300,270,1392
600,300,0,99
"""


@pytest.fixture
def run(capsys):
    def run(*arguments):
        main(["inspect", *map(str, arguments)])
        return capsys.readouterr().out

    return run


def test_it_shows_the_drop_that_evaluation_plays(run, save):
    text = run("--sites", path := save(SITES), "--where", "EARFCN=1392", "--seed", 4)
    env = gym.make("CoMP-DC-v0", network=from_sites(path, where={"EARFCN": 1392}))
    observation, _ = env.reset(seed=drop_seed(4, 0))
    best_db = 10 * np.log10(env.unwrapped.simulator.gain.max(axis=1))
    assert "x = 'Cell X', y = 'Cell Y', azimuth = 'Azimute'" in text
    assert "row 5: 'EARFCN' is not '1392'" in text
    assert "3 BSs with 4 antennas, 30 UEs with 4" in text
    assert f"Candidates  {observation['mask'].sum()} in" in text
    assert re.search(rf"SNR, dB +{best_db.min():.1f} .* {best_db.max():.1f}\n", text)
    assert "dc, scp, isc (no meaning here: sc)" in text


def test_the_text_map_has_north_up():
    layout = Layout(
        bs_positions=np.array([[0, 0], [0, 0], [7500, 400]]), ue_positions=np.array([[300, 200]])
    )
    assert text_map(layout).splitlines()[:3] == [" " * 75 + "1", "   .", "2"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (SITES, ["--where", "earfcn=1392", "--where", "earfcn=99", "--sites"]),
        ("ue,BS1,BS2\nu,10,\n", ["--quantity", "snr_db", "--gains"]),
    ],
)
def test_it_draws_a_picture_whatever_the_files_name(run, save, tmp_path, text, options):
    run(*options, save(text, "$a^$.csv"), "--map", tmp_path / "out" / "map.png")
    assert imread(tmp_path / "out" / "map.png").std() > 0.05


def test_without_a_network_it_shows_the_grid(run):
    assert "57 BSs with 4 antennas, 570 UEs" in run("--set", "rings=2")


def test_options_reach_the_readers(run, save, tmp_path, recording):
    path = save("a;b;c\n10;0,01;1\n10;0,02;2\n10;0,5;3\n")
    choice = ["--column", "lat=b", "--column", "lon=a", "--near", "0,10", "--nearest", 2]
    assert "6 BSs" in run("--sites", path, *choice, "--sectors", 3, "--min-snr-db", 0)
    assert "2 BSs" in run("--gains", path, "--quantity", "snr_db", "--bs-columns", "a,c")
    files = []
    for bs in range(3):
        np.save(tmp_path / f"{bs}.npy", recording[0, 0, :, bs])
        files += ["--channels", tmp_path / f"{bs}.npy"]
    text = run(*files, "--axes", "bs,ue,ue_antenna,bs_antenna", "--fading", "repeat")
    assert "3 BSs with 4 antennas, 6 UEs with 2" in text
    assert "results get no interval" in text


def test_every_keyword_has_a_flag_of_its_name():
    options = [each for each in inspect.inspect_command.params if isinstance(each, click.Option)]
    flags = {each.name.removeprefix("network_"): each.opts[0] for each in options}
    for keyword in {name for kind in READERS for name in keywords(kind)} - {"columns"}:
        assert flags[keyword] == "--" + keyword.replace("_", "-")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--where", "a=1"], "--where needs --sites, --gains or --channels"),
        (["--sites", "a.csv", "--gains", "b.csv"], "Give one network"),
        (["--sites", "a.csv", "--where", "a"], "NAME=VALUE"),
        (["--sites", "a.csv", "--near", "north"], "write numbers"),
        (["--sites", "a.csv", "--fading", "repeat"], "applies to channels"),
        (["--sites", "a.csv"], "There is no file a.csv"),
        (["--map", "map.txt"], "must end in .png"),
    ],
)
def test_bad_options_end_in_one_line(run, capsys, arguments, message):
    with pytest.raises(SystemExit):
        run(*arguments)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
