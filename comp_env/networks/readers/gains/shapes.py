"""Tables that look wide but are not: transposed ones, and drive tests that rank neighbours."""

import re

from comp_env.networks.readers.report import listed, option
from comp_env.networks.readers.tables.names import (
    BS_WORDS,
    GAIN_ROLES,
    column_key,
    family,
    has_role,
)
from comp_env.networks.readers.tables.numbers import readings
from comp_env.networks.readers.tables.table import Table

NAME_THE_BSS = f"Name the BSs' columns with {option('bs_columns')}; '*' takes them all."
_NUMBERED_BS = re.compile(f"(?:{BS_WORDS}|basestation|pci)[^#]*#")
_RANK = re.compile(r"(?:n[bc]?r?|top|best)?(\d+)(?:st|nd|rd|th)?|neighbou?r")
_RANKED_VALUE = re.compile(r"neighbo|^(?:n[bc]?r?|top|best)#[a-z]|[a-z](?:top|best)#")


def refuse_transposed(table: Table, columns: list[int]) -> None:
    """Stop if the columns are named as UEs, or the rows as BSs and the columns not."""
    kinds = [family(table.names[i]) for i in columns]
    of_ues = all(re.match("(?:ue|user)#", kind) for kind in kinds)
    if of_ues or (not any(map(_NUMBERED_BS.search, kinds)) and _rows_are_bss(table)):
        raise table.report.error(
            f"the columns {listed(table.names[i] for i in columns)} seem to be UEs, where each UE "
            f"needs a row and each BS a column. Transpose the table. Otherwise: {NAME_THE_BSS}"
        )


def refuse_ranked(table: Table, numeric: list[int]) -> None:
    """Stop if each row says which BS its values are of, as in "pci_1, rsrp_1, pci_2, rsrp_2"."""
    ranks = {i: rank for i, name in enumerate(table.names) if (rank := _rank(name))}
    ids = [i for i in ranks if _holds_bs_ids(table, i)]
    values = [i for i in numeric if i in ranks and i not in ids]
    if ids and {ranks[i] for i in ids} <= {ranks[i] for i in values}:
        raise _ranked(table, sorted(ids + values))


def refuse_ranked_names(table: Table, columns: list[int]) -> None:
    """Stop at values that are ranked without ids, as in "N1_RSRP, N2_RSRP"."""
    if any(_RANKED_VALUE.search(family(table.names[i])) for i in columns):
        raise _ranked(table, columns)


def _rows_are_bss(table: Table) -> bool:
    """Whether each row has a BS of its own, which a column of serving cells seldom gives."""
    if table.find("ue") is not None:
        return False
    if (column := table.find("bs")) is not None:
        return len(set(table.texts(column))) == len(table)
    labels = set(table.texts(0))
    return len(labels) == len(table) and all(_NUMBERED_BS.match(family(text)) for text in labels)


def _rank(name: str) -> str:
    return "".join(match[1] or "n" for match in _RANK.finditer(column_key(name)))


def _holds_bs_ids(table: Table, column: int) -> bool:
    """A column "BS1" may as well hold that BS's values, but ids are never signed or fractional."""
    if not has_role(_RANK.sub("", column_key(table.names[column])), {"bs": GAIN_ROLES["bs"]}):
        return False
    numbers = (number for text in table.fields[:200, column] for number in readings(text))
    return all(number >= -1 and number.is_integer() for number in numbers)  # −1 marks no neighbour


def _ranked(table: Table, columns: list[int]) -> ValueError:
    return table.report.error(
        f"the columns {listed(table.names[i] for i in columns)} seem to rank each row's "
        "neighbours, where one column must stay with one BS. Give each link a row, with the BS's "
        f"id. Otherwise: {NAME_THE_BSS}"
    )
