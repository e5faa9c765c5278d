"""`comp-env inspect`."""

import functools
from pathlib import Path
from typing import Any

import click

from comp_env.cli.network_options import network_options
from comp_env.cli.options import FILE, env_option, first_drop_option, settings_option
from comp_env.episodes import drop_seed
from comp_env.networks.base import Network
from comp_env.networks.readers.inspection import drop_summary, reading_summary, save_map, text_map
from comp_env.registration import ID_SETTINGS
from comp_env.simulation.scenario import build_scenario


@click.command("inspect")
@click.option("--map", "map_path", type=FILE, help="Also draw the map, as .png, .pdf or .svg.")
@first_drop_option
@env_option
@settings_option
@functools.partial(network_options, show_all=True)
def inspect_command(
    network: Network | None, map_path: Path | None, seed: int, env_id: str, settings: dict[str, Any]
) -> None:
    """Show how a network was read, and one drop of it, before a long run."""
    click.echo(reading_summary(network))
    scenario = build_scenario(settings, network, ID_SETTINGS[env_id])
    drop = scenario.drop(drop_seed(seed, 0))
    candidates = scenario.candidates(drop.gain)
    click.echo(drop_summary(scenario.network, scenario.config, drop, candidates, scenario.slots))
    if drop.layout is not None:
        click.echo(f"\n{text_map(drop.layout)}")
    if map_path is not None:
        save_map(drop, map_path, network)
        click.echo(f"\nWrote {map_path}")
