"""A gain table's shape, and its columns of gains: one if it is long, one for each BS if wide."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from comp_env._support.checks import counted
from comp_env._support.types import Gains
from comp_env.networks.readers.gains.quantities import Scale
from comp_env.networks.readers.link_budget import decibels
from comp_env.networks.readers.report import Report, listed, option, quoted
from comp_env.networks.readers.tables import names
from comp_env.networks.readers.tables.header import LEVELS
from comp_env.networks.readers.tables.names import NUMBERED_BS, Roles, family, natural_order
from comp_env.networks.readers.tables.numbers import is_missing, readings
from comp_env.networks.readers.tables.table import VARIED, Table

_SAMPLE_ROWS = 200
_NAME_THE_BSS = f"Name the BSs' columns with {option('bs_columns')}; '*' takes them all."
_NAME_THE_RANKS = f"For ranked cells, say {option('columns', {'bs': '*PCI*', 'value': '*RSRP*'})}."
_RANKED_VALUE = re.compile(r"neighbo|^(?:n[bc]?r?|top|best)#[a-z]|[a-z](?:top|best)#")


def gain_roles(scale: Scale) -> Roles:
    value = f"(?:avg|average|mean|median|ss|lte|nr|dl|measured)*(?:{scale.quantity.names})"
    tiers = (f"{value}(?:avg|mean|median|dbm?|lin|linear)*", "value|val")
    return {**names.GAIN_ROLES, "value": tiers}


def long_value_column(table: Table) -> int | None:
    """The column of values if the table has a row for each link, and None if it is wide."""
    if table.chosen.get("value") is not None:
        return table.chosen["value"]
    candidates = _numeric_columns(table)
    families = list(table.grouped(candidates, family).values())
    has_bs = table.find("bs") is not None
    # A wide table may also say which BS serves, and how well, but it has each UE only once.
    repeats = (ue := table.find("ue")) is not None and len(set(table.texts(ue))) < len(table)
    is_long = has_bs and ("bs" in table.chosen or repeats)
    if not is_long and any(len(members) > 1 for members in families):
        return None
    value = table.find("value")
    if not has_bs:  # then it is one BS's, unless an unknown column might name the BSs
        return value if len(table.names) - len(_unrelated(table)) > 1 else None
    if value is not None:
        return value
    if len(varied := [i for i in candidates if table.variety[i] == VARIED] or candidates) == 1:
        return varied[0]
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
        raise table.report.error(
            f"{count} columns are named {quoted(name)}. Rename all but one. If the header has two "
            f"levels, as a pivot table's may, join them into one row of names."
        )
    unused = set(range(len(table.names))) - {*columns, *table.filtered, table.find("ue")}
    if ignored := [table.names[i] for i in sorted(unused) if table.names[i]]:
        table.report.leave_out(f"the columns {listed(ignored, 12)}", "not BSs", expected=True)
    return sorted(columns, key=lambda i: natural_order(table.names[i]))


def _named(table: Table, bs_columns: str | Sequence[str]) -> list[int]:
    patterns = [bs_columns] if isinstance(bs_columns, str) else bs_columns
    if not isinstance(patterns, list | tuple) or not patterns:
        raise ValueError(f"bs_columns must be names or a pattern like 'BS*', not {bs_columns!r}.")
    columns: list[int] = []
    unrelated = {*_unrelated(table), *table.matching(names.SUMMARY)}
    for pattern in map(str, patterns):
        found = [i for i in table.like(pattern) if i not in unrelated or pattern != "*"]
        columns += found or [table.named(pattern, "bs_columns")]
    return list(dict.fromkeys(columns))


def _detected(table: Table, scale: Scale) -> list[int]:
    summaries = table.matching(names.SUMMARY)
    candidates = [i for i in _numeric_columns(table) if i not in summaries]
    if not candidates:
        raise table.report.error(
            f"none of the columns {listed(table.names, 20)} seems to hold a BS's values. Name "
            f"them with {option('bs_columns')}, or for a table with a row for each link, "
            f"{option('columns', {'bs': 'NAME', 'value': 'NAME'})}."
        )
    numbered = [m for m in table.grouped(candidates, family).values() if len(m) > 1]
    if numbered:  # beside BS1, BS2, …, a lone constant is no BS
        in_family = set().union(*numbered)
        candidates = [i for i in candidates if table.variety[i] == VARIED or i in in_family]
    if all(LEVELS in table.names[i] for i in candidates):  # a pivot table of sites and sectors
        numbered = [candidates]
    telling = [m for m in numbered if re.search(scale.quantity.names, family(table.names[m[0]]))]
    numbered = telling or numbered
    found = listed(table.names[i] for i in candidates)
    remedies = f"{_NAME_THE_BSS} {_NAME_THE_RANKS}"
    if len(numbered) > 1:
        raise table.report.error(f"the columns {found} are of several kinds. {remedies}")
    columns = numbered[0] if numbered else candidates
    if len({table.names[i] for i in columns}) == len(columns):
        _refuse_other_shapes(table, columns)
    if others := listed(table.names[i] for i in candidates if i not in columns):
        table.report.warn(f"the numbers under {others} were not taken for a BS's. {remedies}")
    elif (not numbered and len(columns) > 1) or (columns[0] == 0 and _counts_rows(table)):
        table.report.warn(f"each of the columns {found} was taken for a BS. {_NAME_THE_BSS}")
    return columns


def _unrelated(table: Table) -> set[int]:
    pattern = "|".join([names.NOT_A_LINK, *itertools.chain(*names.GAIN_ROLES.values())])
    return {*table.matching(pattern), *table.taken()}


def _numeric_columns(table: Table) -> list[int]:
    """The columns of numbers, with the empty ones that are named like them."""
    unrelated = _unrelated(table)
    columns = [i for i in range(len(table.names)) if i not in unrelated]
    numeric = {i for i in columns if _holds_numbers(table, i)}
    kinds = {family(table.names[i]) for i in numeric}
    return [i for i in columns if i in numeric or family(table.names[i]) in kinds]


def _holds_numbers(table: Table, column: int) -> bool:
    present = (text for text in table.fields[:, column] if text and not is_missing(text))
    sample = [readings(text) for text in itertools.islice(present, _SAMPLE_ROWS)]
    is_index = column == 0 and _counts_rows(table)
    return not is_index and 2 * sum(map(bool, sample)) >= max(len(sample), 1)


def _counts_rows(table: Table) -> bool:
    """Whether the first column runs 0, 1, 2, … or 1, 2, 3, …"""
    counts = [min(readings(text), default=np.nan) for text in table.fields[:_SAMPLE_ROWS, 0]]
    return len(counts) > 2 and counts[0] in (0, 1) and bool((np.diff(counts) == 1).all())


def _refuse_other_shapes(table: Table, columns: list[int]) -> None:
    """Stop if a wide table's columns are UEs, or ranks that no ids go with."""
    kinds = [family(table.names[i]) for i in columns]
    subject = f"the columns {listed(table.names[i] for i in columns)} seem to"
    of_ues = all(re.match("(?:ue|user)#", kind) for kind in kinds)
    if of_ues or (not any(map(NUMBERED_BS.search, kinds)) and _rows_are_bss(table)):
        raise table.report.error(
            f"{subject} be UEs, where each UE needs a row and each BS a column. Transpose the "
            f"table. Otherwise: {_NAME_THE_BSS}"
        )
    ids = set(table.matching(r"(?=.*\d).*(?:pci|cellid).*"))
    if any(map(_RANKED_VALUE.search, kinds)) or (ids and ids.isdisjoint(columns)):
        raise table.report.error(
            f"{subject} rank each row's neighbours, but each value needs its cell's id. "
            f"{_NAME_THE_RANKS} Otherwise: {_NAME_THE_BSS}"
        )


def _rows_are_bss(table: Table) -> bool:
    """Whether each row has a BS of its own, which a column of serving cells seldom gives."""
    if table.find("ue") is not None:
        return False
    if (column := table.find("bs")) is not None:
        return len(set(table.texts(column))) == len(table)
    labels = set(table.texts(0))
    return len(labels) == len(table) and all(NUMBERED_BS.match(family(text)) for text in labels)


def warn_of_shape(gain: Gains, report: Report) -> None:
    """For columns that nothing names as BSs."""
    ues, bss = gain.shape
    confirm = f"If each column is a BS, say {option('bs_columns', '*')}."
    with np.errstate(invalid="ignore"):
        steps = np.diff(decibels(gain), axis=1)
    if bss >= max(2.5 * ues, 8):
        shape = f"{counted(ues, 'UE')} and {bss:,} BSs"
        report.warn(f"with {shape}, it seems transposed: each UE needs a row. {confirm}")
    elif ues >= 10 and bss > 2 and not (steps > 0).any():
        first = steps[np.isfinite(steps[:, 0]), 0]
        if len(first) and np.ptp(first) > 3:
            report.warn(f"every row falls from left to right, as if columns were ranks. {confirm}")
