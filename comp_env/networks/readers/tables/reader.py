"""From a file or a data frame to a `Table`, past titles, blank rows and footers."""

import io
import itertools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from comp_env._support.checks import counted, one_of, require, switch, whole_number
from comp_env._support.text import decode, read_bytes
from comp_env.networks.readers.report import Report, option
from comp_env.networks.readers.tables import header
from comp_env.networks.readers.tables.containers import MAX_FIELDS, MAX_TABLE_BYTES, unpacked
from comp_env.networks.readers.tables.names import SUMMARY, Roles, column_key, family, unit_in
from comp_env.networks.readers.tables.numbers import is_missing, plain, readings
from comp_env.networks.readers.tables.points import GEOMETRY, is_map, read_points
from comp_env.networks.readers.tables.table import Table

MAX_COLUMNS = 10_000

_QUOTING = "Put quotes around a value that holds the separator, and close every quote."


def is_data_frame(source: object) -> bool:
    return hasattr(source, "to_csv") and hasattr(source, "columns")


def read_table(
    source: Any,
    roles: Roles,
    skip_invalid: bool,
    encoding: str | None,
    decimal: str | None,
    header_row: int | None,
    sheet: str | None,
) -> Table:
    """Read a path or a pandas data frame. `roles` are the columns that the caller looks for."""
    switch("skip_invalid", skip_invalid)
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if header_row is not None:
        header_row = whole_number("header_row", header_row, 0, 10_000)
    if is_data_frame(source):
        report, form = Report("the data frame"), "numbered from 2, as in a spreadsheet"
        text, separator = source.to_csv(lineterminator="\n"), ","
        header_row = 1 if source.columns.nlevels == 1 else None
    elif isinstance(source, str | os.PathLike):
        report = Report(os.fspath(source))
        text, separator = _text_of_file(report, roles, encoding, sheet)
        if is_map(text):
            return _from_map(text, report, roles, decimal, skip_invalid)
        form = f"separated by {header.SEPARATORS[separator]}"
    else:
        raise ValueError(f"A table is a path or a pandas data frame, not {type(source).__name__}.")

    sample = header.first_rows(text, separator, (header_row or 0) + 100)
    names, units, start = header.read_heading(sample, separator, header_row, roles, report)
    fields = _split(text, separator, max(map(len, sample)), report)
    fields, numbers = fields[start:], np.arange(start, len(fields)) + 1
    table = Table(report, names, units, fields, numbers, roles, separator, decimal, skip_invalid)
    _keep_data_rows(table)
    _check_widths(table, text, start + len(fields))
    if is_data_frame(source):
        report.facts = [fact for fact in report.facts if fact[0] != "Header"]
    report.add("Table", f"{counted(len(table), 'row')}, {form}")
    return table


def _from_map(text: str, report: Report, roles: Roles, decimal: str | None, skip: bool) -> Table:
    numbers, rows = zip(*read_points(text, report), strict=True)
    names = list(dict.fromkeys(name for row in rows for name in row))
    _check_size(len(rows), len(names), report)
    fields = np.array([[row.get(name, "") for name in names] for row in rows], dtype=object)
    units = [unit_in(name) for name in names]
    table = Table(report, names, units, fields, np.array(numbers), roles, ",", decimal, skip)
    table.choose(GEOMETRY)
    report.add("Table", f"{counted(len(rows), 'point')} of a map; row 1 is the first feature")
    return table


def _text_of_file(report: Report, roles: Roles, encoding: object, sheet: Any) -> tuple[str, str]:
    if not isinstance(encoding, str | None):
        raise ValueError(f"encoding must be a name like 'cp1252', not {encoding!r}.")
    data = read_bytes(Path(report.source), MAX_TABLE_BYTES)
    decoded = decode(unpacked(data, sheet, report), report.source, encoding)
    doubt = f", guessed; {option('encoding')} sets it" if decoded.guessed else ""
    report.add("Encoding", decoded.encoding + doubt)
    text = decoded.content.replace("\0", "").rstrip("\x1a")  # padding, and DOS's end of file
    if not text or text.isspace():
        raise report.error("the file is empty.")
    if declared := re.match(r'"?sep=([,;|\t])"?\n', text):  # as Excel understands it
        return text[declared.end() - 1 :], declared[1]
    return text, "," if is_map(text) else header.find_separator(text, roles)


