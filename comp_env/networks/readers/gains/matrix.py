"""From a table, wide or long, to the gain of every link."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from comp_env._support.checks import counted
from comp_env._support.types import BoolArray, FloatArray, Gains, IntArray
from comp_env.networks.readers.gains import bs_ids
from comp_env.networks.readers.gains.columns import long_value_column, wide_columns
from comp_env.networks.readers.gains.quantities import Scale
from comp_env.networks.readers.loaded import MAX_LINKS
from comp_env.networks.readers.report import listed, option, quoted
from comp_env.networks.readers.tables import filters
from comp_env.networks.readers.tables.header import LEVELS
from comp_env.networks.readers.tables.names import NUMBERED_BS, TOTAL, column_key, family
from comp_env.networks.readers.tables.numbers import identity, is_missing, parse_small_number
from comp_env.networks.readers.tables.positions import fraction_columns, position_columns
from comp_env.networks.readers.tables.table import CONSTANT, Table, distinct


@dataclass(frozen=True, eq=False)
class Links:
    gain: Gains  # (ue, bs)
    ue_rows: IntArray  # (ue,), where each is first found, for messages
    bs_names: list[str]
    labelled: bool = False  # whether names say which are the UEs and which the BSs
    sites: Sequence[str] = ()  # each BS's, or else its own name


def table_links(
    table: Table, scale: Scale, bs_columns: str | Sequence[str] | None, average: bool
) -> Links:
    _ignore_constant_ue(table, table.ranked > 0 or bs_columns is not None)
    value = long_value_column(table) if bs_columns is None else None
    if value is None:
        if (is_total := _totals(table, table.find("ue") or 0)).sum() == 1 < len(table):
            table.leave_out(is_total, "a total", expected=True)  # wherever sorting has put it
        columns = wide_columns(table, scale, bs_columns)
        identifying = [column] if (column := table.find("ue")) is not None else []
        if identifying:
            table.note_columns(ue=column)
        bs_names = [table.names[i] for i in columns]
        sites = [name.rsplit(LEVELS, 1)[0] for name in bs_names]
        bs: IntArray = np.broadcast_to(np.arange(len(columns)), (len(table), len(columns)))
    else:
        columns, (identifying, bs_column) = [value], _link_columns(table, value)
        bs_names, sites, bs = bs_ids.number_bss(table, bs_column)
    ue = _number_ues(table, identifying)
    scale.check_name(table.names[columns[0]], table.units[columns[0]], table.report)
    gain = np.column_stack([_column_gains(table, column, scale) for column in columns])
    if table.ranked and not average and distinct(ue, bs, gain[:, 0]) > distinct(ue, bs):
        ue = _number_ues(table, [])
        table.report.add("UEs", "one for each row, since a place or an id recurs with new values")
    if value is not None:
        bs_ids.check_local_ids(table, bs_column, ue, bs, gain[:, 0])
        filters.warn_of_mixed_carriers(table)
        if "bs_power_dbm" in scale.quantity.options:
            common = scale.budget["bs_power_dbm"]
            gain *= 10 ** ((filters.read_powers(table, common)[:, None] - common) / 10)
        table.note_unused()

    ues, first_rows = np.unique(ue, return_index=True)
    table.report.check_limit(len(ues) * len(bs_names), MAX_LINKS, "links")
    link = ue[:, None] * len(bs_names) + bs.reshape(gain.shape)
    if not average:
        _check_duplicates_agree(table, link, gain, columns)
    heard, size = gain > 0, len(ues) * len(bs_names)
    total = np.bincount(link[heard], gain[heard], size)
    count = np.bincount(link[heard], minlength=size)
    if repeats := int(np.count_nonzero(count > 1)):
        how = "averaged in linear power" if average else "with the same value"
        table.report.add("Repeats", f"{counted(repeats, 'link')} given more than once, {how}")
    mean = (total / np.maximum(count, 1)).reshape(len(ues), -1)
    labelled = value is not None or bool(identifying or NUMBERED_BS.search(family(bs_names[0])))
    return Links(mean, table.numbers[first_rows], bs_names, labelled, sites)


def _ignore_constant_ue(table: Table, row_is_ue: bool) -> None:
    """One id throughout, such as a phone's, names no UE where rows or positions tell UEs apart."""
    if (ue := table.find("ue")) is not None and table.variety[ue] == CONSTANT:
        bs = None if row_is_ue else table.find("bs")
        if bs is None or (position_columns(table) and distinct(table.texts(bs)) < len(table)):
            table.chosen.setdefault("ue", ue if ue in table.filtered else None)


