"""A real `dask scheduler` with two `dask worker` processes, all bound to 127.0.0.1."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask
import distributed
import psutil
import pytest

import comp_env
from comp_env.compilation import compile_kernels
from comp_env.studies import evaluate, run_study
from comp_env.studies.running.runner import Progress

# Even with no dashboard each process serves HTTP, and the scheduler's default is every interface.
LOOPBACK = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
# By default each attempt to fetch a result from the dead worker lasts 30 s.
PATIENCE = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}

POLICY = """
    import os, pathlib, signal, time

    calls = 0

    def act(observation):
        global calls
        if worker := os.environ.get("WORKER"):
            calls += 1
            pathlib.Path(f"worked-{worker}").touch()
            time.sleep(0.002)
            if worker == "doomed" and calls == 50:  # half-way through its third drop
                os.kill(os.getpid(), signal.SIGKILL)
        return observation["mask"]
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the processes by name."""
    compile_kernels()
    contact, processes = tmp_path / "scheduler.json", {}
    worker = ["worker", "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}"]
    commands = {"scheduler": ["scheduler", "--port=0"], "doomed": worker, "survivor": worker}
    path = os.pathsep.join(
        map(str, [tmp_path / "theirs", tmp_path, Path(comp_env.__file__).parents[1]])
    )
    (tmp_path / "theirs").mkdir()
    with contextlib.ExitStack() as stack:
        for name, command in commands.items():
            process = subprocess.Popen(
                [sys.executable, "-Pm", "dask", *command, *LOOPBACK, f"--scheduler-file={contact}"],
                env=os.environ | PATIENCE | {"WORKER": name, "PYTHONPATH": path},
            )
            processes[name] = stack.enter_context(process)
            stack.callback(process.kill)
        with distributed.Client(
            scheduler_file=contact, timeout=120, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(contact.read_text())["address"], processes


@pytest.mark.skipif(os.name != "posix", reason="uses SIGKILL")
@pytest.mark.usefixtures("no_plots")
def test_a_cluster_gives_the_callers_numbers_though_it_loses_a_worker_and_code_changes(
    cli, study_file, user_module, cluster, played, tiny, monkeypatch
):
    address, processes = cluster
    sockets = [s for p in processes.values() for s in psutil.Process(p.pid).net_connections()]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}

    path = study_file(f"drops = 12\nschemes = ['scp']\npolicies = ['{user_module(POLICY)}:act']")
    status, _, errors = cli("study", path, "--out=cluster", "--scheduler", address)
    assert status == 0, errors
    assert not played
    assert processes["doomed"].wait(timeout=60) == -9
    assert Path("worked-survivor").exists()

    run_study(path, out="here", jobs=1, progress=False)
    for name in ("results.json", "summary.csv", "ue_rates.csv"):
        assert Path("cluster", name).read_bytes() == Path("here", name).read_bytes()

    # The same workers, after an edit: they run the new code.
    options = {"schemes": (), "drops": 2, "scheduler": address, "progress": False, **tiny}
    name = user_module("def act(observation): return 0 * observation['mask']")
    assert evaluate(f"{name}:act", **options).rows[1]["cell_rate"].value == 0

    # With a copy of their own that differs, they refuse.
    Path("theirs", f"{name}.py").write_text("def act(observation): return observation['mask']")
    with pytest.raises(ValueError, match=f"another version of {name}.*the same files"):
        evaluate(f"{name}:act", **options)

    reports = []
    monkeypatch.setattr(Progress, "reach", lambda _, *at: reports.append(at[2]))
    evaluate(lambda seen: time.sleep(0.08) or seen["mask"], **options | {"drops": 1})
    assert any(0 < block < 20 for block in reports)


def test_an_address_with_no_scheduler_is_named(tiny):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"Cannot reach a Dask scheduler at '{address}'"):
            evaluate(scheduler=address, drops=1, progress=False, **tiny)


@pytest.mark.parametrize("address", ["tpc://127.0.0.1:1", "127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address_is_refused_without_connecting(tiny, monkeypatch, address):
    monkeypatch.delattr(distributed, "Client")
    with pytest.raises(ConnectionError, match="like tcp://HOST:8786"):
        evaluate(scheduler=address, drops=1, progress=False, **tiny)
