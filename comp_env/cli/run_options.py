"""The options that say where drops are played and kept."""

from pathlib import Path

import click

FOLDER = click.Path(file_okay=False, path_type=Path)

jobs_option = click.option(
    "--jobs", type=int, help="How many processes. Results do not depend on it. [default: all cores]"
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
)
