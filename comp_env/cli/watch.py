"""`comp-env watch`."""

from pathlib import Path
from typing import Any

import click

from comp_env._support.files import write_atomically
from comp_env._support.imports import describe_error
from comp_env.cli.network_options import network_options
from comp_env.cli.options import FILE, env_option, first_drop_option, policy_option, settings_option
from comp_env.config import SCHEMES
from comp_env.env import CoMPClusteringEnv
from comp_env.episodes import drop_seed
from comp_env.networks.base import Network
from comp_env.registration import ID_SETTINGS
from comp_env.studies.designing.policies import Entrant, freeze, scheme_entrants


def _entrant(name: str) -> Entrant:
    return scheme_entrants(name)[0] if name.lower() in SCHEMES else Entrant(name, freeze(name))


@click.command("watch")
@policy_option(
    default=["greedy"],
    help="Any policy that evaluate takes, or scp, isc or sc. Give two to see them side by side.",
)
@click.option("--out", type=FILE, default="watch.gif", help="The GIF to write.")
@click.option(
    "--frames",
    type=click.IntRange(1, 1000),
    default=40,
    help="How many blocks to show, evenly spaced, or with files or a backhaul in a row.",
)
@click.option("--fps", type=click.IntRange(1, 50), default=2, help="Frames a second.")
@first_drop_option
@env_option
@settings_option
@network_options
def watch_command(
    policies: tuple[str, ...],
    out: Path,
    frames: int,
    fps: int,
    seed: int,
    env_id: str,
    settings: dict[str, Any],
    network: Network | None,
) -> None:
    """Save a GIF of one policy's clusters, or of two policies on the same drop."""
    from comp_env.studies.presenting.animation import as_gif, film  # here, since it needs Pillow

    if len(policies) > 2:
        raise click.UsageError(f"--policy: a frame has room for two policies, not {len(policies)}.")
    if out.suffix.lower() != ".gif":
        raise click.UsageError(f"--out: the name must end in .gif, unlike {out.name!r}.")
    entrants, films = [_entrant(name) for name in policies], []
    for label, policy, scheme in entrants:
        own = settings | ({"scheme": scheme} if scheme else {}) | policy.needs
        env = CoMPClusteringEnv(network=network, defaults=ID_SETTINGS[env_id], **own)
        try:
            films.append(film(env, policy.thaw(), seed=drop_seed(seed, 0), frames=frames))
        except (Exception, SystemExit) as error:  # whatever a user's policy or network raises
            raise ValueError(f"{label} failed: {describe_error(error)}") from error
    gif = as_gif(films, [entrant.label for entrant in entrants], fps=fps)
    write_atomically(out, gif)
    click.echo(f"Wrote {out} ({len(gif) / 1000:,.0f} kB)")
