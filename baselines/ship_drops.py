"""Pack the test drops of the leaderboard's rules and agents into the package.

Usage: python baselines/ship_drops.py STORE

STORE is one that the leaderboard filled, and that holds nothing else. A series that needs a user's
code or agent file is left out, as is one that is already shipped with as many drops.
"""

import itertools
import json
import re
import sys
from pathlib import Path

import numpy as np

from comp_env.episodes import drop_seed
from comp_env.studies.published.shipped_drops import FOLDER
from comp_env.studies.storing.store import Store


def pack(drops, path):
    arrays = {
        name: np.array([getattr(drop, name) for drop in drops])
        for name in ("rank_counts", "bss", "candidates", "decision_seconds", "steered")
    }
    arrays["ue_rates"] = np.array([drop.ue_rates for drop in drops], np.float16)
    arrays["readings"] = np.array([*drops[0].readings], str)
    for name in drops[0].readings:
        arrays[name] = np.concatenate([drop.readings[name] for drop in drops]).astype(np.float32)
        arrays[f"{name} ends"] = np.cumsum([len(drop.readings[name]) for drop in drops])
    np.savez_compressed(path, **arrays)


def ship(store, folder=FOLDER):
    folder.mkdir(exist_ok=True)
    for file in sorted(store.folder.glob("*/series.json")):
        name, about = file.parent.name, json.loads(file.read_bytes())
        is_digest_of_code = re.fullmatch("[0-9a-f]{32}", about["identity"]["policy"])
        if is_digest_of_code or about["policy"].endswith(".safetensors"):
            continue
        loaded = (store.load(name, drop_seed(0, number)) for number in itertools.count())
        drops = list(itertools.takewhile(bool, loaded))
        path = folder / f"{name.partition('-')[0]}.npz"
        if len(drops) > (len(np.load(path)["bss"]) if path.exists() else 0):
            pack(drops, path)


if __name__ == "__main__":
    ship(Store(Path(sys.argv[1])))
