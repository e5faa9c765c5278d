"""The options that name a user's own network. Each is a keyword of its reader."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import click

from comp_env.cli.options import is_given
from comp_env.networks.base import Network
from comp_env.networks.readers.channels.reading import FADINGS
from comp_env.networks.readers.gains.quantities import QUANTITIES
from comp_env.networks.spec import as_network

Command: TypeAlias = Callable[..., Any]

_PREFIX = "network_"  # keeps these apart from a command's own parameters


def _pairs(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"write {pair!r} as NAME=VALUE.")
        found.setdefault(name, []).append(value)
    return found


def _roles(context: click.Context, own: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    found = _pairs(context, own, pairs)
    if repeated := [role for role, names in found.items() if len(names) > 1]:
        raise click.BadParameter(f"{repeated[0]} is given twice. Keep one.")
    return {role: names[0] for role, names in found.items()}


def _floats(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(part) for part in text.split(",") if text)
    except ValueError:
        raise click.BadParameter("write numbers with commas between, like 51.11,-0.18.") from None


def _names(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",")]


def _files(_: click.Context, __: click.Parameter, paths: tuple[str, ...]) -> str | list[str]:
    return paths[0] if len(paths) == 1 else list(paths)


# (flag, metavar, help, click's other settings). A flag's keyword is its name, unless given.
_Option: TypeAlias = tuple[str, str | None, str, dict[str, Any]]
_FLOAT, _INT, _FLAG = {"type": float}, {"type": int}, {"is_flag": True}
_FLOATS = {"callback": _floats}
_FILES = {"multiple": True, "callback": _files}
_NAMES = {"multiple": True, "callback": _names}
_PAIRS = {"multiple": True, "callback": _pairs}
_ROLES = {"multiple": True, "callback": _roles}
_ROLE_NAMES = "lat, lon, x, y, azimuth, id, power, ue, bs, site or value"
_KEYWORDS = {"--network": "factory", "--column": "columns"}

_MAIN: list[_Option] = [
    ("--sites", "FILE", "Run on a site list. `comp-env inspect -h` has all its options.", {}),
    ("--gains", "FILE", "Run on a table of path loss, RSRP or SNR.", {}),
    ("--channels", "FILE", "Run on channels in .npy, .npz or .mat. Repeat it for each BS.", _FILES),
    ("--network", "MODULE:NAME", "Run on a Network of your own.", {}),
    ("--where", "COLUMN=VALUE", "Keep rows with this value or pattern (A*). Repeatable.", _PAIRS),
    ("--quantity", "NAME", f"Gains: one of {', '.join(QUANTITIES)}.", {}),
    ("--axes", "NAMES", "Channels: sionna, deepmimo, quadriga, or the axes, like ue,bs,...", {}),
    ("--fading", "|".join(FADINGS), "Channels: play once (default), again, or draw anew.", {}),
]
_FURTHER: list[_Option] = [
    ("--area", "LAT,LON,LAT,LON", "Sites: keep those between two corners.", _FLOATS),
    ("--near", "LAT,LON", "Sites: the centre for the next two.", _FLOATS),
    ("--nearest", "N", "Sites: keep the N nearest cells.", _INT),
    ("--radius-m", "M", "Sites: keep the cells within this distance.", _FLOAT),
    ("--sectors", "N", "Sites: give each site without azimuths N sectors.", _INT),
    ("--path-loss-at-1km-db", "DB", "Sites: the loss on boresight. [default: 155.9]", _FLOAT),
    ("--min-snr-db", "DB", "Sites: drop UEs where their cell has this SNR. [default: -5]", _FLOAT),
    ("--max-distance-m", "M", "Sites: drop UEs no further from their cell.", _FLOAT),
    ("--coordinates", "degrees|metres|km", "Sites: the unit of columns named X and Y.", {}),
    ("--bs-columns", "NAMES", 'Gains: the columns of BSs, like A,B,C or "rsrp_*".', _NAMES),
    ("--average-duplicates", None, "Gains: average a link that is given several times.", _FLAG),
    ("--unheard", "VALUES", 'Gains: what stands for no link, like -140; "" for nothing.', _FLOATS),
    ("--blocks-from", "snapshots|subcarriers|both", "Channels: what serves as blocks.", {}),
    ("--variable", "NAME", "Which array of a .npz or .mat file to read.", {}),
    ("--ues-per-drop", "N", "Gains and channels: draw N of the UEs for each drop.", _INT),
    ("--total-subcarriers", "N", "In the band, for RSRP (600) or DeepMIMO (512).", _INT),
    ("--bs-power-dbm", "DBM", "Each BS's power. [default: 46]", _FLOAT),
    ("--noise-dbm", "DBM", "The noise power in the band. [default: -101]", _FLOAT),
    ("--column", "ROLE=NAME", f"Name the column of {_ROLE_NAMES}.", _ROLES),
    ("--sheet", "NAME", "Tables: which sheet of a workbook, or which file of an archive.", {}),
    ("--skip-invalid", None, "Tables: leave out impossible values, and report them.", _FLAG),
    ("--encoding", "NAME", "Tables: the encoding, like cp1252. [default: detected]", {}),
    ("--decimal", ".|,", "Tables: the decimal mark. [default: detected]", {}),
    ("--header-row", "N", "Tables: the row of column names; 0 for none. [default: detected]", _INT),
]


def network_options(command: Command, *, show_all: bool = False) -> Command:
    """Give a command the keyword `network`: a `Network`, or None for the hexagonal grid.

    Every option is accepted, but the rarer ones are in the help only with `show_all`.
    """
    flags = {_keyword(row[0]): row[0] for row in _MAIN + _FURTHER}

    @functools.wraps(command)
    def with_network(**options: Any) -> Any:
        values = {keyword: options.pop(_PREFIX + keyword) for keyword in flags}
        given = {name: value for name, value in values.items() if is_given(_PREFIX + name)}
        return command(network=_network(given, flags), **options)

    for row in reversed(_MAIN + _FURTHER):
        flag, metavar, text, settings = row
        shown = {"metavar": metavar, "help": text, "hidden": not show_all and row in _FURTHER}
        click.option(flag, _PREFIX + _keyword(flag), **settings | shown)(with_network)
    return with_network


def _keyword(flag: str) -> str:
    return _KEYWORDS.get(flag, flag[2:].replace("-", "_"))


def _network(given: dict[str, Any], flags: dict[str, str]) -> Network | None:
    if not given:
        return None
    sources = [flags[name] for name in ("sites", "gains", "channels", "factory") if name in given]
    if len(sources) > 1:
        raise click.UsageError(f"Give one network, not {' and '.join(sources)}.")
    others = [flags[name] for name in given if flags[name] not in sources]
    if others and sources in ([], ["--network"]):
        raise click.UsageError(f"{others[0]} needs --sites, --gains or --channels.")
    return as_network(given)
