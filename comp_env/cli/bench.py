"""`comp-env bench`."""

import json
from typing import Any

import click

from comp_env.benchmark.report import report_lines, run_benchmark
from comp_env.benchmark.suites import SUITES
from comp_env.cli.network_options import network_options
from comp_env.cli.options import env_option, settings_option
from comp_env.networks import Network


@click.command("bench")
@env_option
@settings_option
@click.option(
    "--steps", type=click.IntRange(1), default=400, show_default=True, help="Steps to profile."
)
@click.option(
    "--seconds",
    type=click.FloatRange(0, 3600, min_open=True),
    default=4.0,
    show_default=True,
    help="Time given to each side of a ratio.",
)
@click.option(
    "--suite",
    "suites",
    type=click.Choice([*SUITES, "all"]),
    multiple=True,
    help="Also measure this, in scenarios of its own. Repeatable; all takes about ten minutes.",
)
@click.option(
    "--reference",
    metavar="MODULE:FUNCTION",
    help="Also time another plan_clusters, like the one in the checkout's tests/literal.py.",
)
@click.option(
    "--reference-clusters",
    type=click.IntRange(1),
    default=12,
    show_default=True,
    help="How many of the block's clusters the reference plans.",
)
@click.option("--threads", type=int, default=1, show_default=True, help="Threads in one step.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@network_options
def command(
    env_id: str,
    settings: dict[str, Any],
    network: Network | None,
    threads: int,
    suites: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Time a step: its split, steps per second and peak memory."""
    chosen = SUITES if "all" in suites else suites
    keywords = settings | {"network": network, "threads": threads}
    report = run_benchmark(env_id, keywords, suites=chosen, **options)
    click.echo(json.dumps(report, indent=2) if as_json else "\n".join(report_lines(report)))
