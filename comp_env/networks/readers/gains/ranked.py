"""Drive tests, whose rows list the cells that were heard: "pci_1, rsrp_1, pci_2, rsrp_2, …"."""

import copy
import dataclasses
import re
import statistics
from collections.abc import Iterator, Mapping

import numpy as np

from comp_env.networks.readers.gains.quantities import Scale
from comp_env.networks.readers.report import listed, option
from comp_env.networks.readers.tables.names import BS_IDS, column_key, family
from comp_env.networks.readers.tables.numbers import identity, is_missing, parse_small_number
from comp_env.networks.readers.tables.positions import position_columns
from comp_env.networks.readers.tables.table import CONSTANT, EMPTY, Table, distinct

_RANK_WORDS = r"neighbou?rs?|serving|\d+(?:st|nd|rd|th)?|(?<![a-z])(?:n[bc]?r?|top|best)(?![a-z])"
_NAMED_ID = "|".join([*BS_IDS, ".*(?:pci|cellid).*"])
_NO_CELL = ("-1", "-1.0")
_GNETTRACK = (r"psc|ncell\d+", r"level|nrxlev\d+")  # its names for the PCIs, and for the RSRPs


def stack_ranks(table: Table, scale: Scale, patterns: Mapping[str, str]) -> Table:
    """The table with a row for each link, or as it is if it has no ranks."""
    if patterns:
        ids, values = (_by_rank(table, table.like(patterns.get(r, ""))) for r in ("bs", "value"))
    elif table.matching("psc", CONSTANT) and table.matching("ncell1") and table.matching("nrxlev1"):
        ids, values = (_by_rank(table, table.matching(p)) for p in _GNETTRACK)
    else:
        filled, every = (_ranked_columns(table, scale, least) for least in (CONSTANT, EMPTY))
        ids, values = next(filled, None) or next(every, ([], []))
    if len(ids) != len(values):
        raise table.report.error(f"{option('columns')} must match as many ids as values.")
    if not ids or (not patterns and _is_long(table, ids)):
        return table
    found = [listed((table.names[i] for i in columns), 3) for columns in (ids, values)]
    table.report.add("Ranks", "ids under {}; values under {}".format(*found))
    rest = [i for i in range(len(table.names)) if i not in ids + values]
    # Further columns that come once for each rank, such as the carrier, stay with their link.
    ranks, unknown = {_rank(table.names[i]) for i in ids}, set(table.unknown())
    in_use = [i for i in rest if table.variety[i] != EMPTY or _rank(table.names[i]) in ranks]
    kinds = table.grouped(in_use, _kind).values()
    stacks = [_by_rank(table, k) for k in kinds if len(k) == len(ids) and unknown & set(k)]
    stacks = [stack for stack in stacks if any(table.variety[i] for i in stack[1:])]
    stacks += [ids, values]
    rest = [i for i in rest if not any(i in stack for stack in stacks)]
    links = table.fields[:, np.transpose(stacks)]  # (row, rank, stack)
    unused = np.vectorize(is_missing)(links[..., -1]) | np.isin(links[..., -2], _NO_CELL)
    unused[:, 0] &= ~unused.all(axis=1)  # a row without links stays, to be reported
    row, rank = np.nonzero(~unused)
    stacked = dataclasses.replace(
        table,
        names=[table.names[i] for i in rest] + [_kind(table.names[s[0]]) for s in stacks],
        units=[table.units[i] for i in rest + [stack[0] for stack in stacks]],
        fields=np.hstack([table.fields[:, rest][row], links[row, rank]]),
        numbers=table.numbers[row],
        ranked=len(stacks),
    )
    stacked.chosen = {r: rest.index(i) if i in rest else None for r, i in table.chosen.items()}
    stacked.chosen |= {"bs": len(stacked.names) - 2, "value": len(stacked.names) - 1}
    return stacked


def keep_serving_carrier(table: Table) -> None:
    """A phone's log hears every carrier. Unless the user chooses, the usual serving one stays."""
    if carriers := set(table.matching("arfcn", CONSTANT)) - table.taken():
        texts, serving = table.texts(min(carriers)), np.unique(table.numbers, return_index=True)[1]
        choice = option("where", {"ARFCN": (usual := statistics.mode(texts[serving]))})
        table.leave_out(texts != usual, f"only their links on other carriers than {choice}")


