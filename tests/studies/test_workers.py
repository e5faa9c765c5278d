import importlib
import inspect
import re
import time

import pytest

from comp_env.studies import evaluate
from comp_env.studies.running.runner import Progress


def test_joblib_still_has_the_undocumented_pool_that_we_use():
    """Its public pools reuse workers, and the standard library's run a user's script again."""
    from joblib.externals.loky import ProcessPoolExecutor

    options = inspect.signature(ProcessPoolExecutor).parameters
    assert {"initializer", "initargs", "env"} <= options.keys()
    assert "kill_workers" in inspect.signature(ProcessPoolExecutor.shutdown).parameters


def test_workers_never_run_other_code_than_the_callers(user_module, tiny, played, recwarn):
    name = user_module("""
        import numpy as np
        SETTINGS, calls, rng = {"on": 1}, [], np.random.default_rng()
        def act(observation):
            calls.append(rng.random())
            return SETTINGS["on"] * observation["mask"]
    """)

    def rate(jobs):
        results = evaluate(f"{name}:act", schemes=(), drops=2, jobs=jobs, progress=False, **tiny)
        return results.rows[1]["cell_rate"].value

    on = rate(1)
    played.clear()
    assert rate(2) == on > 0  # what playing did to `calls` and `rng` is no edit
    assert not played
    assert not recwarn

    importlib.import_module(name).SETTINGS["on"] = 0
    with pytest.warns(UserWarning, match=f"another version of {name}:SETTINGS.*in this process"):
        assert rate(2) == 0


def test_a_workers_long_drop_shows_on_the_bar(tiny, monkeypatch):
    blocks = []
    monkeypatch.setattr(Progress, "reach", lambda _, key, seed, block: blocks.append(block))
    evaluate(lambda seen: time.sleep(0.08) or seen["mask"], schemes=(), drops=1, jobs=2, **tiny)
    assert any(0 < block < 20 for block in blocks)


def test_a_drop_of_days_has_an_estimate_from_its_start(cli, tiny, monkeypatch):
    reach = Progress.reach

    def then_ctrl_c(progress, *at):
        reach(progress, *at)
        raise KeyboardInterrupt

    monkeypatch.setattr("comp_env.studies.running.workers.REPORT_SECONDS", 0.05)
    monkeypatch.setattr(Progress, "reach", then_ctrl_c)
    settings = (f"--set={name}={value}" for name, value in (tiny | {"blocks": 10**9}).items())
    status, _, bar = cli("evaluate", "--jobs=1", *settings)
    assert status == 130
    assert re.search(r"0/80 \[\S+<\d+:\d\d:\d\d, block [\d,]+ of 1,000,000,000\]", bar)


@pytest.mark.parametrize(
    ("source", "arguments"),
    [
        ("def act(observation): sys.exit(0)", ["evaluate", "--jobs=1", "--policy"]),
        ("def act(observation): sys.exit(0)", ["watch", "--policy"]),
        ("class act:\n def __init__(self): sys.exit(0)", ["evaluate", "--policy"]),
        ("class act(HexagonalGrid):\n def size(*_): sys.exit(0)", ["evaluate", "--network"]),
        (
            "class act(HexagonalGrid):\n def drop(*_): sys.exit(0)",
            ["evaluate", "--jobs=1", "--network"],
        ),
    ],
)
def test_a_users_exit_is_an_error(cli, user_module, source, arguments):
    name = user_module(f"import sys\nfrom comp_env.networks import HexagonalGrid\n{source}")
    status, text, errors = cli(*arguments, f"{name}:act", "--set=rings=0", "--set=blocks=2")
    assert (status > 0, text) == (True, "")
    assert f"SystemExit: 0 ({name}.py" in errors
