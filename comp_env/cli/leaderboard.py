"""`comp-env leaderboard`."""

from pathlib import Path
from typing import Any

import click

from comp_env.cli.network_options import network_options
from comp_env.cli.options import FILE, policy_option, run_options, store_option
from comp_env.registration import IDS
from comp_env.studies.published.leaderboard import run_leaderboard


@click.command("leaderboard", short_help="Rank the baselines and the trained agents.")
@policy_option(help="Add your own: module:function or an agent file. Repeatable.")
@click.option(
    "--runs",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Add the agent of every run under this folder to the table of controls and seeds.",
)
@click.option("--drops", default=100, help="Test drops in a task's first table.")
@click.option(
    "--control-drops",
    type=int,
    help="In that of controls and seeds; 0 for none. [default: --drops]",
)
@click.option("--transfer-drops", default=20, help="In each of the others; 0 for none.")
@click.option("--env", type=click.Choice(IDS), help="One task.  [default: all five]")
@run_options
@store_option(default="results/drops")
@click.option("--out", type=FILE, help="Also write this JSON file, after each table.")
@network_options
def command(policies: tuple[str, ...], **options: Any) -> None:
    """Rank the baselines and the trained agents on the same test drops.

    Each task has a table of all policies, one of untrained controls and seeds, and those of other
    loads and networks, with no retraining. A network of your own takes the place of the site
    list. Repeat the command to resume it.
    """
    click.echo(run_leaderboard(dict.fromkeys(policies).keys(), **options))
