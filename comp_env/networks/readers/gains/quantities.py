"""What a gain table's numbers can be, and how each kind becomes an SNR."""

import re
from dataclasses import dataclass

import numpy as np

from comp_env._support.checks import real_number, suggestion, whole_number
from comp_env._support.types import BoolArray, FloatArray, Gains
from comp_env.networks.readers import link_budget
from comp_env.networks.readers.report import Report, option, quoted
from comp_env.networks.readers.tables.names import column_key

LTE_SUBCARRIERS = 600  # in the 10 MHz that go with 46 dBm and −101 dBm


@dataclass(frozen=True)
class Quantity:
    what: str
    unit: str
    low: float  # the range of possible values
    high: float
    names: str  # the pattern of its usual column names
    options: tuple[str, ...] = ()  # those of the link budget that it needs


_PATH_LOSS = "pathloss|couplingloss|loss|pl|attenuation"
_PATH_GAIN = "pathgain|channelgain|gain|pg"
_POWER = "rxpower|receivedpower|rxlev|rssi|rss|power|prx"
_BOTH = tuple(link_budget.DEFAULT_BUDGET)
QUANTITIES = {
    "path_loss_db": Quantity("path loss", "db", 10, 300, _PATH_LOSS, _BOTH),
    "path_gain_db": Quantity("path gain", "db", -300, -10, _PATH_GAIN, _BOTH),
    "path_gain_linear": Quantity("path gain", "linear", 0, 0.1, _PATH_GAIN, _BOTH),
    "rsrp_dbm": Quantity("RSRP", "dbm", -250, -1, "rsrp", ("noise_dbm", "total_subcarriers")),
    "rx_power_dbm": Quantity("received power", "dbm", -250, 30, _POWER, ("noise_dbm",)),
    "snr_db": Quantity("SNR", "db", -200, link_budget.MAX_SNR_DB, "snr"),
    "snr_linear": Quantity("SNR", "linear", 0, 10 ** (link_budget.MAX_SNR_DB / 10), "snr"),
}
_DEFAULTS = link_budget.DEFAULT_BUDGET | {"total_subcarriers": LTE_SUBCARRIERS}
_UNIT_NAMES = {"db": "dB", "dbm": "dBm", "linear": "(linear)"}


