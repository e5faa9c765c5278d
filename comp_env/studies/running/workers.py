"""Playing drops in this process, or on this machine's cores."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from multiprocessing.connection import Connection
from typing import Any

from comp_env.compilation import compile_kernels
from comp_env.metrics import DropResult
from comp_env.studies.running.tasks import (
    WORKER_DIED,
    Failed,
    OtherCodeError,
    Outcomes,
    Report,
    Task,
    play,
    play_as_asked,
)

_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL")}


_reports: Connection
"""In a worker: where it tells how far its drop has come."""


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
