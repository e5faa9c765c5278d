"""Evaluating what lies beyond the paper: files, the backhaul, steering, and rows of their own."""

import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import scipy.stats

from comp_env import NoEffectWarning, agents, baselines
from comp_env.agents.training.trainer import Validation
from comp_env.baselines import Steered, greedy
from comp_env.cli import main
from comp_env.episodes import drop_seed
from comp_env.studies import evaluate, load_results, paired_gain, plot, run_study
from comp_env.wrappers import PlanObservation

SMALL = {"ues_per_bs": 1, "bs_antennas": 2, "ue_antennas": 1, "blocks": 50}
FILES = SMALL | {"file_megabytes": 0.05, "files_per_second": 20}
QUIET = {"jobs": 1, "progress": False}

pytestmark = pytest.mark.usefixtures("no_plots")


def on_files(policies=(), **options):
    defaults = {"env": "CoMP-DC-backhaul-v0", "schemes": ["scp"], "drops": 2, **QUIET, **FILES}
    return evaluate(policies, **defaults | options)


def test_file_metrics_follow_their_definitions_and_come_first():
    results = on_files("sticky", store="kept", bandwidth_hz=5e6)
    env = gym.make("CoMP-DC-backhaul-v0", **FILES, bandwidth_hz=5e6)
    finished, others, setups, forwarded = [], [], 0, 0
    for drop in range(2):
        observation, _ = env.reset(seed=drop_seed(0, drop))
        for block in range(50):
            new = (observation["cluster_sites"] > 1) & (observation["cluster_held"] == 0)
            observation, *_, info = env.step(greedy(observation))
            if 10 <= block < 40:
                setups += (info["selection"] * new).sum()
                forwarded += env.unwrapped.simulator.last_record.forwarded_mbps.mean()
        done, rest = env.unwrapped.simulator.traffic.scores(50)
        finished, others = [*finished, *done], [*others, *rest]
    files, row = 5 * np.array(finished + others), results["greedy"]
    expected = {
        "file_throughput": scipy.stats.gmean(files.clip(0.05)),
        "mean_file_throughput": files.mean(),
        "edge_file_throughput": np.percentile(files, 5),
        "unfinished_share": 100 * len(others) / len(files),
        "setups_per_second": setups / (60 * 0.005),
        "forwarded_mbps": forwarded / 60,
    }
    assert min(expected.values()) > 0
    assert {name: row[name].value for name in expected} == pytest.approx(expected)
    assert 0 < results["SCP"]["utilisation"].value < 100
    assert list(row.metrics)[:3] == list(expected)[:3]
    assert paired_gain(results["SCP"], row) == results["SCP"]["file_throughput_gain"]
    assert (
        paired_gain(results["SCP"], row, "geometric_mean") == results["SCP"]["geometric_mean_gain"]
    )
    assert str(results).startswith("Rates in Mb/s")
    assert "cell rate" not in str(results)
    assert "got no rate" not in str(results)
    assert [axes.get_ylabel()[-6:] for axes in plot(results).axes] == ["(Mb/s)"] * 3
    assert on_files("sticky", store="kept", bandwidth_hz=5e6).to_dict() == results.to_dict()
    assert next(iter(Validation(env, 1).gains(greedy))) == "file_throughput_gain"


def test_silence_and_abandoning_slow_ues_lower_the_score_and_overload():
    def abandoning(seen):
        slow = np.argsort(seen["ue_long_term_rate"])[:5]
        serves_slow = np.isin(seen["plan_ues"].reshape(len(seen["mask"]), -1), slow).any(axis=1)
        return greedy(seen | {"cluster_rate": seen["cluster_rate"] * ~serves_slow}) * ~serves_slow

    abandoning.observation_wrappers = (PlanObservation,)
    policies = {"silent": lambda seen: 0 * seen["mask"], "abandoning": abandoning}
    results = on_files(policies, env="CoMP-DC-traffic-v0", schemes=())
    assert results["silent"]["file_throughput"].value == pytest.approx(0.1)
    assert results["abandoning"]["file_throughput_gain"].value < 0
    assert [row["overloaded"] for row in results.to_dict()["rows"]] == [False, True, True]
    assert "Overloaded: silent; abandoning." in str(results)


