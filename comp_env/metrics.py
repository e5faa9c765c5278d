"""Every metric, once. Tables, JSON, CSV, plots, validation and the picture all follow `METRICS`."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from comp_env._pooling import Pool, geometric_mean, mean, percentile, share
from comp_env._types import FloatArray, IntArray
from comp_env._version import __version__
from comp_env.config import Config
from comp_env.simulation.simulator import Simulator

CANDIDATE_PERCENTILES = (5, 50, 95)


@dataclass(frozen=True, kw_only=True, eq=False)
class DropResult:
    """One policy's results on one drop. Rates and ranks are of the last half of the blocks."""

    ue_rates: FloatArray  # (K,), the paper's R̄_k in bit/s/Hz
    rank_counts: IntArray  # (N,), transmissions of rank 1 … N
    bss: int  # J
    candidates: int  # |C|
    decision_seconds: float  # the policy's mean CPU time for one block
    readings: Mapping[str, FloatArray] = field(default_factory=dict)  # by the name of a `Reading`
    package_version: str = __version__  # of the comp-env that played it

    @classmethod
    def of(cls, now: Simulator, rates: FloatArray, ranks: IntArray, seconds: float = 0.0) -> Self:
        keeps = (metric.keeps for metric in metrics_under(now.scenario.config))
        readings = {each.name: each.read for each in keeps if isinstance(each, Reading)}
        return cls(
            ue_rates=rates,
            rank_counts=ranks,
            bss=now.gain.shape[1],
            candidates=len(now.membership),
            decision_seconds=seconds,
            readings={name: np.array(read(now), float).ravel() for name, read in readings.items()},
        )


@dataclass(frozen=True)
class Reading:
    """Values read from the simulator at a drop's end, or for a picture, and stored with it."""

    name: str
    read: Callable[[Simulator], ArrayLike]

    def __call__(self, drop: DropResult, config: Config) -> ArrayLike:
        return drop.readings.get(self.name, ())


@dataclass(frozen=True)
class Metric:
    name: str
    unit: str
    keeps: Callable[[DropResult, Config], ArrayLike]  # one drop's values, however many
    pool: Pool
    heading: str = ""  # gives it a column in the text tables
    label: str = ""  # makes it a score, which has a gain and is plotted under this name
    applies: Callable[[Config], bool] = lambda config: True
    decimals: int = 3
    objective: bool = False  # the first that applies is the task's own score
    exact: bool = False  # the same in every drop, so it has no interval

    def values(self, drops: Iterable[DropResult], config: Config) -> list[FloatArray]:
        return [np.array(self.keeps(drop, config), float, ndmin=1) for drop in drops]

    def of(self, drops: Iterable[DropResult], config: Config) -> float:
        """The figure of these drops; NaN if they hold no value."""
        values = self.values(drops, config)
        return float(self.pool(values, np.ones((1, len(values))))[0])


def _ue_rates(drop: DropResult, config: Config) -> ArrayLike:
    return drop.ue_rates


def _starved(drop: DropResult, config: Config) -> ArrayLike:
    return (drop.ue_rates <= 0).sum(), len(drop.ue_rates)


def _rank_share(rank: int) -> Metric:
    def sent(drop: DropResult, config: Config) -> ArrayLike:
        return drop.rank_counts[rank - 1], drop.rank_counts.sum()

    return Metric(f"rank_{rank}_share", "%", sent, share, applies=lambda c: rank <= c.ue_antennas)


METRICS = [
    Metric(
        "cell_rate",
        "bit/s/Hz",
        lambda drop, _: drop.ue_rates.sum() / drop.bss,
        mean,
        "cell rate",
        "Cell rate",
        decimals=2,
    ),
    Metric(
        "edge_rate", "bit/s/Hz", _ue_rates, percentile(5), "5th pct UE", "5th-percentile UE rate"
    ),
    Metric(
        "geometric_mean",
        "bit/s/Hz",
        _ue_rates,
        geometric_mean,
        "geo. mean UE",
        "Geometric mean UE rate",
        objective=True,
    ),
    *map(_rank_share, range(1, 17)),
    Metric("starved_share", "%", _starved, share),
    *(
        Metric(f"candidates_p{n}", "clusters", lambda drop, _: drop.candidates, percentile(n))
        for n in CANDIDATE_PERCENTILES
    ),
    Metric(
        "full_search",
        "clusters",
        lambda drop, c: sum(math.comb(drop.bss, n + 1) for n in range(c.max_cluster_size)),
        percentile(50),
        applies=lambda config: config.scheme == "dc",
        exact=True,
    ),
]
"""In the order of the tables, so a task's own metrics go in front of the paper's."""


def metrics_under(*configs: Config) -> list[Metric]:
    """Those that apply under any of these settings; with none given, all."""
    return [metric for metric in METRICS if not configs or any(map(metric.applies, configs))]


def scores(*configs: Config) -> dict[str, Metric]:
    return {metric.name: metric for metric in metrics_under(*configs) if metric.label}


def objective(config: Config) -> Metric:
    return next(metric for metric in metrics_under(config) if metric.objective)