def _check_size(rows: int, width: int, report: Report) -> None:
    report.check_limit(width, MAX_COLUMNS, "columns")
    report.check_limit(width * rows, MAX_FIELDS, "fields")


def _split(text: str, separator: str, width: int, report: Report) -> NDArray[np.object_]:
    """Every field as text, (row, column), with blank rows kept so that row numbers are true."""
    _check_size(text.count("\n"), width, report)
    pandas = require("pandas", "networks")
    try:
        frame = pandas.read_csv(
            io.StringIO(text),
            sep=separator,
            header=None,
            names=range(width + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pandas.errors.ParserError as error:
        detail = str(error).rpartition("C error: ")[2].strip()
        if long := re.search(r"line (\d+), saw", detail):
            raise report.error(f"it has too many fields. {_QUOTING}", f"row {long[1]}") from None
        if opened := re.search(r"inside string starting at row (\d+)", detail):
            place = f"row {int(opened[1]) + 1}"
            raise report.error("a quote opens here and never closes.", place) from None
        raise report.error(f"it is not a table ({detail}).") from None
    return np.asarray(frame.to_numpy(), dtype=object)


def _keep_data_rows(table: Table) -> None:
    """Drop blank rows, comments, footers, totals, and the header where files were joined."""
    first = table.texts(0)
    alone = ~(table.fields[:, 1:] != "").any(axis=1)
    blank = alone & (first == "")
    remark = np.array([text.startswith(("# ", "//", "```")) for text in first], dtype=bool)
    usual = family(first[alone.argmin()]) if len(table) else ""
    for row in np.flatnonzero(alone & ~blank & (len(table.names) > 1)):
        text = first[row]  # if it looks like the other rows' ids, it is a row without values
        remark[row] |= not (readings(text) or is_missing(text) or family(text) == usual)
    for row in np.flatnonzero((first == table.names[0]) & ~blank):
        repeated = [field.strip() for field in table.fields[row, : len(table.names)]]
        remark[row] |= repeated == table.names
    last_first = np.flatnonzero(~blank & ~remark)[::-1]
    summary = list(itertools.takewhile(lambda i: _is_summary(first[i]), last_first))
    if any(plain(first[row]) not in ("min", "max") for row in summary):  # Max may be a user
        remark[summary] = True
    table.leave_out(remark, "a remark, a heading or a total", expected=True)
    table.keep(~blank[~remark])
    if not len(table):
        raise table.report.error("the table has a header, but no rows of values.")


def _is_summary(label: str) -> bool:
    """The label "All" does not count: outside a pivot table it may be a band or an operator."""
    return (key := column_key(label)) != "all" and re.fullmatch(SUMMARY, key) is not None


def _check_widths(table: Table, text: str, records: int) -> None:
    """A row with too many or too few fields may have its values under the wrong names."""
    width, separator = len(table.names), table.separator
    for row in np.flatnonzero((table.fields[:, width:] != "").any(axis=1)).tolist():
        if "".join(table.fields[row, width:]).strip():
            raise table.error(
                f"it has more fields than the header's {width}. {_QUOTING} If the header was "
                f"mistaken, set {option('header_row')}.",
                row,
            )
    table.fields = table.fields[:, :width]
    lines = text.removesuffix("\n").split("\n")
    if len(lines) != records:  # some quoted text runs over lines
        for row, fields in enumerate(table.fields):
            if any("\n" in field and field.count(separator) >= width - 1 for field in fields):
                raise table.error(f"a quote here swallows the rows below. {_QUOTING}", row)
        return
    named = max((i for i, name in enumerate(table.names) if name), default=0)
    short = np.array([lines[number - 1].count(separator) < named for number in table.numbers])
    if short.any():
        table.report.warn(
            f"there are fewer fields than column names in {table.rows_named(short)}. The last "
            "columns were taken as empty there: check that nothing is cut off or shifted."
        )
