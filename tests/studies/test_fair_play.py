"""Scores are not open to tricks, and overload is marked."""

import csv
import runpy
from pathlib import Path

import pytest

from comp_env.studies import evaluate, load_results, run_study

TRICKS = runpy.run_path(str(Path(__file__).parents[2] / "baselines" / "tricks.py"))
SMALL = {"ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 1}
QUIET = {"jobs": 1, "progress": False}

pytestmark = pytest.mark.usefixtures("no_plots")


def test_ignoring_the_unscored_files_is_marked_and_being_weak_is_not():
    policies = {name: name for name in ("greedy", "equal_weights", "random", "sticky")}
    policies["cheat"] = TRICKS["IgnoreFiles"](arrived_from=80)
    settings = SMALL | {"blocks": 100, "file_megabytes": 0.1, "files_per_second": 16}
    study = {"env": "CoMP-DC-backhaul-v0", "schemes": ["scp"], "policies": policies, "drops": 3}
    run_study(study | {"settings": settings}, out="out", **QUIET)
    results = load_results("out")
    assert results["cheat"]["file_throughput_gain"].value > 0
    assert [row["label"] for row in results.to_dict()["rows"] if row["neglects"]] == ["cheat"]
    assert "Neglects what is not scored: cheat." in str(results)
    with Path("out/summary.csv").open() as file:
        assert {x["label"] for x in csv.DictReader(file) if x["neglects"] == "True"} == {"cheat"}


def test_neglecting_the_warm_up_is_marked():
    policies = {"honest": "steered", "random": "random", "cheat": TRICKS["SilentWarmUp"]()}
    results = evaluate(policies, env="CoMP-DC-small-v0", drops=2, **QUIET)
    assert results["cheat"]["geometric_mean_gain"].value > 0
    assert [row.label for row in results.rows if row.neglects] == ["cheat"]


def test_the_luck_of_a_single_drop_is_not_called_neglect():
    results = evaluate("tuned-link", env="CoMP-DC-link-v0", schemes=(), drops=1, **QUIET)
    assert not results["tuned-link"].neglects


@pytest.mark.parametrize(("load", "grows"), [(20, False), (62, True)])
def test_queues_that_grow_are_marked_even_if_the_scored_files_finish(load, grows):
    settings = SMALL | {"blocks": 500, "file_megabytes": 0.05, "files_per_second": load}
    row = evaluate(env="CoMP-DC-traffic-v0", schemes=(), drops=2, **QUIET, **settings)["greedy"]
    assert row["unfinished_share"].value < 5
    assert row.overloaded == grows
