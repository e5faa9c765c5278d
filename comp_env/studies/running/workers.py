"""Playing drops in this process, or on this machine's cores."""

import os
import signal
import threading
import time
import traceback
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, NamedTuple, TypeAlias

from comp_env._imports import describe_error
from comp_env.compilation import compile_kernels
from comp_env.metrics import DropResult
from comp_env.studies.designing.series import Series

_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL")}


class Task(NamedTuple):
    series: Series
    seed: int


class Failed(NamedTuple):
    """Why a drop has no result."""

    reason: str
    traceback: str = ""


Outcomes: TypeAlias = Generator[tuple[Task, DropResult | Failed], None, None]
"""Each task with what came of it, as they finish. Closing it stops the work."""

WORKER_DIED = Failed("its worker process died: a crash, or too little memory")


def play(series: Series, seed: int) -> DropResult | Failed:
    try:
        return series.play(seed)
    except (Exception, SystemExit) as error:  # whatever a user's policy or network raises
        return Failed(describe_error(error), traceback.format_exc())


def play_locally(tasks: Sequence[Task], jobs: int) -> Outcomes:
    """Play on `jobs` processes. One job runs in this process, where a debugger reaches it."""
    if jobs == 1 or len(tasks) == 1:
        for task in tasks:
            yield task, play(*task)
        return
    compile_kernels()
    waiting = deque(tasks)
    while waiting:
        # One worker's death breaks the pool, so each drop that was under way is tried alone.
        for suspect in (yield from _play_in_pool(waiting, min(jobs, len(waiting)))):
            if (yield from _play_in_pool(deque([suspect]), 1)):
                yield suspect, WORKER_DIED


def _play_in_pool(
    waiting: deque[Task], jobs: int
) -> Generator[tuple[Task, DropResult | Failed], None, list[Task]]:
    """Empty `waiting`, unless a worker dies. Returns the tasks that were then under way."""
    from joblib.externals.loky import ProcessPoolExecutor

    # A new pool each time: reused workers would keep a user's module as it was before an edit.
    pool = ProcessPoolExecutor(
        jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    running: dict[Future[Any], Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) <= jobs:
                running[pool.submit(play, *waiting[0])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running[future], future.result()
                del running[future]
    except BrokenExecutor:
        pass
    finally:
        pool.shutdown(kill_workers=bool(running))
    return list(running.values())


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=follow_parent, daemon=True).start()
