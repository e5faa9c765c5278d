"""Finding the separator and the header in a table's first lines."""

import contextlib
import csv
import itertools
import re
import statistics

from comp_env.networks.readers.report import Report, option
from comp_env.networks.readers.tables.names import Roles, has_role, unit_in
from comp_env.networks.readers.tables.numbers import is_missing, readings

SEPARATORS = {"\t": "tabs", "|": "pipes", ";": "semicolons", ",": "commas", " ": "spaces"}
_HEADING_ROWS = 100
_SAMPLE_FIELDS = 30  # of each row, which is enough to tell its kind
_NAME_FIELDS = 300


def first_rows(text: str, separator: str, count: int = _HEADING_ROWS) -> list[list[str]]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    # A field without end means the wrong separator, or a quote left open.
    with contextlib.suppress(csv.Error):
        rows.extend([field.strip() for field in row] for row in itertools.islice(reader, count))
    return rows


def find_separator(text: str, roles: Roles) -> str:
    """The separator that leaves the most text in whole numbers and known column names."""

    def understood(rows: list[list[str]]) -> int:
        fields = (field for row in rows if len(row) > 1 for field in row[:_SAMPLE_FIELDS])
        return sum(len(field) for field in fields if readings(field) or has_role(field, roles))

    samples = {mark: first_rows(text, mark) for mark in SEPARATORS}
    spaced = [len(row) > 1 for row in samples.pop(" ") if any(row)]
    scores = {mark: understood(rows) for mark, rows in samples.items()}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    if 2 * sum(spaced) > len(spaced) and understood(first_rows(text, " ")):
        return " "
    return max(samples, key=lambda mark: sum(map(len, samples[mark])))


def read_heading(
    rows: list[list[str]], separator: str, header_row: int | None, roles: Roles, report: Report
) -> tuple[list[str], list[str], int]:
    """The columns' names and stated units, and the index of the row below them."""
    if not any(map(any, rows)):
        raise report.error(f"no table starts in its first rows. Set {option('header_row')}.")
    if header_row is None:
        header = _find_header(rows, roles, report)
    else:
        header = header_row - 1 if header_row else None
    if header is None:
        width = max((len(row) for row in rows if any(map(readings, row))), default=1)
        report.add("Header", "none")
        return [f"column {i + 1}" for i in range(width)], [""] * width, 0

    names, start = rows[header] if header < len(rows) else [], header + 1
    if separator == " " and names[:1] == ["#"]:  # as numpy.savetxt writes a header
        names = names[1:]
    if not any(names):
        raise report.error(f"row {start} holds no column names. Correct {option('header_row')}.")
    report.add("Header", f"row {start}")
    units = [unit_in(name) for name in names]
    if start < len(rows) and any(rows[start]) and _is_units_row(rows[start]):
        stated = [unit_in(field) for field in rows[start]] + [""] * len(names)
        units = [new or old for old, new in zip(units, stated, strict=False)]
        start += 1
        report.leave_out(f"row {start}", "units, with no values", expected=True)
    return names, units, start


def _find_header(rows: list[list[str]], roles: Roles, report: Report) -> int | None:
    """The index of the header among `rows`, or None if the table is only values."""
    filled = [sum(map(bool, row)) for row in rows]
    # Titles and export details fill few of the columns.
    usual = statistics.median(count for count in filled if count)
    known = {
        i: sum(has_role(field, roles) for field in row[:_NAME_FIELDS])
        for i, row in enumerate(rows)
        if 2 * filled[i] > usual and _could_be_header(row[:_SAMPLE_FIELDS], roles)
    }
    if any(known.values()):
        return max(known, key=lambda i: (known[i], filled[i]))

    full = {i: row[:_SAMPLE_FIELDS] for i, row in enumerate(rows) if 2 * filled[i] > max(filled)}
    above = itertools.takewhile(lambda i: not any(map(readings, full[i])), full)
    if worded := [i for i in above if _could_be_names(full[i]) and not _is_units_row(full[i])]:
        return max(reversed(worded), key=filled.__getitem__)
    first = min(full, default=None)
    if first is None:
        return None
    row = full[first]
    # Ids that were held as floats read 101.0, and stand out only where the values have fractions.
    if any(re.search(r"[.,]0*[1-9]", field) for below in full.values() for field in below):
        row = [re.sub(r"^(\d+)[.,]0$", r"\1", field) for field in row]
    if not _could_be_names(row):
        return None
    counting = [[str(start + i) for i in range(len(row))] for start in (0, 1)]
    if not row[0] or row in counting or sum(not readings(field) for field in row) > 1:
        return first
    raise report.error(
        f"these whole numbers could be column names or values. Say "
        f"{option('header_row', first + 1)} if they are names, or else {option('header_row', 0)}.",
        f"row {first + 1}",
    )


def _is_units_row(row: list[str]) -> bool:
    """Whether the row holds nothing but units and blanks, like "deg, deg, -"."""
    return all(
        field in ("", "-")
        or re.fullmatch(r"[(\[]\D*[)\]]", field)
        or (unit_in(field) and len(re.findall(r"[^\W_]+", field)) <= 1)
        for field in row
    )


def _could_be_header(row: list[str], roles: Roles) -> bool:
    """After a known name, as in a pivot table's "ue, 101.0, 101.1", any numbers can be names."""
    is_pivot = has_role(row[0], roles) and len(set(row)) == len(row) and all(map(readings, row[1:]))
    return is_pivot or _could_be_names(row)


def _could_be_names(row: list[str]) -> bool:
    """Numbers can name columns, as cell ids do, if they are whole and all different."""
    numbers = [field for field in row if readings(field)]
    lacking = any(field and is_missing(field) for field in row)
    return not lacking and all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)
