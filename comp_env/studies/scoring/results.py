"""The results of an evaluation or a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from comp_env._support.checks import one_of
from comp_env._support.version import __version__
from comp_env.episodes import drop_seed
from comp_env.studies.designing.design import Split, point_text
from comp_env.studies.scoring import report
from comp_env.studies.scoring.rows import Row

FORMAT_VERSION = 1
"""Of stored drops and of results.json."""
DESIGN_FIELDS = ("title", "reference", "drops", "seed", "split", "notes")
"""What results take over from their design."""


class Failure(NamedTuple):
    """A drop that gave no result."""

    label: str
    point: Mapping[str, Any]
    drop: int
    seed: int  # for `env.reset`, to see it again
    reason: str
    traceback: str = ""

    def error(self, preface: str = "") -> ValueError:
        error = ValueError(f"{preface}{self}")
        error.add_note(self.traceback)
        return error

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
    failures: Sequence[Failure] = ()
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        references = {point_text(r.point): r for r in self.rows if r.label == self.reference}
        tied = [replace(row, reference=references.get(point_text(row.point))) for row in self.rows]
        object.__setattr__(self, "rows", tied)

    @property
    def package_versions(self) -> list[str]:
        """Of comp-env, wherever and whenever the drops were played."""
        return sorted({drop.package_version for row in self.rows for drop in row.drops.values()})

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
        if not self.rows:
            return "No drop finished."
        notes = [*self.notes, *report.notes(self.rows, self.drops)]
        if self.failures:
            notes.append(f"Failed drops are left out: {len(self.failures)} in all.")
        text = "\n\n".join(report.tables(self.rows, self.drops, self.seed))
        if notes:
            text += "\n\n" + "\n".join(f"Note: {note}" for note in notes)
        return f"{self.title}\n{text}" if self.title else text

    def to_dict(self) -> dict[str, Any]:
        """Everything but the per-drop data and the timings, fit for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "drops_played_by": self.package_versions,
            **{name: getattr(self, name) for name in DESIGN_FIELDS},
            "first_drop_seed": drop_seed(self.seed, 0, self.split),
            "network": dict(self.network),
            "failures": [failure._asdict() for failure in self.failures],
            "rows": [
                {
                    "label": row.label,
                    "point": dict(row.point),
                    "policy": row.policy,
                    "key": row.key,
                    "drops": len(row.drops),
                    "single_drop": row.single_drop,
                    "steers": row.steers,
                    "overloaded": row.overloaded,
                    "neglects": row.neglects,
                    "settings": dict(row.settings),
                    "metrics": {name: each._asdict() for name, each in row.metrics.items()},
                }
                for row in self.rows
            ],
        }