class Scale:
    """One quantity with its link budget."""

    def __init__(
        self, name: object, bs_power_dbm: float, noise_dbm: float, subcarriers: int, unheard: object
    ) -> None:
        if name is None:
            raise ValueError(
                f"A gain table's quantity and unit are never guessed. Set {option('quantity')} to "
                f"one of: {', '.join(QUANTITIES)}."
            )
        if not isinstance(name, str) or name.lower() not in QUANTITIES:
            raise ValueError(f"quantity cannot be {name!r}. {suggestion(name, QUANTITIES)}")
        self.name = name.lower()
        self.quantity = QUANTITIES[self.name]
        power, noise = link_budget.checked_powers(bs_power_dbm, noise_dbm)
        count = whole_number("total_subcarriers", subcarriers, 1, 10**6)
        self.budget = dict(zip(_DEFAULTS, (power, noise, count), strict=True))
        # RSRP is the power in one subcarrier, and the noise that of the whole band.
        terms = dict(zip(_DEFAULTS, (power, -noise, 10 * np.log10(count)), strict=True))
        self._sign = -1.0 if self.name == "path_loss_db" else 1.0
        marks = unheard if isinstance(unheard, list | tuple) else [unheard]
        self._unheard = [real_number("unheard", m, -np.inf, np.inf) for m in marks if m is not None]
        self._offset_db = float(sum(terms[name] for name in self.quantity.options))

    @property
    def wanted(self) -> str:
        """What a valid value is, for a message."""
        q = self.quantity
        return f"a possible {q.what}, from {q.low:g} to {q.high:g} {_UNIT_NAMES[q.unit]}"

    def gains(self, values: FloatArray) -> tuple[Gains, BoolArray]:
        """Linear SNRs, and where a value is impossible. Those, and NaN, become 0: no link."""
        quantity, sign = self.quantity, self._sign
        is_linear = quantity.unit == "linear"
        unheard = np.isnan(values) | (values == (0 if is_linear else -sign * np.inf))
        for mark in self._unheard:  # not ==, since an array may hold them in single precision
            unheard |= np.isclose(values, mark, rtol=1e-6, atol=0)
        invalid = ~unheard & ((values < quantity.low) | (values > quantity.high))
        heard = ~unheard & ~invalid
        gain = np.zeros(values.shape)
        if is_linear:
            gain[heard] = values[heard] * 10 ** (self._offset_db / 10)
        else:
            gain[heard] = 10 ** ((sign * values[heard] + self._offset_db) / 10)
        return gain, invalid

    def _values(self, snr_db: FloatArray) -> FloatArray:
        """The table's own values for these SNRs."""
        level = (self._sign * (snr_db - self._offset_db)).round(4) + 0.0
        return 10 ** (level / 10) if self.quantity.unit == "linear" else level

    def fits(self, values: FloatArray) -> bool:
        """Whether most are possible. Powers near −10 are rather qualities, such as RSRQ."""
        high = -30 if self.quantity.unit == "dbm" else self.quantity.high
        return bool(np.mean((self.quantity.low <= values) & (values <= high)) > 0.3)

    def advice(self, values: FloatArray, invalid: BoolArray) -> str:
        if len(marks := np.unique(values[invalid])) == 1 < invalid.sum() and np.isfinite(marks[0]):
            return f"If it means unheard, say {option('unheard', marks[0].item())}. "
        if invalid.mean() <= 0.25:
            return ""
        for name, other in QUANTITIES.items():  # a loss may be a gain, and dB may be linear
            fits = (other.low <= values[invalid]) & (values[invalid] <= other.high)
            if name[:4] == self.name[:4] and fits.mean() > 0.75:
                return f"They fit {option('quantity', name)}. "
        return f"Is {option('quantity', self.name)} right? "

    def check_name(self, name: str, unit: str, report: Report) -> None:
        """Warn of a column whose name or unit contradicts what the user says it is."""
        # Some simulators, such as ns-3, call a negative gain a path loss.
        usual = self.quantity.names + ("|pathloss" if self.name == "path_gain_db" else "")
        own = re.search(usual, key := column_key(name))
        units = {*_UNIT_NAMES, "w", "mw", "dbw"} - {self.quantity.unit}
        if (re.search("rsrp|rsrq|si?nr|pathloss", key) and not own) or unit in units:
            stated = option("quantity", self.name)
            report.warn(f"column {quoted(name)} does not sound like {stated}, as which it is read.")

    def warn_of_placeholder(self, gain: Gains, report: Report) -> None:
        """0, or a floor near the noise, where far more links have it than the values next to it."""
        sample = gain[:: 1 + gain.size // 10**6]
        heard_db = link_budget.decibels(sample[sample > 0]).round(6)
        levels, counts = np.unique(heard_db, return_counts=True)
        if len(levels) <= 3:
            return
        values = self._values(levels)
        floor = [0] if levels[0] < 0 or values[0] <= -120 else []
        for i in [*np.flatnonzero(values == 0), *floor]:
            gaps = np.abs(levels - levels[i])
            near = gaps.argsort()[1:5]
            alone = values[i] in (0, -140) and gaps[near[0]] >= 10 and counts[i] > 1
            if alone or counts[i] >= max(3 + 2 * counts[near].max(), counts.sum() / 100):
                share, value = counts[i] / counts.sum(), values[i].item()
                report.warn(
                    f"{share:.0%} of the links are exactly {value:g}, which was taken as measured. "
                    f"If it means unheard, say {option('unheard', value)}; if not, "
                    f"{option('unheard', [])}."
                )
                return

    def note(self, report: Report) -> None:
        used = [f"{name}={self.budget[name]:g}" for name in self.quantity.options]
        report.add("Quantity", ", ".join([self.name, *used]))
        for name, value in self.budget.items():
            if value != _DEFAULTS[name] and name not in self.quantity.options:
                report.warn(f"{option(name)} has no effect on quantity={self.name!r}.")
