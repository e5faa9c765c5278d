"""Getting every drop of some series: from the store where it is there, and by playing the rest."""

import contextlib
import sys
import warnings
from dataclasses import dataclass
from typing import TypeAlias

import joblib
from tqdm import tqdm

from comp_env._checks import whole_number
from comp_env._version import __version__
from comp_env.metrics import DropResult
from comp_env.studies.designing.design import Design
from comp_env.studies.running.dask_workers import play_on_dask
from comp_env.studies.running.workers import Failed, Task, play_locally
from comp_env.studies.scoring.results import DESIGN_FIELDS, Failure, Results
from comp_env.studies.scoring.rows import Row
from comp_env.studies.storing.store import Store

MAX_JOBS = 1024

Collected: TypeAlias = dict[tuple[str, int], DropResult | Failed]
"""Outcomes by series key and drop seed."""


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where drops are played and kept. None of it changes a result."""

    jobs: int | None = None
    scheduler: str | None = None
    store: Store | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs, 1, MAX_JOBS)
        if self.scheduler is None:
            return
        if not isinstance(self.scheduler, str) or not self.scheduler.strip():
            raise ValueError(
                f"scheduler must be an address like 'tcp://HOST:8786', not {self.scheduler!r}."
            )
        if self.jobs is not None:
            raise ValueError("Give jobs or scheduler, not both: a cluster has its own workers.")

    def run(self, design: Design, *, title: str = "", keep_going: bool = False) -> Results:
        """Each series on each drop. Unless `keep_going`, the first failed drop ends the run."""
        distinct = {case.series.key: case.series for case in design.cases}.values()
        seeds = design.seeds
        collected: Collected = {}
        if store := self.store:
            for each in distinct:
                store.register(each)
                stored = ((seed, store.load(each.key, seed)) for seed in seeds)
                collected |= {(each.key, seed): drop for seed, drop in stored if drop}
        # Drop by drop, so that the cost per task is even and the time left is a fair guess.
        wanted = (Task(each, seed) for seed in seeds for each in distinct)
        if tasks := [task for task in wanted if (task.series.key, task.seed) not in collected]:
            self._play(tasks, collected, title, keep_going)
        results = _gather(design, collected)
        if others := sorted(set(results.package_versions) - {__version__}):
            warnings.warn(
                f"Some drops were played by comp-env {', '.join(others)}, and this is "
                f"{__version__}. To play them again, use a new store.",
                stacklevel=2,
            )
        return results

    def _play(self, tasks: list[Task], collected: Collected, title: str, keep_going: bool) -> None:
        if self.scheduler is None:
            outcomes = play_locally(tasks, self.jobs or joblib.cpu_count())
        else:
            outcomes = play_on_dask(tasks, self.scheduler)
        bar = tqdm(
            desc=title,
            total=len(collected) + len(tasks),
            initial=len(collected),
            unit="drop",
            smoothing=0,
            mininterval=0.2 if sys.stderr.isatty() else 10,  # a log file keeps every update
            maxinterval=60,
            disable=not self.progress,
        )
        failures = 0
        with bar, contextlib.closing(outcomes):
            for (series, seed), outcome in outcomes:
                collected[series.key, seed] = outcome
                if isinstance(outcome, Failed):
                    if not keep_going:
                        return
                    failures += 1
                    bar.set_postfix(failed=failures, refresh=False)
                elif self.store is not None:
                    self.store.save(series.key, seed, outcome)
                bar.update()


def _gather(design: Design, collected: Collected) -> Results:
    """Sort the outcomes into the design's rows."""
    rows, failures, seeds = [], [], design.seeds
    for label, point, series in design.cases:
        drops = {}
        for number, seed in enumerate(seeds):
            outcome = collected.get((series.key, seed))
            if isinstance(outcome, DropResult):
                drops[number] = outcome
            elif isinstance(outcome, Failed):
                failures.append(Failure(label, point, number, seed, *outcome))
        if drops:
            row = Row(
                label=label,
                point=point,
                policy=series.policy.name,
                settings=series.config.to_dict(),
                key=series.key,
                drops=drops,
                single_drop=design.network.distinct_drops == 1,
            )
            rows.append(row)
    shared = {name: getattr(design, name) for name in DESIGN_FIELDS}
    return Results(**shared, rows=rows, network=design.network.describe(), failures=failures)
