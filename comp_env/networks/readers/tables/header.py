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
LEVELS = " / "  # between the levels of a BS's name, such as its site and sector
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
    if header_row is None and "bs" in roles and (pivot := _pivot_heading(rows, roles)):
        report.add("Header", f"a pivot table's, down to row {pivot[1]}")
        return pivot[0], [""] * len(pivot[0]), pivot[1]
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


def _pivot_heading(rows: list[list[str]], roles: Roles) -> tuple[list[str], int] | None:
    """The names and the first row of values, where pandas wrote a row for each level of names.

    Each starts with the level's own name. A row below them names the index, if that has a name.
    """
    width = max((i + 1 for row in rows[:20] for i, field in enumerate(row) if field), default=1)
    titles = next((i for i, row in enumerate(rows) if any(row[width - 1 :])), 0)
    rows = [row[:width] for row in rows[titles : titles + 6]]
    index = next((i for i, name in enumerate(rows[0]) if i and name), 1)
    full = list(itertools.takewhile(lambda row: row[index:] and all(row[index:]), rows[:5]))
    below = rows[len(full)] if len(full) < len(rows) else []
    has_index = any(below) and set(below[index:]) == {""} and not any(map(readings, below))
    repeats = len(set(rows[0][index:])) < width - index
    if not (has_index and repeats):
        of_bss = [has_role(r[0], {"bs": roles["bs"]}) or (repeats and not r[0]) for r in full[1:]]
        depth = 1 + [*of_bss, False].index(False)
        full, has_index = full[:depth], has_index and depth == len(full)
    if len(full) < 2 or min(map(len, full)) < width or _count_roles(full[-1][index:], roles):
        return None
    levels = [row for row in full if len(set(row[index:])) > 1] or full
    joint = LEVELS if all(row[0] for row in levels) else " "  # a level of quantities has no name
    names = [joint.join(parts) for parts in zip(*levels, strict=True)]
    names[:index] = below[:index] if has_index else [""] * index
    return names, titles + len(full) + has_index


def _find_header(rows: list[list[str]], roles: Roles, report: Report) -> int | None:
    """The index of the header among `rows`, or None if the table is only values."""
    filled = [sum(map(bool, row)) for row in rows]
    # Titles and export details fill few of the columns.
    usual = statistics.median(count for count in filled if count)
    known = {
        i: _count_roles(row, roles)
        for i, row in enumerate(rows)
        if 2 * filled[i] > usual and _could_be_header(row[:_SAMPLE_FIELDS], roles)
    }
    if any(known.values()):
        return max(known, key=lambda i: (known[i], filled[i]))

    full = {i: row[:_SAMPLE_FIELDS] for i, row in enumerate(rows) if 2 * filled[i] > max(filled)}
    above = itertools.takewhile(lambda i: not any(map(readings, full[i])), full)
    if worded := [i for i in above if _could_be_names(full[i]) and not _is_units_row(full[i])]:
        return max(reversed(worded), key=filled.__getitem__)
    first = min(full)
    row = full[first]
    # Ids that were held as floats read 101.0, and stand out only where the values have fractions.
    if any(re.search(r"[.,]0*[1-9]", field) for below in full.values() for field in below):
        row = [re.sub(r"^(\d+)[.,]0$", r"\1", field) for field in row]
    if not _could_be_names(row):  # in a pivot table's header, sector numbers may repeat
        is_index = has_role(row[0], {**roles, "index": ("rowlabels",)})
        return first if is_index and "".join(row[1:]).isdigit() else None
    counting = [[str(start + i) for i in range(len(row))] for start in (0, 1)]
    if not row[0] or row in counting or sum(not readings(field) for field in row) > 1:
        return first
    raise report.error(
        f"these whole numbers could be column names or values. Say "
        f"{option('header_row', first + 1)} if they are names, or else {option('header_row', 0)}.",
        f"row {first + 1}",
    )


def _count_roles(names: list[str], roles: Roles) -> int:
    return sum(has_role(name, roles) for name in names[:_NAME_FIELDS])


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
