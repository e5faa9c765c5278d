"""How often each interval holds the truth: `python tests/studies/interval_coverage.py STORE`.

Some hundreds of drops of a scenario stand for all. Each trial draws a few of them, and compares
its intervals with the figure of the whole. It takes some minutes.
"""

import dataclasses
import sys
from collections import defaultdict

import numpy as np
from tabulate import tabulate

from comp_env.studies import evaluate

DROPS, TRIALS = (2, 3, 5, 10, 20, 100), 400
SMALL = {"bs_antennas": 2, "ue_antennas": 2}
SCENARIOS = {
    "21 BSs": {"env": "CoMP-DC-small-v0", "drops": 1000},
    "6 UEs": {"rings": 0, "ues_per_bs": 2, "blocks": 20, "drops": 1000, **SMALL},
    "4 antennas": {"rings": 0, "blocks": 30, "drops": 800},
    "files": {"env": "CoMP-DC-backhaul-v0", "ues_per_bs": 3, "blocks": 100, "drops": 300, **SMALL}
    | {"file_megabytes": 0.1, "files_per_second": 25},
}


def some_of(row, numbers, reference=None):
    drops = {place: row.drops[number] for place, number in enumerate(numbers)}
    return dataclasses.replace(row, drops=drops, reference=reference)


def coverage(results, drops, rng):
    """For each metric: the % of printed intervals that hold, and the % of trials that print one."""
    row, reference, holds = results["greedy"], results["SCP"], defaultdict(list)
    truth = dataclasses.replace(row, reference=reference).metrics
    for numbers in rng.integers(len(row.drops), size=(TRIALS, drops)):
        trial = some_of(row, numbers, some_of(reference, numbers))
        for name, (_, low, high) in trial.metrics.items():
            if low is not None and truth[name].value is not None:
                holds[name].append(low - 1e-9 <= truth[name].value <= high + 1e-9)
    return {name: f"{np.mean(x):.0%} of {len(x) / TRIALS:.0%}" for name, x in holds.items()}


if __name__ == "__main__":
    for title, settings in SCENARIOS.items():
        options = {"seed": 1, "split": "validation", "store": sys.argv[1], "spot_check": True}
        results = evaluate(schemes=["scp"], jobs=1, **options, **settings)
        columns = [coverage(results, drops, np.random.default_rng(drops)) for drops in DROPS]
        names = dict.fromkeys(name for column in reversed(columns) for name in column)
        lines = [[name, *(column.get(name) for column in columns)] for name in names]
        print(tabulate(lines, [title, *DROPS]), end="\n\n", flush=True)
