import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from agents import publish
from comp_env import agents, baselines
from comp_env.agents.recipes import RECIPES
from comp_env.cli import main
from comp_env.networks import HexagonalGrid
from comp_env.registration import ID_SETTINGS
from comp_env.studies import run_leaderboard
from comp_env.studies.designing.series import Series
from comp_env.studies.published import leaderboard, shipped_drops
from comp_env.studies.published.boards import BOARDS, CONTROLS, SELECTING, STEERING, Entry
from comp_env.studies.published.leaderboard_text import leaderboard_text, sections
from comp_env.studies.storing.store import Store

ROOT = Path(__file__).parents[2]
GUEST = str(ROOT / "tests/data/agent_v1/agent.safetensors")
SMALL = {"ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 1, "blocks": 30}


def wary(observation):
    """A user's policy that runs only where there is a backhaul."""
    return baselines.greedy(observation) * (observation["cluster_sites"] == 1)


@pytest.fixture
def published():
    return json.loads((ROOT / "agents" / "leaderboard.json").read_text())


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The command on shrunk scenarios. It gives the JSON, and the results behind each table."""
    played, play = [], leaderboard._play

    def short_play(runner, task, entries, drops, settings, network):
        files = {"file_megabytes": 0.02} if "traffic" in ID_SETTINGS[task] else {}
        played.append(play(runner, task, entries, drops, SMALL | files | settings, network))
        return played[-1]

    def run(*arguments, warning=""):
        main(["leaderboard", "--jobs", "1", "--out", "board.json", *arguments])
        board = json.loads((tmp_path / "board.json").read_text())
        printed = capsys.readouterr()
        assert printed.out.strip() == leaderboard_text(board)
        assert warning in printed.err
        return board["tables"], played[-len(board["tables"]) :]

    monkeypatch.setattr(leaderboard, "_play", short_play)
    monkeypatch.chdir(tmp_path)
    return run


def by_label(table):
    return {row["label"]: row["metrics"] for row in table["rows"]}


def test_the_published_leaderboard_is_of_these_agents_and_is_in_the_docs(published):
    checksums = {name: each["checksum"] for name, each in published["shipped"].items()}
    assert checksums == {name: agents.load(name).checksum for name in RECIPES}
    for _, *texts in sections(published):
        for page, tables in zip(publish.PAGES, texts, strict=True):
            assert tables in page.read_text(encoding="utf-8")


def test_no_published_row_is_labelled_with_a_path_outside_the_checkout(published):
    labels = [row["label"] for table in published["tables"] for row in table["rows"]]
    assert [label for label in labels if label.startswith(("/", ".."))] == []


def test_the_readme_has_each_tasks_best_rules_and_agent(published):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for task, guests in publish.GUESTS.items():
        name, digits = ("geometric_mean", 3) if task == "CoMP-DC-v0" else ("file_throughput", 1)
        tables = [t for t in published["tables"] if t["task"] == task]
        tables = [t for t in tables if t["title"] in (task, CONTROLS)]
        rows = [row for table in tables for row in table["rows"] if ", seed " not in row["label"]]
        cells = [next(row for row in rows if row["label"] == "greedy")]
        for group, is_agent in [(SELECTING, False), (SELECTING, True), (STEERING, False)]:
            kind = [
                row
                for row in rows
                if (row["group"], row["label"] in {*RECIPES, *guests}) == (group, is_agent)
            ]
            cells.append(max(kind, key=lambda row: row["metrics"][name][0]))
        texts = [f"{row['metrics'][name][0]:.{digits}f}, `{row['label']}`" for row in cells]
        assert f"| `{task}` | {' | '.join(texts).replace(', `greedy`', '')} |" in readme


def test_a_label_stays_text_in_markdown(published):
    published["tables"][0]["rows"][0]["label"] = "a|b *c* <d> _e_ f_g"
    assert r"| a\|b \*c\* \<d\> \_e\_ f_g " in leaderboard_text(published)


def test_an_id_without_a_board_gets_the_papers_policies(run):
    arguments = ["--env", "CoMP-DC-small-v0", "--drops", "2", "--transfer-drops", "1"]
    tables, played = run(*arguments, "--runs", str(ROOT / "agents/seeds"), "--policy", GUEST)
    first, controls, *transfers = map(by_label, tables)
    entrants = ["greedy", "exact", "long_term", "ppo", "ppo-exact", GUEST]
    assert list(first) == ["SCP", "ISC", "SC", "random", *entrants]
    assert [list(table) for table in transfers] == [entrants] * 3
    assert [results["ppo"].bss for results in played[2:]] == [21, 21, 57]
    assert played[3]["ppo"].settings["csi"] == "mmse"
    assert sum(", seed " in label for label in controls) == 6
    assert controls["greedy"].items() < controls["ppo, untrained"].items()
    assert controls["exact"].items() < controls["ppo-exact, untrained"].items()

    parts = first["ppo-exact"]
    solver, learned, whole = (
        1 + parts[f"{name}_gain"][0] / 100 for name in ("solver", "learned", "geometric_mean")
    )
    assert parts["solver_gain"] == first["exact"]["geometric_mean_gain"]
    assert solver * learned == pytest.approx(whole)
    assert parts["gain_over_long_term"] == parts["gain_over_rival"]


def test_a_task_has_its_groups_controls_and_transfers(run):
    arguments = ["--env", "CoMP-DC-backhaul-v0", "--drops", "1", "--transfer-drops", "1"]
    tables, played = run(*arguments, "--runs", str(ROOT / "agents/seeds"), "--policy", "steered")
    groups = {row["label"]: row["group"] for row in tables[0]["rows"]}
    assert groups["ppo-backhaul"] == groups["tuned-backhaul"] == groups["sticky"]
    assert groups["steered"] == groups["equal_weights"] != groups["sticky"]
    assert tables[0]["rows"][-1]["start"] == "equal_weights"
    ceiling = played[0]["tuned-traffic, free backhaul"]
    assert not ceiling.config.has_backhaul_limits

    controls = by_label(tables[1])
    assert controls["sticky"].items() < controls["ppo-backhaul, untrained"].items()
    assert sum(label.startswith("ppo-backhaul, seed ") for label in controls) == 3
    assert {"ppo-backhaul, discount=0.0, seed 0", "ppo-backhaul, constant weights"} < set(controls)
    rows = [results["ppo-backhaul"] for results in played[2:]]
    assert [(row.config.files_per_second, row.bss) for row in rows] == [
        (8, 21), (16, 21), (12, 57), (12, 30)
    ]  # fmt: skip


def test_a_users_policy_joins_the_tasks_that_it_can_play(run):
    name = f"{__name__}:wary"
    few = ["--drops", "1", "--control-drops", "0", "--transfer-drops", "0"]
    tables, _ = run(*few, "--policy", name, warning="left out of CoMP-DC-traffic-v0")
    assert {table["task"]: name in by_label(table) for table in tables} == {
        "CoMP-DC-v0": False,
        "CoMP-DC-traffic-v0": False,
        "CoMP-DC-backhaul-v0": True,
        "CoMP-DC-stale-v0": True,
        "CoMP-DC-link-v0": True,
    }
    with pytest.raises(ValueError, match="cluster_sites"):
        leaderboard.run_leaderboard([name], env="CoMP-DC-v0")


@pytest.mark.parametrize("task", BOARDS)
def test_every_table_has_what_a_guest_is_compared_with_so_that_those_drops_ship(task):
    board = BOARDS[task]
    for table in leaderboard._tables(task, board, [], {}, (1, 0, 1), None):
        labels = {entry.label for entry in table.entries}
        assert {board.start, board.rival, *board.steering} <= labels


@pytest.mark.parametrize("task", BOARDS)
def test_every_drop_of_a_published_row_comes_with_the_package(task, monkeypatch):
    monkeypatch.setattr(leaderboard, "checked_drops", lambda *_: None)
    planner = SimpleNamespace(run=lambda design, **_: design)
    for _, title, *table in leaderboard._tables(task, BOARDS[task], [], {}, (100, 100, 20), None):
        design = leaderboard._play(planner, task, *table)
        for case in design.cases:
            shipped = shipped_drops._read(case.series.key)
            assert len(shipped) >= len(design.seeds_of(case)), (title, case.label)


@pytest.mark.parametrize("options", [{"env": "CoMP-DC-small-v0"}, {"transfer_drops": 0}])
def test_a_network_that_no_table_would_use_is_refused(options):
    with pytest.raises(ValueError, match="no such table"):
        leaderboard.run_leaderboard(network=HexagonalGrid(), **options)


def test_two_rows_of_one_label_are_refused():
    entries = [Entry("mine", "greedy"), Entry("mine", "exact")]
    with pytest.raises(ValueError, match="Two schemes or policies are called 'mine'"):
        leaderboard._play(None, "CoMP-DC-v0", entries, 1, {}, None)


FEW = {"env": "CoMP-DC-backhaul-v0", "control_drops": 0, "jobs": 1, "progress": False}


@pytest.mark.usefixtures("run")
def test_a_model_of_fixed_size_keeps_the_tables_that_it_can_play():
    def fixed(observation):
        return baselines.sticky(observation).reshape(105)

    def fragile(observation):  # it passes the trial of two blocks
        fragile.blocks += 1
        assert fragile.blocks < 5
        return baselines.sticky(observation)

    fragile.blocks = 0
    with pytest.warns(UserWarning, match="is left out of") as told:
        board = run_leaderboard([fixed, fragile], drops=1, transfer_drops=1, out="b.json", **FEW)
    assert ["fixed" in by_label(table) for table in board["tables"]] == [True] * 3 + [False] * 2
    assert "fragile" not in by_label(board["tables"][0])
    assert "fixed is left out of CoMP-DC-backhaul-v0, 57 BSs" in str(told[0].message)
    assert json.loads(Path("b.json").read_text()) == board
    assert "| fixed " in str(board)


@pytest.mark.usefixtures("run")
def test_finished_tables_are_written_before_the_next_begins(monkeypatch):
    played = leaderboard._played

    def interrupted(runner, table):
        if table.title == "16 files a second":
            raise KeyboardInterrupt
        return played(
            runner,
            table._replace(entries=table.entries[:3]) if table.title == table.task else table,
        )

    monkeypatch.setattr(leaderboard, "_played", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run_leaderboard(drops=1, transfer_drops=1, out="b.json", **FEW)
    assert len(json.loads(Path("b.json").read_text())["tables"]) == 2


@pytest.mark.usefixtures("run")
def test_shipped_drops_are_used_after_one_replay_and_played_again_if_that_differs(monkeypatch):
    monkeypatch.setattr(shipped_drops, "FOLDER", Path("shipped"))
    options = {"drops": 3, "transfer_drops": 0, **FEW}
    unshipped = str(ROOT / "agents/seeds/ppo-backhaul/0/agent.safetensors")
    (first,) = run_leaderboard([wary, unshipped], store="store", **options)["tables"]
    first["rows"].pop()
    runpy.run_path(str(ROOT / "baselines/ship_drops.py"))["ship"](Store(Path("store")))
    assert len([*Path("shipped").iterdir()]) == len(BOARDS[FEW["env"]].entries)
    names, play = [], Series.play
    monkeypatch.setattr(Series, "play", lambda s, *a: names.append(s.policy.name) or play(s, *a))

    (second,) = run_leaderboard([wary], **options)["tables"]
    assert (names.count("wary"), names.count("ppo-backhaul"), names.count("exact")) == (1 + 3, 1, 1)
    for label, metrics in by_label(first).items():
        for name in ("file_throughput", "file_throughput_gain", "geometric_mean"):
            assert by_label(second)[label][name][0] == pytest.approx(
                metrics[name][0], rel=1e-3, abs=1e-4
            )

    for path in Path("shipped").iterdir():
        saved = dict(np.load(path))
        np.savez(path, **saved | {"file_rates": 1.01 * saved["file_rates"]})
    names.clear()
    with pytest.warns(UserWarning, match="sticky.* played again"):
        (third,) = run_leaderboard([wary], **options)["tables"]
    assert names.count("exact") == 1 + 3
    assert by_label(third) == by_label(first)


def test_a_run_of_another_scenario_is_no_seed_of_the_shipped_agent(tmp_path):
    other = agents.load("ppo-exact")
    other._training |= {"seed": 7, "config": other.training["config"] | {"rings": 0}}
    runs = {tmp_path / "toy" / "agent.safetensors": other}
    labels = [entry.label for entry in leaderboard._controls(Entry("ppo-exact"), runs)]
    assert str(tmp_path / "toy") in labels
    assert "ppo-exact, seed 7" not in labels
