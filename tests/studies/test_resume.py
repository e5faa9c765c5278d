"""Whatever stops a study, the same command goes on and gives the same numbers."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from comp_env import CoMPClusteringEnv
from comp_env.episodes import drop_seed
from comp_env.studies import load_results, run_study
from comp_env.studies.designing.series import Series

pytestmark = pytest.mark.usefixtures("no_plots")

SAVED_BY_FORMAT_1 = Path(__file__).parents[1] / "data" / "study_format_1"


def run(study, **options):
    return run_study(study, **{"out": "out", "jobs": 1, "progress": False, **options})


def saved_drops(folder="out"):
    return sorted(Path(folder).glob("drops/*/[0-9]*.json"))


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("ctrl_c", [True, False], ids=["Ctrl-C", "kill -9"])
def test_a_stopped_command_goes_on(study_file, user_module, played, ctrl_c):
    name = user_module("""
        import os, time
        def act(observation):
            time.sleep(float(os.environ.get("PAUSE", 0)))
            return observation["mask"]
    """)
    path = study_file(f"drops = 60\npolicies = ['{name}:act']")
    with subprocess.Popen(
        [sys.executable, "-m", "comp_env", "study", path, "--out=out", "--jobs=2"],
        env=os.environ | {"PAUSE": "0.01"},
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        wait_until(lambda: len(saved_drops()) >= 5 or command.poll() is not None)
        workers = psutil.Process(command.pid).children()
        if ctrl_c:
            os.killpg(command.pid, signal.SIGINT)  # as a terminal does
        else:
            command.kill()
        errors = command.communicate(timeout=180)[1].decode()
    wait_until(lambda: all(map(ended, workers)))
    if ctrl_c:
        assert command.returncode == 130
        assert "Traceback" not in errors

    kept = {int(each.stem) for each in saved_drops()}
    resumed = run(path)
    seeds = {seed for _, seed in played}
    assert 5 <= len(kept) == 60 - len(seeds - kept) < 60
    assert len(seeds & kept) == -(-len(kept) // 10)  # the checks
    assert resumed.to_dict() == run(path, out="fresh").to_dict()


@pytest.mark.parametrize("room", [6, 16, 17], ids=["in a drop", "in the manifest", "in a table"])
def test_a_full_disk_loses_nothing(study, played, monkeypatch, room):
    writes = iter(range(room))

    def fsync(_):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left.*same command"):
            run(study)
    assert not list(Path("out").rglob("*.partial"))
    kept = len(saved_drops())
    played.clear()
    resumed = run(study)
    assert len(played) == 12 - kept == max(0, 16 - room)
    assert resumed.to_dict() == run(study, out="fresh").to_dict()


def test_damaged_drops_are_played_again(study, played):
    whole = run(study)
    empty, cut, swapped, source, *_ = saved_drops()
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-20])
    swapped.write_bytes(source.read_bytes())
    played.clear()
    with pytest.warns(UserWarning, match="damaged"):
        assert run(study).to_dict() == whole.to_dict()
    assert len(played) == 3


def test_a_failed_drop_is_reported_and_tried_again(cli, study_file, monkeypatch):
    path, play = study_file("drops = 3\nschemes = ['scp', 'dc']"), Series.play

    def failing(series, seed, after_block):
        if (series.config.scheme, seed) == ("scp", drop_seed(0, 1)):
            raise MemoryError("out of it")
        return play(series, seed, after_block)

    with monkeypatch.context() as broken:
        broken.setattr(Series, "play", failing)
        status, _, errors = cli("study", path, "--out=out", "--jobs=1")
    assert status == 1
    assert f"SCP failed on drop 1 (seed {drop_seed(0, 1)}): MemoryError: out of it" in errors
    partial = load_results("out")
    assert (list(partial["SCP"].drops), list(partial["DC"].drops)) == ([0, 2], [0, 1, 2])
    assert "in failing" in partial.failures[0].traceback
    assert run(path).to_dict() == run(path, out="fresh").to_dict()


def test_a_drop_that_kills_its_worker_loses_no_other(study, tiny):
    fatal = CoMPClusteringEnv(**tiny).reset(seed=drop_seed(0, 0))[0]["ue_average_rate"]

    def act(observation):
        if np.array_equal(observation["ue_average_rate"], fatal):
            os._exit(1)
        return observation["mask"]

    with pytest.warns(UserWarning, match="worker process died"):
        results = run({"settings": tiny, "policies": [act], "drops": 3}, jobs=2)
    assert [failure.drop for failure in results.failures] == [0]
    assert list(results["act"].drops) == [1, 2]


@pytest.mark.filterwarnings("ignore:Some drops were played by")
def test_a_study_saved_in_format_1_opens_whole_and_resumes(played):
    """Every later version must pass this with the saved files as they are."""
    shutil.copytree(SAVED_BY_FORMAT_1, "saved")
    old = load_results("saved")
    assert (old.title, old.drops, old.seed, old.reference) == ("Saved in format 1", 2, 3, "greedy")
    assert [row.label for row in old.rows] == ["SCP", "greedy"] * 2
    assert [row.settings["max_rank"] for row in old.rows] == [1, 1, None, None]
    rates = np.loadtxt("saved/ue_rates.csv", delimiter=",", skiprows=1, usecols=-1)
    np.testing.assert_array_equal(np.ravel([row.ue_rates for row in old.rows]), rates)
    values = np.loadtxt(
        "saved/summary.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3), dtype=str
    )
    for row, (label, metric, value) in _with_rows(old.rows, values):
        assert (row.label, row[metric].value) == (label, pytest.approx(float(value)))

    new = run("saved/study.toml", out="saved", drops=3)
    assert played == [(row.key, drop_seed(3, drop)) for drop in (0, 2) for row in old.rows]
    for before, after in zip(old.rows, new.rows, strict=True):
        np.testing.assert_array_equal(after.ue_rates[:2], before.ue_rates)
    played.clear()
    run("saved/study.toml", out="saved", drops=3)
    assert not played  # one check was enough


def _with_rows(rows, lines):
    """Each line of a summary with its row, whose lines start with the cell rate."""
    index = np.cumsum(lines[:, 1] == "cell_rate") - 1
    return zip((rows[each] for each in index), lines, strict=True)


def test_what_a_killed_write_left_is_removed(study):
    run(study)
    (drop := saved_drops()[0]).unlink()
    for path in (drop, Path("out/ue_rates.csv")):
        path.with_name(f".{path.name}.{'0' * 32}.partial").write_text("half")
    run(study)
    assert not list(Path("out").rglob("*.partial"))


def test_a_failed_write_leaves_no_old_table_beside_the_new_manifest(study, monkeypatch):
    def cut_short(results):
        yield ["rate"]
        raise KeyboardInterrupt

    run(study)
    monkeypatch.setattr("comp_env.studies.storing.output._ue_lines", cut_short)
    with pytest.raises(KeyboardInterrupt):
        run(study, drops=4)
    assert sorted(path.name for path in Path("out").glob("*.*[vnl]")) == [
        "results.json",
        "summary.csv",
    ]


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("start", [["-m", "comp_env"], ["comp-env"]])
def test_ctrl_c_during_the_import_is_one_line(start):
    Path("comp-env").write_text("from comp_env.cli import main\nmain()")
    Path("gymnasium.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    done = subprocess.run(
        [sys.executable, *start, "evaluate"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (130, "Error: Interrupted.\n")
