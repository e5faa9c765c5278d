"""The published results beyond the paper: on their pages, and beside an independent version's."""

import json
from pathlib import Path

import pytest

from comp_env.studies.designing.study_file import read_study

ROOT = Path(__file__).parents[2]
STUDIES = ROOT / "baselines" / "tasks"
FILE_SCORES = ("file_throughput", "mean_file_throughput", "edge_file_throughput")
RATES = ("geometric_mean", "cell_rate", "edge_rate")

# From a separate, rough implementation of the same model, over 40 drops: the three file scores in
# Mb/s, and the first one's gain over greedy in percent.
FILE_TASKS = {
    "traffic": {
        "SCP": (61.9, 78.5, 18.2, -29.3),
        "ISC": (69.2, 92.0, 19.0, -21.1),
        "greedy": (87.6, 102.2, 33.3, 0),
        "exact": (105.4, 119.5, 44.4, 20.3),
        "exact, equal weights": (113.6, 132.5, 38.1, 29.7),
    },
    "backhaul": {
        "SCP": (61.9, 78.5, 18.2, -7.7),
        "ISC": (69.2, 92.0, 19.0, 3.0),
        "greedy": (67.1, 83.7, 21.6, 0),
        "exact": (69.0, 85.8, 22.2, 2.8),
        "sticky": (72.4, 88.3, 25.8, 7.8),
    },
    "stale": {
        "SCP": (52.4, 69.4, 13.8, -4.5),
        "ISC": (52.2, 72.8, 12.9, -4.9),
        "greedy": (54.9, 71.5, 15.4, 0),
        "exact": (56.0, 72.4, 16.3, 2.0),
        "sticky": (56.9, 71.6, 18.6, 3.7),
    },
}
# From the same, over 6 drops: the gains over greedy in the three rates.
CONTROL = {
    "greedy, γ = 0.03": (6.2, 6.4, 5.5),
    "exact, γ = 0.03": (9.2, 9.2, 9.5),
    "steered 1": (10.4, 10.7, 9.4),
    "steered 1.15": (10.0, 7.8, 17.7),
    "steered 1.25": (9.3, 5.8, 21.7),
    "SCP, coordinated": (4.9, 5.0, 7.3),
    "greedy, coordinated": (15.6, 14.2, 24.0),
    "steered 1, one round": (19.8, 19.7, 21.1),
    "steered 1, coordinated": (27.8, 27.0, 29.6),
    "steered 1.25, coordinated": (27.2, 22.5, 45.7),
    "full cooperation": (69.6, 60.1, 107.7),
}
MISSES = {  # outside the tolerances, as baselines/README.md reports
    ("stale", "ISC", "edge_file_throughput"),
    ("stale", "sticky", "edge_file_throughput"),
    ("control", "full cooperation", "edge_rate"),
}


def rows(study):
    return json.loads((STUDIES / "results" / study / "results.json").read_text("utf-8"))["rows"]


def table_lines(study):
    """The lines of the study's table in the manual."""

    def gain(metrics, name):
        value, low, high = metrics[f"{name}_gain"].values()
        return f"{value:+.1f} [{low:.1f}, {high:.1f}]".replace("-", "−") if value else ""

    for row in rows(study):
        metrics = row["metrics"]
        if study == "control":
            cells = [str(row["drops"]), *(gain(metrics, name) for name in RATES)]
        else:
            names = (*FILE_SCORES, "utilisation", "setups_per_second", "forwarded_mbps")
            cells = [f"{metrics[name]['value']:.1f}" for name in names]
            cells.insert(1, gain(metrics, "file_throughput"))
        yield f"| {' | '.join([row['label'] + ' (steers)' * row['steers'], *cells])} |"


@pytest.mark.parametrize("file", sorted(STUDIES.glob("*.toml")), ids=lambda file: file.stem)
def test_the_results_are_those_of_the_study_file(file):
    cases = read_study(file).design.cases
    assert [row["key"] for row in rows(file.stem)] == [case.series.key for case in cases]


@pytest.mark.parametrize("study", [*FILE_TASKS, "control"])
def test_the_page_shows_the_results(study):
    assert "\n".join(table_lines(study)) in (ROOT / "docs" / f"{study}.md").read_text("utf-8")


@pytest.mark.parametrize("task", FILE_TASKS)
def test_file_scores_are_within_6_percent_and_gains_within_2_5_points(task):
    for row in rows(task):
        *scores, gain = FILE_TASKS[task][row["label"]]
        ours = {name: each["value"] for name, each in row["metrics"].items()}
        for name, score in zip(FILE_SCORES, scores, strict=True):
            is_within = ours[name] == pytest.approx(score, rel=0.06)
            assert is_within == ((task, row["label"], name) not in MISSES)
        assert ours["file_throughput_gain"] == pytest.approx(gain, abs=2.5)


@pytest.mark.parametrize("label", CONTROL)
def test_control_gains_are_within_2_points_and_at_the_edge_within_6(label):
    (metrics,) = (row["metrics"] for row in rows("control") if row["label"] == label)
    for name, gain, points in zip(RATES, CONTROL[label], (2, 2, 6), strict=True):
        is_within = metrics[f"{name}_gain"]["value"] == pytest.approx(gain, abs=points)
        assert is_within == (("control", label, name) not in MISSES)
