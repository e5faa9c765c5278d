"""Playing drops in this process, or on this machine's cores."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeAlias

from comp_env._support.imports import describe_error
from comp_env.compilation import compile_kernels
from comp_env.metrics import DropResult
from comp_env.simulation.simulator import Simulator
from comp_env.studies.designing.fingerprints import differences
from comp_env.studies.designing.series import Series

REPORT_SECONDS = 1.0
_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL")}


_reports: Connection
"""In a worker: where it tells how far its drop has come."""


class Task(NamedTuple):
    series: Series
    seed: int


class Failed(NamedTuple):
    """Why a drop has no result."""

    reason: str
    traceback: str = ""


class OtherCodeError(Exception):
    """A worker does not have the code that its caller has."""


Outcomes: TypeAlias = Generator[tuple[Task, DropResult | Failed], None, None]
"""Each task with what came of it, as they finish. Closing it stops the work."""

Report: TypeAlias = Callable[[str, int, int], None]
"""Is told the series' key, the seed and the block of a drop that takes long."""

WORKER_DIED = Failed("its worker process died: a crash, or too little memory")


def play(task: Task, report: Report) -> DropResult | Failed:
    series, seed = task
    reported = time.monotonic()

    def after_block(simulator: Simulator) -> None:
        nonlocal reported
        if time.monotonic() - reported >= REPORT_SECONDS:
            reported = time.monotonic()
            report(series.key, seed, simulator.block)

    try:
        return series.play(seed, after_block)
    except (Exception, SystemExit) as error:  # whatever a user's policy or network raises
        return Failed(describe_error(error), traceback.format_exc())


def play_as_asked(task: Task, package_code: str, report: Report) -> DropResult | Failed:
    """In a worker, which has imported comp-env and the user's modules for itself."""
    series = task.series
    other = [*differences(series.policy.code), *differences(series.network_code)]
    if series.package_code != package_code:
        other.insert(0, "comp-env's source")
    if other:
        raise OtherCodeError(
            f"A worker cannot play {series.policy.name} as this process would: it lacks or has "
            f"another version of {', '.join(other[:3])}."
        )
    return play(task, report)


def play_locally(tasks: Sequence[Task], jobs: int, report: Report) -> Outcomes:
    """Play on `jobs` processes. One job runs in this process, where a debugger reaches it."""
    here = list(tasks) if jobs == 1 or len(tasks) == 1 else []
    if waiting := deque([] if here else tasks):
        compile_kernels()
    while waiting:
        # One worker's death breaks the pool, so each drop that was under way is tried alone.
        for suspect in (yield from _play_in_pool(waiting, min(jobs, len(waiting)), report, here)):
            if (yield from _play_in_pool(deque([suspect]), 1, report, here)):
                yield suspect, WORKER_DIED
    for task in here:
        yield task, play(task, report)


def _play_in_pool(
    waiting: deque[Task], jobs: int, report: Report, refused: list[Task]
) -> Generator[tuple[Task, DropResult | Failed], None, list[Task]]:
    """Empty `waiting`, unless a worker dies. Returns the tasks that were then under way."""
    from joblib.externals.loky import ProcessPoolExecutor

    reports, sender = multiprocessing.Pipe(duplex=False)
    # A new pool each time: reused workers would keep a user's module as it was before an edit.
    pool = ProcessPoolExecutor(
        jobs, initializer=_start_worker, initargs=(os.getpid(), sender), env=_ONE_THREAD
    )
    running: dict[Future[Any], Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) <= jobs:
                task, code = waiting[0], waiting[0].series.package_code
                with _ctrl_c_held_back():
                    running[pool.submit(play_as_asked, task, code, _send)] = task
                waiting.popleft()
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                try:
                    outcome = future.result()
                except OtherCodeError as error:
                    if not refused:
                        warnings.warn(f"{error} So its drops run in this process.", stacklevel=1)
                    refused.append(running.pop(future))
                else:
                    yield running.pop(future), outcome
            while reports.poll():
                report(*reports.recv())
    except BrokenExecutor:
        pass
    finally:
        pool.shutdown(kill_workers=bool(running))
    return list(running.values())


def _send(*report: object) -> None:
    _reports.send(report)


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers that start meanwhile inherit this, and so print no traceback while they import."""
    with contextlib.ExitStack() as undo:
        if os.name == "posix":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _start_worker(parent: int, reports: Connection) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    global _reports
    _reports = reports

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=follow_parent, daemon=True).start()
