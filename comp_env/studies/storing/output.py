"""A study's folder of results: writing it, guarding it and reading it back.

results.json    settings, seeds, versions and every metric; it points to the store of drops
summary.csv     one line for each grid point, label and metric
ue_rates.csv    one line for each UE of each drop
"""

import csv
import io
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from comp_env._support.files import write_atomically
from comp_env.episodes import drop_seed
from comp_env.metrics import DropResult, metrics_under
from comp_env.studies.designing.design import Design, value_text
from comp_env.studies.scoring.results import DESIGN_FIELDS, Failure, Results
from comp_env.studies.scoring.rows import Row
from comp_env.studies.storing.reuse import Catalogue
from comp_env.studies.storing.store import Store, read_versioned

MANIFEST = "results.json"
FILES = (MANIFEST, "summary.csv", "ue_rates.csv", "plot.png", "plot.pdf")
ROW_FIELDS = ("label", "point", "policy", "settings", "key", "single_drop")
"""What a manifest has of a row as it is."""
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_nothing_is_lost(folder: Path, design: Design, store: Store) -> None:
    """Refuse a folder with results that this design would not give again."""
    if loss := _loss(folder, design, store):
        raise ValueError(
            f"{folder} holds {loss}. Choose another folder with --out, or replace its summaries "
            "with --overwrite (out= and overwrite= in Python). Finished drops are kept either way."
        )


def write_tables(folder: Path, results: Results, store: Store) -> None:
    # The manifest comes first, so that whatever a kill leaves is known to be ours.
    manifest = results.to_dict() | {"store": _relative(store.folder, folder)}
    write_atomically(folder / MANIFEST, _manifest_text(manifest))
    for name in FILES[1:]:
        (folder / name).unlink(missing_ok=True)  # none may stand beside a newer manifest
    # Without the mark, Excel reads UTF-8 in the local code page.
    mark = [] if str(list(map(_first_cells, results.rows))).isascii() else ["\ufeff"]
    for name, lines in (("summary.csv", _summary_lines), ("ue_rates.csv", _ue_lines)):
        write_atomically(folder / name, itertools.chain(mark, _csv_pieces(lines(results))))


def load_results(
    folder: str | os.PathLike[str], *, store: str | os.PathLike[str] | None = None
) -> Results:
    """The results that a study wrote to `folder`. Give `store` if its drops have moved."""
    path = Path(folder, MANIFEST)
    if not path.is_file():
        raise ValueError(f"There is no {path}. Name the folder of a study that has finished.")
    saved = read_versioned(path)
    try:
        drops = Store(Path(folder, saved["store"]) if store is None else Path(store))
        failures = [Failure(**failure) for failure in saved["failures"]]
        rows = [
            Row(
                **{name: row[name] for name in ROW_FIELDS},
                drops=dict(_drops_of(row, saved, failures, drops)),
            )
            for row in saved["rows"]
        ]
        shared = {name: saved[name] for name in (*DESIGN_FIELDS, "network")}
        return Results(**shared, rows=rows, failures=failures)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged, or not comp-env's. Run its study again.") from error


def _drops_of(
    row: dict[str, Any], saved: dict[str, Any], failures: list[Failure], store: Store
) -> Iterator[tuple[int, DropResult]]:
    failed = {f.drop for f in failures if (f.label, f.point) == (row["label"], row["point"])}
    for number in sorted(set(range(row["drops"] + len(failed))) - failed):
        played = store.load(row["key"], drop_seed(saved["seed"], number, saved["split"]))
        if played is None:
            raise ValueError(
                f"Drop {number} of {row['label']} is not in {store.folder}. Give the store "
                "that has it, or run the study again."
            )
        yield number, played


def _loss(folder: Path, design: Design, store: Store) -> str | None:
    if not (present := [name for name in FILES if (folder / name).exists()]):
        return None
    try:
        saved = read_versioned(folder / MANIFEST)
        catalogue, series = Catalogue(store), [case.series for case in design.cases]
        keys = {key for each in series for key in (each.key, *catalogue.folders(each))}
        if saved["seed"] != design.seed:
            return f"results of seed={saved['seed']}, not {design.seed}"
        for row in saved["rows"]:
            if row["key"].partition("-")[0] not in keys:
                return f"results of other settings ({_difference(row, saved['network'], design)})"
            asked = [len(design.seeds_of(c)) for c in design.cases if c.label == row["label"]]
            if row["drops"] > (most := max(asked, default=design.drops)):
                return f"results of {row['drops']} drops, more than {most}"
    except (ValueError, KeyError, TypeError, AttributeError):
        return f"a {present[0]} that this comp-env cannot account for"
    return None


def _difference(row: dict[str, Any], network: dict[str, Any], design: Design) -> str:
    """What sets a saved row apart from the design's nearest."""
    changes = [
        [
            f"{name}={value_text(old)}"
            for name, new in json.loads(json.dumps(case.series.config.to_dict())).items()
            if (old := row["settings"].get(name, new)) != new
        ]
        for case in design.cases
        if case.label == row["label"]
    ]
    if not changes:
        return f"{row['label']} is no longer in the study"
    if nearest := min(changes, key=len):
        return f"{row['label']} with {', '.join(nearest)}"
    if network != json.loads(json.dumps(design.network.describe())):
        return "the network has changed"
    own = " or the network" if design.cases[0].series.network_code else ""
    return f"the policy {row['label']}{own} has changed"


def _summary_lines(results: Results) -> Iterator[list[Any]]:
    flags = [f for f in ("steers", "neglects") if any(getattr(row, f) for row in results.rows)]
    figures = ("metric", "value", "low", "high", "unit", "drops")
    yield [*results.rows[0].point, "label", *figures, *flags, "reference"]
    units = {metric.name: metric.unit for metric in metrics_under()}  # the rest are gains
    for row in results.rows:
        for name, estimate in row.metrics.items():
            last = [units.get(name, "%"), len(row.drops), *(getattr(row, flag) for flag in flags)]
            reference = None if name in units else results.reference
            yield [*_first_cells(row), name, *estimate, *last, reference]


def _ue_lines(results: Results) -> Iterator[list[Any]]:
    yield [*results.rows[0].point, "label", "drop", "ue", "rate"]
    for row in results.rows:
        start = _first_cells(row)
        for number, drop in row.drops.items():
            for ue, rate in enumerate(drop.ue_rates.tolist()):
                yield [*start, number, ue, rate]


def _first_cells(row: Row) -> list[object]:
    point = (v if isinstance(v, int | float) else value_text(v) for v in row.point.values())
    return [*point, row.label]


def _csv_pieces(lines: Iterable[Sequence[object]]) -> Iterator[str]:
    """CSV in which None is an empty cell, and no text reads as a spreadsheet formula."""
    cells = ([_as_text(cell) for cell in line] for line in lines)
    while some := list(itertools.islice(cells, 1000)):
        csv.writer(buffer := io.StringIO(), lineterminator="\n").writerows(some)
        yield buffer.getvalue()


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def _manifest_text(manifest: dict[str, Any]) -> str:
    """JSON with a line for each entry and each row, which keeps it short and easy to diff."""
    rows = ",\n".join(f"    {json.dumps(row, allow_nan=False)}" for row in manifest.pop("rows"))
    entries = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in manifest.items())
    return f'{{\n{entries}  "rows": [\n{rows}\n  ]\n}}\n'


def _relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()
