"""The baselines and the agents on the same test drops, in the paper's scenario and beyond it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from comp_env import agents
from comp_env._checks import whole_number
from comp_env._types import Action, Observation
from comp_env._version import __version__
from comp_env.agents.recipes import RECIPES
from comp_env.episodes import MAX_DROPS
from comp_env.scheduling import greedy_packing
from comp_env.studies.evaluation import evaluate
from comp_env.studies.policies import PolicyLike, freeze
from comp_env.studies.results import Results
from comp_env.studies.rows import RATES, paired_gain

FORMAT_VERSION = 1
TRANSFERS: dict[str, dict[str, Any]] = {
    "One UE antenna": {"ue_antennas": 1},
    "Estimated channels under ETU": {"csi": "mmse", "channel_profile": "etu"},
    "57 BSs": {"rings": 2},
}
_BEST_RULE = "long_term"


def long_term_greedily(observation: Observation) -> Action:
    """`long_term`'s values under greedy packing: what that hand-made input gives with no solver."""
    value = observation["cluster_long_term_rate"]
    return greedy_packing(value, observation["membership"]).view(np.int8)


def run_leaderboard(
    policies: Iterable[str] = (),
    *,
    seeds: Path | None = None,
    env: str = "CoMP-DC-v0",
    drops: int = 100,
    transfer_drops: int = 20,
    **options: Any,
) -> dict[str, Any]:
    """Every table of the leaderboard, fit for JSON.

    Args:
        policies: further entrants for every table, named as for `evaluate`.
        seeds: a folder with runs at any depth. Their agents join the first table.
        env: the scenario of the first table, from which the others differ.
        drops: test drops in the first table.
        transfer_drops: test drops in each of the others; 0 leaves them out.
        **options: for `evaluate`: `jobs`, `store` and the like.
    """
    whole_number("transfer_drops", transfer_drops, 0, MAX_DROPS)
    rules: dict[str, PolicyLike] = {name: name for name in ("greedy", "exact", _BEST_RULE)}
    # Given by name, so that they share their stored drops with `evaluate --policy ppo`.
    shipped: dict[str, PolicyLike] = {name: name for name in RECIPES}

    everyone = {"random": "random", **rules, "long_term, packed greedily": long_term_greedily}
    controls: dict[str, str] = {}
    runs = _runs(seeds)
    for name in shipped:
        agent = agents.load(name)
        others = {
            label: run
            for label, run in runs.items()
            if run.decoder == agent.decoder and run.checksum != agent.checksum
        }
        everyone |= {f"{name}, untrained": agent.untrained(), name: name, **others}
        controls |= dict.fromkeys([name, *others], f"{name}, untrained")
    guests: dict[str, PolicyLike] = {name: name for name in policies if name not in everyone}
    for guest in guests.values():
        freeze(guest)  # a misspelt name should not wait for its turn

    results = evaluate(everyone | guests, env=env, drops=drops, **options)
    tables = [_table(env, {}, results, controls)]
    for title, settings in TRANSFERS.items() if transfer_drops else ():
        results = evaluate(
            rules | shipped | guests,
            env=env,
            schemes=(),
            drops=transfer_drops,
            **options | settings,
        )
        # An untrained agent decides as its decoder's baseline does, as the first table shows.
        baselines = {name: RECIPES[name].decoder for name in shipped}
        tables.append(_table(title, settings, results, baselines))
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "shipped": {name: _description(agents.load(name)) for name in shipped},
        "tables": tables,
    }


def _runs(folder: Path | None) -> "dict[str, agents.Agent]":
    """The agents under a folder, each labelled by its path from that folder's name on."""
    if folder is None:
        return {}
    paths = sorted(path.parent for path in folder.rglob("agent.safetensors"))
    if not paths:
        raise ValueError(f"{folder} holds no runs. Give the folder that has the runs' folders.")
    return {
        f"{folder.resolve().name}/{path.relative_to(folder).as_posix()}": agents.load(path)
        for path in paths
    }


def _description(agent: "agents.Agent") -> dict[str, Any]:
    return {"checksum": agent.checksum, **{key: agent.training[key] for key in ("seed", "steps")}}


def _table(
    title: str, settings: Mapping[str, Any], results: Results, controls: Mapping[str, str]
) -> dict[str, Any]:
    """`controls` gives each agent's label that of its untrained control."""
    rows = []
    for row in results.rows:
        estimates = {name: row[name] for rate in RATES for name in (rate, f"{rate}_gain")}
        if row.label in controls:
            control = results[controls[row.label]]
            estimates |= {
                "solver_gain": control["geometric_mean_gain"],
                "learned_gain": paired_gain(row, control),
                "gain_over_long_term": paired_gain(row, results[_BEST_RULE]),
            }
        rows.append(
            {
                "label": row.label,
                "decision_seconds": row.decision_seconds,
                "metrics": {name: list(estimate) for name, estimate in estimates.items()},
            }
        )
    return {"title": title, "settings": dict(settings), "drops": results.drops, "rows": rows}
