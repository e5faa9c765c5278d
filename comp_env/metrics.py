"""Every metric, once. Tables, JSON, CSV, plots, validation and the picture all follow `METRICS`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from comp_env._support.pooling import Pool, geometric_mean, mean, percentile, quotient, share
from comp_env._support.types import FloatArray, IntArray
from comp_env._support.version import __version__
from comp_env.config import Config
from comp_env.scheduling.fairness import MIN_AVERAGE_RATE
from comp_env.simulation.simulator import Simulator

CANDIDATE_PERCENTILES = (5, 50, 95)
_LEAST_RATE = 0.01  # bit/s/Hz


@dataclass(frozen=True, kw_only=True, eq=False)
class DropResult:
    """One policy's results on one drop. Rates and ranks are of the last half of the blocks."""

    ue_rates: FloatArray  # (K,), the paper's R̄_k in bit/s/Hz
    rank_counts: IntArray  # (N,), transmissions of rank 1 … N
    bss: int  # J
    candidates: int  # |C|
    decision_seconds: float  # the policy's mean CPU time for one block
    readings: Mapping[str, FloatArray] = field(default_factory=dict)  # by the name of a `Reading`
    steered: bool = False  # whether the policy changed the weights of some block
    package_version: str = __version__  # of the comp-env that played it

    @classmethod
    def of(
        cls,
        now: Simulator,
        rates: FloatArray,
        ranks: IntArray,
        seconds: float = 0.0,
        steered: bool = False,
    ) -> Self:
        """With every reading that the simulator's settings call for."""
        keeps = (metric.keeps for metric in metrics_under(now.scenario.config))
        readings = {each.name: each.read for each in keeps if isinstance(each, Reading)}
        return cls(
            ue_rates=rates,
            rank_counts=ranks,
            bss=now.gain.shape[1],
            candidates=len(now.membership),
            decision_seconds=seconds,
            steered=steered,
            readings={name: np.array(read(now), float).ravel() for name, read in readings.items()},
        )


@dataclass(frozen=True)
class Reading:
    """Values read from the simulator at a drop's end, or for a picture, and stored with it."""

    name: str
    read: Callable[[Simulator], ArrayLike]
    convert: Callable[[FloatArray, Config], FloatArray] = lambda values, config: values
    size: int = 0  # how many values it has, if that is fixed

    def __call__(self, drop: DropResult, config: Config) -> ArrayLike:
        """A drop that an older version stored may lack it, and then counts for nothing."""
        return self.convert(drop.readings.get(self.name, np.zeros(self.size)), config)


@dataclass(frozen=True)
class Metric:
    """A figure of many drops: what each drop keeps for it, and how those values pool."""

    name: str
    unit: str
    keeps: Callable[[DropResult, Config], ArrayLike]  # one drop's values, however many
    pool: Pool
    heading: str = ""  # gives it a column in the text tables
    label: str = ""  # makes it a score, which has a gain and is plotted under this name
    applies: Callable[[Config], bool] = lambda config: True
    decimals: int = 3
    objective: bool = False  # the first that applies is the task's own score
    discrete: bool = False  # a percentile of few distinct values, such as size over whole blocks
    level: float | None = None  # for a percentile of one value a drop, which one
    exact: bool = False  # the same in every drop, so it has no interval
    signed: bool = False  # whether it can be negative
    unscored: bool = False  # the objective, of the files or the blocks that it leaves out

    def values(self, drops: Iterable[DropResult], config: Config) -> list[FloatArray]:
        return [np.array(self.keeps(drop, config), float, ndmin=1) for drop in drops]

    def of(self, drops: Iterable[DropResult], config: Config) -> float:
        """The figure of these drops; NaN if they hold no value."""
        values = self.values(drops, config)
        return float(self.pool(values, np.ones((1, len(values))))[0])

    def number_format(self, values: Iterable[float | None]) -> str:
        """Its usual decimals, or more if the largest value needs them for three digits."""
        largest = max(filter(None, values), default=0)
        needed = 2 - math.floor(math.log10(largest)) if largest and self.unit != "%" else 0
        return f".{max(self.decimals, needed)}f"


def _files(now: Simulator) -> tuple[FloatArray, FloatArray]:
    """The scored files' throughputs: the finished ones', and the others'."""
    return now.traffic.scores(now.block)


def _floored(rates: FloatArray, config: Config) -> FloatArray:
    """Files' rates for a geometric mean, which one 0 would wipe out."""
    # For a small file, the floor is its rate if it took the whole drop.
    return np.maximum(rates, min(_LEAST_RATE, config.file_size / config.blocks))


def _file_score(name: str, pool: Pool, heading: str, label: str, **flags: Any) -> Metric:
    def in_mbps(rates: FloatArray, config: Config) -> FloatArray:
        counted = _floored(rates, config) if pool is geometric_mean else rates
        return counted * (config.bandwidth_hz / 1e6)

    files = Reading("file_rates", lambda now: np.concatenate(_files(now)), in_mbps)
    return Metric(name, "Mb/s", files, pool, heading, label, _has_files, decimals=1, **flags)


