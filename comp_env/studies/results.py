"""The results of an evaluation or a study."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from comp_env._checks import one_of
from comp_env._version import __version__
from comp_env.episodes import drop_seed
from comp_env.studies.design import Design, Split, point_text
from comp_env.studies.files import FORMAT_VERSION
from comp_env.studies.report import report
from comp_env.studies.rows import Row
from comp_env.studies.runner import Collected
from comp_env.studies.store import Played
from comp_env.studies.workers import Failed


class Failure(NamedTuple):
    """A drop that gave no result."""

    label: str
    point: Mapping[str, Any]
    drop: int
    seed: int  # for `env.reset`, to see it again
    reason: str
    traceback: str = ""

    def __str__(self) -> str:
        where = f" at {point_text(self.point)}" if self.point else ""
        return f"{self.label}{where} failed on drop {self.drop} (seed {self.seed}): {self.reason}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Results:
    """Rows of schemes and policies on the same drops. `print` shows them as a table."""

    title: str
    rows: Sequence[Row]
    """By grid point, then by label. One whose drops all failed is left out."""
    reference: str
    """The label that gains are measured over."""
    drops: int
    """How many were asked for."""
    seed: int
    split: Split
    network: Mapping[str, Any]
    package_versions: Sequence[str]
    """Of comp-env, wherever and whenever the drops were played."""
    failures: Sequence[Failure] = ()
    notes: Sequence[str] = ()

    def row(self, label: str, /, **point: Any) -> Row:
        """The one row with this label and these grid values."""
        one_of("label", label, dict.fromkeys(row.label for row in self.rows))
        rows = [row for row in self.rows if row.label == label]
        found = [row for row in rows if point.items() <= row.point.items()]
        if len(found) != 1:
            raise ValueError(
                f"{len(found)} rows of {label!r} match {point}. Name one grid point, like "
                f"row({', '.join(filter(None, [repr(label), point_text(rows[0].point)]))})."
            )
        return found[0]

    def __getitem__(self, label: str) -> Row:
        return self.row(label)

    __iter__ = None  # or Python would try results[0]; loop over `rows`

    def __repr__(self) -> str:
        return report(self)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the per-drop data and the timings, fit for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "drops_played_by": list(self.package_versions),
            "title": self.title,
            "reference": self.reference,
            "drops": self.drops,
            "seed": self.seed,
            "split": self.split,
            "first_drop_seed": drop_seed(self.seed, 0, self.split),
            "network": dict(self.network),
            "notes": list(self.notes),
            "failures": [failure._asdict() for failure in self.failures],
            "rows": [
                {
                    "label": row.label,
                    "point": dict(row.point),
                    "policy": row.policy,
                    "key": row.key,
                    "drops": len(row.drops),
                    "single_drop": row.single_drop,
                    "settings": dict(row.settings),
                    "metrics": {name: each._asdict() for name, each in row.metrics.items()},
                }
                for row in self.rows
            ],
        }


def gather(design: Design, collected: Collected) -> Results:
    """Sort the outcomes into the design's rows."""
    rows, failures, seeds = [], [], design.seeds
    for label, point, series in design.cases:
        drops = {}
        for number, seed in enumerate(seeds):
            outcome = collected.get((series.key, seed))
            if isinstance(outcome, Played):
                drops[number] = outcome.result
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
    versions = {each.version for each in collected.values() if isinstance(each, Played)}
    return Results(
        title=design.title,
        rows=with_references(rows, design.reference),
        reference=design.reference,
        drops=design.drops,
        seed=design.seed,
        split=design.split,
        network=design.network.describe(),
        package_versions=sorted(versions),
        failures=failures,
        notes=design.notes,
    )


def with_references(rows: Iterable[Row], label: str) -> list[Row]:
    """The rows, each tied to the row of that label at its own grid point."""
    rows = list(rows)
    references = {point_text(row.point): row for row in rows if row.label == label}
    return [
        dataclasses.replace(row, reference=references.get(point_text(row.point))) for row in rows
    ]
