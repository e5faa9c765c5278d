"""The commands that compare policies: `evaluate`, `study`, `leaderboard` and `paper`."""

from pathlib import Path
from typing import Any

import click

from comp_env._support.imports import resolve
from comp_env.cli.network_options import network_options
from comp_env.cli.options import (
    FILE,
    FOLDER,
    env_option,
    policy_option,
    run_options,
    settings_option,
    store_option,
)
from comp_env.registration import IDS
from comp_env.studies.designing.design import Design
from comp_env.studies.evaluation import evaluate
from comp_env.studies.published.leaderboard import run_leaderboard
from comp_env.studies.storing.output import FILES, MANIFEST
from comp_env.studies.storing.store import json_text
from comp_env.studies.sweep import default_folder, run_study


@click.command("evaluate")
@policy_option(
    help="A name like exact, sticky, steered-1.25, tuned-backhaul or ppo; module:function; or an "
    "agent file. Repeatable."
)
@click.option("--drops", default=Design.drops, help="How many UE drops.")
@click.option("--seed", default=0, help="Which series of drops.")
@env_option
@settings_option
@network_options
@run_options
@store_option()
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def evaluate_command(env_id: str, settings: dict[str, Any], as_json: bool, **options: Any) -> None:
    """Compare SCP, ISC, SC, greedy and your policies on the same drops."""
    results = evaluate(env=env_id, **options, **settings)
    click.echo(json_text(results.to_dict(), indent=2).rstrip() if as_json else results)


@click.command("study")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--out", type=FOLDER, help="Where to write. [default: results/NAME for NAME.toml]")
@click.option("--drops", type=int, help="In place of the file's number. Old drops are reused.")
@store_option(help="Where finished drops are kept. [default: OUT/drops]")
@run_options
@click.option("--overwrite", is_flag=True, help="Replace the summaries of other settings in OUT.")
@network_options
def study_command(file: Path, out: Path | None, **options: Any) -> None:
    """Run the grid of settings, schemes and policies in a TOML file.

    If it is stopped, the same command goes on from the last finished drop.
    """
    out = out or default_folder(file)
    results = run_study(file, out=out, **options)
    click.echo(results)
    click.echo(f"\nIn {out}: {', '.join(name for name in FILES if (out / name).exists())}")
    if results.failures:
        raise click.ClickException(
            f"Failed drops: {len(results.failures)}, with tracebacks in {out / MANIFEST}. "
            "The same command tries them again."
        )


@click.command("leaderboard", short_help="Rank the baselines and the trained agents.")
@policy_option(help="Add your own: module:function or an agent file. Repeatable.")
@click.option(
    "--runs",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Add the agent of every run under this folder to the table of controls and seeds.",
)
@click.option("--drops", default=100, help="Test drops in a task's first table.")
@click.option(
    "--control-drops", type=int, help="In that of controls; 0 for none. [default: --drops]"
)
@click.option("--transfer-drops", default=20, help="In each of the others; 0 for none.")
@click.option("--env", type=click.Choice(IDS), help="One task.  [default: all five]")
@run_options
@store_option(default="results/drops")
@click.option("--out", type=FILE, help="Also write this JSON file, after each table.")
@network_options
def leaderboard_command(policies: tuple[str, ...], **options: Any) -> None:
    """Rank the baselines and the trained agents on the same test drops.

    Each task has a table of all policies, one of untrained controls and seeds, and those of other
    loads and networks, with no retraining. A network of your own takes the place of the site
    list. Repeat the command to resume it.
    """
    click.echo(run_leaderboard(dict.fromkeys(policies).keys(), **options))


@click.command("paper")
@click.option("--quick", is_flag=True, help="Run a few drops of each, only under results/.")
@click.option(
    "--redraw", is_flag=True, help="Play nothing: draw the figures from baselines/results/ again."
)
@run_options
def paper_command(quick: bool, redraw: bool, **options: Any) -> None:
    """Reproduce the paper's tables and figures, in a checkout.

    It runs the studies in baselines/, and rewrites baselines/results/ and docs/paper.md. If it is
    stopped, the same command goes on from the last finished drop.
    """
    if quick and redraw:
        raise click.UsageError("Give --quick or --redraw, not both.")
    checkout = _checkout()
    function = "paper_report:redraw" if redraw else "paper_report:reproduce"
    run = resolve(function, "the paper's report", checkout / "baselines")
    if redraw:
        click.echo(f"The figures are in {run(checkout)}")
    else:
        page, verdict = run(checkout, quick=quick, **options)
        click.echo(f"{verdict}\nThe comparison and the figures are in {page}")


def _checkout() -> Path:
    """The checkout that holds the working directory, or else the one installed in editable mode."""
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).parents[2]):
        if (folder / "baselines" / "1-candidates.toml").exists():
            return folder
    raise ValueError(
        "The paper's study files are in baselines/ of comp-env's repository, and are not "
        "installed. Run this in a checkout."
    )
