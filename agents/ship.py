"""Make the shipped agents: train each recipe from three seeds, and pick one on validation drops.

Usage, in a checkout: python agents/ship.py

It resumes if stopped. Test drops are never played here.
"""

import json
import shutil
from pathlib import Path

from comp_env import agents
from comp_env.studies import evaluate

HERE = Path(__file__).resolve().parent
RUNS = HERE.parent / "runs" / "shipped"
WEIGHTS = HERE.parent / "comp_env" / "agents" / "weights"
RECIPES = ("ppo", "ppo-exact")
SEEDS = (0, 1, 2)
PICKING_DROPS = 8


def train(recipe: str, seed: int) -> Path:
    """Train one agent, and return the folder that keeps it with its settings and its curve."""
    run, kept = RUNS / recipe / str(seed), HERE / "seeds" / recipe / str(seed)
    agents.train(run, recipe=recipe, seed=seed, validation_drops=3, validations=2)
    kept.mkdir(parents=True, exist_ok=True)
    for name in ("agent.safetensors", "run.json", "progress.csv"):
        shutil.copy(run / name, kept)
    return kept


def pick(recipe: str, folders: dict[int, Path]) -> dict[str, object]:
    """Ship the seed with the highest geometric mean UE rate."""
    results = evaluate(
        {str(seed): folder / "agent.safetensors" for seed, folder in folders.items()},
        schemes=(),
        split="validation",
        drops=PICKING_DROPS,
        jobs=1,
        store=HERE.parent / "results" / "drops",
    )
    gains = {seed: results[str(seed)]["geometric_mean_gain"].value for seed in folders}
    best = max(gains, key=gains.get)
    shutil.copy(folders[best] / "agent.safetensors", WEIGHTS / f"{recipe}.safetensors")
    return {"shipped_seed": best, "validation_drops": PICKING_DROPS, "gain_percent": gains}


if __name__ == "__main__":
    picks = {name: pick(name, {seed: train(name, seed) for seed in SEEDS}) for name in RECIPES}
    (HERE / "seeds" / "picks.json").write_text(json.dumps(picks, indent=2) + "\n")
