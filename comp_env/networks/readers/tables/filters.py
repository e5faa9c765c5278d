"""Choosing a table's rows by the values in its columns."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from comp_env.networks.readers.report import listed, option, quoted
from comp_env.networks.readers.tables.names import CARRIER
from comp_env.networks.readers.tables.numbers import is_missing, plain, readings
from comp_env.networks.readers.tables.table import Table


def keep_where(table: Table, where: Mapping[str, Any] | None) -> None:
    """Keep the rows that have, in every named column, its value or one of its list of values."""
    if not isinstance(where, Mapping | None):
        raise ValueError(f"where must map columns to values, like {{'band': 3}}, not {where!r}.")
    for name, wanted in (where or {}).items():
        column = table.named(name, "where")
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        wanted = [str(value) for value in wanted] if several else [str(wanted)]
        texts = table.texts(column)
        present = Counter(texts)
        found = [{text for text in present if _is_equal(text, value)} for value in wanted]
        absent = [value for value, hits in zip(wanted, found, strict=True) if not hits]
        if absent or not wanted:
            encoding = "" if "".join(absent).isascii() else f" or {option('encoding')}"
            raise table.report.error(
                f"no row{' that is left' if table.filtered else ''} has {listed(absent) or '[]'}. "
                f"Its commonest values are {listed(text for text, _ in present.most_common())}. "
                f"Correct {option('where')}{encoding}.",
                f"column {quoted(table.names[column])}",
            )
        matches = set().union(*found)
        unwanted = np.array([text not in matches for text in texts], dtype=bool)
        why = f"{quoted(table.names[column])} is not {' or '.join(map(quoted, wanted))}"
        table.leave_out(unwanted, why, expected=True)
        table.filtered.add(column)


def warn_of_mixed_carriers(table: Table) -> None:
    for column in table.matching(CARRIER):
        values = {identity(t): t for t in dict.fromkeys(table.texts(column)) if not is_missing(t)}
        if len(values) > 1 and column not in table.filtered:
            name, texts = table.names[column], list(values.values())
            table.report.warn(
                f"column {quoted(name)} has {listed(texts)}, but all cells are simulated on one "
                f"carrier. Choose with {option('where', {name: texts[0]})}."
            )
            return


def identity(text: str) -> str:
    """An id without its spelling, so that 12, 12.0 and " 12" are one id."""
    whole, _, fraction = (text := plain(text).removesuffix(".")).replace(",", ".").partition(".")
    return whole if whole.isdigit() and fraction == "0" else text


def _is_equal(text: str, wanted: str) -> bool:
    if plain(text) == plain(wanted):
        return True
    # Long ids are compared as text alone, since floats cannot tell them apart.
    return any(abs(value) < 2**53 for value in _asked_numbers(wanted) & readings(text))


def _asked_numbers(wanted: str) -> set[float]:
    """The user's own value has a decimal point if it has a point at all."""
    try:
        return {float(wanted)}
    except ValueError:
        return readings(wanted)
