"""`comp-env evaluate`."""

from typing import Any

import click

from comp_env.cli.network_options import network_options
from comp_env.cli.options import (
    env_option,
    policy_option,
    run_options,
    settings_option,
    store_option,
)
from comp_env.studies.designing.design import DEFAULT_DROPS
from comp_env.studies.evaluation import evaluate
from comp_env.studies.storing.store import json_text


@click.command("evaluate")
@policy_option(
    help="exact, long_term, sticky, steered, steered-1.25 (any exponent), equal_weights, "
    "steered_large, random, ppo, ppo-exact, module:function or an agent file. Repeatable.",
)
@click.option("--drops", default=DEFAULT_DROPS, help="How many UE drops.")
@click.option("--seed", default=0, help="Which series of drops.")
@env_option
@settings_option
@network_options
@run_options
@store_option()
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def command(env_id: str, settings: dict[str, Any], as_json: bool, **options: Any) -> None:
    """Compare SCP, ISC, SC, greedy and your policies on the same drops."""
    results = evaluate(env=env_id, **options, **settings)
    click.echo(json_text(results.to_dict(), indent=2).rstrip() if as_json else results)