def _unscored(name: str, unit: str, read: Callable[[Simulator], FloatArray], files: bool) -> Metric:
    """A geometric mean. A drop keeps only the sum of the logarithms, and their number."""

    def log_sum(now: Simulator) -> ArrayLike:
        return np.log(values := read(now)).sum(), len(values)

    def pool(drops: Sequence[FloatArray], counts: FloatArray) -> FloatArray:
        return np.exp(quotient(drops, counts))

    keeps = Reading(name, log_sum, size=2)
    return Metric(name, unit, keeps, pool, applies=lambda c: c.has_files == files, unscored=True)


def _files_of(*periods: str) -> Callable[[Simulator], FloatArray]:
    def in_mbps(now: Simulator) -> FloatArray:
        rates = np.concatenate([x for each in periods for x in now.traffic.scores(now.block, each)])
        return _floored(rates, now.scenario.config) * (now.scenario.config.bandwidth_hz / 1e6)

    return in_mbps


def _warm_up_rates(now: Simulator) -> FloatArray:
    blocks = max(now.scenario.config.warm_up_blocks, 1)
    return np.maximum(now.warm_up_rates / blocks, MIN_AVERAGE_RATE)


def _figure(
    name: str,
    unit: str,
    heading: str,
    read: Callable[[Simulator], ArrayLike],
    applies: Callable[[Config], bool],
) -> Metric:
    """`read` gives a sum, and what it is to be divided by."""
    keeps, pool = Reading(name, read, size=2), share if unit == "%" else quotient
    return Metric(name, unit, keeps, pool, heading, applies=applies, decimals=1)


def _unfinished(now: Simulator) -> ArrayLike:
    finished, others = _files(now)
    return len(others), len(finished) + len(others)


def _busy(now: Simulator) -> ArrayLike:
    return now.usage.busy_bss, now.usage.blocks * now.scenario.bss


def _setups(now: Simulator) -> ArrayLike:
    return now.usage.setups, now.usage.blocks * now.scenario.config.block_s


def _has_files(config: Config) -> bool:
    return config.has_files


def _ue_rates(drop: DropResult, config: Config) -> ArrayLike:
    return drop.ue_rates


def _cell_rate(drop: DropResult, config: Config) -> ArrayLike:
    return float(drop.ue_rates.sum()) / drop.bss


def _starved(drop: DropResult, config: Config) -> ArrayLike:
    return (drop.ue_rates <= 0).sum(), len(drop.ue_rates)


def _rank_share(rank: int) -> Metric:
    def sent(drop: DropResult, config: Config) -> ArrayLike:
        return drop.rank_counts[rank - 1], drop.rank_counts.sum()

    return Metric(f"rank_{rank}_share", "%", sent, share, applies=lambda c: rank <= c.ue_antennas)


def _candidates(level: int) -> Metric:
    name, pool = f"candidates_p{level}", percentile(level)
    return Metric(name, "clusters", lambda drop, _: drop.candidates, pool, level=level)


_forwarded = attrgetter("usage.forwarded_mbps", "usage.blocks")
_failures = attrgetter("usage.first_failures", "usage.first_transmissions")
_mcs = attrgetter("usage.first_mcs", "usage.first_transmissions")
_GROWTH = Reading("queue_growth", lambda now: now.traffic.growth(now.block) / now.scenario.bss)

METRICS = [
    _file_score(
        "file_throughput", geometric_mean, "geo. mean file", "File throughput", objective=True
    ),
    _file_score("mean_file_throughput", mean, "mean file", "Mean file throughput"),
    _file_score(
        "edge_file_throughput",
        percentile(5),
        "5th pct file",
        "5th-percentile throughput",
        discrete=True,
    ),
    _figure("unfinished_share", "%", "unfinished", _unfinished, _has_files),
    _unscored("unscored_file_throughput", "Mb/s", _files_of("warm-up", "late", "last"), True),
    _unscored("late_file_throughput", "Mb/s", _files_of("late"), True),
    Metric("queue_growth", "files/BS", _GROWTH, mean, applies=_has_files, signed=True),
    _figure("utilisation", "%", "BSs busy", _busy, _has_files),
    _figure("setups_per_second", "1/s", "set-ups", _setups, lambda c: c.has_sites),
    _figure("forwarded_mbps", "Mb/s", "forwarded to a site", _forwarded, lambda c: c.has_sites),
    _figure("first_failure_share", "%", "first tries lost", _failures, lambda c: c.has_link),
    _figure("mean_mcs", "index", "MCS", _mcs, lambda c: c.has_link),
    Metric("cell_rate", "bit/s/Hz", _cell_rate, mean, "cell rate", "Cell rate", decimals=2),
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
    _unscored("warm_up_geometric_mean", "bit/s/Hz", _warm_up_rates, False),
    *map(_rank_share, range(1, 17)),
    Metric("starved_share", "%", _starved, share),
    *map(_candidates, CANDIDATE_PERCENTILES),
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
    """By name, those metrics that also have a gain."""
    return {metric.name: metric for metric in metrics_under(*configs) if metric.label}


def objective(config: Config) -> Metric:
    """The score that policies are ranked by."""
    return next(metric for metric in metrics_under(config) if metric.objective)


def task_scores(*configs: Config) -> list[Metric]:
    """Those in the objective's unit. Under files, the UE rates only echo the offered load."""
    units = {objective(config).unit for config in configs}
    return [score for score in scores(*configs).values() if score.unit in units]
