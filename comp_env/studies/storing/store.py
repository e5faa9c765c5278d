"""Finished drops on disk, filed by what produced them, so that any run can reuse them.

    STORE/KEY/series.json                 the settings, network and policy that KEY is a digest of
    STORE/KEY/SEED.json                   one drop, by the seed that `reset` was given
    STORE/KEY/VERSION_KEY_DIGEST.code     empty: the drops hold for the comp-env of that source

When a folder's drops no longer hold, new ones go to KEY-2, and so on. Files are written atomically
and never change, so several runs may share a store.
"""

import contextlib
import itertools
import json
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from comp_env._support.files import write_atomically
from comp_env._support.version import __version__
from comp_env.metrics import DropResult
from comp_env.studies.designing.series import Series
from comp_env.studies.scoring.results import FORMAT_VERSION


class Mark(NamedTuple):
    """Code for which a folder's drops are known to hold."""

    version: str
    key: str
    package_code: str

    @classmethod
    def of(cls, series: Series) -> Self:
        # Digests of code differ between Pythons, so another Python counts as another version.
        version = f"{__version__}-py{sys.version_info.major}.{sys.version_info.minor}"
        return cls(version, series.key, series.package_code)


class Store(NamedTuple):
    folder: Path

    def new_folder(self, key: str) -> str:
        self.folder.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            name = key if number == 1 else f"{key}-{number}"
            with contextlib.suppress(FileExistsError):  # so two runs never take the same one
                (self.folder / name).mkdir()
                break
        return name

    def marks(self, name: str) -> list[Mark]:
        parts = (path.stem.split("_") for path in (self.folder / name).glob("*_*_*.code"))
        return [Mark(*each[:3]) for each in parts]

    def seeds(self, name: str) -> list[int]:
        stems = (path.stem for path in (self.folder / name).glob("*.json"))
        return sorted(map(int, filter(str.isdecimal, stems)))

    def register(self, name: str, series: Series) -> None:
        """Mark the folder as holding for the series, and describe it or check its description."""
        path = self.folder / name / "series.json"
        with contextlib.suppress(OSError):  # a store that cannot be written can still be read
            path.with_name(f"{'_'.join(Mark.of(series))}.code").touch()
        settings = json.loads(json_text(series.config.to_dict()))
        if not isinstance(stored := read_versioned(path).get("settings"), dict):
            about = {"format_version": FORMAT_VERSION, "identity": series.identity}
            about |= {"policy": series.policy.name, "settings": settings}
            write_atomically(path, json_text(about, indent=2))
            return
        # Keys leave defaults out, so a default that has since changed would go unseen.
        for setting, value in stored.items():
            if settings.get(setting, value) != value:
                raise ValueError(
                    f"The drops in {path.parent} were run with {setting}={value}, not "
                    f"{settings[setting]}. Move that folder away, or use another store."
                )

    def save(self, name: str, seed: int, drop: DropResult) -> None:
        content = {"format_version": FORMAT_VERSION, "key": name, "seed": seed} | vars(drop)
        write_atomically(self.folder / name / f"{seed}.json", json_text(content))

    def load(self, name: str, seed: int) -> DropResult | None:
        """The drop, or None if it is missing or damaged."""
        if not (path := self.folder / name / f"{seed}.json").exists():
            return None
        saved = read_versioned(path)
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            if (saved["key"], saved["seed"]) == (name, seed):
                return DropResult(
                    ue_rates=np.array(saved["ue_rates"], dtype=np.float64),
                    rank_counts=np.array(saved["rank_counts"], dtype=np.int64),
                    bss=int(saved["bss"]),
                    candidates=int(saved["candidates"]),
                    decision_seconds=float(saved["decision_seconds"]),
                    readings={k: np.array(v, float) for k, v in saved.get("readings", {}).items()},
                    steered=bool(saved.get("steered")),
                    package_version=str(saved["package_version"]),
                )
        warnings.warn(f"{path} is damaged or misplaced, so it counts as not run.", stacklevel=2)
        return None


def json_text(content: Any, *, indent: int | None = None) -> str:
    return json.dumps(content, indent=indent, allow_nan=False, default=np.ndarray.tolist) + "\n"


def read_versioned(path: Path) -> dict[str, Any]:
    """A JSON object with a `format_version` that this comp-env reads; {} if missing or damaged."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}
    if newer:
        raise ValueError(
            f"{path} has format version {content['format_version']}, and this comp-env reads up "
            f"to {FORMAT_VERSION}. Upgrade comp-env, or use another folder."
        )
    return content
