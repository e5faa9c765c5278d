"""The baselines and the agents on the same test drops, in the paper's scenario and beyond it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from comp_env import agents, metrics
from comp_env._checks import whole_number
from comp_env._types import Action, Observation
from comp_env._version import __version__
from comp_env.scheduling import greedy_packing
from comp_env.studies.designing.design import MAX_ROW_DROPS
from comp_env.studies.designing.policies import PolicyLike
from comp_env.studies.evaluation import evaluate
from comp_env.studies.scoring.results import Results
from comp_env.studies.scoring.rows import paired_gain

FORMAT_VERSION = 1
TRANSFERS: dict[str, dict[str, Any]] = {
    "One UE antenna": {"ue_antennas": 1},
    "Estimated channels under ETU": {"csi": "mmse", "channel_profile": "etu"},
    "57 BSs": {"rings": 2},
}
_AGENTS = ("ppo", "ppo-exact")
_BEST_RULE = "long_term"
_Entrants: TypeAlias = dict[str, PolicyLike]


def long_term_greedily(observation: Observation) -> Action:
    """`long_term`'s values under greedy packing: what that hand-made input gives with no solver."""
    value = observation["cluster_long_term_rate"]
    return greedy_packing(value, observation["membership"]).view(np.int8)


def run_leaderboard(
    policies: Iterable[str] = (),
    *,
    runs: Path | None = None,
    env: str = "CoMP-DC-v0",
    drops: int = 100,
    control_drops: int | None = None,
    transfer_drops: int = 20,
    **options: Any,
) -> dict[str, Any]:
    """Every table of the leaderboard, fit for JSON.

    Args:
        policies: further entrants, named as for `evaluate`.
        runs: a folder with runs at any depth. Their agents join the table of controls.
        env: the scenario of the first two tables, from which the others differ.
        drops: test drops in the first table.
        control_drops: in the table of controls and seeds; by default as many, and 0 leaves it out.
        transfer_drops: in each of the others; 0 leaves them out.
        **options: for `evaluate`: `jobs`, `store` and the like.
    """
    control_drops = (
        whole_number("drops", drops, 1, MAX_ROW_DROPS) if control_drops is None else control_drops
    )
    whole_number("control_drops", control_drops, 0, MAX_ROW_DROPS)
    whole_number("transfer_drops", transfer_drops, 0, MAX_ROW_DROPS)
    rules: _Entrants = {name: name for name in ("greedy", "exact", _BEST_RULE)}
    # Given by name, so that they share their stored drops with `evaluate --policy ppo`.
    entrants = rules | {name: name for name in (*_AGENTS, *policies)}
    variants, controls = _controls_and_seeds(runs)
    # An untrained agent decides as its decoder's baseline does, as the table of controls shows.
    baselines = {name: agents.Recipe.named(name).decoder for name in _AGENTS}

    everyone: _Entrants = {"random": "random", **entrants}
    results = evaluate(everyone, env=env, drops=drops, **options)
    tables = [_table(env, {}, results, baselines)]
    options |= {"env": env, "schemes": ()}
    if control_drops:
        results = evaluate(rules | variants, drops=control_drops, **options)
        tables.append(_table("Controls and seeds", {}, results, controls))
    for title, settings in TRANSFERS.items() if transfer_drops else ():
        results = evaluate(entrants, drops=transfer_drops, **options, **settings)
        tables.append(_table(title, settings, results, baselines))
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "shipped": {
            name: {"checksum": each.checksum} | {k: each.training[k] for k in ("seed", "steps")}
            for name, each in zip(_AGENTS, map(agents.load, _AGENTS), strict=True)
        },
        "tables": tables,
    }


def _controls_and_seeds(folder: Path | None) -> tuple[_Entrants, dict[str, str]]:
    """The entrants by label, and for each trained one the label of its untrained control."""
    paths = [] if folder is None else sorted(folder.rglob("agent.safetensors"))
    if folder is not None and not paths:
        raise ValueError(f"{folder} holds no runs. Give the folder that has the runs' folders.")
    runs = {path: agents.load(path) for path in paths}

    entrants: _Entrants = {"long_term, packed greedily": long_term_greedily}
    controls: dict[str, str] = {}
    for name in _AGENTS:
        shipped = agents.load(name)
        trained: _Entrants = {f"{name}, seed {shipped.training['seed']} (shipped)": name}
        for path, run in runs.items():
            same_kind = type(run) is type(shipped) and run.decoder == shipped.decoder
            if same_kind and run.checksum != shipped.checksum:
                label = f"{name}, seed {run.training.get('seed')}"
                same_method = run.training | {"seed": 0} == shipped.training | {"seed": 0}
                trained[label if same_method and label not in trained else str(path.parent)] = path
        entrants |= {f"{name}, untrained": shipped.untrained()} | dict(sorted(trained.items()))
        controls |= dict.fromkeys(trained, f"{name}, untrained")
    return entrants, controls


def _table(
    title: str, settings: Mapping[str, Any], results: Results, controls: Mapping[str, str]
) -> dict[str, Any]:
    """`controls` gives each agent's label that of its untrained control."""
    rows = []
    for row in results.rows:
        names = (f"{name}{end}" for name in metrics.scores(row.config) for end in ("", "_gain"))
        estimates, score = {name: row[name] for name in names}, metrics.objective(row.config).name
        if row.label in controls:
            control = results[controls[row.label]]
            estimates |= {
                "solver_gain": control[f"{score}_gain"],
                "learned_gain": paired_gain(row, control, score),
                "gain_over_long_term": paired_gain(row, results[_BEST_RULE], score),
            }
        rows.append(
            {
                "label": row.label,
                "steers": row.steers,
                "decision_seconds": row.decision_seconds,
                "metrics": {name: list(estimate) for name, estimate in estimates.items()},
            }
        )
    return {"title": title, "settings": dict(settings), "drops": results.drops, "rows": rows}
