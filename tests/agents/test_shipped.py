import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from comp_env import agents
from comp_env.agents.recipes import RECIPES, stored_recipe
from comp_env.cli import main
from comp_env.studies import evaluate, paired_gain
from comp_env.studies.published.leaderboard_text import leaderboard_text, section_text

ROOT = Path(__file__).parents[2]
NAMES = ["ppo", "ppo-exact"]
STARTS = {"traffic": "exact", "backhaul": "sticky", "stale": "sticky", "steer": "steered"}


@pytest.mark.parametrize("name", RECIPES)
def test_a_shipped_agent_is_its_recipes_best_seed_on_validation_drops(name):
    agent = agents.load(name)
    gains = json.loads((ROOT / "agents/seeds/picks.json").read_text())[name]["gain_percent"]
    assert len(gains) >= 3
    assert (
        agent.checksum
        == agents.load(ROOT / "agents/seeds" / name / max(gains, key=gains.get)).checksum
    )
    assert stored_recipe(agent.training["recipe"]) == agents.Recipe.named(name)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "settings",
    [
        {"rings": 0, "ues_per_bs": 1},
        {"rings": 2, "max_cluster_size": 4},
        {"scheme": "scp", "ues_per_bs": 1},  # some BSs have nobody to serve
        {"cell_edge_snr_db": -60},
        {"cell_edge_snr_db": 70, "bs_antennas": 8},
    ],
    ids=str,
)
def test_a_shipped_agent_packs_any_network(name, settings):
    env, agent = gym.make("CoMP-DC-small-v0", **settings), agents.load(name)
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        action = agent(observation)
        assert action in env.action_space
        observation, *_, info = env.step(action)
        assert action.any()
        np.testing.assert_array_equal(info["selection"], action)  # so it had no overlaps


def test_the_shipped_agents_beat_their_controls_on_new_drops():
    policies = {name: name for name in [*NAMES, "exact"]}
    results = evaluate(
        policies,
        schemes=(),
        drops=2,
        seed=7,
        split="validation",
        blocks=100,
        jobs=1,
        progress=False,
    )
    ppo, ppo_exact, exact = (results[name]["geometric_mean_gain"].value for name in policies)
    assert min(ppo, ppo_exact) > exact > 0


@pytest.mark.parametrize("task", STARTS)
@pytest.mark.parametrize(
    "settings",
    [
        {"rings": 0},
        {"rings": 2},
        {"scheme": "sc"},
        {"cell_edge_snr_db": -60},
        {"cell_edge_snr_db": 70},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_agent_that_plans_ahead_packs_any_network(task, settings):
    policy = agents.load(f"ppo-{task}")
    env = gym.make(RECIPES[f"ppo-{task}"].task, ues_per_bs=2, steering=policy.steers, **settings)
    observation, _ = env.reset(seed=0)
    for _ in range(6):
        action = policy(observation)
        assert action in env.action_space
        observation, *_, info = env.step(action)
        selection = action["selection"] if policy.steers else action
        np.testing.assert_array_equal(info["selection"], selection)


@pytest.mark.parametrize("task", ["traffic", "backhaul", "stale"])
def test_an_agent_that_plans_ahead_beats_its_start_on_new_drops(task):
    names = [STARTS[task], f"ppo-{task}"]
    options = {"drops": 2, "seed": 7, "split": "validation", "jobs": 1, "progress": False}
    results = evaluate(names, env=f"CoMP-DC-{task}-v0", schemes=(), blocks=200, **options)
    start, learned = (results[name] for name in names)
    assert paired_gain(learned, start).value > 2


@pytest.fixture
def published():
    return json.loads((ROOT / "agents" / "leaderboard.json").read_text())


def test_the_published_leaderboard_is_of_these_agents_and_is_in_the_docs(published):
    for name in NAMES:
        assert published["shipped"][name]["checksum"] == agents.load(name).checksum
    page = (ROOT / "docs" / "leaderboard.md").read_text(encoding="utf-8")
    assert all(section_text(table) in page for table in published["tables"])


def test_a_label_stays_text_in_markdown(published):
    published["tables"][0]["rows"][0]["label"] = "a|b *c* <d> _e_ f_g"
    assert r"| a\|b \*c\* \<d\> \_e\_ f_g " in leaderboard_text(published)


def test_the_command_makes_every_table(tmp_path, monkeypatch, capsys):
    from comp_env.studies.published import leaderboard

    played = []

    def short_evaluation(policies, **options):
        results = evaluate(policies, **options, blocks=30, progress=False)
        played.append(results)
        return results

    monkeypatch.setattr(leaderboard, "evaluate", short_evaluation)
    monkeypatch.chdir(tmp_path)
    guest = str(ROOT / "tests/data/agent_v1/agent.safetensors")
    arguments = [
        "--env",
        "CoMP-DC-small-v0",
        "--drops",
        "2",
        "--transfer-drops",
        "1",
        "--jobs",
        "1",
    ]
    arguments += ["--runs", str(ROOT / "agents/seeds"), "--policy", guest, "--out", "board.json"]
    main(["leaderboard", *arguments])

    board = json.loads((tmp_path / "board.json").read_text())
    assert capsys.readouterr().out.strip() == leaderboard_text(board)
    first, controls, *transfers = (
        {row["label"]: row["metrics"] for row in table["rows"]} for table in board["tables"]
    )
    entrants = ["greedy", "exact", "long_term", *NAMES, guest]
    assert list(first) == ["SCP", "ISC", "SC", "random", *entrants]
    assert [list(table) for table in transfers] == [entrants] * 3
    assert [results["ppo"].bss for results in played[2:]] == [21, 21, 57]
    assert played[3]["ppo"].settings["csi"] == "mmse"
    assert sum(", seed " in label for label in controls) == 6
    assert controls["ppo, untrained"] == controls["greedy"]
    assert controls["ppo-exact, untrained"] == controls["exact"]

    parts = first["ppo-exact"]
    solver, learned, whole = (
        1 + parts[f"{name}_gain"][0] / 100 for name in ("solver", "learned", "geometric_mean")
    )
    assert parts["solver_gain"] == first["exact"]["geometric_mean_gain"]
    assert solver * learned == pytest.approx(whole)