def _ranked_columns(table: Table, scale: Scale, least: int) -> Iterator[tuple[list[int], ...]]:
    """Columns of ids and of values that go together, the likeliest first."""
    if len(table.names) > 1000:
        return
    usable, table = table.matching(".*", least), copy.copy(table)
    table.keep(np.arange(len(table)) % (1 + len(table) // 500) == 0)
    named = [i for i in usable if re.fullmatch(_NAMED_ID, _kind(table.names[i]))]
    usual = re.compile(f"^(?:{scale.quantity.names})|(?:{scale.quantity.names})(?:dbm?)?$")
    telling = [i for i in usable if usual.search(_kind(table.names[i]))]
    labels, levels = {}, []
    for column in sorted({*named, *telling, *table.unknown()}.intersection(usable)):
        numbers, is_text = table.values(column, parse_small_number)
        numbers = numbers[np.isfinite(numbers)]
        if column not in telling and (numbers >= -1).all() and not (numbers % 1).any():
            labels[column] = set(map(identity, table.texts(column))) - {"", *_NO_CELL}
        elif len(numbers) > is_text.sum() and (column in telling or scale.fits(numbers)):
            levels.append(column)
    if len({*levels, *telling}) < 2:
        return
    named = [i for i in named if i in labels]
    kinds = [*table.grouped(named, _kind).values(), named, *table.grouped(labels, family).values()]
    for columns in [*kinds, list(labels)]:
        # The serving cell's column may have another name, but it has the same ids.
        pool = set().union(*(labels[i] for i in columns))
        akin = [i for i in labels if i in columns or 3 * len(labels[i] & pool) > len(labels[i])]
        for ids in (_by_rank(table, columns), _by_rank(table, akin)):
            for found in ([i for i in telling if i not in labels], levels):
                if _are_pairs(table, ids, values := _by_rank(table, found), set(ids) <= set(named)):
                    yield ids, values


def _are_pairs(table: Table, ids: list[int], values: list[int], are_named: bool) -> bool:
    ranks = [_rank(table.names[i]) for i in ids]
    if len(ids) < 2 or ranks != [_rank(table.names[i]) for i in values]:
        return False
    if ranks[1] < 0:  # with no numbers, pairs stand side by side or share a word
        words = [set(re.findall(r"[^\W_]+", table.names[i].casefold())) for i in ids + values]
        paired = sum(bool(a & b) for a, b in zip(words, words[len(ids) :], strict=False))
        if paired < len(ids) - 1 and max(ids[0], values[0]) > min(ids[1], values[1]):
            return False
        keys = [_kind(table.names[i]) for i in values]
        are_named &= len({key[:3] for key in keys}) == 1 or len({key[-3:] for key in keys}) == 1
    level = np.column_stack([table.values(i, parse_small_number)[0] for i in values])
    cells = np.vectorize(identity)(table.fields[:, ids])
    heard = np.isfinite(level) & ~np.isin(cells, ["", *_NO_CELL])
    (row, rank), cell = np.nonzero(heard), np.unique(cells[heard], return_inverse=True)[1]
    repeats = len(cell) - distinct(row, cell)  # a row has a cell once on each carrier
    if are_named or distinct(cell) <= len(ids) or (ranks[1] < 0 and len(ids) < 3):
        return are_named and 2 * repeats <= len(cell)
    # Cells come back under other ranks, and unlike a distance or a CQI, say nothing of the value.
    by_chance = len(cell) * (len(ids) - 1) / 2 / distinct(cell)
    size, level = np.array([parse_small_number(text) or 0 for text in cells[heard]]), level[heard]
    follows = abs(np.cov(size, level, bias=True)[0, 1]) > 0.6 * size.std() * level.std()
    return repeats <= by_chance / 4 and distinct(rank, cell) > 1.15 * distinct(cell) and not follows


def _is_long(table: Table, ids: list[int]) -> bool:
    """A table with a row for each link may repeat each UE's best cell beside it."""
    if len(ids) > 2 or re.search(r"neigh|\d", "".join(table.names[i] for i in ids), re.I):
        return False
    ue = table.find("ue")
    columns = [ue] if ue is not None else [*(position_columns(table) or {}).values()]
    return 0 < distinct(*table.fields.T[columns]) < len(table) / 1.5


def _by_rank(table: Table, columns: list[int]) -> list[int]:
    return sorted(columns, key=lambda i: (_rank(table.names[i]), "neigh" in table.names[i].lower()))


def _rank(name: str) -> int:
    return int(["-1", *re.findall(r"[0-9]{1,9}(?![0-9]|G\b|G_)", name)][-1])


def _kind(name: str) -> str:
    """Of "N1_RSRP" and of "Serving RSRP", "rsrp"."""
    kind = column_key(re.sub(_RANK_WORDS, "", name.casefold()))
    return "arfcn" if kind == "narfcn" else kind  # as G-NetTrack calls a neighbour's
