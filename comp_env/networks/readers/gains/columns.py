"""Which columns of a gain table hold the gains: one if it is long, one for each BS if wide."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from comp_env._types import BoolArray
from comp_env.networks.readers.gains.quantities import QUANTITIES, Scale
from comp_env.networks.readers.gains.shapes import (
    NAME_THE_BSS,
    refuse_ranked,
    refuse_ranked_names,
    refuse_transposed,
)
from comp_env.networks.readers.report import listed, option, quoted
from comp_env.networks.readers.tables.names import (
    GAIN_ROLES,
    NOT_A_LINK,
    SUMMARY,
    TOTAL,
    Roles,
    column_key,
    family,
)
from comp_env.networks.readers.tables.numbers import is_missing, readings
from comp_env.networks.readers.tables.table import Table

_SAMPLE_ROWS = 200


def gain_roles(scale: Scale) -> Roles:
    value = f"(?:avg|average|mean|median|ss|lte|nr|dl|measured)*(?:{scale.quantity.names})"
    return {**GAIN_ROLES, "value": (f"{value}(?:avg|mean|median|dbm?|lin|linear)*", "value|val")}


def long_value_column(table: Table) -> int | None:
    """The column of values if the table has a row for each link, and None if it is wide."""
    if table.chosen.get("value") is not None:
        return table.chosen["value"]
    candidates = _numeric_columns(table)
    refuse_ranked(table, candidates)
    families = _families(table, candidates)
    has_bs = table.find("bs") is not None
    # A wide table may also say which BS serves, and how well, but it has each UE only once.
    is_long = has_bs and ("bs" in table.chosen or _repeats_ues(table))
    if not is_long and any(len(members) > 1 for members in families):
        return None
    value = table.find("value")
    if not has_bs:  # then it is one BS's, unless an unknown column might name the BSs
        return value if len(table.names) - len(_unrelated(table)) > 1 else None
    if value is not None:
        return value
    if [len(members) for members in families] == [1]:
        return families[0][0]
    raise table.report.error(
        f"which of the columns {listed(table.names, 20)} holds the values? Name it, as in "
        f"{option('columns', {'value': 'NAME'})}, or if each BS has a column, name those with "
        f"{option('bs_columns')}."
    )


def wide_columns(table: Table, scale: Scale, bs_columns: str | Sequence[str] | None) -> list[int]:
    """The BSs' columns, ordered by name so that the file's order of columns does not matter."""
    columns = _detected(table, scale) if bs_columns is None else _named(table, bs_columns)
    name, count = Counter(table.names[i].casefold() for i in columns).most_common(1)[0]
    if count > 1:
        raise table.report.error(f"{count} columns are called {quoted(name)}. Rename all but one.")
    unused = set(range(len(table.names))) - {*columns, *table.filtered, table.find("ue")}
    if ignored := [table.names[i] for i in sorted(unused) if table.names[i]]:
        table.report.leave_out(f"the columns {listed(ignored, 12)}", "not BSs", expected=True)
    return sorted(columns, key=lambda i: natural_order(table.names[i]))


def totals(table: Table, column: int) -> BoolArray:
    texts = table.texts(column)
    found = {text for text in set(texts) if re.fullmatch(TOTAL, column_key(text))}
    return np.array([text in found for text in texts])


def leave_out_margin(table: Table) -> None:
    """A pivot table's row of totals, wherever sorting has put it, is no UE."""
    is_total = totals(table, table.find("ue") or 0)
    if is_total.sum() == 1 < len(table):
        table.leave_out(is_total, "a total", expected=True)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts BS2 before BS10."""
    parts = re.findall(r"[0-9]{1,99}|[^\W\d_]+", name.casefold())
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in parts]


def check_named_quantity(table: Table, column: int, scale: Scale) -> None:
    """Refuse a column whose name or unit contradicts what the user says it is."""
    key, unit = column_key(table.names[column]), table.units[column]
    own = re.search(scale.quantity.names, key)
    other = any(re.search(words, key) for words in ("rsrp|rsrq|sinr", "pathloss", "snr"))
    units = {quantity.unit for quantity in QUANTITIES.values()} | {"w", "mw", "dbw"}
    if (other and not own) or unit in units - {scale.quantity.unit}:
        table.report.warn(
            f"column {quoted(table.names[column])} does not sound like "
            f"{option('quantity', scale.name)}, as which it is read."
        )


def _named(table: Table, bs_columns: str | Sequence[str]) -> list[int]:
    patterns = [bs_columns] if isinstance(bs_columns, str) else bs_columns
    if not isinstance(patterns, list | tuple) or not patterns:
        raise ValueError(f"bs_columns must be names or a pattern like 'BS*', not {bs_columns!r}.")
    columns: list[int] = []
    unrelated = {*_unrelated(table), *table.matching(SUMMARY)}
    for pattern in map(str, patterns):
        wild = "*" in pattern or "?" in pattern
        found = [
            i
            for i, name in enumerate(table.names)
            if wild and fnmatch.fnmatchcase(name.casefold(), pattern.casefold())
            if i not in unrelated or pattern != "*"
        ]
        columns += found or [table.named(pattern, "bs_columns")]
    return list(dict.fromkeys(columns))


def _detected(table: Table, scale: Scale) -> list[int]:
    summaries = table.matching(SUMMARY)
    candidates = [i for i in _numeric_columns(table) if i not in summaries]
    if not candidates:
        raise table.report.error(
            f"none of the columns {listed(table.names, 20)} seems to hold a BS's values. Name "
            f"them with {option('bs_columns')}, or for a table with a row for each link, "
            f"{option('columns', {'bs': 'NAME', 'value': 'NAME'})}."
        )
    numbered = [members for members in _families(table, candidates) if len(members) > 1]
    telling = [m for m in numbered if re.search(scale.quantity.names, family(table.names[m[0]]))]
    numbered = telling or numbered
    names = listed(table.names[i] for i in candidates)
    if len(numbered) > 1:
        raise table.report.error(f"the columns {names} are of several kinds. {NAME_THE_BSS}")
    columns = numbered[0] if numbered else candidates
    refuse_transposed(table, columns)
    refuse_ranked_names(table, columns)
    if others := [table.names[i] for i in candidates if i not in columns]:
        table.report.warn(
            f"the numbers under {listed(others)} were not taken for a BS's. {NAME_THE_BSS}"
        )
    elif (not numbered and len(columns) > 1) or (columns[0] == 0 and _counts_rows(table)):
        table.report.warn(f"each of the columns {names} was taken for a BS. {NAME_THE_BSS}")
    return columns


def _unrelated(table: Table) -> set[int]:
    patterns = [NOT_A_LINK, *(pattern for tiers in GAIN_ROLES.values() for pattern in tiers)]
    chosen = {column for column in table.chosen.values() if column is not None}
    return {*table.matching("|".join(patterns)), *chosen, *table.filtered}


def _numeric_columns(table: Table) -> list[int]:
    """The columns of numbers, with the empty ones that are named like them."""
    unrelated = _unrelated(table)
    columns = [i for i in range(len(table.names)) if i not in unrelated]
    numeric = {i for i in columns if _holds_numbers(table, i)}
    kinds = {family(table.names[i]) for i in numeric}
    return [i for i in columns if i in numeric or family(table.names[i]) in kinds]


def _holds_numbers(table: Table, column: int) -> bool:
    present = (text for text in table.fields[:, column] if text and not is_missing(text))
    sample = [readings(text) for text, _ in zip(present, range(_SAMPLE_ROWS), strict=False)]
    is_index = column == 0 and _counts_rows(table)
    return not is_index and 2 * sum(map(bool, sample)) >= max(len(sample), 1)


def _counts_rows(table: Table) -> bool:
    """Whether the first column runs 0, 1, 2, … or 1, 2, 3, …"""
    counts = [min(readings(text), default=np.nan) for text in table.fields[:_SAMPLE_ROWS, 0]]
    return len(counts) > 2 and counts[0] in (0, 1) and bool((np.diff(counts) == 1).all())


def _repeats_ues(table: Table) -> bool:
    column = table.find("ue")
    return column is not None and len(set(table.texts(column))) < len(table)


def _families(table: Table, columns: list[int]) -> list[list[int]]:
    families = defaultdict(list)
    for column in columns:
        families[family(table.names[column])].append(column)
    return list(families.values())
