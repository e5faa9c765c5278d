"""One scheme's or policy's drops at one point of a grid, and the metrics of them."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from comp_env._support.checks import one_of
from comp_env._support.pooling import ratio, share
from comp_env._support.types import FloatArray, IntArray, Unset
from comp_env.config import Config
from comp_env.metrics import DropResult, Metric, metrics_under, objective, scores
from comp_env.studies.scoring import intervals
from comp_env.studies.scoring.intervals import Estimate, is_rare, widened

OVERLOADED_PERCENT = 5  # of the scored files, unfinished
OVERLOADED_GROWTH = 0.75  # waiting files for each BS; the tasks' own loads give up to 0.4
NEGLECT_PERCENT = 10  # honest policies' two gains differ by a few percent
_OBJECTIVE = Unset("geometric_mean")


@dataclass(frozen=True, kw_only=True, eq=False)
class Row:
    """One scheme or policy under one set of settings. `row["cell_rate"]` is an `Estimate`."""

    label: str
    point: Mapping[str, Any]
    """The values of a study's grid; empty in an evaluation."""
    policy: str
    settings: Mapping[str, Any] = field(repr=False)
    """Every field of `Config`; those with no effect here are at their defaults."""
    key: str = field(repr=False)
    """The name of its folder in a store."""
    drops: Mapping[int, DropResult] = field(repr=False)
    """The finished drops, by their number."""
    single_drop: bool = field(default=False, repr=False)
    """True if all drops have the same gains, and so give no interval."""
    reference: "Row | None" = field(default=None, repr=False)
    """The row that the `_gain` metrics compare with."""

    @functools.cached_property
    def config(self) -> Config:
        """`settings` as a `Config`, with defaults for those that a saved study did not yet have."""
        return Config(**self.settings)

    @functools.cached_property
    def ue_rates(self) -> FloatArray:
        """R̄_k, (drop, ue), in bit/s/Hz."""
        return np.array([drop.ue_rates for drop in self.drops.values()])

    @property
    def rank_counts(self) -> IntArray:
        """(drop, N): the transmissions of rank 1 … N."""
        return np.array([drop.rank_counts for drop in self.drops.values()])

    @property
    def bss(self) -> int:
        """J."""
        return next(iter(self.drops.values())).bss

    @property
    def decision_seconds(self) -> float:
        """The policy's CPU time for one block: a median over drops, which leaves start-up out."""
        return float(np.median([drop.decision_seconds for drop in self.drops.values()]))

    @property
    def steers(self) -> bool:
        """Whether the policy set UE weights of its own."""
        return any(drop.steered for drop in self.drops.values())

    @property
    def overloaded(self) -> bool:
        """Whether the queues still grow after the warm-up, or many files were left unfinished."""
        if not self.config.has_files:
            return False
        growth, unfinished = self["queue_growth"].value or 0, self["unfinished_share"].value or 0
        return growth >= OVERLOADED_GROWTH or unfinished >= OVERLOADED_PERCENT

    @functools.cached_property
    def neglects(self) -> bool:
        """Whether it treats the files or the blocks that are not scored worse than its reference.

        It does if it falls short of what its score suggests by `NEGLECT_PERCENT`, and by more than
        the 95% interval.
        """
        unit = objective(self.config).unit  # a score in another unit has no unscored twin
        unscored = (m for m in metrics_under(self.config) if m.unscored and m.unit == unit)
        return any(_falls_short(self, self.reference or self, metric) for metric in unscored)

    @functools.cached_property
    def metrics(self) -> dict[str, Estimate]:
        """Every metric that applies, by name: the scores, their gains in percent, and the rest."""
        found = {name: _estimate(self, score) for name, score in scores(self.config).items()}
        if self.reference is not None:
            found |= {f"{name}_gain": paired_gain(self, self.reference, name) for name in found}
        rest = (metric for metric in metrics_under(self.config) if metric.name not in found)
        return found | {metric.name: _estimate(self, metric) for metric in rest}

    def __getitem__(self, metric: str) -> Estimate:
        return self.metrics[one_of("metric", metric, self.metrics)]

    __iter__ = None  # or Python would try row[0]; loop over `metrics`


def paired_gain(row: Row, reference: Row, metric: str = _OBJECTIVE) -> Estimate:
    """By how many percent `row` exceeds `reference`, on the drops that both have.

    `metric` is a score, like "edge_rate". By default it is the task's objective: "file_throughput"
    under file traffic, and otherwise "geometric_mean". There is no gain over 0.
    """
    name = objective(row.config).name if metric is _OBJECTIVE else metric
    score = scores()[one_of("metric", name, scores(row.config))]
    shared = [number for number in row.drops if number in reference.drops]
    if not (shared and score.applies(reference.config)):
        return Estimate(None)
    sides = (score.values((s.drops[n] for n in shared), s.config) for s in (row, reference))
    differs = ~np.array(list(map(np.array_equal, *sides)))
    seldom_differ = differs.any() and is_rare(differs * 1.0, 0)
    vague = row.single_drop or reference.single_drop or seldom_differ
    ours, theirs = (resampled(side, score, shared) for side in (row, reference))
    found = intervals.gain(ours, theirs, 1 if vague else len(shared))
    return widened(found, 100 * ratio(ours, theirs) - 100) if score.discrete else found


def _falls_short(row: Row, reference: Row, metric: Metric) -> bool:
    ours, theirs = (
        {number for number, drop in each.drops.items() if metric.name in drop.readings}
        for each in (row, reference)
    )
    if len(shared := sorted(ours & theirs)) < 2:  # one drop cannot tell neglect from luck
        return False
    drop = row.drops[shared[0]]
    # In a short warm-up, some UEs still wait for their first turn under any policy.
    if not row.config.has_files and row.config.warm_up_blocks < 10 * len(drop.ue_rates) / drop.bss:
        return False
    found, expected = (
        ratio(resampled(row, each, shared), resampled(reference, each, shared))
        for each in (metric, objective(row.config))
    )
    if metric.name != "late_file_throughput":  # a good policy has less to gain in the warm-up
        expected = np.minimum(expected, 1)
    elif expected[0] < 1:  # and a poor one loses more on files that the drop's end cuts short
        return False
    value, _, high = intervals.gain(found, expected, len(shared))
    return value is not None and value < -NEGLECT_PERCENT and (high or value) < 0


def resampled(row: Row, metric: Metric, numbers: Iterable[int]) -> FloatArray:
    """The metric in each resample of these drops."""
    values = metric.values((row.drops[number] for number in numbers), row.config)
    return metric.pool(values, intervals.resample_counts(len(values)))


def _estimate(row: Row, metric: Metric) -> Estimate:
    values, vague = metric.values(row.drops.values(), row.config), row.single_drop or metric.exact
    if metric.level is not None and not vague:
        return intervals.of_percentile(np.concatenate(values), metric.level)
    if metric.pool is share:
        part, whole = np.transpose(values)
        vague = vague or is_rare(part) or is_rare(whole - part)
    figures, most = resampled(row, metric, row.drops), 100 if metric.pool is share else math.inf
    least = -math.inf if metric.signed else 0
    found = intervals.estimate(figures, 1 if vague else len(values), least, most)
    return widened(found, figures) if metric.discrete else found
