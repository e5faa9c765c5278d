"""The JSON and CSV that results are stored in."""

import csv
import io
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from comp_env.studies.scoring.results import FORMAT_VERSION

_FORMULA_STARTS = ("=", "+", "-", "@")


def json_text(content: Any, *, indent: int | None = None) -> str:
    return json.dumps(content, indent=indent, allow_nan=False, default=np.ndarray.tolist) + "\n"


def read_versioned(path: Path) -> dict[str, Any]:
    """A JSON object with a `format_version` that this comp-env reads; {} if missing or damaged."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}
    if newer:
        raise ValueError(
            f"{path} has format version {content['format_version']}, and this comp-env reads up "
            f"to {FORMAT_VERSION}. Upgrade comp-env, or use another folder."
        )
    return content


def csv_pieces(lines: Iterable[Sequence[object]]) -> Iterator[str]:
    """CSV in which None is an empty cell, and no text reads as a spreadsheet formula."""
    cells = ([_as_text(cell) for cell in line] for line in lines)
    while some := list(itertools.islice(cells, 1000)):
        csv.writer(buffer := io.StringIO(), lineterminator="\n").writerows(some)
        yield buffer.getvalue()


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