@pytest.mark.filterwarnings("error")
def test_drops_without_files_break_nothing():
    results = on_files(files_per_second=1e-6)
    assert results["SCP"]["file_throughput_gain"].value is None
    assert "No file arrived" in str(results)
    plot(results, metrics=["file_throughput", "tradeoff"]).draw_without_rendering()
    some = on_files(files_per_second=0.2, drops=6)["SCP"]
    assert {0, 1} <= {len(drop.readings["file_rates"]) for drop in some.drops.values()}
    assert some["file_throughput"].value > 0


def test_a_file_task_can_have_full_buffers():
    results = evaluate(env="CoMP-DC-backhaul-v0", traffic="full_buffer", drops=1, **QUIET, **SMALL)
    assert str(results).startswith("Rates in bit/s/Hz")
    assert results["greedy"]["setups_per_second"].value > 0


def test_rows_say_whether_they_steer(tiny):
    def weights(seen):
        return Steered(1.25)(seen)

    policies = {"a": "steered-1.25", "b": weights, "c": lambda seen: seen["mask"], "d": "exact"}
    study = {"policies": policies, "settings": tiny | {"steering": True}, "drops": 2}
    results = run_study(study, out="out", **QUIET)
    assert [row["steers"] for row in load_results("out").to_dict()["rows"]] == [1, 1, 0, 0]
    assert "b (steers)" in str(results)
    with Path("out/summary.csv").open() as file:
        said = {line["label"]: line["steers"] for line in csv.DictReader(file)}
    assert said == {"a": "True", "b": "True", "c": "False", "d": "False"}

    options = {"schemes": (), "drops": 2, **QUIET, **tiny}
    with pytest.raises(ValueError, match=r"attribute steers = True.*setting steering=True"):
        evaluate(weights, **options)
    weights.steers = True
    unasked = evaluate([weights, Steered(1.25), "equal_weights", Steered(0)], **options)
    np.testing.assert_array_equal(unasked["weights"].ue_rates, results["a"].ue_rates)
    assert unasked["steered-1.25"].key == results["a"].key
    assert unasked["equal_weights"].key == unasked["steered-0"].key
    others = evaluate(["steered", "steered_large", Steered(size_bonus=0.2)], **options)
    assert len({row.key for row in others.rows if row.steers}) == 3


def test_a_sweep_shares_the_drops_of_baselines_only_and_ends_without_a_limit():
    policies = {"own": {"policy": lambda seen: seen["mask"], "scheme": "scp"}}
    study = {"env": "CoMP-DC-backhaul-v0", "schemes": ["scp", "dc"], "policies": policies}
    grid = {"backhaul_mbps": ["none", 100, 300]}
    results = run_study(study | {"settings": FILES, "grid": grid, "drops": 1}, out="out", **QUIET)
    keys = [{row.key for row in results.rows if row.label == name} for name in ("SCP", "DC", "own")]
    assert list(map(len, keys)) == [1, 3, 3]
    (axes,) = plot(results, metrics=["file_throughput"], log_x=True).axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["100", "300", "no limit"]
    assert axes.containers[1][0].get_ydata()[-1] == results.rows[1]["file_throughput"].value


def test_rows_have_their_own_settings_and_drops(study_file, played, tiny):
    path = study_file(
        "drops = 4",
        """[policies]
        full = { scheme = "full", drops = 2 }
        paper = "greedy"
        fewer = { drops = 3 }
        slow = { policy = "exact", forgetting_factor = 0.03 }
        fair = "steered-1.25"
        plain = "steered"
        other = { policy = "steered", max_rank = 1 }""",
    )
    results = run_study(path, out="out", **QUIET)
    assert (results.reference, len(played)) == ("paper", 2 + 5 * 4)
    assert [len(row.drops) for row in results.rows[:4]] == [2, 4, 3, 4]
    assert "fewer has 3, full has 2" in str(results)
    assert load_results("out").to_dict() == results.to_dict()
    alone = evaluate(schemes=["full"], drops=2, **QUIET, **tiny)
    assert results["full"]["cell_rate_gain"] == alone["FULL"]["cell_rate_gain"]
    assert results["slow"].settings["forgetting_factor"] == 0.03

    (axes,) = plot(results, metrics=["tradeoff"]).axes
    point = {r.label: (r["cell_rate"].value, r["edge_rate"].value) for r in results.rows}
    assert [text.get_text() for text in axes.figure.legends[0].get_texts()] == [*point]
    assert [tuple(each[0].get_xydata()[0]) for each in axes.containers] == [*point.values()]
    curve = [list(point["plain"]), list(point["fair"])]
    assert curve in [line.get_xydata().tolist() for line in axes.lines]

    path.write_text(path.read_text().replace("drops = 2", "drops = 1"))
    with pytest.raises(ValueError, match="2 drops, more than 1"):
        run_study(path, out="out", **QUIET)


