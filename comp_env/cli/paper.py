"""`comp-env paper`."""

import click

from comp_env.cli.options import jobs_option, scheduler_option
from comp_env.studies.published.paper import QUICK_DROPS, find_checkout, reproduce


@click.command("paper")
@click.option(
    "--quick", is_flag=True, help=f"Run {QUICK_DROPS} drops of each, and write only under results/."
)
@jobs_option
@scheduler_option
def command(quick: bool, jobs: int | None, scheduler: str | None) -> None:
    """Reproduce the paper's tables and figures, in a checkout.

    It runs the studies in baselines/, and rewrites baselines/results/ and docs/paper.md. If it is
    stopped, the same command goes on from the last finished drop.
    """
    page, verdict = reproduce(find_checkout(), quick=quick, jobs=jobs, scheduler=scheduler)
    click.echo(f"{verdict}\nThe comparison and the figures are in {page}")
