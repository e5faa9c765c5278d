"""Running a study: its drops, then its tables and its plot."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

from filelock import FileLock, Timeout

from comp_env._support.checks import MissingExtraError, require
from comp_env._support.files import write_atomically
from comp_env.networks.spec import NetworkLike
from comp_env.studies.designing.study_file import StudyLike, read_study
from comp_env.studies.presenting.plots import plot_files
from comp_env.studies.running.runner import Runner
from comp_env.studies.scoring.results import Results
from comp_env.studies.storing.output import check_nothing_is_lost, write_tables
from comp_env.studies.storing.store import Store

_FAILURES_SHOWN = 5


def run_study(
    study: StudyLike,
    *,
    out: str | os.PathLike[str] | None = None,
    drops: int | None = None,
    network: NetworkLike = None,
    store: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    spot_check: bool = False,
    progress: bool = True,
) -> Results:
    """Run what is missing of a study, and write its tables and plot.

    A drop that fails is warned of and listed in `Results.failures`; the next run tries it again.

    Args:
        study: a TOML file, or a dict of the same shape.
        out: the folder to write to; by default results/NAME for NAME.toml.
        drops: in place of the study's own number.
        network: in place of the study's own.
        store: the folder that keeps finished drops; by default OUT/drops. Studies may share one.
        jobs: how many processes; by default one for each core. Results do not depend on it.
        scheduler: the address of a Dask scheduler, to run there.
        overwrite: whether to replace the tables and plot of other settings in `out`.
        spot_check: after an edit to comp-env itself, reuse stored drops if a few still match.
        progress: whether to show a progress bar.
    """
    checked = read_study(study, drops=drops, network=network)
    folder = default_folder(study) if out is None else Path(out)
    kept = Store(folder / "drops" if store is None else Path(store))
    runner = Runner(
        jobs=jobs, scheduler=scheduler, store=kept.folder, spot_check=spot_check, progress=progress
    )
    with _sole_use(folder):
        if not overwrite:
            check_nothing_is_lost(folder, checked.design, kept)
        can_plot = _can_plot()
        results = runner.run(checked.design, title=folder.name, keep_going=True)
        for failure in results.failures[:_FAILURES_SHOWN]:
            warnings.warn(str(failure), stacklevel=2)
        if not results.rows:
            raise results.failures[0].error("Every drop failed. The first: ")

        write_tables(folder, results, kept)
        if can_plot:
            for name, content in plot_files(results, checked.plot).items():
                write_atomically(folder / name, content)
    return results


def default_folder(study: StudyLike) -> Path:
    if isinstance(study, Mapping):
        raise ValueError("A study given as a dict needs out=, the folder for its results.")
    return Path("results", Path(study).stem)


@contextlib.contextmanager
def _sole_use(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other studies out of it. They take turns."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from error
    lock = FileLock(folder / ".lock")
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        warnings.warn(f"Another study is running into {folder}. Waiting for it.", stacklevel=4)
        held = lock.acquire()
    with held:
        yield


def _can_plot() -> bool:
    try:
        require("matplotlib", "plots")
    except MissingExtraError as error:
        warnings.warn(f"There will be tables but no plot. {error}", stacklevel=3)
        return False
    return True
