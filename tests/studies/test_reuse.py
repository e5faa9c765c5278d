"""Stored drops are used while they hold, and never after."""

import importlib
import json
import shutil
import sys
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from comp_env.episodes import drop_seed
from comp_env.networks import HexagonalGrid
from comp_env.studies import evaluate, load_results
from comp_env.studies.designing import sources
from comp_env.studies.designing.policies import freeze
from comp_env.studies.designing.series import Series
from comp_env.studies.running.workers import OtherCodeError, Task, play_as_asked

FIRST_RELEASE = Path(__file__).parents[1] / "data" / "users_store_format_1"

# `rare` shows only from block 15 of the second drop, which no check plays again.
RARE = f"""
import numpy as np
from comp_env.episodes import _policy_seed
now = dict(block=0, seed=0)
def reset(seed): now.update(block=0, seed=seed)
def rare(seen, on):
    now["block"] += 1
    shows = now["block"] > 15 and now["seed"] == _policy_seed({drop_seed(0, 1)})
    return seen["mask"] * (on if shows else 1)
"""
EDITS = {
    "constant": "ON = {0}\ndef act(seen): return rare(seen, ON)",
    "table": "T = dict(on=np.array([{0}]))\ndef act(seen): return rare(seen, T['on'][0])",
    "base class": "class A:\n def on(self): return {0}\n"
    "class B(A):\n def __call__(self, seen): return rare(seen, self.on())\nact = B()",
    "partial": "import functools\ndef f(seen, x): return rare(seen, {0})\n"
    "act = functools.partial(f, x=1)",
    "bound method": "class A:\n def on(self): return {0}\n"
    " def f(self, seen): return rare(seen, self.on())\nm = A().f\ndef act(seen): return m(seen)",
    "property": "class A:\n on = property(lambda _: {0})\ndef act(seen): return rare(seen, A().on)",
    "cached": "import functools\n@functools.cache\ndef on(): return {0}\n"
    "def act(seen): return rare(seen, on())",
    "read-only table": "import types\nT = types.MappingProxyType(dict(on={0}))\n"
    "def act(seen): return rare(seen, T['on'])",
    "default": "def act(seen, on={0}): return rare(seen, on)",
    "import": "def act(seen):\n import helper\n return rare(seen, helper.ON)",
    "package": "from helpers import outer\ndef act(seen): return rare(seen, outer.on())",
}


