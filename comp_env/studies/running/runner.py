"""Getting every drop of some series: from the store where it is there, and by playing the rest."""

import contextlib
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import joblib
from tqdm import tqdm

from comp_env._support.checks import whole_number
from comp_env._support.version import __version__
from comp_env.metrics import DropResult
from comp_env.studies.designing.design import Design
from comp_env.studies.designing.series import Series
from comp_env.studies.running.dask_workers import play_on_dask
from comp_env.studies.running.workers import Failed, Outcomes, Task, play_locally
from comp_env.studies.scoring.results import DESIGN_FIELDS, Failure, Results
from comp_env.studies.scoring.rows import Row
from comp_env.studies.storing.reuse import Catalogue
from comp_env.studies.storing.store import Store

MAX_JOBS = 1024

Collected: TypeAlias = dict[tuple[str, int], DropResult | Failed]
"""Outcomes by series key and drop seed."""


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where drops are played and kept. None of it changes a result."""

    jobs: int | None = None
    scheduler: str | None = None
    store: str | os.PathLike[str] | None = None
    spot_check: bool = False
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

    def run(
        self,
        design: Design,
        *,
        title: str = "",
        keep_going: bool = False,
        known: Collected | None = None,
    ) -> Results:
        """Each series on each drop that is not `known`. Unless `keep_going`, a failure ends it."""
        longest_last = sorted(design.cases, key=lambda case: case.most_drops)
        longest = {case.series.key: case for case in longest_last}
        seeds = {case.series: design.seeds_of(case) for case in longest.values()}
        store = None if self.store is None else Store(Path(self.store))
        folders, collected = self._reuse(store, seeds) if store else ({}, {})
        collected = (known or {}) | collected
        # Drop by drop, so that the cost per task is even and the time left is a fair guess.
        wanted = sorted((Task(s, seed) for s in seeds for seed in seeds[s]), key=lambda t: t.seed)
        tasks = [task for task in wanted if (task.series.key, task.seed) not in collected]
        with contextlib.closing(self._play(tasks, title, len(collected))) as outcomes:
            for (series, seed), outcome in outcomes:
                collected[series.key, seed] = outcome
                if isinstance(outcome, Failed) and not keep_going:
                    break
                if isinstance(outcome, DropResult) and store:
                    store.save(folders[series.key], seed, outcome)
        results = _gather(design, collected, folders)
        if others := sorted(set(results.package_versions) - {__version__}):
            warnings.warn(
                f"Some drops were played by comp-env {', '.join(others)}, and this is "
                f"{__version__}. To play them again, use a new store.",
                stacklevel=2,
            )
        return results

    def _reuse(self, store: Store, seeds: dict[Series, range]) -> tuple[dict[str, str], Collected]:
        """Each series' folder in the store, and the drops that need no playing."""
        catalogue = Catalogue(store)
        offers = {each: catalogue.offers(each, seeds[each], self.spot_check) for each in seeds}
        checks = (Task(s, seed) for s in seeds for offer in offers[s] for seed in offer.checks)
        replayed = dict(self._play(list(dict.fromkeys(checks)), "Checking stored drops"))

        folders, collected, renewed = {}, Collected(), []
        for each in seeds:
            played = {seed: drop for (s, seed), drop in replayed.items() if s is each}
            offer = next((offer for offer in offers[each] if offer.agrees_with(played)), None)
            folders[each.key] = name = offer.folder if offer else store.new_folder(each.key)
            if offer is None:
                renewed.append(each)
            store.register(name, each)
            drops = dict(offer.drops if offer else {})
            for seed, drop in played.items():
                if seed in seeds[each] and seed not in drops and isinstance(drop, DropResult):
                    store.save(name, seed, drops.setdefault(seed, drop))
            collected |= {(each.key, seed): drop for seed, drop in drops.items()}
        catalogue.warn_of_unused(renewed, folders.values())
        return folders, collected

    def _play(self, tasks: list[Task], title: str, stored: int = 0) -> Outcomes:
        if not tasks:
            return
        with contextlib.closing(Progress(tasks, title, stored, show=self.progress)) as progress:
            if self.scheduler is None:
                outcomes = play_locally(tasks, self.jobs or joblib.cpu_count(), progress.reach)
            else:
                outcomes = play_on_dask(tasks, self.scheduler, progress.reach)
            with contextlib.closing(outcomes):
                for task, outcome in outcomes:
                    yield task, outcome
                    progress.finish(task, failed=isinstance(outcome, Failed))


def _gather(design: Design, collected: Collected, folders: Mapping[str, str]) -> Results:
    """Sort the outcomes into the design's rows."""
    rows, failures = [], []
    for case in design.cases:
        (label, point, series, _), drops = case, {}
        for number, seed in enumerate(design.seeds_of(case)):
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
                key=folders.get(series.key, series.key),
                drops=drops,
                single_drop=design.network.distinct_drops == 1,
            )
            rows.append(row)
    shared = {name: getattr(design, name) for name in DESIGN_FIELDS}
    return Results(**shared, rows=rows, network=design.network.describe(), failures=failures)


class Progress:
    """The progress bar. It counts blocks, so that even the first drop gives an estimate."""

    def __init__(self, tasks: Sequence[Task], title: str, stored: int, *, show: bool) -> None:
        self._lengths = {(series.key, seed): series.config.blocks for series, seed in tasks}
        self._played = dict.fromkeys(self._lengths, 0)
        self._done, self._drops, self._failures = stored, stored + len(tasks), 0
        blocks = sum(self._lengths.values())
        before = blocks * stored // len(tasks)
        self._bar = tqdm(
            desc=title,
            total=before + blocks,
            initial=before,
            unit=f"{stored}/{self._drops}",
            bar_format="{l_bar}{bar}| {unit} [{elapsed}<{remaining}{postfix}]",
            smoothing=0,
            miniters=1,
            mininterval=0.2 if sys.stderr.isatty() else 10,  # a log file keeps every update
            disable=not show,
        )

    def close(self) -> None:
        self._bar.close()

    def reach(self, key: str, seed: int, block: int) -> None:
        """A drop has come this far. A report may arrive after its drop has finished."""
        length, new = self._lengths[key, seed], block - self._played[key, seed]
        notes = [f"block {block:,} of {length:,}"] if new > 0 and block < length else []
        if self._failures:
            notes.append(f"failed={self._failures}")
        self._bar.set_postfix_str(", ".join(notes), refresh=False)
        if new > 0:
            self._played[key, seed] = block
            self._bar.update(new)

    def finish(self, task: Task, *, failed: bool) -> None:
        self._done, self._failures = self._done + 1, self._failures + failed
        self._bar.unit = f"{self._done}/{self._drops}"
        self.reach(task.series.key, task.seed, task.series.config.blocks)
