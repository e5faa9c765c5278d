"""Reading a study, from a TOML file or a dict of the same shape. All of it is checked here."""

import json
import os
import re
import reprlib
import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from comp_env._support.checks import suggestion, whole_number
from comp_env._support.text import read_text
from comp_env.config import FIELDS, parsed_setting
from comp_env.networks.base import Network
from comp_env.networks.spec import NetworkLike, as_network
from comp_env.studies.designing.design import MAX_ROWS, Design, checked_text, expand, naming
from comp_env.studies.designing.plot_options import PlotOptions, default_panels
from comp_env.studies.designing.policies import Entrant, policy_entrants, scheme_entrants

StudyLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

STUDY_FORMAT_VERSION = 1
MAX_BYTES = 1_000_000
_VALUES = ("format_version", "title", "env", "drops", "seed", "schemes", "policies", "reference")
_TABLES = ("settings", "grid", "network", "plot")


class Study(NamedTuple):
    design: Design
    plot: PlotOptions


def read_study(study: StudyLike, *, drops: int | None = None, network: NetworkLike = None) -> Study:
    """`drops` and `network` override the study's own. Paths in a file start at its folder."""
    given = None if network is None else as_network(network)
    if isinstance(study, Mapping):
        return _parse(study, Path(), drops, given)
    if not isinstance(study, str | os.PathLike):
        raise ValueError(f"A study must be a TOML file or a dict, not {reprlib.repr(study)}.")
    path = Path(study)
    text = read_text(path, max_bytes=MAX_BYTES)
    with naming(str(path)):
        return _parse(_toml(text), path.parent, drops, given)


def _toml(text: str) -> dict[str, Any]:
    if not text.strip():
        raise ValueError('The file is empty. A study needs at least a line like schemes = ["dc"].')
    try:
        return tomllib.loads(text.replace("\u00a0", " "))  # as pasted from a web page
    except RecursionError:
        raise ValueError("Its brackets are nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        hint = " Write Windows paths with /, or in 'single quotes'." if "\\" in line else ""
        raise ValueError(f"Not valid TOML: {error}, in {line.strip()[:80]!r}.{hint}") from None


def _parse(
    study: Mapping[str, Any], folder: Path, drops: int | None, network: Network | None
) -> Study:
    version = whole_number("format_version", study.get("format_version", 1), 1)
    if version > STUDY_FORMAT_VERSION:
        raise ValueError(f"format_version={version} needs a later comp-env. Upgrade it.")
    for key in study:
        if key in FIELDS and key != "scheme":
            raise ValueError(f"{key} is a setting: put it under [settings] or [grid].")
    _check_keys(study, (*_VALUES, *_TABLES))

    settings, grid = _table(study, "settings", FIELDS), _table(study, "grid", FIELDS)
    settings = {name: _plain(name, value) for name, value in settings.items()}
    grid = {name: _grid_values(name, values) for name, values in grid.items()}
    if twice := sorted(settings.keys() & grid.keys()):
        raise ValueError(f"{twice[0]} is in both [settings] and [grid]. Keep one.")
    entrants, own = _entrants(study, folder)
    if "scheme" in (settings | grid) and any(entrant.scheme for entrant in entrants):
        raise ValueError("Give schemes or the setting scheme, not both.")

    with naming("[network]"):
        network = network or as_network(study.get("network"), folder=folder)

    # A row with settings of its own, such as another scheme, is not the paper's greedy.
    plain = [each for each in entrants if own.get(each.label, {}).keys() <= {"drops"}]
    greedy = [e.label for e in plain if e.policy.origin == "greedy" and e.scheme in (None, "dc")]
    design = Design(
        cases=expand(entrants, study.get("env", "CoMP-DC-v0"), settings, grid, network, own),
        reference=study.get("reference", greedy[0] if greedy else entrants[0].label),
        network=network,
        drops=study.get("drops", Design.drops) if drops is None else drops,
        seed=study.get("seed", 0),
        title=checked_text("title", study["title"]) if study.get("title", "") != "" else "",
    )
    configs = [case.series.config for case in design.cases]
    table = _table(study, "plot", vars(PlotOptions()))
    with naming("[plot]"):
        plot = PlotOptions(**{"metrics": default_panels(*configs), **table})
        plot.check_against(grid, configs)
    return Study(design, plot)


def _table(study: Mapping[str, Any], key: str, known: Collection[str] = ()) -> Mapping[str, Any]:
    table = study.get(key, {})
    if not isinstance(table, Mapping):
        raise ValueError(f"{key} must be a table, headed [{key}], not {reprlib.repr(table)}.")
    for name in table:
        if name in _VALUES:
            raise ValueError(f"{name} does not belong in [{key}]. Move it above the first table.")
    with naming(f"[{key}]"):
        _check_keys(table, known or table, "setting" if known is FIELDS else "key")
    return table


def _check_keys(table: Mapping[str, Any], known: Collection[str], kind: str = "key") -> None:
    if unknown := [key for key in table if key not in known]:
        raise ValueError(f"There is no {kind} {unknown[0]!r}. {suggestion(unknown[0], known)}")


def _grid_values(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or len(values) == 0:
        raise ValueError(
            f"[grid] {name} must be a list of values, like [1, 2], not {reprlib.repr(values)}. "
            "A single value goes under [settings]."
        )
    if len(values) > MAX_ROWS:
        raise ValueError(f"[grid] {name} has {len(values):,} values; the limit is {MAX_ROWS:,}.")
    plain = [_plain(name, value) for value in values]
    for value in plain:
        if plain.count(value) > 1:
            raise ValueError(f"[grid] {name} lists {value!r} twice. Keep one.")
    return plain


def _plain(name: str, value: Any) -> Any:
    """The value in JSON's types. TOML has no null, so "none" stands for it."""
    value = parsed_setting(name, value)
    return json.loads(json.dumps(value, default=lambda x: getattr(x, "tolist", x.__str__)()))


def _entrants(study: Mapping[str, Any], folder: Path) -> tuple[list[Entrant], dict[str, Any]]:
    """The entrants, and by label the settings and drops of those that have their own."""
    schemes = study.get("schemes", [])
    if not isinstance(schemes, Iterable) or isinstance(schemes, Mapping):
        raise ValueError(f'schemes must be a list, like ["scp", "dc"], not {schemes!r}.')
    entrants = scheme_entrants(schemes)
    policies, own = study.get("policies", [] if entrants else "greedy"), {}
    if isinstance(policies, Mapping):
        policies = dict(_table(study, "policies"))
        for label, entry in policies.items():
            if isinstance(entry, Mapping):
                with naming(label):
                    _check_keys(entry, ("policy", "drops", *FIELDS))
                policies[label] = entry.get("policy", "greedy")
                own[label] = {key: _plain(key, entry[key]) for key in entry if key != "policy"}
    with naming("policies"):
        entrants += policy_entrants(policies, folder)
    if not entrants:
        raise ValueError("schemes and policies are both empty. List something to run.")
    return entrants, own
