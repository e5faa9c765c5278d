"""`from_gains`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from comp_env._support.checks import counted, switch
from comp_env._support.types import Gains
from comp_env.networks.readers import link_budget
from comp_env.networks.readers.arrays.opening import ARRAY_SUFFIXES, open_arrays
from comp_env.networks.readers.gains.columns import gain_roles, warn_of_shape
from comp_env.networks.readers.gains.matrix import Links, table_links
from comp_env.networks.readers.gains.quantities import LTE_SUBCARRIERS, Scale
from comp_env.networks.readers.gains.ranked import keep_serving_carrier, stack_ranks
from comp_env.networks.readers.loaded import MAX_LINKS, FixedGains, LoadedNetwork, content_hash
from comp_env.networks.readers.report import Report, listed, option
from comp_env.networks.readers.tables.filters import keep_where
from comp_env.networks.readers.tables.reader import is_data_frame, read_table
from comp_env.networks.readers.tables.table import Table, how_to_correct
from comp_env.networks.recipes import remembered


@remembered
def from_gains(
    source: Any,
    *,
    quantity: str | None = None,
    bs_power_dbm: float = link_budget.BS_POWER_DBM,
    noise_dbm: float = link_budget.NOISE_DBM,
    total_subcarriers: int = LTE_SUBCARRIERS,
    ues_per_drop: int | None = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | None] | None = None,
    bs_columns: str | Sequence[str] | None = None,
    average_duplicates: bool = False,
    unheard: float | Sequence[float] | None = None,
    skip_invalid: bool = False,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
) -> LoadedNetwork:
    """A network from the mean gain of every UE–BS link. Rayleigh fading is drawn on top.

    A missing value means no link, and a UE with no link at all is left out.

    Args:
        source: a table, in any form that `from_sites` reads: wide (a column for each BS), long
            (a row for each link) or ranked (ids and values in pairs of columns). Or an array
            (ue, bs), also in a .npy, .npz or .mat file.
        quantity: required. "path_loss_db", "path_gain_db", "path_gain_linear", "rsrp_dbm",
            "rx_power_dbm" (over the whole band), "snr_db" or "snr_linear".
        bs_power_dbm: P^(BS), for path loss and path gain.
        noise_dbm: σ_n² over the whole band, for everything but SNR.
        total_subcarriers: in that band. RSRP is the power of one of them.
        ues_per_drop: draw so many of the UEs for each drop. By default every drop has them all.
        where: keep the rows with these values, like {"tilt": 5}. A list means any of them.
        columns: the names of the columns "ue", "bs" and "value", where the usual names do not
            find them. Without a UE id, "lat" and "lon" or "x" and "y" tell the UEs apart. "site" is
            the BSs' site, within which their ids count. Ranked tables take patterns, like "PCI*".
        bs_columns: a wide table's columns of BSs, as names or patterns like "rsrp_*".
        average_duplicates: take the mean, in linear power, of a link that is given several times.
        unheard: a value, or several, that the table writes for no link, such as −140. [] for none.
        skip_invalid: take an impossible value as no link, where the default is to stop.
        variable: which array of a .npz or .mat file to read.
        encoding, decimal, header_row, sheet: as for `from_sites`. `header_row=0` means no header.
    """
    scale = Scale(quantity, bs_power_dbm, noise_dbm, total_subcarriers, unheard)
    average_duplicates = switch("average_duplicates", average_duplicates)
    skip_invalid = switch("skip_invalid", skip_invalid)
    is_path = isinstance(source, str | os.PathLike)
    if Path(source).suffix.lower() not in ARRAY_SUFFIXES if is_path else is_data_frame(source):
        roles = gain_roles(scale)
        table = read_table(source, roles, skip_invalid, encoding, decimal, header_row, sheet)
        table = _with_roles(table, columns, scale if bs_columns is None else None)
        keep_where(table, where)
        if table.ranked and table.matching("psc"):
            keep_serving_carrier(table)
        report = table.report
        links = table_links(table, scale, bs_columns, average_duplicates)
        idle: dict[str, object] = {"variable": variable}
    else:
        report, links = _array_links(source, variable, scale, skip_invalid)
        idle = {"columns": columns, "encoding": encoding, "decimal": decimal, "where": where}
        idle |= {"header_row": header_row, "sheet": sheet}
        idle["bs_columns"] = None if bs_columns in ("*", ["*"]) else bs_columns
    if given := [name for name, value in idle.items() if value is not None]:
        raise report.error(f"{option(given[0])} does not apply to this kind of source.")

    report.add("BSs", listed(links.bs_names))
    scale.note(report)
    gain = _heard(links, report)
    _check_links(gain, scale, report)
    if bs_columns is None and not links.labelled:
        warn_of_shape(gain, report)
    if unheard is None:
        scale.warn_of_placeholder(gain, report)
    description = {"kind": "gains", "sha256": content_hash(link_budget.decibels(gain))}
    network = FixedGains(gain[None], ues_per_drop, report, description)
    if len(set(links.sites)) < len(links.sites):
        network.sites = np.unique(links.sites, return_inverse=True)[1]
        report.add("Sites", listed(dict.fromkeys(links.sites)))
    return network


def _with_roles(table: Table, columns: Any, scale: Scale | None) -> Table:
    """Choose the user's columns, and with a `scale`, stack the table's ranks if it has any."""
    given = dict(columns) if isinstance(columns, Mapping) else {}
    patterns = {role: str(name) for role, name in given.items() if len(table.like(str(name))) > 1}
    site = {"site": given.pop("site")} if "site" in given else {}  # it may be a stacked column
    single = {role: name for role, name in given.items() if role not in patterns}
    table.choose(single if isinstance(columns, Mapping) else columns)
    if scale is not None and table.chosen.get("value") is None:
        table = stack_ranks(table, scale, patterns)
    table.choose(site)
    return table


def _array_links(
    source: Any, variable: str | None, scale: Scale, skip_invalid: bool
) -> tuple[Report, Links]:
    """Rows and columns are counted from 0, as the array's owner would."""
    stored = open_arrays(source, variable)
    report = stored.report
    if len(stored.shape) != 2 or stored.dtype.kind == "c":
        raise report.error(
            f"gains must be real, with axes (ue, bs), not {stored.dtype} of shape {stored.shape}. "
            "Channels are read by from_channels (--channels)."
        )
    report.check_limit(stored.shape[0] * stored.shape[1], MAX_LINKS, "links")
    values = np.asarray(stored[:, :], dtype=float)
    gain, invalid = scale.gains(values)
    if invalid.any():
        ue, bs = np.argwhere(invalid)[0]
        if not skip_invalid:
            text = f"{values[ue, bs]:g} is not {scale.wanted}. {scale.advice(values, invalid)}"
            raise report.error(text + how_to_correct(invalid), f"entry [{ue}, {bs}]")
        what = f"{counted(int(invalid.sum()), 'value')}, the first at [{ue}, {bs}]"
        report.leave_out(what, "impossible, so no link", expected=True)
    return report, Links(gain, np.arange(len(gain)), [str(bs) for bs in range(gain.shape[1])])


