"""`from_sites`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from comp_env._support.checks import counted, real_number, whole_number
from comp_env._support.types import FloatArray
from comp_env.config import Config
from comp_env.networks.readers.link_budget import BS_POWER_DBM, NOISE_DBM, checked_powers
from comp_env.networks.readers.loaded import LoadedNetwork
from comp_env.networks.readers.report import Report, listed, option
from comp_env.networks.readers.sites import azimuths as aims
from comp_env.networks.readers.sites.cells import Cells, distinct_rows, group_into_sites, overlap
from comp_env.networks.readers.sites.region import MAX_CELLS, Region, check_extent, how_to_choose
from comp_env.networks.readers.sites.site_list import LONGEST_REACH_M, SiteList
from comp_env.networks.readers.tables import filters
from comp_env.networks.readers.tables.names import SITE_ROLES
from comp_env.networks.readers.tables.positions import position_columns, read_positions
from comp_env.networks.readers.tables.reader import read_table
from comp_env.networks.readers.tables.table import Table, distinct
from comp_env.networks.recipes import remembered

PAPER_LOSS_DB = 155.9


@remembered
def from_sites(
    source: Any,
    *,
    where: Mapping[str, Any] | None = None,
    area: Sequence[float] | None = None,
    near: Sequence[float] | None = None,
    nearest: int | None = None,
    radius_m: float | None = None,
    sectors: int = 1,
    path_loss_at_1km_db: float = PAPER_LOSS_DB,
    bs_power_dbm: float = BS_POWER_DBM,
    noise_dbm: float = NOISE_DBM,
    min_snr_db: float = -5.0,
    max_distance_m: float | None = None,
    columns: Mapping[str, str | None] | None = None,
    coordinates: str | None = None,
    skip_invalid: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
) -> LoadedNetwork:
    """A network from a list of cells, one row each, with positions and perhaps azimuths.

    A link's SNR in dB is bs_power_dbm − noise_dbm − path_loss_at_1km_db − 10ν·log10(d / 1 km)
    + A(θ) + shadowing, where the cells of one site share their shadowing.

    Args:
        source: a CSV, Excel, GeoJSON, KML or KMZ file, zipped or not, or a pandas data frame.
        where: keep the rows with these values, like {"EARFCN": 1392} or {"name": "Alpha *"}.
            A list means any of them.
        area: keep the cells between two opposite corners, (lat, lon, lat, lon) or (x, y, x, y).
        near: the centre for `nearest` and `radius_m`, (lat, lon) or (x, y). By default, the cell
            nearest to the median position.
        nearest: keep so many of the listed cells.
        radius_m: keep the cells within this distance.
        sectors: above 1, each site without azimuths gets so many sectors, the first facing north.
        path_loss_at_1km_db: the loss on boresight, antenna gains included. The default is the
            paper's link budget, an SNR of 10 dB at 289 m.
        bs_power_dbm: P^(BS).
        noise_dbm: σ_n².
        min_snr_db: UEs are dropped where their cell has at least this SNR before shadowing.
        max_distance_m: and at most this far from it. By default, as far as the third-nearest site.
        columns: the names of the columns "lat", "lon", "x", "y", "azimuth" and "id", where the
            usual names do not find them. None or "" means that there is no such column.
            Naming a column as "power" gives each cell its own, in dBm or the unit in that name.
        coordinates: "degrees", "metres" or "km", for columns named X and Y.
        skip_invalid: leave out rows with impossible values, where the default is to stop.
        encoding: of the file, such as "cp1252". By default it is detected.
        decimal: "." or ",", where the file leaves it open.
        header_row: the row of the column names, from 1, where it is not found.
        sheet: which sheet of a workbook, or which file of a zip archive, if it has several.
    """
    region = Region(area, near, nearest, radius_m)
    sectors = whole_number("sectors", sectors, 1, 12)
    loss = real_number("path_loss_at_1km_db", path_loss_at_1km_db, 0.0, 300.0)
    power, noise = checked_powers(bs_power_dbm, noise_dbm)
    min_snr_db = real_number("min_snr_db", min_snr_db, -100.0, 100.0)
    if max_distance_m is not None:
        max_distance_m = real_number("max_distance_m", max_distance_m, 0.1, LONGEST_REACH_M)

    table = read_table(source, SITE_ROLES, skip_invalid, encoding, decimal, header_row, sheet)
    table.choose(columns)
    metres, azimuths = _chosen_rows(table, where, region, coordinates)
    powers = filters.read_powers(table, power)
    cells = group_into_sites(metres, azimuths, powers, sectors)
    report = table.report
    if sectors > 1 and not np.isnan(azimuths).any():
        report.warn(f"{option('sectors')} has no effect, since every cell has an azimuth.")
    _note_cells(cells, report)
    table.note_unused()
    sent = " to ".join(f"{dbm:.4g}" for dbm in sorted({powers.min(), powers.max()}))
    report.add("Budget", f"{sent} dBm a BS, noise {noise:g} dBm, loss {loss:g} dB at 1 km")
    snr_at_1km_db = float(powers.max()) - noise - loss
    if loss == PAPER_LOSS_DB:
        _warn_of_sparse_sites(cells, snr_at_1km_db, report)
    return SiteList(cells, snr_at_1km_db, min_snr_db, max_distance_m, report)


def _chosen_rows(
    table: Table, where: Mapping[str, Any] | None, region: Region, coordinates: str | None
) -> tuple[FloatArray, FloatArray]:
    """The positions in metres and the azimuths of the cells that the user asks for."""
    if (position := position_columns(table, coordinates)) is None:
        raise table.report.error(
            f"no values of lat and lon, or x and y, among the columns {listed(table.names, 20)}. "
            f"Name them, as in {option('columns', {'lat': 'NAME', 'lon': 'NAME'})}, or if those "
            f"are not the column names, set {option('header_row')}."
        )
    azimuth = table.find("azimuth")
    table.note_columns(**position, azimuth=azimuth, id=table.find("id"))

    filters.keep_where(table, where)
    positions, distances = region.crop(table, read_positions(table, position, coordinates))
    azimuths, invalid = aims.read_azimuths(table, azimuth, list(position.values()))
    if invalid.all():
        raise table.error("no row has a possible azimuth.", 0, azimuth)
    table.leave_out(invalid, "an impossible azimuth", expected=True)
    positions, distances, azimuths = positions[~invalid], distances[~invalid], azimuths[~invalid]
    if region.nearest is None:
        check_extent(table, positions)
    order = np.argsort(distances.round(3), kind="stable")
    kept = distinct_rows(table, positions, azimuths, order, region.nearest)
    positions, azimuths = positions[kept], azimuths[kept]
    table.report.check_limit(len(table), MAX_CELLS, "cells", how_to_choose(positions))
    check_extent(table, positions)

    metres = positions.metres()
    aims.clear_omni_azimuths(table, metres, azimuths)
    filters.warn_of_mixed_carriers(table, partial(overlap, metres, azimuths))
    aims.warn_of_missing_azimuths(table, azimuth)
    return metres, azimuths


def _note_cells(cells: Cells, report: Report) -> None:
    count, omni = len(cells.site), int(np.isnan(cells.azimuths_deg).sum())
    east, north = np.ptp(cells.positions, axis=0) / 1000
    report.add(
        "Cells",
        f"{count:,} at {counted(int(cells.site.max()) + 1, 'site')}, {omni:,} omnidirectional, "
        f"over {east:.1f} km by {north:.1f} km",
    )
    if twins := count - distinct(cells.site, np.nan_to_num(cells.azimuths_deg, nan=-1.0)):
        report.warn(
            f"the site and azimuth of {counted(twins, 'cell')} are those of an earlier one, so "
            f"their gains are equal. Choose one carrier with {option('where')}, or if they are "
            f"sectors without azimuths, say {option('sectors', 3)}."
        )


def _warn_of_sparse_sites(cells: Cells, snr_at_1km_db: float, report: Report) -> None:
    """For the paper's budget, which was made for sites 500 m apart."""
    sites = np.unique(cells.positions, axis=0)
    distance = np.linalg.norm(sites[:, None] - sites, axis=2)
    distance[distance < 100] = np.inf  # masts on one roof are no neighbours
    spacing = np.median(distance.min(axis=1))
    decades = np.log10(spacing / np.sqrt(3) / 1000)  # to the corner of a hexagon
    edge_db = snr_at_1km_db - 10 * Config.path_loss_exponent * decades
    if len(sites) > 2 and -np.inf < edge_db < -3:
        report.warn(
            f"its sites are about {spacing / 1000:.1f} km apart, where the default budget leaves "
            f"{edge_db:.0f} dB of SNR at the cell edge: noise limits the rates, and CoMP gains "
            f"little. For macro cells, say {option('path_loss_at_1km_db', 128.1)} and set "
            "path_loss_exponent=3.76 (--set path_loss_exponent=3.76)."
        )
