"""Getting every drop of some series: from the store where it is there, and by playing the rest."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import joblib
from tqdm import tqdm

from comp_env._checks import whole_number
from comp_env._version import __version__
from comp_env.studies.cluster import play_on_cluster
from comp_env.studies.series import Series
from comp_env.studies.store import Played, Store
from comp_env.studies.workers import Failed, Task, play_locally

MAX_JOBS = 1024

Collected: TypeAlias = dict[tuple[str, int], Played | Failed]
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

    def collect(
        self, series: Iterable[Series], seeds: Sequence[int], *, title: str, keep_going: bool
    ) -> Collected:
        """Each series on each drop. Unless `keep_going`, the first failed drop ends the run."""
        distinct = {each.key: each for each in series}.values()
        collected = self._stored(distinct, seeds)
        # Drop by drop, so that the cost per task is even and the time left is a fair guess.
        tasks = [
            Task(each, seed)
            for seed in seeds
            for each in distinct
            if (each.key, seed) not in collected
        ]
        if tasks:
            self._play(tasks, collected, title, keep_going)
        versions = {drop.version for drop in collected.values() if isinstance(drop, Played)}
        if others := sorted(versions - {__version__}):
            warnings.warn(
                f"Some drops were played by comp-env {', '.join(others)}, and this is "
                f"{__version__}. To play them again, use a new store.",
                stacklevel=2,
            )
        return collected

    def _stored(self, series: Iterable[Series], seeds: Sequence[int]) -> Collected:
        collected: Collected = {}
        if self.store is None:
            return collected
        for each in series:
            self.store.register(each)
            for seed in seeds:
                if played := self.store.load(each.key, seed):
                    collected[each.key, seed] = played
        return collected

    def _play(self, tasks: list[Task], collected: Collected, title: str, keep_going: bool) -> None:
        if self.scheduler is None:
            outcomes = play_locally(tasks, self.jobs or joblib.cpu_count())
        else:
            outcomes = play_on_cluster(tasks, self.scheduler)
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