def _heard(links: Links, report: Report) -> Gains:
    """The gains of the UEs that hear a BS."""
    hears = links.gain.any(axis=1)
    if not hears.any():
        raise report.error(f"no UE hears any BS. Check the values and {option('quantity')}.")
    if not hears.all():
        rows = links.ue_rows[~hears].tolist()
        what = f"{counted(len(rows), 'UE')} ({'rows' if rows[1:] else 'row'} {listed(rows, 4)})"
        report.leave_out(what, "no BS is heard")
    return links.gain[hears]


def _check_links(gain: Gains, scale: Scale, report: Report) -> None:
    """Their SNRs must be believable, and UEs must hear more than their own cell."""
    remedy = f"Check {' and '.join(map(option, ('quantity', *scale.quantity.options)))}."
    link_budget.check_highest_snr(gain, report, remedy)
    link_budget.warn_of_odd_snrs(gain, report, remedy)
    share = np.mean(np.count_nonzero(gain, axis=1) == 1)
    if len(gain) > 3 and np.count_nonzero(gain.any(axis=0)) > 1 and share >= 0.9:
        who = "each UE hears" if share == 1 else f"{int(100 * share)}% of the UEs hear"
        report.warn(
            f"{who} one cell only, as in a log of the serving cell, so there is no interference "
            "for CoMP to remove. Add the neighbours' values, or use a site list (--sites)."
        )
