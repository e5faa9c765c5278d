"""The JSON and CSV that results are stored in."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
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


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which None is an empty cell, and no text reads as a spreadsheet formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_as_text(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    # Without the mark, Excel reads UTF-8 in the local code page.
    return text if text.isascii() else "\ufeff" + text


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
