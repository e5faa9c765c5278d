"""One scheme's or policy's drops at one point of a grid, and the metrics of them."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from comp_env._checks import one_of
from comp_env._types import FloatArray, IntArray
from comp_env.episodes import DropResult
from comp_env.studies import statistics
from comp_env.studies.statistics import Estimate

EDGE_PERCENTILE = 5
CANDIDATE_PERCENTILES = (5, 50, 95)

RATES: dict[str, Callable[[FloatArray, int, FloatArray], FloatArray]] = {
    "cell_rate": lambda rates, bss, counts: statistics.pooled_mean(rates.sum(axis=1) / bss, counts),
    "edge_rate": lambda rates, _, counts: statistics.pooled_percentile(
        rates, EDGE_PERCENTILE, counts
    ),
    "geometric_mean": lambda rates, _, counts: statistics.pooled_geometric_mean(rates, counts),
}
"""Each maps UE rates (drop, ue), J and resample counts to a rate for each resample."""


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

    @functools.cached_property
    def metrics(self) -> dict[str, Estimate]:
        """Every metric by name. Rates are in bit/s/Hz, and gains and shares in percent."""
        counts = statistics.resample_counts(len(self.drops))
        independent = _independent_drops(len(self.drops), self)
        metrics = {
            name: statistics.estimate(rate(self.ue_rates, self.bss, counts), independent)
            for name, rate in RATES.items()
        }
        if self.reference is not None:
            metrics |= {f"{name}_gain": paired_gain(self, self.reference, name) for name in RATES}

        def share(part: IntArray, whole: IntArray) -> Estimate:
            sums = (statistics.pooled_sum(tally.astype(float), counts) for tally in (part, whole))
            return statistics.estimate(statistics.percent_of(*sums), independent, (0.0, 100.0))

        ranks, starved = self.rank_counts, self.ue_rates <= 0
        for rank, sent in enumerate(ranks.T, start=1):
            metrics[f"rank_{rank}_share"] = share(sent, ranks.sum(axis=1))
        metrics["starved_share"] = share(starved.sum(axis=1), np.array([starved.shape[1]]))

        candidates = np.array([[drop.candidates] for drop in self.drops.values()], dtype=float)
        for percent in CANDIDATE_PERCENTILES:
            resampled = statistics.pooled_percentile(candidates, percent, counts)
            metrics[f"candidates_p{percent}"] = statistics.estimate(resampled, independent)
        if self.settings["scheme"] == "dc":
            sizes = range(1, self.settings["max_cluster_size"] + 1)
            metrics["full_search"] = Estimate(float(sum(math.comb(self.bss, n) for n in sizes)))
        return metrics

    def __getitem__(self, metric: str) -> Estimate:
        return self.metrics[one_of("metric", metric, self.metrics)]

    __iter__ = None  # or Python would try row[0]; loop over `metrics`


def paired_gain(row: Row, reference: Row, metric: str = "geometric_mean") -> Estimate:
    """By how many percent `row` exceeds `reference`, on the drops that both have.

    `metric` is "cell_rate", "edge_rate" or "geometric_mean". There is no gain over a rate of 0.
    """
    rate = RATES[one_of("metric", metric, RATES)]
    shared = [number for number in row.drops if number in reference.drops]
    if not shared:
        return Estimate(None)
    counts = statistics.resample_counts(len(shared))
    ours, theirs = (
        rate(np.array([side.drops[number].ue_rates for number in shared]), side.bss, counts)
        for side in (row, reference)
    )
    gain = statistics.percent_of(ours, theirs) - 100
    independent = _independent_drops(len(shared), row, reference)
    return statistics.estimate(gain, independent, (-100.0, math.inf))


def unit_of(metric: str) -> str:
    if metric in RATES:
        return "bit/s/Hz"
    return "%" if metric.endswith(("_gain", "_share")) else "clusters"


def _independent_drops(drops: int, *rows: Row) -> int:
    return 1 if any(row.single_drop for row in rows) else drops
