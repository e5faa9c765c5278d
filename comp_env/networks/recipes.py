"""How a network was read, as JSON in Gymnasium's `EnvSpec`, from which it can be read again."""

import base64
import dataclasses
import functools
import io
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from comp_env._support.checks import require
from comp_env.networks.base import Network
from comp_env.networks.hexagonal import HexagonalGrid

MAX_HELD_BYTES = 10_000_000
"""A recipe names a file, but has to hold an array or a data frame."""

_Options = ParamSpec("_Options")
_Read = TypeVar("_Read", bound=Network)


def remembered(read: Callable[_Options, _Read]) -> Callable[_Options, _Read]:
    """Have a reader note its call on each network, while the source is as it was read."""
    kind = read.__name__.removeprefix("from_")  # the source's key in a recipe, such as "sites"

    @functools.wraps(read)
    def reader(*args: _Options.args, **options: _Options.kwargs) -> _Read:
        network, call = read(*args, **options), dict[str, Any](options)
        source = args[0] if args else call.pop("source")
        vars(network)["_origin"] = {"folder": _working_folder(), "network": network.describe()}
        vars(network)["_recipe"] = _as_json({kind: source, **call})
        return network

    return reader


class _Spec(EnvSpec):
    """Its `kwargs` stay as they were given, so that `make()` reads no file again."""

    origin: dict[str, Any] | None = None  # the working folder when a reader ran, and what it read
    blocks = 0

    def to_json(self) -> str:
        spec = EnvSpec(**_arguments(self))
        if spec.max_episode_steps == self.blocks:  # saved, it would cut a later `blocks` short
            spec.max_episode_steps = None
        if (network := self.kwargs.get("network")) is not None:
            spec.kwargs = self.kwargs | {"network": _recipe_of(network, self.origin)}
        return spec.to_json()


class SavableSpec:
    """An environment's attribute `spec`, which `gym.make` sets. It adds the episode's length."""

    def __get__(self, env: Any, owner: type | None = None) -> EnvSpec | None:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: Any, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec = _Spec(**_arguments(spec))
            spec.origin = getattr(env.scenario.network, "_origin", None)
            spec.blocks = env.config.blocks
            spec.max_episode_steps = spec.max_episode_steps or spec.blocks
        vars(env)["spec"] = spec


def _arguments(spec: EnvSpec) -> dict[str, Any]:
    return {each.name: getattr(spec, each.name) for each in dataclasses.fields(spec) if each.init}


def _recipe_of(given: Any, origin: dict[str, Any] | None) -> Any:
    """What to write as JSON for the argument `network=given`.

    Failures are `TypeError`s, as json's own are: Minari then warns, and still records.
    """
    if isinstance(given, Mapping):
        recipe = _as_json(given) if origin else json.dumps(dict(given))
    elif hasattr(given, "_recipe") and hasattr(given, "_origin"):
        recipe, origin = given._recipe, given._origin
    elif type(given) is HexagonalGrid:
        return None
    elif dataclasses.is_dataclass(given):
        fields = {f.name: getattr(given, f.name) for f in dataclasses.fields(given) if f.init}
        return {"factory": f"{type(given).__module__}:{type(given).__qualname__}", **fields}
    else:
        raise TypeError(
            f"a {type(given).__name__} cannot be written as JSON. Name your class, as in "
            "network={'factory': 'module:Name'}, with its arguments as further keys"
        )
    if recipe is None:
        raise TypeError(
            f"the network was read from more than {MAX_HELD_BYTES / 1e6:g} MB in memory, too much "
            "for a JSON spec. Save that with numpy.save or to_csv, and give the reader the path"
        )
    mapping = json.loads(recipe)
    if origin:
        mapping.setdefault("origin", origin)
    return mapping


def unpacked(value: Any) -> Any:
    """A recipe, with its arrays and data frames restored."""
    if isinstance(value, list):
        return [unpacked(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    if "$npy" in value:
        return np.load(io.BytesIO(base64.b64decode(value["$npy"])), allow_pickle=False)
    if "$frame" in value:
        return require("pandas", "networks").DataFrame.from_dict(value["$frame"], "tight")
    return {key: unpacked(item) for key, item in value.items()}


def _as_json(mapping: Mapping[str, Any]) -> str | None:
    if _size(list(mapping.values())) > MAX_HELD_BYTES:
        return None
    return json.dumps(dict(mapping), default=_packed, skipkeys=True)


def _packed(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "columns"):  # as text, which is how the readers take it
        return {"$frame": value.astype(str).where(value.notna(), "").to_dict("tight")}
    if hasattr(value, "__array__") and np.asanyarray(value).dtype.kind in "iufc":
        array, file = np.asanyarray(value), io.BytesIO()
        np.save(file, np.ma.filled(array * 1.0, np.nan) if np.ma.isMA(array) else array)
        return {"$npy": base64.b64encode(file.getvalue()).decode()}
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, Iterable) else str(value)


def _size(source: Any) -> int:
    """Roughly, in bytes."""
    if isinstance(source, list | tuple):
        return sum(map(_size, source))
    return int(getattr(source, "nbytes", 8 * math.prod(getattr(source, "shape", ()))))


def _working_folder() -> str:
    try:
        return str(Path.cwd())
    except OSError:  # it was deleted, so the path that was read is absolute
        return ""
