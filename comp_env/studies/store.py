"""Finished drops on disk, filed by what produced them, so that any run can reuse them.

    STORE/KEY/series.json    the settings, network and policy that KEY is a digest of
    STORE/KEY/SEED.json      one drop, by the seed that `reset` was given

Files are written atomically and never change, so several runs may share a store.
"""

import json
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from comp_env._files import write_atomically
from comp_env.episodes import DropResult
from comp_env.studies.files import (
    FORMAT_VERSION,
    NewerFormatError,
    json_text,
    read_versioned,
)
from comp_env.studies.series import Series


class Played(NamedTuple):
    """A finished drop, and the version of comp-env that played it."""

    result: DropResult
    version: str


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def register(self, series: Series) -> None:
        """Describe the series beside its drops, or check the description that is there."""
        path = self.folder / series.key / "series.json"
        settings = json.loads(json_text(series.config.to_dict()))
        try:
            stored = dict(read_versioned(path)["settings"])
        except NewerFormatError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            content = {
                "format_version": FORMAT_VERSION,
                "identity": series.identity,
                "policy": series.policy.name,
                "settings": settings,
            }
            write_atomically(path, json_text(content, indent=2))
            return
        # Keys leave defaults out, so a default that has since changed would go unseen.
        for name, value in stored.items():
            if settings.get(name, value) != value:
                raise ValueError(
                    f"The drops in {path.parent} were run with {name}={value}, not "
                    f"{settings[name]}. Move that folder away, or use another store."
                )

    def save(self, key: str, seed: int, played: Played) -> None:
        result = played.result
        content = {
            "format_version": FORMAT_VERSION,
            "package_version": played.version,
            "key": key,
            "seed": seed,
            "bss": result.bss,
            "candidates": result.candidates,
            "decision_seconds": result.decision_seconds,
            "rank_counts": result.rank_counts.tolist(),
            "ue_rates": result.ue_rates.tolist(),
        }
        write_atomically(self._path(key, seed), json_text(content))

    def load(self, key: str, seed: int) -> Played | None:
        """The drop, or None if it is missing or damaged."""
        path = self._path(key, seed)
        if not path.exists():
            return None
        try:
            content = read_versioned(path)
            result = DropResult(
                ue_rates=np.array(content["ue_rates"], dtype=np.float64),
                rank_counts=np.array(content["rank_counts"], dtype=np.int64),
                bss=int(content["bss"]),
                candidates=int(content["candidates"]),
                decision_seconds=float(content["decision_seconds"]),
            )
            if (content["key"], content["seed"]) == (key, seed):
                return Played(result, str(content["package_version"]))
        except NewerFormatError:
            raise
        except (ValueError, KeyError, TypeError):
            pass
        warnings.warn(f"{path} is damaged or misplaced, so it counts as not run.", stacklevel=2)
        return None

    def _path(self, key: str, seed: int) -> Path:
        return self.folder / key / f"{seed}.json"
