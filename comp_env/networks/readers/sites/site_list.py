"""The network of a site list, which drops UEs where its cells cover.

As on the paper's grid, each cell gets `ues_per_bs` UEs, uniform in its own area. That area is where
the cell is the strongest before shadowing, has at least the least SNR, and is within reach.
"""

import numpy as np

from comp_env._support.types import ComplexArray, FloatArray, Membership
from comp_env.config import Config
from comp_env.networks.base import GRID_SETTINGS, Drop, Layout
from comp_env.networks.propagation import mean_gain_db, shadowing_db
from comp_env.networks.readers.link_budget import MAX_SNR_DB, POWER_OPTIONS
from comp_env.networks.readers.loaded import LoadedNetwork, content_hash
from comp_env.networks.readers.report import Report, option
from comp_env.networks.readers.sites.cells import Cells

REFERENCE_M = 1000.0
LONGEST_REACH_M = 35_000.0
_TRIES_PER_UE = (8, 16, 32, 64, 128)
_BATCH_LINKS = 1 << 20
_BUDGET_OPTIONS = f"{option('path_loss_at_1km_db')}, {POWER_OPTIONS}"


class SiteList(LoadedNetwork):
    """Fixed cells, with new UEs and shadowing in every drop. There is no wraparound."""

    def __init__(
        self,
        cells: Cells,
        reference_snr_db: float,
        min_snr_db: float,
        max_distance_m: float | None,
        report: Report,
    ) -> None:
        self._cells = cells
        self._points = cells.positions @ np.array([1, 1j])  # (bs,), east + j·north, in metres
        self._reference_snr_db = reference_snr_db  # the strongest cell's, on boresight at 1 km
        self._min_snr_db, self._max_distance_m = min_snr_db, max_distance_m
        arrays = [cells.positions, np.nan_to_num(cells.azimuths_deg, nan=-1.0)]
        own_powers = [cells.powers_db] if cells.powers_db.any() else []
        description = {
            "kind": "sites",
            "sha256": content_hash(*arrays, *own_powers),
            "bss": len(cells.site),
            "snr_at_1km_db": round(reference_snr_db, 9),
            "min_snr_db": min_snr_db,
            "max_distance_m": max_distance_m,
        }
        super().__init__(report, description)

    def size(self, config: Config) -> tuple[int, int]:
        least = config.min_distance_m
        if self._max_distance_m is not None and self._max_distance_m <= least:
            raise self.report.error(
                f"{option('max_distance_m')} must be above the setting min_distance_m={least:g}."
            )
        if self._range_m(config) <= least:
            raise self.report.error(
                f"no cell reaches an SNR of {self._min_snr_db:g} dB beyond min_distance_m="
                f"{least:g}. Lower {option('min_snr_db')}, or check {_BUDGET_OPTIONS}."
            )
        if (highest := self._snr_db(self._points[:1], config).max()) > MAX_SNR_DB:
            raise self.report.error(
                f"the SNR at min_distance_m={least:g} is {highest:.0f} dB, past the limit of "
                f"{MAX_SNR_DB:g} dB. Check {_BUDGET_OPTIONS}."
            )
        if 0 < (extent := np.ptp(self._cells.positions, axis=0).max()) < 4 * least:
            self.report.notify(
                f"the sites span only {extent:.3g} m, but no UE comes nearer to its cell than "
                f"min_distance_m={least:g}. Lower that setting, or check {option('coordinates')}."
            )
        bss = len(self._cells.site)
        return bss * config.ues_per_bs, bss

    def drop(self, config: Config, rng: np.random.Generator) -> Drop:
        reach = self._reach_m(config)
        ues = np.concatenate([self._drop_in(bs, far, config, rng) for bs, far in enumerate(reach)])
        snr_db = self._snr_db(ues, config)
        snr_db += shadowing_db(len(ues), self._cells.site, config, rng)
        layout = Layout(
            bs_positions=self._cells.positions.copy(),
            ue_positions=np.column_stack([ues.real, ues.imag]),
            bs_azimuths_deg=self._cells.azimuths_deg.copy(),
        )
        return Drop(gain=10.0 ** (np.minimum(snr_db, MAX_SNR_DB - 1e-9) / 10), layout=layout)

    def static_clusters(self, config: Config) -> Membership:
        """ISC joins the cells of each site. SC is a pattern of the hexagonal grid alone."""
        site = self._cells.site
        if config.scheme != "isc":
            return super().static_clusters(config)
        if site.max() + 1 == len(site):
            raise ValueError(
                "scheme='isc' has no meaning on this network, where no two cells share a site. "
                f"Use 'dc' or 'scp', or give each site {option('sectors', 3)}."
            )
        return np.asarray(np.arange(site.max() + 1)[:, None] == site)

    @property
    def unused_settings(self) -> frozenset[str]:
        if np.isnan(self._cells.azimuths_deg).all():
            return GRID_SETTINGS | {"beamwidth_deg", "max_attenuation_db"}
        return GRID_SETTINGS

    def _snr_db(self, points: ComplexArray, config: Config) -> FloatArray:
        """Unshadowed SNR, (point, bs)."""
        offset = points[:, None] - self._points
        gain_db = mean_gain_db(offset, self._cells.azimuths_deg, REFERENCE_M, config)
        return self._reference_snr_db + self._cells.powers_db + gain_db

    def _range_m(self, config: Config) -> float:
        """The distance on boresight at which the strongest cell's SNR falls to `min_snr_db`."""
        slope_db = max(10 * config.path_loss_exponent, 1e-9)
        decades = min((self._reference_snr_db - self._min_snr_db) / slope_db, 9.0)
        return float(min(REFERENCE_M * 10**decades, LONGEST_REACH_M))

    def _reach_m(self, config: Config) -> FloatArray:
        """(bs,), how far from its site a cell's UEs may be.

        By default it is no further than the third-nearest site, so that a town's outer cells do
        not carry their UEs far into the empty country.
        """
        shrinking = 10 ** (self._cells.powers_db / max(10 * config.path_loss_exponent, 1e-9))
        longest = self._range_m(config)  # a cell too weak to cover anything keeps a narrow ring
        own_range = np.clip(longest * shrinking, 1.1 * config.min_distance_m, longest)
        if self._max_distance_m is not None:
            return np.asarray(np.minimum(self._max_distance_m, own_range))
        sites = np.unique(self._points)
        spacing = np.sort(np.abs(self._points[:, None] - sites), axis=1)[:, :4][:, -1]
        if len(sites) == 1:
            spacing += np.inf
        reach = np.maximum(spacing, 4 * config.min_distance_m)
        return np.asarray(np.minimum(reach, own_range))

    def _drop_in(
        self, bs: int, reach_m: float, config: Config, rng: np.random.Generator
    ) -> ComplexArray:
        """Rejection sampling in a ring around the site.

        A cell that its neighbours outshine nearly everywhere gets the points where it falls short
        by the fewest dB.
        """
        wanted = config.ues_per_bs
        points, shortfall = np.empty(0, dtype=complex), np.empty(0)
        for tries in _TRIES_PER_UE:
            count = tries * max(wanted, 4)
            radius = np.sqrt(rng.uniform(config.min_distance_m**2, reach_m**2, count))
            tried = self._points[bs] + radius * np.exp(2j * np.pi * rng.random(count))
            batches = np.array_split(tried, 1 + count * len(self._cells.site) // _BATCH_LINKS)
            points = np.append(points, tried)
            shortfall = np.concatenate(
                [shortfall, *(self._shortfall_db(bs, batch, config) for batch in batches)]
            )
            if np.count_nonzero(shortfall == 0) >= wanted:
                break
        return points[np.argsort(shortfall, kind="stable")[:wanted]]

    def _shortfall_db(self, bs: int, points: ComplexArray, config: Config) -> FloatArray:
        snr_db = self._snr_db(points, config)
        return np.asarray(np.maximum(snr_db.max(axis=1), self._min_snr_db) - snr_db[:, bs])
