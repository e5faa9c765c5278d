"""Finished drops on disk, filed by what produced them, so that any run can reuse them.

    STORE/KEY/series.json    the settings, network and policy that KEY is a digest of
    STORE/KEY/SEED.json      one drop, by the seed that `reset` was given

Files are written atomically and never change, so several runs may share a store.
"""

import contextlib
import json
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from comp_env._files import write_atomically
from comp_env.metrics import DropResult
from comp_env.studies.designing.series import Series
from comp_env.studies.scoring.results import FORMAT_VERSION
from comp_env.studies.storing.files import json_text, read_versioned


class Store(NamedTuple):
    folder: Path

    def register(self, series: Series) -> None:
        """Describe the series beside its drops, or check the description that is there."""
        path = self.folder / series.key / "series.json"
        settings = json.loads(json_text(series.config.to_dict()))
        if not isinstance(stored := read_versioned(path).get("settings"), dict):
            about = {
                "identity": series.identity,
                "policy": series.policy.name,
                "settings": settings,
            }
            write_atomically(path, json_text({"format_version": FORMAT_VERSION} | about, indent=2))
            return
        # Keys leave defaults out, so a default that has since changed would go unseen.
        for name, value in stored.items():
            if settings.get(name, value) != value:
                raise ValueError(
                    f"The drops in {path.parent} were run with {name}={value}, not "
                    f"{settings[name]}. Move that folder away, or use another store."
                )

    def save(self, key: str, seed: int, drop: DropResult) -> None:
        content = {"format_version": FORMAT_VERSION, "key": key, "seed": seed} | vars(drop)
        write_atomically(self.folder / key / f"{seed}.json", json_text(content))

    def load(self, key: str, seed: int) -> DropResult | None:
        """The drop, or None if it is missing or damaged."""
        if not (path := self.folder / key / f"{seed}.json").exists():
            return None
        saved = read_versioned(path)
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            if (saved["key"], saved["seed"]) == (key, seed):
                return DropResult(
                    ue_rates=np.array(saved["ue_rates"], dtype=np.float64),
                    rank_counts=np.array(saved["rank_counts"], dtype=np.int64),
                    bss=int(saved["bss"]),
                    candidates=int(saved["candidates"]),
                    decision_seconds=float(saved["decision_seconds"]),
                    readings={k: np.array(v, float) for k, v in saved.get("readings", {}).items()},
                    package_version=str(saved["package_version"]),
                )
        warnings.warn(f"{path} is damaged or misplaced, so it counts as not run.", stacklevel=2)
        return None
