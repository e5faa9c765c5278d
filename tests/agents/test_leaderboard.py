import json
from pathlib import Path

import pytest

from comp_env import agents, baselines
from comp_env.agents.recipes import RECIPES
from comp_env.cli import main
from comp_env.networks import HexagonalGrid
from comp_env.studies.published import leaderboard
from comp_env.studies.published.boards import SELECTING
from comp_env.studies.published.leaderboard_text import leaderboard_text, sections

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
        files = {"file_megabytes": 0.02} if "ppo-" + task[8:-3] in RECIPES else {}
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
    page = (ROOT / "docs" / "leaderboard.md").read_text(encoding="utf-8")
    assert all(text in page for _, text in sections(published))


def test_the_readme_has_each_tasks_best_rule_and_agent(published):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for table in (table for table in published["tables"] if table["title"] == table["task"]):
        files = "file_throughput" in table["rows"][0]["metrics"]
        name, digits = ("file_throughput", 1) if files else ("geometric_mean", 3)
        rows = (row for row in table["rows"] if row["group"] == SELECTING)
        scores = {row["label"]: row["metrics"][name][0] for row in rows}
        kinds = scores.keys() - RECIPES.keys(), scores.keys() & RECIPES.keys()
        best = (max(kind, key=scores.get) for kind in kinds)
        cells = " | ".join(f"{scores[label]:.{digits}f}, `{label}`" for label in best)
        assert f"| {scores['greedy']:.{digits}f} | {cells} |" in readme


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
    }
    with pytest.raises(ValueError, match="cluster_sites"):
        leaderboard.run_leaderboard([name], env="CoMP-DC-v0")


@pytest.mark.parametrize("options", [{"env": "CoMP-DC-small-v0"}, {"transfer_drops": 0}])
def test_a_network_that_no_table_would_use_is_refused(options):
    with pytest.raises(ValueError, match="no such table"):
        leaderboard.run_leaderboard(network=HexagonalGrid(), **options)