@pytest.fixture(autouse=True)
def _edits_within_a_second_count(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    forget_modules()


def forget_modules():
    for name in ("mine", "helper", "helpers", "helpers.outer", "helpers.inner", "first_models"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


@pytest.fixture
def rates(tiny):
    def run(policy, store="kept", **options):
        options = {"schemes": (), "drops": 3, "jobs": 1, "progress": False, **tiny, **options}
        return evaluate(policy, store=store, **options).rows[-1].ue_rates

    return run


def written(edit, on, in_script):
    source = f"{RARE}\n{EDITS[edit].format(on)}\nact.reset = reset"
    Path("helpers").mkdir(exist_ok=True)
    Path("helpers/outer.py").write_text("def on():\n from . import inner\n return inner.ON")
    Path("helpers/inner.py").write_text(f"ON = {on}")
    Path("helper.py").write_text(f"ON = {on}")
    Path("mine.py").write_text(source)
    forget_modules()
    exec(source, script := {"__name__": "__main__"})
    return script["act"] if in_script else importlib.import_module("mine").act


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("edit", "in_script"),  # a script's cached function cannot be copied
    [(edit, False) for edit in EDITS] + [(edit, True) for edit in EDITS if edit != "cached"],
)
def test_an_edit_that_shows_in_one_drop_only_is_noticed(rates, played, edit, in_script):
    before = rates(written(edit, 1, in_script))
    with pytest.warns(UserWarning, match="kept but not used"):
        after = rates(written(edit, 0, in_script))
    assert (before != after).any(axis=1).tolist() == [False, True, False]

    played.clear()
    np.testing.assert_array_equal(rates(policy := written(edit, 1, in_script)), before)
    np.testing.assert_array_equal(rates(policy), before)
    assert [seed for _, seed in played] == [drop_seed(0, 0)] * 2  # one check each


@pytest.mark.filterwarnings("ignore:The drops of")
def test_a_notebooks_class_goes_on_seeing_its_variables(rates):
    cell = "ON = 1\nclass P:\n def __call__(self, seen): return ON * seen['mask']"
    exec(cell, notebook := {"__name__": "__main__"})
    assert rates(notebook["P"]()).all()
    notebook["ON"] = 0
    assert not rates(notebook["P"]()).any()


def test_a_file_edited_after_its_import_is_not_taken_for_the_code_that_runs(rates):
    Path("mine.py").write_text("def act(seen): return seen['mask']")
    before = rates("mine:act")
    Path("mine.py").write_text("def act(seen): return 0 * seen['mask']")
    with pytest.warns(UserWarning, match="edited after its import"):
        np.testing.assert_array_equal(rates("mine:act"), before)
    importlib.reload(sys.modules["mine"])
    with pytest.warns(UserWarning, match="kept but not used"):
        assert not rates("mine:act").any()


def test_comments_do_not_count_nor_does_a_networks_own_state(rates, played):
    source = """
from comp_env.networks import HexagonalGrid
def act(seen): return seen['mask']
class Counting(HexagonalGrid):
    drops = 0
    def drop(self, config, rng):
        self.drops += 1
        return super().drop(config, rng)
"""
    for comment in ("", "# A note.\n"):
        Path("mine.py").write_text(comment + source)
        forget_modules()
        network = importlib.import_module("mine").Counting()
        for _ in range(2):
            rates("mine:act", network=network)
    assert len(played) == 2 * (3 + 1 + 1 + 1)


def test_a_policy_with_tensors_is_known_by_their_values(rates, played):
    import torch

    class Learned(torch.nn.Module):
        def __init__(self, last):
            super().__init__()
            self.weights = torch.nn.Parameter(torch.tensor([1, last], dtype=torch.bfloat16))
            self.names = set("abcdef")

        def forward(self, seen):
            return seen["mask"] * int(self.weights[0].item())

    alive = [Learned(2), Learned(2)]
    for policy in alive:
        rates(policy)
    assert len(played) == 3 + 3 + 1
    with pytest.warns(UserWarning, match="kept but not used"):
        rates(Learned(3))


@pytest.mark.parametrize(("factor", "replayed"), [(1 + 1e-6, 1), (1.01, 3)])
def test_another_processors_rounding_passes_but_no_other_outcome(rates, played, factor, replayed):
    def policy(seen):
        return seen["mask"]

    fresh = rates(policy)
    for path in Path("kept", played[-1][0]).glob("[0-9]*.json"):
        drop = json.loads(path.read_text())
        path.write_text(json.dumps(drop | {"ue_rates": [factor * r for r in drop["ue_rates"]]}))
    played.clear()
    with warnings.catch_warnings(record=True, action="always") as told:
        np.testing.assert_allclose(rates(policy), fresh, rtol=2e-6)
    assert (len(played), len(told)) == (replayed, replayed > 1)


@pytest.fixture
def edit_package(monkeypatch, tmp_path):
    """As if this process had imported comp-env with a line added to a file."""
    copy = shutil.copytree(sources.PACKAGE / "phy", tmp_path / "package" / "phy").parent
    monkeypatch.setattr(sources, "PACKAGE", copy)

    def edit(name, line, after_import=False):
        (copy / name).parent.mkdir(exist_ok=True)
        with (copy / name).open("ab") as file:
            file.write(line)
        monkeypatch.setattr(sources, "IMPORTED_AT", time.time() + (-60 if after_import else 60))
        forget_digests()

    forget_digests()
    yield edit
    forget_digests()


def forget_digests():
    sources.package_digest.cache_clear()
    sources._package_parts.cache_clear()


def test_a_package_edited_after_its_import_is_not_taken_for_the_edited_one(edit_package):
    edit_package("phy/rates.py", b"NOISE = 2\n", after_import=True)
    running = sources.package_digest()
    edit_package("phy/rates.py", b"")
    assert sources.package_digest() != running


@pytest.mark.usefixtures("no_plots")
def test_an_edit_to_the_package_has_every_drop_played_again(edit_package, study_file, cli, played):
    def drops_played(*options):
        played.clear()
        status, _, errors = cli("study", study_file("drops = 3"), "--jobs=1", *options)
        assert status == 0, errors
        return len(played), "kept but not used" in errors

    assert drops_played() == (3, False)
    edit_package("phy/rates.py", b"# A comment.\n")
    edit_package("cli/app.py", b"UNUSED = 1\n")
    assert drops_played() == (0, False)
    edit_package("phy/rates.py", b"NOISE = 2\n")
    assert drops_played() == (3, True)
    assert drops_played() == (0, False)
    edit_package("simulation/simulator.py", b"UNUSED = 1\n")
    assert drops_played("--spot-check") == (1, False)
    assert len(list(Path("results/study/drops").glob("*/[0-9]*.json"))) == 2 * 3


def test_a_worker_with_another_source_of_the_package_refuses(edit_package, tiny):
    series = Series.build(tiny, HexagonalGrid(), freeze("greedy"))
    callers = series.package_code
    edit_package("phy/rates.py", b"NOISE = 2\n")
    with pytest.raises(OtherCodeError, match="comp-env's source"):
        play_as_asked(Task(series, 0), callers, print)


@pytest.mark.filterwarnings("ignore:Some drops were played by")
def test_users_policies_and_networks_keep_their_drops_of_the_first_release(played):
    shutil.copytree(FIRST_RELEASE, ".", dirs_exist_ok=True)
    old, files = load_results("."), {p: p.read_bytes() for p in Path("drops").glob("*/*")}
    new = importlib.import_module("first_models").run(".", drops=3)
    assert {row.key for row in new.rows} <= {row.key for row in old.rows}
    for before, after in zip(old.rows, new.rows, strict=True):
        np.testing.assert_array_equal(after.ue_rates[:2], before.ue_rates)
    assert {seed for _, seed in played} == {drop_seed(0, 0), drop_seed(0, 2)}
    assert files == {path: path.read_bytes() for path in files}


def test_drops_of_the_first_release_that_no_longer_hold_are_not_used(monkeypatch):
    shutil.copytree(FIRST_RELEASE, ".", dirs_exist_ok=True)
    old, models = load_results("."), importlib.import_module("first_models")
    monkeypatch.delattr(models.Real, "fading")
    with pytest.warns(UserWarning, match="kept but not used"):
        new = models.run(".")
    assert not {row.key for row in new.rows} & {row.key for row in old.rows}


@pytest.mark.filterwarnings("error")
def test_another_python_reuses_the_drops_after_a_check(rates, played, monkeypatch):
    def pairs(seen):
        return seen["membership"].sum(axis=1) == 2

    before = rates(pairs)
    # Its syntax trees and its bytecode differ, and with them every digest of code.
    python = SimpleNamespace(version_info=SimpleNamespace(major=3, minor=99))
    monkeypatch.setattr("comp_env.studies.storing.store.sys", python)
    monkeypatch.setattr("comp_env.studies.designing.series.package_digest", lambda *_: "other")
    monkeypatch.setattr("comp_env.studies.designing.policies.digest", lambda _: "other")
    played.clear()
    np.testing.assert_array_equal(rates(pairs), before)
    assert [seed for _, seed in played] == [drop_seed(0, 0)] * 2