def test_a_mistake_in_a_rows_own_table_names_the_row(study):
    def run(**own):
        run_study(study | {"policies": {"mine": own}, "drops": 1}, out="out", **QUIET)

    with pytest.raises(ValueError, match=r"mine: .*Did you mean 'precoding'"):
        run(precodng="met")
    with pytest.raises(ValueError, match="mine: drops must be"):
        run(drops=0)
    with pytest.warns(NoEffectWarning, match="coordination_rounds"):
        run(coordination_rounds=3)


def test_none_is_a_word_where_a_setting_takes_words(capsys):
    options = "--env CoMP-DC-backhaul-v0 --set blocks=4 --drops 1 --jobs 1 --json"
    main(f"evaluate {options} --set time_correlation=none --set backhaul_mbps=none".split())
    settings = json.loads(capsys.readouterr().out)["rows"][-1]["settings"]
    assert (settings["time_correlation"], settings["backhaul_mbps"]) == ("none", None)


def test_inside_sites_spans_no_sites_on_a_free_backhaul():
    results = on_files(["inside_sites", "exact"], env="CoMP-DC-traffic-v0", schemes=())
    limited = on_files(["inside_sites"], env="CoMP-DC-traffic-v0", schemes=(), backhaul_mbps=1e9)
    assert results["exact"]["forwarded_mbps"].value > 0
    assert results["inside_sites"]["forwarded_mbps"].value == 0
    np.testing.assert_array_equal(
        results["inside_sites"].ue_rates, limited["inside_sites"].ue_rates
    )
    env = gym.make("CoMP-DC-traffic-v0")
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match=r"with baselines\.playing\(env\)"):
        baselines.inside_sites(observation)
    with baselines.playing(env):
        assert baselines.inside_sites(observation) in env.action_space


def test_without_a_plain_greedy_row_the_first_is_the_reference_and_the_summary_names_it(tiny):
    policies = {"exact": "exact", "full cooperation": {"scheme": "full"}}
    study = {"schemes": ["scp"], "policies": policies, "settings": tiny, "drops": 1}
    assert run_study(study, out="out", **QUIET).reference == "SCP"
    with Path("out/summary.csv").open() as file:
        named = {
            (line["metric"].endswith("_gain"), line["reference"]) for line in csv.DictReader(file)
        }
    assert named == {(True, "SCP"), (False, "")}


def test_the_word_none_is_a_settings_own_value_in_a_study(tiny):
    grid = {"time_correlation": ["none", "jakes"], "max_rank": ["none", 1]}
    results = run_study({"settings": tiny, "grid": grid, "drops": 1}, out="out", **QUIET)
    assert results.rows[0].point == {"time_correlation": "none", "max_rank": None}


def test_a_subclass_of_an_agent_is_scored_as_itself():
    class Sparing(agents.RuleAgent):
        def __call__(self, observation):
            return super().__call__(observation) * self.sends

    policies = {sends: agents.load("ppo-backhaul") for sends in ("0", "1", "shipped")}
    for sends in "01":
        policies[sends].__class__, policies[sends].sends = Sparing, int(sends)
    results = on_files(policies, schemes=())
    assert not results["0"].ue_rates.any()
    np.testing.assert_array_equal(results["1"].ue_rates, results["shipped"].ue_rates)
