"""Which BS each row of a long table is of, and whether one id may stand for several."""

import re

import numpy as np

from comp_env._support.types import Gains, IntArray
from comp_env.networks.readers.link_budget import decibels
from comp_env.networks.readers.report import listed, option, quoted
from comp_env.networks.readers.tables import names
from comp_env.networks.readers.tables.numbers import identity, is_missing
from comp_env.networks.readers.tables.table import CONSTANT, Table, distinct


def number_bss(table: Table, column: int) -> tuple[list[str], list[str], IntArray]:
    """The BSs' names in natural order, their sites' names, and each row's BS."""
    texts = table.texts(column)
    if (site := table.chosen.get("site")) is not None:
        texts = np.vectorize(identity, [object])(table.texts(site)) + "/" + texts
    ids = {text: identity(text) for text in dict.fromkeys(texts)}
    ordered = sorted(set(ids.values()), key=lambda key: (names.natural_order(key), key))
    number = {key: i for i, key in enumerate(ordered)}
    bs = np.array([number[ids[text]] for text in texts])
    first = np.unique(bs, return_index=True)[1]
    if table.chosen.get("site", 0) is not None and (table.ranked or "bs" not in table.chosen):
        _check_named_scopes(table, column, first[bs])
    return texts[first].tolist(), _site_names(table, bs, first), bs


def _of_links(table: Table, columns: list[int]) -> list[int]:
    """Those that describe a row's own link: in a table that came in ranks, only the ranked ones."""
    return [i for i in columns if not table.ranked or i >= len(table.names) - table.ranked]


def _site_names(table: Table, bs: IntArray, first: IntArray) -> list[str]:
    """Of each BS, or [] if no column gives every BS one site. A carrier is no site."""
    named = _of_links(table, table.matching(names.SITE_ID, CONSTANT))
    site = table.chosen.get("site", max(named, key=table.variety.__getitem__, default=None))
    carriers = table.matching(names.CARRIER)
    if site is None or site in carriers or distinct(bs, table.codes(site)) > len(first):
        return []
    texts = enumerate(table.texts(site)[first])
    return [f"of BS {i}" if is_missing(text) else identity(text) for i, text in texts]


def _check_named_scopes(table: Table, column: int, first: IntArray) -> None:
    """Sector numbers and PCIs recur across sites and carriers. `first` is each BS's first row."""
    for scope in sorted(set(_of_links(table, table.matching(names.BS_SCOPE))) - {column}):
        if (differs := (codes := table.codes(scope)) != codes[first]).any():
            row, name = differs.argmax(), table.names[scope]
            text = f"this BS has another {quoted(name)} in row {table.numbers[first[row]]}, so its"
            one = f"Choose one, as in {option('where', {name: table.texts(scope)[first[row]]})}."
            remedy = one if scope in table.matching(names.CARRIER) else _remedy(name)
            raise table.error(f"{text} id may stand for several. {remedy}", row, column)


def check_local_ids(table: Table, column: int, ue: IntArray, bs: IntArray, gain: Gains) -> None:
    """Small ids that recur under each value of an unknown column may count a site's cells."""
    small = all(re.fullmatch(r"[12]?\d?\d|[a-z]", identity(t)) for t in set(table.texts(column)))
    settled = "site" in table.chosen and table.chosen["site"] not in table.matching(names.CARRIER)
    if settled or not small or column in table.matching(names.GLOBAL_ID):
        return
    doubts = {}
    for scope in set(_of_links(table, table.unknown())) - set(table.matching(names.BS_SCOPE)):
        texts = {t.strip() for t in set(table.fields[:10_000, scope]) if not is_missing(t)}
        if texts <= {"0", "1"} or any(re.match(r"-\d|\d*[.,]0*[1-9]|.*\d:\d\d", t) for t in texts):
            continue  # flags, measurements and times
        site, named = table.codes(scope), scope in table.matching(names.SITE_WORD)
        cells = distinct(site, bs)
        if not 1.3 * distinct(bs) <= cells <= 12 * distinct(site):
            continue
        # A UE hears one site's cells, or else one id twice, with values as unlike as two cells'.
        twice = distinct(ue, bs, site) > 1.1 * distinct(ue, bs) and _differ_as_cells(ue, bs, gain)
        if named or ((twice or distinct(ue, site) < 1.2 * distinct(ue)) and len(bs) >= 1.5 * cells):
            coded = all(re.match(r"(?!\d\d?(?:\.0)?$).*\d", t) for t in texts)
            if (weight := named + twice + coded) or not all(map(str.islower, texts)):
                doubts[table.names[scope]] = weight
    if doubts:
        found = sorted(doubts, key=lambda name: (-doubts[name], name))
        text = (
            f"the ids under {quoted(table.names[column])} recur for each value of {listed(found)}, "
            f"so they may count the cells within a site. {_remedy(found[0])}"
        )
        if doubts[found[0]]:
            raise table.report.error(text)
        table.report.warn(text)


def _differ_as_cells(ue: IntArray, bs: IntArray, gain: Gains) -> bool:
    level, variances = decibels(gain[heard := gain > 0]), []
    for groups in (ue * (bs.max() + 1) + bs, ue):
        group = np.unique(groups[heard], return_inverse=True)[1]
        means = np.bincount(group, level) / np.bincount(group)
        variances.append(np.sum((level - means[group]) ** 2) / max(len(level) - len(means), 1))
    return bool(variances[0] > 0.6 * variances[1])


def _remedy(name: str) -> str:
    return (
        f"To tell them apart, say {option('columns', {'site': name})}, or choose with "
        f"{option('where')}. If each id is one BS, say {option('columns', {'site': ''})}."
    )
