"""`comp-env bench`."""

import json
import platform
from collections.abc import Iterator
from typing import Any

import click
import numba

from comp_env._support.imports import resolve
from comp_env._support.version import __version__
from comp_env.benchmark.step import PEER, against_peer, against_reference, profile
from comp_env.benchmark.suites import SUITES
from comp_env.benchmark.timing import GreedyRun
from comp_env.cli.network_options import network_options
from comp_env.cli.options import env_option, settings_option
from comp_env.compilation import compile_kernels


@click.command("bench")
@env_option
@settings_option
@click.option("--steps", type=click.IntRange(1), default=400, help="Steps to profile.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 3600, min_open=True),
    default=4.0,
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
    help="Clusters that the reference plans.",
)
@click.option("--threads", type=int, default=1, help="Threads in one step.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@network_options
def bench_command(
    env_id: str,
    settings: dict[str, Any],
    steps: int,
    seconds: float,
    suites: tuple[str, ...],
    reference: str | None,
    reference_clusters: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Time a step: its split, steps per second and peak memory."""
    planner = resolve(reference, "reference") if reference else None
    run = GreedyRun(env_id, **settings, **options)  # the options left are network and threads
    compile_kernels()
    # First, so that a reference that cannot run wastes no time.
    beside = against_reference(run, planner, reference_clusters) if planner else None
    chosen = [name for name in SUITES if name in suites or "all" in suites]
    machine = f"{platform.machine()}, Python {platform.python_version()}, Numba {numba.__version__}"
    report = {
        "version": __version__,
        "machine": machine,
        "env": env_id,
        "step": profile(run, steps),
        "suites": {name: SUITES[name](seconds) for name in chosen},
        "peer": against_peer(run, seconds),
        "reference": beside,
    }
    click.echo(json.dumps(report, indent=2) if as_json else "\n".join(_lines(report)))


def _lines(report: dict[str, Any]) -> Iterator[str]:
    def line(label: str, value: float | None, note: str = "") -> str:
        return f"  {label:<48}{'n/a' if value is None else f'{value:,.2f}':>10}  {note}".rstrip()

    step = report["step"]
    yield f"{report['env']} with the greedy policy ({report['machine']})"
    yield line("CPU time per step, ms", step["cpu_ms"])
    for stage, ms in step["split_ms"].items():
        label = "SVD" if stage == "svd" else stage.replace("_", " ")
        yield line(f"  {label}", ms, f"{ms / step['cpu_ms']:4.0%}")
    yield line("steps per second", step["steps_per_second"])
    yield line("peak memory, MB", step["peak_memory_mb"])

    if peer := report["peer"]:
        yield f"Beside {PEER}, which simulates far less: 13 BSs, 30 UEs, no interference or MIMO"
        yield line("our CPU time per step, ms", peer["cpu_ms"])
        yield line("its CPU time per step, ms", peer["peer_cpu_ms"])
        yield line("our speed, × its", peer["speed_ratio"])
    else:
        yield f"Install mobile-env to time {PEER} in the same run."
    if reference := report["reference"]:
        yield f"Beside the reference, planning {reference['clusters']} clusters of one block"
        yield line("our CPU time, ms", reference["cpu_ms"])
        yield line("its CPU time, ms", reference["reference_cpu_ms"])
        yield line("our speed, × its", reference["speed_ratio"])
    for name, figures in report["suites"].items():
        yield f"{name.capitalize()}: {SUITES[name].__doc__}"
        yield from (line(label, value) for label, value in figures.items())
