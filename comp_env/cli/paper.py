"""`comp-env paper`."""

from typing import Any

import click

from comp_env.cli.options import run_options
from comp_env.studies.published import paper


@click.command("paper")
@click.option(
    "--quick",
    is_flag=True,
    help=f"Run {paper.QUICK_DROPS} drops of each, and write only under results/.",
)
@click.option(
    "--redraw", is_flag=True, help="Play nothing: draw the figures from baselines/results/ again."
)
@run_options
def command(quick: bool, redraw: bool, **options: Any) -> None:
    """Reproduce the paper's tables and figures, in a checkout.

    It runs the studies in baselines/, and rewrites baselines/results/ and docs/paper.md. If it is
    stopped, the same command goes on from the last finished drop.
    """
    if quick and redraw:
        raise click.UsageError("Give --quick or --redraw, not both.")
    checkout = paper.find_checkout()
    if redraw:
        paper.redraw(checkout, checkout / paper.PUBLISHED)
        click.echo(f"The figures are in {checkout / paper.PUBLISHED}")
    else:
        page, verdict = paper.reproduce(checkout, quick=quick, **options)
        click.echo(f"{verdict}\nThe comparison and the figures are in {page}")
