"""What a study's plot shows. It needs no matplotlib, so it can be checked before anything runs."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from comp_env._checks import one_of, suggestion
from comp_env.studies.design import checked_text
from comp_env.studies.rows import RATES

PANELS = (*RATES, *(f"{name}_gain" for name in RATES), "rank_shares", "candidates")
DEFAULT_PANELS = ("cell_rate", "edge_rate")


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
        checked = dict.fromkeys(one_of("metrics", metric, PANELS) for metric in metrics)
        object.__setattr__(self, "metrics", tuple(checked))
        if self.x_label is not None:
            checked_text("x_label", self.x_label)
        if not isinstance(self.log_x, bool):
            raise ValueError(f"log_x must be true or false, not {self.log_x!r}.")

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        keys = [field.name for field in dataclasses.fields(cls)]
        for key in table.keys() - keys:
            raise ValueError(f"There is no key {key!r}. {suggestion(key, keys)}")
        return cls(**table)

    def check_against(self, grid: Mapping[str, Sequence[Any]]) -> None:
        if not grid and (self.x is not None or self.log_x):
            raise ValueError("x and log_x need a setting under [grid] to run along.")
        if (x := self.axis(grid)) and self.log_x and not (numeric(grid[x]) and min(grid[x]) > 0):
            raise ValueError(f"log_x needs positive numbers, but {x} has {grid[x]}.")

    def axis(self, grid: Mapping[str, Sequence[Any]]) -> str | None:
        """The setting along the x axis: by default the grid's first."""
        return next(iter(grid), None) if self.x is None else one_of("x", self.x, grid)


def numeric(values: Iterable[Any]) -> bool:
    return all(isinstance(value, numbers.Real) for value in values)
