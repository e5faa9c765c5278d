"""`comp-env evaluate`."""

from pathlib import Path
from typing import Any

import click

from comp_env.cli.network_options import network_options
from comp_env.cli.options import env_option, settings_option
from comp_env.cli.run_options import FOLDER, jobs_option, scheduler_option
from comp_env.studies.design import DEFAULT_DROPS
from comp_env.studies.evaluation import evaluate
from comp_env.studies.files import json_text


@click.command("evaluate")
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="POLICY",
    help="exact, long_term, random, ppo, ppo-exact, module:function or an agent file. Repeatable.",
)
@click.option("--drops", default=DEFAULT_DROPS, show_default=True, help="How many UE drops.")
@click.option("--seed", default=0, show_default=True, help="Which series of drops.")
@env_option
@settings_option
@network_options
@jobs_option
@scheduler_option
@click.option("--store", type=FOLDER, help="Keep finished drops in this folder, and reuse them.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def command(
    policies: tuple[str, ...],
    env_id: str,
    settings: dict[str, Any],
    store: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare SCP, ISC, SC, greedy and your policies on the same drops."""
    results = evaluate(policies, env=env_id, store=store, **options, **settings)
    click.echo(json_text(results.to_dict(), indent=2).rstrip() if as_json else results)
