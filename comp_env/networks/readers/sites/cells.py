"""From a table's rows to cells: repeated rows, and who shares a site."""

from dataclasses import dataclass

import numpy as np

from comp_env._types import BoolArray, FloatArray, IntArray
from comp_env.networks.readers.report import counted, option, quoted
from comp_env.networks.readers.sites.region import MAX_CELLS
from comp_env.networks.readers.tables.filters import identity
from comp_env.networks.readers.tables.names import CELL_IDS, ID_SCOPE
from comp_env.networks.readers.tables.numbers import is_missing
from comp_env.networks.readers.tables.positions import Positions
from comp_env.networks.readers.tables.table import Table

SAME_SITE_M = 1.0


@dataclass(frozen=True, eq=False)
class Cells:
    """The BSs of a site list."""

    positions: FloatArray  # (bs, 2), metres east and north; equal within a site
    azimuths_deg: FloatArray  # (bs,), clockwise from north; NaN: omnidirectional
    site: IntArray  # (bs,), numbered from 0


def distinct_rows(
    table: Table, positions: Positions, azimuths: FloatArray, order: IntArray, most: int | None
) -> BoolArray:
    """Keep the first `most` cells in this order, each once. Returns which rows stay."""
    column = table.find("id")
    scope = table.matching(ID_SCOPE)
    is_one_cell = column in table.matching("|".join(CELL_IDS)) or "id" in table.chosen
    first_rows: dict[tuple[str, ...], int] = {}
    kept, repeated = np.zeros((2, len(table)), dtype=bool)
    for row in order.tolist():
        fields = table.fields[row]
        if column is None or is_missing(fields[column]):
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
        kept = ~repeated  # past the limit, every row stays for the refusal to count
    elif len(first_rows) < most:
        table.report.warn(f"{option('nearest', most)} finds only {counted(kept.sum(), 'cell')}.")
    table.leave_out(repeated, "a cell that is already listed")
    table.leave_out(~kept[~repeated], f"not among the nearest {most}", expected=True)
    return kept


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


def group_into_sites(metres: FloatArray, azimuths: FloatArray, sectors: int) -> Cells:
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
    rows = [row for row, _ in cells]
    return Cells(metres[rows], np.array([azimuth for _, azimuth in cells]), site[rows])
