"""The forms that a `network=` argument takes."""

import inspect
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from comp_env._support.checks import suggestion
from comp_env._support.imports import describe_error, resolve
from comp_env.networks.base import Network
from comp_env.networks.hexagonal import HexagonalGrid
from comp_env.networks.readers.channels.reading import from_channels
from comp_env.networks.readers.gains.reading import from_gains
from comp_env.networks.readers.report import option
from comp_env.networks.readers.sites.reading import from_sites
from comp_env.networks.recipes import unpacked

NetworkLike: TypeAlias = Network | Mapping[str, Any] | None

READERS: dict[str, Callable[..., Network]] = {
    "sites": from_sites,
    "gains": from_gains,
    "channels": from_channels,
}
_KINDS = (*READERS, "factory")


def as_network(network: NetworkLike, *, folder: str | os.PathLike[str] | None = None) -> Network:
    """The network itself, the hexagonal grid for None, or the one that a mapping describes.

    The mapping has a source under "sites", "gains" or "channels", beside that reader's keywords,
    like {"sites": "cells.csv", "where": {"EARFCN": 1392}}. Or it has "factory": "module:name", a
    `Network` or what makes one from the remaining keywords. Files and modules are in `folder`.
    A JSON spec adds "origin", with which only the same network is accepted.
    """
    if network is None:
        return HexagonalGrid()
    if isinstance(network, Network):
        return _describable(network)
    if not isinstance(network, Mapping):
        raise ValueError(
            "network must be a comp_env.networks.Network, or a mapping like "
            f"{{'sites': 'cells.csv'}}, not {network!r}."
        )
    kind = _kind(network)
    options = {name: value for name, value in network.items() if name != kind}
    if kind == "factory":
        return _describable(_made_by(network[kind], options, folder))
    if "origin" in options:
        return _read_again(kind, dict(network))
    if unknown := [name for name in options if name not in keywords(kind)]:
        name = unknown[0]
        if owners := [other for other in READERS if name in keywords(other)]:
            raise ValueError(f"{option(name)} applies to {' and '.join(owners)}, not to {kind}.")
        raise ValueError(f"A network has no option {name!r}. {suggestion(name, keywords(kind))}")
    return READERS[kind](_within(folder, network[kind]), **options)


def keywords(kind: str) -> list[str]:
    """The options of one reader."""
    return list(inspect.signature(READERS[kind]).parameters)[1:]


def _read_again(kind: str, mapping: dict[str, Any]) -> Network:
    """The very network of a JSON spec, from where it was read or else from the working folder."""
    origin, causes = mapping.pop("origin"), []
    if not isinstance(origin, Mapping) or origin.keys() != {"folder", "network"}:
        raise ValueError(f"A network's origin comes from EnvSpec.to_json, and is not {origin!r}.")
    source = mapping[kind]
    is_relative = _within(origin["folder"], source) != _within(Path.cwd(), source)
    folders = [origin["folder"], None] if is_relative else [origin["folder"]]
    for folder in folders:
        try:
            network = as_network(unpacked(mapping), folder=folder)
        except ValueError as error:
            causes.append(str(error))
            continue
        if network.describe() == origin["network"]:
            return network
        causes.append(f"The {network} have changed since the spec was written.")
    raise ValueError(
        f"{' '.join(dict.fromkeys(causes))} Put the original file back, or read it where it is "
        "now and pass network= to gym.make or recover_environment."
    )


def _kind(network: Mapping[str, Any]) -> str:
    kinds = [kind for kind in _KINDS if kind in network]
    if "factory" in kinds or len(kinds) == 1:  # a factory's own keywords may be called anything
        return kinds[-1]
    if kinds:
        raise ValueError(f"A network has one source, not {' and '.join(kinds)}. Keep one.")
    known = {name for kind in READERS for name in keywords(kind)}
    if names := [name for name in network if name not in known]:
        raise ValueError(f"A network has no source {names[0]!r}. {suggestion(names[0], _KINDS)}")
    raise ValueError(f"A network needs a source under one of: {', '.join(_KINDS)}.")


def _within(folder: str | os.PathLike[str] | None, source: Any) -> Any:
    if isinstance(source, str | os.PathLike):
        return Path(folder or "", Path(source).expanduser())
    if isinstance(source, list) and source and isinstance(source[0], str | os.PathLike):
        return [_within(folder, path) for path in source]
    return source


def _describable(network: Network) -> Network:
    """Results store the description, so a fault in it must show before a run, not after."""
    try:
        json.dumps({**network.describe()}, sort_keys=True, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{type(network).__name__}.describe() must return a dict that is JSON ({error}). "
            "Convert NumPy values with .tolist(), and anything else with str()."
        ) from error
    return network


def _made_by(
    name: object, options: dict[str, Any], folder: str | os.PathLike[str] | None
) -> Network:
    made = resolve(name, "network", folder)
    if callable(made):
        if lacking := sorted(getattr(made, "__abstractmethods__", ())):
            raise ValueError(f"{name} must define {' and '.join(lacking)}.")
        try:
            inspect.signature(made).bind(**options)
        except TypeError as error:
            raise ValueError(f"{name} does not take these options: {error}.") from None
        try:
            made = made(**options)
        except Exception as error:  # whatever the user's code raises
            raise ValueError(f"Cannot make the network {name}: {describe_error(error)}.") from error
    elif options:
        raise ValueError(f"{name} is not a class or a function, so it takes no options.")
    if not isinstance(made, Network):
        kind = type(made).__name__
        raise ValueError(f"{name} must give a comp_env.networks.Network, not {kind}.")
    return made
