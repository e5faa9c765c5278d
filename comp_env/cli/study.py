"""`comp-env study`."""

from pathlib import Path
from typing import Any

import click

from comp_env.cli.network_options import network_options
from comp_env.cli.options import FOLDER, run_options, store_option
from comp_env.studies.storing.output import FILES, MANIFEST
from comp_env.studies.sweep import default_folder, run_study


@click.command("study")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--out", type=FOLDER, help="Where to write. [default: results/NAME for NAME.toml]")
@click.option("--drops", type=int, help="In place of the file's number. Old drops are reused.")
@store_option(help="Where finished drops are kept. [default: OUT/drops]")
@run_options
@click.option("--overwrite", is_flag=True, help="Replace the summaries of other settings in OUT.")
@network_options
def command(file: Path, out: Path | None, **options: Any) -> None:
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
