"""`comp-env train`."""

from pathlib import Path
from typing import Any

import click

from comp_env import agents
from comp_env.agents.recipes import RECIPES, chosen_recipe
from comp_env.cli.network_options import network_options
from comp_env.cli.options import FOLDER, env_option, is_given, settings_option
from comp_env.config import parsed_setting


@click.command("train", short_help="Train a policy with PPO.")
@click.option("--out", type=FOLDER, required=True, help="The folder for the agent and its logs.")
@click.option(
    "--recipe",
    type=click.Choice(list(RECIPES)),
    help="How to train, by the name of the agent that it made.  [default: ppo, or --start's]",
)
@click.option("--steps", type=int, help="Blocks to simulate.  [default: the recipe's]")
@click.option("--seed", default=0, help="The same seed repeats the run.")
@click.option(
    "--tune",
    multiple=True,
    metavar="FIELD=VALUE",
    help="Change the recipe, like envs=4. Repeatable.",
)
@click.option("--start", metavar="AGENT", help="Train this agent further: a name or a path.")
@env_option
@settings_option
@click.option("--validation-drops", default=4, help="Drops in a validation.")
@click.option("--validations", default=4, help="How many, after the start's.")
@click.option("--parallel", is_flag=True, help="Give each env a process. The result is the same.")
@click.option("--tensorboard", is_flag=True, help="Log to TensorBoard as well as to CSV.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
@network_options
def train_command(
    out: Path,
    recipe: str | None,
    start: str | None,
    tune: tuple[str, ...],
    env_id: str,
    settings: dict[str, Any],
    quiet: bool,
    **options: Any,
) -> None:
    """Train a policy with PPO, validating it against greedy as it goes.

    Without --env, a recipe trains on its own task. Repeat the command to resume a stopped run.
    """
    pairs = [pair.partition("=") for pair in tune]
    changes = {name.strip(): parsed_setting(name.strip(), text.strip()) for name, _, text in pairs}
    if len(changes) < len(tune) or ("steps" in changes and options["steps"] is not None):
        raise click.UsageError("A field of the recipe is set twice. Keep one.")
    first = None if start is None else agents.load(start)
    tuned = chosen_recipe(recipe, first).replace(**changes)
    options |= {"recipe": tuned, "start": first, "progress": not quiet}
    if is_given("env_id"):
        options["env"] = env_id
    agent = agents.train(out, **settings, **options)
    click.echo(f"{out} holds an agent trained for {agent.training['steps']:,} steps.")
