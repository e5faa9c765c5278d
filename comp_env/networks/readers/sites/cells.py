"""From a table's rows to cells: repeated rows, shared sites, and networks that overlap."""

import re
from dataclasses import dataclass

import numpy as np

from comp_env._support.checks import counted
from comp_env._support.types import BoolArray, FloatArray, IntArray
from comp_env.networks.readers.report import option, quoted
from comp_env.networks.readers.sites.region import MAX_CELLS
from comp_env.networks.readers.tables.filters import carrier_columns
from comp_env.networks.readers.tables.names import BS_IDS, CELL_IDS, DESCRIPTIVE_VALUE, ID_SCOPE
from comp_env.networks.readers.tables.numbers import identity, is_missing
from comp_env.networks.readers.tables.positions import Positions
from comp_env.networks.readers.tables.table import CONSTANT, Table, Texts, distinct

SAME_SITE_M = 1.0


@dataclass(frozen=True, eq=False)
class Cells:
    """The BSs of a site list."""

    positions: FloatArray  # (bs, 2), metres east and north; equal within a site
    azimuths_deg: FloatArray  # (bs,), clockwise from north; NaN: omnidirectional
    site: IntArray  # (bs,), numbered from 0
    powers_db: FloatArray  # (bs,), relative to the strongest cell's


def distinct_rows(
    table: Table, positions: Positions, azimuths: FloatArray, order: IntArray, most: int | None
) -> BoolArray:
    """Keep the first `most` cells in this order, each once. Returns which rows stay."""
    column = table.find("id")
    if column is not None and table.variety[column] == CONSTANT and "id" not in table.chosen:
        column = column if distinct(*positions.points.T) == 1 else None  # a placeholder
    scope = table.matching(ID_SCOPE)
    is_one_cell = column in table.matching("|".join(CELL_IDS)) or "id" in table.chosen
    beams = np.column_stack([positions.points.round(7), np.nan_to_num(azimuths, nan=-1.0)])
    labels = [] if is_one_cell else _cell_labels(table, beams, column, order[:5000])
    first_rows: dict[tuple[object, ...], int] = {}
    kept, repeated = np.zeros((2, len(table)), dtype=bool)
    for row in order.tolist():
        fields = table.fields[row]
        if labels and not is_missing(fields[labels[0]]):
            key = (*beams[row], *(identity(fields[i]) for i in (*labels, *scope)))
        elif column is None or is_missing(fields[column]):
            key = tuple(map(identity, fields))
        else:
            key = tuple(identity(fields[i]) for i in (column, *scope))
            key += () if is_one_cell else (str(azimuths[row]),)
        if key in first_rows:
            _check_agree(table, positions, azimuths, sorted([first_rows[key], row]), column)
            repeated[row] = True
        elif len(first_rows) == (most or MAX_CELLS + 1):
            break
        else:
            first_rows[key], kept[row] = row, True
    if most is None:
        kept = ~repeated  # rows past MAX_CELLS stay, so that the list is refused
    elif len(first_rows) < most:
        table.report.warn(f"{option('nearest', most)} finds only {counted(kept.sum(), 'cell')}.")
    table.leave_out(repeated, "a cell that is already listed")
    table.leave_out(~kept[~repeated], f"not among the nearest {most}", expected=True)
    return kept


def _cell_labels(table: Table, beams: FloatArray, column: int | None, rows: IntArray) -> list[int]:
    """Further ids, such as PCIs: rows are one cell if they agree in these, in place and in azimuth.

    They are named as in a gain table, or else have one value for each place and azimuth.
    """
    beam, fields = np.unique(beams[rows], axis=0, return_inverse=True)[1], table.fields[rows].T
    counts_rows = column in table.matching("id") and distinct(fields[column]) == len(rows)
    if distinct(beam) == len(rows) or not (column is None or counts_rows):
        return []
    labels = sorted(set(table.matching("|".join(BS_IDS), CONSTANT)) - set(table.matching(ID_SCOPE)))
    if not labels and beams[:, 2].min() >= 0 and (count := distinct(beam)) > 1:
        whole = (i for i in table.unknown() if distinct(fields[i]) == count)
        labels = [i for i in whole if distinct(fields[i], beam) == count]
    # Bands and operators may share an antenna, and all its ids.
    worded = [i for i in table.unknown() if not any(map(str.isdigit, "".join(fields[i])))]
    return labels and [*labels, *worded, *carrier_columns(table)]


def _check_agree(
    table: Table, positions: Positions, azimuths: FloatArray, rows: list[int], column: int | None
) -> None:
    pair = Positions(positions.points[rows], positions.unit)
    moved = np.ptp(pair.points, axis=0).any() and pair.distances_m(pair.points[0])[1] > SAME_SITE_M
    turned = not np.isclose(azimuths[rows[0]], azimuths[rows[1]], equal_nan=True)
    if column is not None and (moved or turned):
        raise table.error(
            f"cell {quoted(table.fields[rows[1], column].strip())} is also in row "
            f"{table.numbers[rows[0]]}, with another {'position' if moved else 'azimuth'}. Keep "
            f"one with {option('where')}, or if they are different cells, say "
            f"{option('columns', {'id': ''})}.",
            rows[1],
            column,
        )


def group_into_sites(
    metres: FloatArray, azimuths: FloatArray, dbm: FloatArray, sectors: int
) -> Cells:
    """Cells within a metre share a site. `sectors` replace a site's cells without azimuth."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial.distance import cdist

    _, site = connected_components(cdist(metres, metres) <= SAME_SITE_M, directed=False)
    metres = metres[np.unique(site, return_index=True)[1]][site]
    cells: list[tuple[int, float]] = []
    sectorised = set()
    for row, azimuth in enumerate(azimuths):
        if sectors == 1 or not np.isnan(azimuth):
            cells.append((row, azimuth))
        elif site[row] not in sectorised:
            sectorised.add(site[row])
            cells.extend((row, 360 * sector / sectors) for sector in range(sectors))
    rows, aimed = map(np.array, zip(*cells, strict=True))
    return Cells(metres[rows], aimed, site[rows], dbm[rows] - dbm.max())


def overlap(metres: FloatArray, azimuths: FloatArray, labels: Texts, rows: BoolArray) -> float:
    """How many of these rows' groups are networks that lie over each other, or 0 if they are not.

    They are if they share antennas, or have proper names and mingle, as districts do not.
    """
    metres, azimuths = metres[rows], azimuths[rows]
    texts, group, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)
    site = np.unique(metres.round(), axis=0, return_inverse=True)[1]
    if len(sizes) < 2 or np.sort(sizes)[-2] < max(2, len(group) / 10):
        return 0
    groups_an_antenna = distinct(site, azimuths, group) / distinct(site, azimuths)
    if np.isfinite(azimuths).all() and groups_an_antenna >= 1.5:
        return groups_an_antenna
    if len(texts) > 6 or any(re.search(DESCRIPTIVE_VALUE, t.strip(" *_-") or t) for t in texts):
        return 0
    shared = distinct(site, group)
    if distinct(site) <= max(len(sizes), 3) or distinct(site) < shared > 0.6 * len(group):
        return 0  # the names of sites, or of sectors
    centres = np.array([metres[group == number].mean(axis=0) for number in range(len(sizes))])
    nearest = np.linalg.norm(metres[:, None] - centres, axis=2).argmin(axis=1)
    return float(np.mean(nearest != group) > 0.2)