def _link_columns(table: Table, value: int) -> tuple[list[int], int]:
    """The columns that tell a long table's UEs apart, and the column of its BSs."""
    ue, bs = table.find("ue"), table.find("bs")
    identifying = {"ue": ue} if ue is not None else position_columns(table)
    if table.ranked and identifying is None:
        identifying = {}  # each of the file's rows is a UE
    if bs is None or identifying is None:
        role = "bs" if bs is None else "ue"
        raise table.report.error(
            f"none of the columns {listed(table.names, 20)} says which {role.upper()} a row is of. "
            f"Name it, as in {option('columns', {role: 'NAME'})}, or if each BS has a column, name "
            f"those with {option('bs_columns')}."
        )
    for axis in sorted(identifying.keys() & {"lat", "lon"}):
        parts = fraction_columns(table, identifying[axis], axis)
        identifying |= {f"{axis} {part}": column for part, column in parts.items()}
    table.note_columns(**identifying, bs=bs, value=value)
    id_columns = [bs] if ue is None else [ue, bs]
    for column in id_columns:  # a pivot table that was made long still has its totals
        if not (is_total := _totals(table, column)).all():
            table.leave_out(is_total, "a total")
    for column in (*identifying.values(), bs):
        absent = np.array([is_missing(text) for text in table.fields[:, column]], dtype=bool)
        if absent.all():
            raise table.error("the column is empty.", 0, column)
        table.leave_out(absent, f"nothing under {quoted(table.names[column])}")
    return list(identifying.values()), bs


def _totals(table: Table, column: int) -> BoolArray:
    found = {text for text in set(table.fields[:, column]) if re.fullmatch(TOTAL, column_key(text))}
    return np.array([text in found for text in table.fields[:, column]])


def _number_ues(table: Table, columns: list[int]) -> IntArray:
    """Each row's UE, numbered in order of appearance: by an id, a position, or the row itself."""
    keys: list[object] = table.numbers.tolist()
    if len(columns) == 1:
        texts = table.texts(columns[0])
        ids = {text: identity(text) for text in set(texts) if not is_missing(text)}
        keys = [ids.get(text, row) for row, text in zip(keys, texts, strict=True)]
    elif columns:
        axes = [_coordinates(table, column).round(7).tolist() for column in columns]
        keys = list(zip(*axes, strict=True))
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _coordinates(table: Table, column: int) -> FloatArray:
    values, invalid = table.values(column, parse_small_number)
    if invalid.any():
        values, invalid = table.values(column)
    if (invalid := invalid | np.isinf(values)).any():
        row = invalid.argmax()
        raise table.error(f"{quoted(table.fields[row, column])} is not a position.", row, column)
    return values


def _column_gains(table: Table, column: int, scale: Scale) -> Gains:
    is_small = scale.quantity.high < 1000
    values, unreadable = table.values(column, parse_small_number if is_small else None)
    gain, invalid = scale.gains(values)
    invalid |= unreadable
    table.refuse(invalid, column, scale.wanted, scale.advice(values, invalid))
    if invalid.any():
        what = f"the value under {quoted(table.names[column])} in {table.rows_named(invalid)}"
        table.report.leave_out(what, "impossible, so no link", expected=True)
    return gain


def _check_duplicates_agree(table: Table, link: IntArray, gain: Gains, columns: list[int]) -> None:
    _, first, group = np.unique(link.ravel(), return_index=True, return_inverse=True)
    differs = ~np.isclose(gain.ravel(), gain.ravel()[first[group]], rtol=1e-9, atol=0)
    if not differs.any():
        return
    row, position = divmod(int(differs.argmax()), len(columns))
    earlier = first[group[differs.argmax()]] // len(columns)
    these, those = (table.fields[i] for i in (row, earlier))
    others = (i for i, name in enumerate(table.names) if name and i not in columns)
    telling = [i for i in others if identity(these[i]) != identity(those[i])]
    telling = [i for i in telling if not filters.is_personal(table, i)]
    column, choice = columns[position], ""
    if telling:
        example = option("where", {table.names[telling[0]]: those[telling[0]].strip()})
        choice = f"Choose by a column that differs, as in {example}. "
    values = f"{quoted(these[column].strip())} here, but {quoted(those[column].strip())}"
    values += f" in row {table.numbers[earlier]}"
    remedy = f"{choice}To take the mean of such values, say {option('average_duplicates', True)}."
    raise table.error(f"this link is {values}. {remedy}", row, column)
