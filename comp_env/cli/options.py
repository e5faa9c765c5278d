"""Options that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from comp_env._support.checks import suggestion
from comp_env.config import FIELDS, parsed_setting
from comp_env.episodes import MAX_SEED
from comp_env.registration import IDS, bare_id

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


def _parse_settings(
    _: click.Context, __: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise click.BadParameter(f"write {pair!r} as field=value, like ue_antennas=2.")
        if name not in FIELDS:
            raise click.BadParameter(f"there is no setting {name!r}. {suggestion(name, FIELDS)}")
        if name in settings:
            raise click.BadParameter(f"{name} is set twice. Keep one.")
        settings[name] = parsed_setting(name, text)
    return settings


settings_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="FIELD=VALUE",
    callback=_parse_settings,
    help="Change a setting, like ue_antennas=2. Repeatable.",
)
env_option = click.option(
    "--env",
    "env_id",
    type=click.Choice(IDS),
    callback=lambda _, __, name: bare_id(name),
    default="CoMP-DC-v0",
    help="The scenario to start from.",
)
first_drop_option = click.option(
    "--seed",
    type=click.IntRange(0, MAX_SEED),
    default=0,
    help="Take the first drop that evaluate plays with this seed.",
)
store_option = functools.partial(
    click.option, "--store", type=FOLDER, help="Keep finished drops in this folder, and reuse them."
)
policy_option = functools.partial(
    click.option, "--policy", "policies", multiple=True, metavar="POLICY"
)


def is_given(parameter: str) -> bool:
    """Whether the user gave this option of the running command."""
    source = click.get_current_context().get_parameter_source(parameter)
    return source is not click.core.ParameterSource.DEFAULT


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Where drops are played, and which stored ones are reused."""
    jobs = "How many processes. Results do not depend on it. [default: all cores]"
    scheduler = "Run on the Dask cluster with this scheduler."
    check = "After an edit to comp-env itself, reuse stored drops if a few still match."
    command = click.option("--spot-check", is_flag=True, help=check)(command)
    command = click.option("--scheduler", metavar="ADDRESS", help=scheduler)(command)
    return click.option("--jobs", type=int, help=jobs)(command)
