"""A table as text, with the means to find its columns and to read them as numbers."""

import fnmatch
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from comp_env._support.checks import counted, one_of
from comp_env._support.types import BoolArray, FloatArray, IntArray
from comp_env.networks.readers.report import Report, listed, option, quoted
from comp_env.networks.readers.tables import numbers
from comp_env.networks.readers.tables.names import DESCRIPTIVE, Roles, column_key, has_role

Texts = NDArray[np.object_]
EMPTY, CONSTANT, VARIED = range(3)


def how_to_correct(invalid: BoolArray) -> str:
    if invalid.all() and invalid.size > 1:  # skipping them would leave nothing
        return "Check these values."
    return f"Correct it, or leave such values out with {option('skip_invalid', True)}."


def distinct(*columns: NDArray[Any]) -> int:
    """How many different rows these columns have."""
    return len(set(zip(*(column.tolist() for column in columns), strict=True)))


@dataclass(eq=False)
class Table:
    """The rows still in use. Columns are known by their index."""

    report: Report
    names: list[str]
    units: list[str]  # as the header states them, or ""
    fields: Texts  # (row, column)
    numbers: IntArray  # (row,), as a spreadsheet shows them
    roles: Roles
    separator: str
    decimal: str | None  # the mark that the user gave, if any
    skip_invalid: bool
    ranked: int = 0  # if it came in ranks, so many last columns describe each row's own link

    def __post_init__(self) -> None:
        self._keys = [column_key(name) for name in self.names]
        self.chosen: dict[str, int | None] = {}  # the columns that the user gave a role
        self.filtered: set[int] = set()  # the columns that `where` names
        self.used: set[int | None] = set()  # the columns that the report names

    def choose(self, columns: Mapping[str, str | None] | None) -> None:
        if not isinstance(columns, Mapping | None):
            raise ValueError(f"columns must be a dict, like {{'lat': 'Y'}}, not {columns!r}.")
        for role, name in (columns or {}).items():
            one_of("A role in columns", role, self.roles)
            self.chosen[role] = self.named(name, "columns") if name else None

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def variety(self) -> list[int]:
        """Whether each column is EMPTY, CONSTANT or VARIED. Two rows cannot show a constant."""
        firsts = (itertools.islice(dict.fromkeys(column), 30) for column in self.fields.T)
        values = [
            {None if numbers.is_missing(t) else numbers.identity(t) for t in f} for f in firsts
        ]
        alike = CONSTANT if len(self) > 2 else VARIED
        return [EMPTY if v == {None} else alike if len(v) == 1 else VARIED for v in values]

    def named(self, name: object, asked_by: str) -> int:
        """The column that the user calls `name`, in any case or spacing."""
        found = [i for i, own in enumerate(self.names) if own == str(name)]
        found = found or [i for i, key in enumerate(self._keys) if key == column_key(str(name))]
        if not found:
            raise self.report.error(
                f"there is no column {quoted(str(name))}, which {option(asked_by)} asks for. "
                f"The columns are {listed(self.names, 20)}."
            )
        if self._differ(found):
            raise self.report.error(f"{len(found)} columns are named {name!r}. Rename all but one.")
        return found[0]

    def matching(self, pattern: str, least: int = EMPTY) -> list[int]:
        """The columns whose keys fit the pattern, and that have at least this variety."""
        found = [i for i, key in enumerate(self._keys) if re.fullmatch(pattern, key)]
        return [i for i in found if self.variety[i] >= least]

    def like(self, pattern: str) -> list[int]:
        """The columns whose names fit a pattern with * or ?, in any case."""
        names = enumerate(self.names) if "*" in pattern or "?" in pattern else ()
        return [i for i, name in names if fnmatch.fnmatchcase(name.casefold(), pattern.casefold())]

    def taken(self) -> set[int]:
        """The columns that the user has named, for a role or to choose rows."""
        return {*self.filtered, *(i for i in self.chosen.values() if i is not None)}

    def unknown(self, usual: str = DESCRIPTIVE) -> list[int]:
        """The columns whose names say nothing, so that only their values can."""
        known = {*self.matching(usual), *self.taken()}
        names = enumerate(self.names)
        return [i for i, name in names if i not in known and not has_role(name, self.roles)]

    def grouped(self, columns: Iterable[int], by: Callable[[str], str]) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for column in columns:
            groups.setdefault(by(self.names[column]), []).append(column)
        return groups

    def find(self, role: str) -> int | None:
        """The user's column for this role, or one with a usual name: if it can be, a varied one."""
        if role in self.chosen:
            return self.chosen[role]
        for least, pattern in itertools.product((VARIED, CONSTANT), self.roles[role]):
            found = [i for i in self.matching(pattern, least) if i not in self.chosen.values()]
            if self._differ(found) and (least == VARIED or role not in ("ue", "bs", "id")):
                names = [self.names[i] for i in found]
                raise self.report.error(
                    f"any of the columns {listed(names)} could be the {role}. Choose one, as in "
                    f"{option('columns', {role: names[0]})}."
                )
            if found:
                return found[0]
        return None

    def texts(self, column: int) -> Texts:
        return np.array([text.strip() for text in self.fields[:, column]], dtype=object)

    def codes(self, column: int) -> IntArray:
        """A number for each row's id, from 0 in order of appearance."""
        seen: dict[str, int] = {}
        texts = dict.fromkeys(self.fields[:, column])
        codes = {text: seen.setdefault(numbers.identity(text), len(seen)) for text in texts}
        return np.array([codes[text] for text in self.fields[:, column]])

    def values(
        self, column: int, parse: Callable[[str], float | None] | None = None
    ) -> tuple[FloatArray, BoolArray]:
        """The column's numbers, NaN where missing, and where it holds text that is no number."""
        texts = self.texts(column)
        parse = parse or partial(numbers.parse_number, decimal=self._decimal_mark(column))
        parsed = {text: parse(text) for text in set(texts)}
        values = [parsed[text] for text in texts]
        return np.array(values, dtype=float), np.array([v is None for v in values], dtype=bool)

    def refuse(self, invalid: BoolArray, column: int, wanted: str, advice: str = "") -> None:
        """Stop at the first invalid value, unless the user has asked to skip them."""
        if invalid.any() and not self.skip_invalid:
            row, others = int(invalid.argmax()), int(invalid.sum()) - 1
            more = f" (and so for {counted(others, 'more row')})" if others else ""
            text = f"{quoted(self.fields[row, column].strip())} is not {wanted}{more}. {advice}"
            raise self.error(text + how_to_correct(invalid), row, column)

    def leave_out(self, unwanted: BoolArray, why: str, *, expected: bool = False) -> None:
        if unwanted.any():
            self.report.leave_out(self.rows_named(unwanted), why, expected=expected)
            self.keep(~unwanted)

    def keep(self, wanted: BoolArray) -> None:
        self.fields, self.numbers = self.fields[wanted], self.numbers[wanted]

    def rows_named(self, rows: BoolArray) -> str:
        shown = np.unique(self.numbers[rows]).tolist()
        return f"{len(shown):,} rows ({listed(shown, 4)})" if shown[1:] else f"row {shown[0]}"

    def error(self, text: str, row: int | np.integer, column: int | None = None) -> ValueError:
        name = "" if column is None else f", column {quoted(self.names[column])}"
        return self.report.error(text, f"row {self.numbers[row]}{name}")

    def note_columns(self, **columns: int | None) -> None:
        taken = [f"{r} = {quoted(self.names[i])}" for r, i in columns.items() if i is not None]
        self.report.add("Columns", ", ".join(taken))
        self.used.update(columns.values())

    def note_unused(self) -> None:
        """List what else differs between the rows in use. Values stay out: they may be personal."""
        others = sorted(set(range(len(self.names))) - self.used - self.taken())
        counts = [(quoted(self.names[i]), len(set(self.texts(i)))) for i in others if self.names[i]]
        if varied := [f"{name} ({count:,} values)" for name, count in counts if count > 1]:
            self.report.add("Not used", ", ".join(varied))

    def _differ(self, columns: list[int]) -> bool:
        return any((self.texts(i) != self.texts(columns[0])).any() for i in columns[1:])

    def _decimal_mark(self, column: int) -> str:
        """The mark of a column whose values may pass a thousand, where 1,234 has two readings."""
        if self.decimal is not None:
            return self.decimal
        texts = self.texts(column)
        marks = numbers.evident_marks(texts[:10_000])
        marks = marks or numbers.evident_marks(self.fields[:100].ravel()[:10_000])
        if len(marks) == 1:
            return marks.pop()
        for row, text in enumerate(texts):
            # 1.234 is in doubt only in a file with semicolons, where points may mark thousands.
            both = sorted(numbers.readings(text)) if "," in text or self.separator == ";" else []
            if len(both) > 1:
                raise self.error(
                    f"{quoted(text)} could be {both[0]:g} or {both[1]:g}. Give the decimal mark: "
                    f"{option('decimal', ',')} or {option('decimal', '.')}.",
                    row,
                    column,
                )
        return "," if "," in numbers.evident_marks(texts) and "." not in marks else "."
