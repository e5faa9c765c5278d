"""Playing drops on a Dask cluster. Results come back here, so workers need no shared disk."""

import contextlib
import importlib
import logging
import sys
import uuid
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from comp_env._support.checks import require
from comp_env._support.imports import describe_error
from comp_env.metrics import DropResult
from comp_env.studies.designing.series import Series
from comp_env.studies.designing.sources import is_users
from comp_env.studies.running import workers
from comp_env.studies.running.workers import Failed, Outcomes, Report, Task

_PROCESS = uuid.uuid4().hex


def play_on_dask(tasks: Sequence[Task], address: str, report: Report) -> Outcomes:
    """Dask itself moves the drops of a lost worker to the others."""
    distributed = require("distributed", "dask")
    with _no_client_log(), _connect(distributed, address) as client:
        _check_workers(client)
        distinct = dict.fromkeys(task.series for task in tasks)
        parts = {name for each in distinct for name in each.policy.code | each.network_code}
        modules = [name for name in parts if ":" not in name and is_users(name)]
        client.run(_forget, modules, _PROCESS, on_error="ignore")
        topic = f"comp-env-{uuid.uuid4().hex}"
        client.subscribe_topic(topic, lambda event: report(*event[1]))
        # Sent once each, as tasks: unlike scattered data, those survive the loss of a worker.
        sent = {series: client.submit(_unchanged, series, pure=False) for series in distinct}
        running = {
            client.submit(_play, sent[s], seed, s.package_code, topic, pure=False): Task(s, seed)
            for s, seed in tasks
        }
        for future in distributed.as_completed(running, loop=client.loop):
            try:
                outcome = future.result()
            except workers.OtherCodeError as error:
                raise ValueError(
                    f"{error} Give the Dask workers the same files, and restart them."
                ) from None
            except distributed.KilledWorker:
                outcome = workers.WORKER_DIED
            except Exception as error:
                if future.cancelled() or client.status != "running":
                    raise ConnectionError(
                        f"The Dask scheduler at {address} was lost, or dropped the work. It needs "
                        "this version of comp-env, and any module of yours, as its workers do."
                    ) from error
                outcome = Failed(describe_error(error))
            yield running.pop(future), outcome
            future.release()


def _connect(distributed: Any, address: str) -> Any:
    try:
        distributed.comm.get_address_host_port(address)  # a Client given a malformed one hangs
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, NotImplementedError) as error:
        raise ConnectionError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. "
            "Give the address that `dask scheduler` prints, like tcp://HOST:8786."
        ) from error


@contextlib.contextmanager
def _no_client_log() -> Iterator[None]:
    """The client logs tracebacks of the same faults that it raises."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


def _check_workers(client: Any) -> None:
    threads = client.nthreads().values()
    if not threads:
        warnings.warn("The Dask cluster has no workers yet; waiting for them.", stacklevel=2)
    elif max(threads) > 1:
        warnings.warn(
            "Some Dask workers have several threads, which is slower, and lets policies that use "
            "global random state disturb each other. Start them with --nthreads 1.",
            stacklevel=2,
        )


def _unchanged(series: Series) -> Series:
    return series


def _forget(modules: list[str], caller: str) -> None:
    """Have a worker import the user's modules anew, with their edits and without their caches."""
    if caller != _PROCESS:
        for name in modules:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()


def _play(series: Series, seed: int, package_code: str, topic: str) -> DropResult | Failed:
    worker = require("distributed", "dask").get_worker()
    task = Task(series, seed)
    return workers.play_as_asked(task, package_code, lambda *at: worker.log_event(topic, at))
