"""`comp-env paper`."""

from typing import Any

import click

from comp_env.cli.options import run_options
from comp_env.studies.published.paper import QUICK_DROPS, find_checkout, reproduce


@click.command("paper")
@click.option(
    "--quick", is_flag=True, help=f"Run {QUICK_DROPS} drops of each, and write only under results/."
)
@run_options
def command(quick: bool, **options: Any) -> None:
    """Reproduce the paper's tables and figures, in a checkout.

    It runs the studies in baselines/, and rewrites baselines/results/ and docs/paper.md. If it is
    stopped, the same command goes on from the last finished drop.
    """
    page, verdict = reproduce(find_checkout(), quick=quick, **options)
    click.echo(f"{verdict}\nThe comparison and the figures are in {page}")
