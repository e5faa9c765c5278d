"""From a table, wide or long, to the gain of every link."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from comp_env._types import FloatArray, Gains, IntArray
from comp_env.networks.readers.gains.columns import (
    check_named_quantity,
    leave_out_margin,
    long_value_column,
    natural_order,
    totals,
    wide_columns,
)
from comp_env.networks.readers.gains.quantities import Scale
from comp_env.networks.readers.loaded import MAX_LINKS
from comp_env.networks.readers.report import Report, counted, listed, option, quoted
from comp_env.networks.readers.tables.degrees import fraction_columns
from comp_env.networks.readers.tables.filters import identity, warn_of_mixed_carriers
from comp_env.networks.readers.tables.names import BS_SCOPE
from comp_env.networks.readers.tables.numbers import is_missing, parse_small_number
from comp_env.networks.readers.tables.positions import position_columns
from comp_env.networks.readers.tables.table import Table


@dataclass(frozen=True, eq=False)
class Links:
    gain: Gains  # (ue, bs)
    ue_rows: IntArray  # (ue,), where each is first found, for messages
    bs_names: list[str]


def check_link_count(ues: int, bss: int, report: Report) -> None:
    if ues * bss > MAX_LINKS:
        raise report.error(
            f"{ues:,} UEs and {bss:,} BSs are past the limit of {MAX_LINKS:,} links. Take fewer."
        )


def table_links(
    table: Table, scale: Scale, bs_columns: str | Sequence[str] | None, average_duplicates: bool
) -> Links:
    value = long_value_column(table) if bs_columns is None else None
    if value is None:
        leave_out_margin(table)
        columns = wide_columns(table, scale, bs_columns)
        identifying = [column] if (column := table.find("ue")) is not None else []
        if identifying:
            table.note_columns(ue=column)
        bs_names = [table.names[i] for i in columns]
        bs: IntArray = np.broadcast_to(np.arange(len(columns)), (len(table), len(columns)))
    else:
        columns = [value]
        identifying, bs_column = _link_columns(table, value)
        bs_names, bs = _number_bss(table, bs_column)
        _check_ids_are_unique(table, bs_column, bs[:, 0])
    ue = _number_ues(table, identifying)
    ues, first_rows = np.unique(ue, return_index=True)
    check_link_count(len(ues), len(bs_names), table.report)
    check_named_quantity(table, columns[0], scale)
    if value is not None:
        warn_of_mixed_carriers(table)

    gain = np.column_stack([_column_gains(table, column, scale) for column in columns])
    link = ue[:, None] * len(bs_names) + bs
    if not average_duplicates:
        _check_duplicates_agree(table, link, gain, columns)
    heard, size = gain > 0, len(ues) * len(bs_names)
    total = np.bincount(link[heard], gain[heard], size)
    count = np.bincount(link[heard], minlength=size)
    if repeats := int(np.count_nonzero(count > 1)):
        how = "averaged in linear power" if average_duplicates else "with the same value"
        table.report.add("Repeats", f"{counted(repeats, 'link')} given more than once, {how}")
    mean = (total / np.maximum(count, 1)).reshape(len(ues), -1)
    return Links(mean, table.numbers[first_rows], bs_names)


def _link_columns(table: Table, value: int) -> tuple[list[int], int]:
    """The columns that tell a long table's UEs apart, and the column of its BSs."""
    ue, bs = table.find("ue"), table.find("bs")
    identifying = {"ue": ue} if ue is not None else position_columns(table)
    if bs is None or identifying is None:
        role = "bs" if bs is None else "ue"
        raise table.report.error(
            f"none of the columns {listed(table.names, 20)} says which {role.upper()} a row is of. "
            f"Name it, as in {option('columns', {role: 'NAME'})}, or if each BS has a column, name "
            f"those with {option('bs_columns')}."
        )
    for axis in ("lat", "lon") if "lat" in identifying else ():
        parts = fraction_columns(table, identifying[axis], axis)
        identifying |= {f"{axis} {part}": column for part, column in parts.items()}
    table.note_columns(**identifying, bs=bs, value=value)
    for column in [bs] if ue is None else [ue, bs]:  # a pivot table's margins, once it is melted
        if not (is_total := totals(table, column)).all():
            table.leave_out(is_total, "a total")
    for column in (*identifying.values(), bs):
        absent = np.array([is_missing(text) for text in table.fields[:, column]], dtype=bool)
        if absent.all():
            raise table.error("the column is empty.", 0, column)
        table.leave_out(absent, f"nothing under {quoted(table.names[column])}")
    return list(identifying.values()), bs


def _number_bss(table: Table, column: int) -> tuple[list[str], IntArray]:
    """The BSs' names in natural order, and each row's BS, (row, 1)."""
    texts = table.texts(column)
    ids = {text: identity(text) for text in dict.fromkeys(texts)}
    names = {key: text for text, key in reversed(ids.items())}
    ordered = sorted(names, key=lambda key: (natural_order(key), key))
    number = {key: i for i, key in enumerate(ordered)}
    return [names[key] for key in ordered], np.array([[number[ids[text]]] for text in texts])


def _check_ids_are_unique(table: Table, column: int, bs: IntArray) -> None:
    """Sector numbers and PCIs recur across sites and carriers."""
    for scope in set() if "bs" in table.chosen else set(table.matching(BS_SCOPE)) - {column}:
        texts = table.texts(scope)
        ids = {text: identity(text) for text in set(texts)}
        first: dict[int, int] = {}
        for row, (number, text) in enumerate(zip(bs.tolist(), texts, strict=True)):
            if ids[texts[earlier := first.setdefault(number, row)]] != ids[text]:
                raise table.error(
                    f"this BS has another {quoted(table.names[scope])} in row "
                    f"{table.numbers[earlier]}, so its id may stand for several. Give each its own "
                    f"id, choose with {option('where')}, or if they are one BS, say "
                    f"{option('columns', {'bs': table.names[column]})}.",
                    row,
                    column,
                )


def _number_ues(table: Table, columns: list[int]) -> IntArray:
    """Each row's UE, numbered in order of appearance: by an id, a position, or the row itself."""
    keys: list[object] = list(range(len(table)))
    if len(columns) == 1:
        texts = table.texts(columns[0])
        ids = {text: identity(text) for text in set(texts) if not is_missing(text)}
        keys = [ids.get(text, row) for row, text in enumerate(texts)]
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
    table.refuse(invalid, column, scale.wanted, scale.advice(invalid))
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
    telling = [
        i
        for i in range(len(table.names))
        if i not in columns and table.names[i] and identity(these[i]) != identity(those[i])
    ]
    column, choice = columns[position], ""
    if telling:
        example = option("where", {table.names[telling[0]]: those[telling[0]].strip()})
        choice = f"Choose by a column that differs, as in {example}. "
    raise table.error(
        f"this link is {quoted(these[column].strip())} here, but {quoted(those[column].strip())} "
        f"in row {table.numbers[earlier]}. {choice}To take the mean of such values, say "
        f"{option('average_duplicates', True)}.",
        row,
        column,
    )
