"""What a study's plot shows. It needs no matplotlib, so it can be checked before anything runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from comp_env._support.checks import is_number, one_of
from comp_env.config import Config
from comp_env.metrics import scores, task_scores
from comp_env.studies.designing.design import checked_text

DEFAULT_PANELS = ("cell_rate", "edge_rate")
IN_MS = ("csi_delay_s", "backhaul_latency_s", "block_s")


def default_panels(*configs: Config) -> Sequence[str]:
    files = [config for config in configs if config.has_files]
    return [score.name for score in task_scores(*files)] or DEFAULT_PANELS


def panels(*configs: Config) -> list[str]:
    """What can be plotted under any of these settings; with none given, under some."""
    names = scores(*configs)
    return [*names, *(f"{name}_gain" for name in names), "tradeoff", "rank_shares", "candidates"]


@dataclass(frozen=True, kw_only=True)
class PlotOptions:
    """The [plot] table of a study, and the keywords of `plot`."""

    metrics: Sequence[str] = DEFAULT_PANELS
    x: str | None = None
    x_label: str | None = None
    log_x: bool = False

    def __post_init__(self) -> None:
        metrics = [self.metrics] if isinstance(self.metrics, str) else self.metrics
        if not isinstance(metrics, list | tuple) or not metrics:
            raise ValueError(f'metrics must be a list, like ["edge_rate"], not {metrics!r}.')
        checked = dict.fromkeys(one_of("metrics", metric, panels()) for metric in metrics)
        object.__setattr__(self, "metrics", tuple(checked))
        if self.x_label is not None:
            checked_text("x_label", self.x_label)
        if not isinstance(self.log_x, bool):
            raise ValueError(f"log_x must be true or false, not {self.log_x!r}.")

    def check_against(self, grid: Mapping[str, Sequence[Any]], configs: Iterable[Config]) -> None:
        possible = panels(*configs)
        for metric in self.metrics:
            one_of("metrics", metric, possible)
        if not grid and (self.x is not None or self.log_x):
            raise ValueError("x and log_x need a setting under [grid] to run along.")
        x = self.axis(grid)
        if x and self.log_x and min(places(x, grid[x]).values(), default=0) <= 0:
            raise ValueError(f"log_x needs positive numbers, but {x} has {grid[x]}.")

    def axis(self, grid: Mapping[str, Sequence[Any]]) -> str | None:
        """The setting along the x axis: by default the grid's first."""
        return next(iter(grid), None) if self.x is None else one_of("x", self.x, grid)


def places(name: str, values: Sequence[Any], log: bool = False) -> dict[Any, float]:
    """Where each value of a setting lies along an axis; {} if they are not numbers."""
    unlimited = name == "backhaul_mbps" and None in values
    if not all(is_number(v) or (unlimited and v is None) for v in values):
        return {}
    found = {v: v * (1000 if name in IN_MS else 1) for v in sorted(set(values) - {None})}
    if unlimited and found:  # one step past the last
        last, before = [*found.values()][-1], [0, *found.values()][-2]
        found[None] = last * (last / before if before else 2) if log else 2 * last - before
    return found
