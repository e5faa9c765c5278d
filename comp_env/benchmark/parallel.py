"""What a second core gives, to workers and to threads."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from comp_env.benchmark.timing import Figures, GreedyRun, take_turns


class _Timed(gym.Wrapper[Any, Any, Any, Any]):
    """Adds each step's wall seconds to its info."""

    def step(self, action: Any) -> Any:
        start = time.perf_counter()
        *result, info = self.env.step(action)
        return *result, info | {"seconds": time.perf_counter() - start}


class _Workers:
    """Each call is one step of all workers."""

    def __init__(self, count: int) -> None:
        self.vector = gym.make_vec("comp_env:CoMP-DC-v0", count, "async", wrappers=[_Timed])
        self.vector.reset(seed=0)
        # Asking for every cluster leaves the packing to the greedy rule.
        self._action = np.ones(self.vector.action_space.shape or (), np.int8)
        self.seconds = np.zeros(3)  # the sums of a worker's mean step, the slowest, and the whole

    def __call__(self) -> None:
        start = time.perf_counter()
        own = self.vector.step(self._action)[-1].get("seconds")
        if own is not None:  # as it is in a reset
            self.seconds += own.mean(), own.max(), time.perf_counter() - start


def parallel(seconds: float) -> Figures:
    """Steps per second of wall time on two cores, over those on one."""
    one, two = _Workers(1), _Workers(2)
    runs: dict[str, Callable[[], object]] = {
        "one thread": GreedyRun(),
        "two threads": GreedyRun(threads=2),
        "one worker": one,
        "two workers": two,
    }
    turns = take_turns(runs, 2 * seconds, time.perf_counter)
    one.vector.close()
    two.vector.close()
    # On a shared host, other users slow some turns, and two cores more often than one.
    figures: Figures = {}
    for which, quantile in [("median", 0.5), ("best", 0.0)]:
        step = {name: float(np.quantile(times, quantile)) for name, times in turns.items()}
        figures[f"two workers, × one ({which} turns)"] = (
            2 * step["one worker"] / step["two workers"]
        )
        figures[f"two threads, × one ({which} turns)"] = step["one thread"] / step["two threads"]
    for name, workers in [("one worker", one), ("two workers", two)]:
        mean, slowest, whole = workers.seconds.tolist()
        figures[f"{name}, % in the pipes"] = 100 * (whole - slowest) / whole
    return figures | {"two workers, % waiting for the slower": 100 * (slowest - mean) / whole}
