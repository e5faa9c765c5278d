"""A new metric is one entry in the table, and everything else follows."""

import json
from pathlib import Path

import numpy as np
import pytest

from comp_env import CoMPClusteringEnv, metrics
from comp_env._support import pooling
from comp_env.agents.training.trainer import Validation
from comp_env.baselines import greedy
from comp_env.episodes import drop_seed, play_drop
from comp_env.rendering.snapshot import Snapshot
from comp_env.studies import load_results, plot, run_study


def large_totals(simulator):
    """Like files: as many values as a drop happens to have, and perhaps none."""
    return simulator.total_rates[simulator.total_rates > 70]


def totals_of(settings, seed, policy=greedy):
    play_drop(env := CoMPClusteringEnv(**settings), policy, seed)
    return large_totals(env.simulator)


@pytest.fixture(autouse=True)
def _a_task_of_its_own(monkeypatch):
    def task(config):
        return config.max_rank == 1

    totals, blocks = (
        metrics.Reading("totals", large_totals),
        metrics.Reading("T", lambda s: s.block),
    )
    entries = [
        metrics.Metric(
            "total", "Mb/s", totals, pooling.mean, "mean", "Total", task, objective=True
        ),
        metrics.Metric("length", "blocks", blocks, pooling.mean, "length", applies=task),
    ]
    monkeypatch.setattr(metrics, "METRICS", [*entries, *metrics.METRICS])


def test_a_study_stores_pools_prints_and_plots_it(tiny):
    study = {"schemes": ["scp", "dc"], "settings": tiny, "grid": {"max_rank": [1, 2]}, "drops": 12}
    played = run_study(study, out="out", jobs=1, progress=False)
    results = load_results("out")
    assert json.loads(Path("out/results.json").read_text())["rows"] == results.to_dict()["rows"]
    assert results.to_dict() == played.to_dict()

    drops = [totals_of(tiny | {"max_rank": 1}, drop_seed(0, drop)) for drop in range(12)]
    assert {0, 1, 2} <= set(map(len, drops))
    scp, dc = (results.row(label, max_rank=1) for label in ("SCP", "DC"))
    assert dc["total"].value == pytest.approx(np.concatenate(drops).mean())
    assert scp["total_gain"].value == pytest.approx(100 * scp["total"][0] / dc["total"][0] - 100)
    assert "total" not in results.row("DC", max_rank=2).metrics

    assert str(results).startswith("Rates in Mb/s over 12 drops")
    assert "length, blocks\n1         SCP          20.000" in str(results)
    summary = Path("out/summary.csv").read_text().splitlines()
    assert next(line for line in summary if line.startswith("1,DC,total,")).endswith(",Mb/s,12,")
    assert plot(results, metrics=["total"]).axes[0].get_ylabel() == "Total (Mb/s)"


def test_validation_and_the_picture_lead_with_it(tiny):
    env = CoMPClusteringEnv(**tiny, max_rank=1, cell_edge_snr_db=30)
    assert next(iter(Validation(env, 2).gains(greedy).items())) == ("total_gain", 0)
    metric, value = next(iter(Snapshot.of(env.simulator).figures.items()))
    assert (metric.name, value) == ("total", pytest.approx(large_totals(env.simulator).mean()))


def test_it_cannot_be_plotted_where_it_does_not_apply(study):
    with pytest.raises(ValueError, match="metrics cannot be 'total'"):
        run_study(study | {"plot": {"metrics": ["total"]}}, out="out")
