"""Policies beside the paper's schemes, on the same drops of one scenario."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from comp_env.config import Config, given_settings
from comp_env.networks.base import defined_static_schemes
from comp_env.networks.spec import NetworkLike, as_network
from comp_env.registration import id_settings
from comp_env.studies.designing.design import Design, Split, expand
from comp_env.studies.designing.policies import Policies, policy_entrants, scheme_entrants
from comp_env.studies.designing.series import Series
from comp_env.studies.running.runner import Runner
from comp_env.studies.scoring.results import Results


def evaluate(
    policies: Policies = (),
    *,
    env: str = "CoMP-DC-v0",
    schemes: Iterable[str] | None = None,
    drops: int = Design.drops,
    seed: int = 0,
    split: Split = "test",
    config: Config | Mapping[str, Any] | None = None,
    network: NetworkLike = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    store: str | os.PathLike[str] | None = None,
    spot_check: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Results:
    """Run the fixed schemes, greedy and `policies` on the same drops, with gains over greedy.

    Args:
        policies: one policy, several, or a dict from labels to them. Each is a name,
            "module:function", the path of an agent file, or a callable.
        env: the id whose scenario to start from.
        schemes: of "scp", "isc" and "sc". By default, all that have a meaning on the network.
        drops: how many. The first n drops of a seed are the same however many follow.
        seed: which series of drops.
        split: "validation" gives other drops than "test", for tuning.
        config: a `Config` or a dict of its fields, as for the environment.
        network: a network of your own, in place of the hexagonal grid.
        jobs: how many processes; by default one for each core. Results do not depend on it.
        scheduler: the address of a Dask scheduler, to run there.
        store: a folder that keeps each finished drop, and gives back those that it has.
        spot_check: after an edit to comp-env itself, reuse stored drops if a few still match.
        progress: whether to show a progress bar.
        **settings: any field of `Config`.

    Raises:
        ValueError: for bad input, before anything runs; or at the first drop that fails.
    """
    runner = Runner(
        jobs=jobs, scheduler=scheduler, store=store, spot_check=spot_check, progress=progress
    )
    network = as_network(network)
    settings = given_settings(config) | settings
    (greedy,) = policy_entrants("greedy")
    scenario = Series.build(id_settings(env, network) | settings, network, greedy.policy).config

    entrants = policy_entrants(policies)
    reference = next((each for each in entrants if each.policy.origin == "greedy"), None)
    if reference is None:
        entrants.insert(0, reference := greedy)
    notes = []
    if schemes is None:
        schemes = ["scp", *defined_static_schemes(network, scenario)]
        if skipped := [name.upper() for name in ("isc", "sc") if name not in schemes]:
            notes.append(f"This network defines no clusters for {' or '.join(skipped)}.")

    design = Design(
        cases=expand([*scheme_entrants(schemes), *entrants], env, settings, {}, network, {}),
        reference=reference.label,
        network=network,
        drops=drops,
        seed=seed,
        split=split,
        notes=notes,
    )
    results = runner.run(design)
    if results.failures:
        raise results.failures[0].error()
    return results
