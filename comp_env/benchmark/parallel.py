"""What a second core gives, to workers and to threads."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from comp_env.benchmark.timing import Figures, GreedyRun, take_turns

_FREE_STEPS = 20


class _Worker(gym.Wrapper[Any, Any, Any, Any]):
    """Adds each step's wall seconds to its info. It can also run on without meeting the others."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._own_run = GreedyRun()

    def step(self, action: Any) -> Any:
        start = time.perf_counter()
        *result, info = self.env.step(action)
        return *result, info | {"seconds": time.perf_counter() - start}

    def run_freely(self) -> None:
        for _ in range(_FREE_STEPS):
            self._own_run()


class _Workers:
    """Each call is one step of all workers."""

    def __init__(self, count: int) -> None:
        self.vector: Any = gym.make_vec("comp_env:CoMP-DC-v0", count, "async", wrappers=[_Worker])
        self.vector.reset(seed=0)
        # Asking for every cluster leaves the packing to the greedy rule.
        self._action = np.ones(self.vector.action_space.shape or (), np.int8)
        self._seconds = np.zeros(3)  # sums of the workers' mean step, their slowest, and the whole

    def __call__(self) -> None:
        start = time.perf_counter()
        own = self.vector.step(self._action)[-1].get("seconds")
        if own is not None:  # a reset has none
            self._seconds += own.mean(), own.max(), time.perf_counter() - start

    def shares(self) -> dict[str, float]:
        """The percent of their time that workers have not been stepping, by cause."""
        mean, slowest, whole = self._seconds.tolist()
        return {
            "waiting for the slower": 100 * (slowest - mean) / whole,
            "in pipes and waking": 100 * (whole - slowest) / whole,
        }


def parallel(seconds: float) -> Figures:
    """Steps per second of wall time on two cores, over those on one."""
    one, two = _Workers(1), _Workers(2)
    runs: dict[str, Callable[[], object]] = {
        "one thread": GreedyRun(),
        "two threads": GreedyRun(threads=2),
        "one worker": one,
        "two workers": two,
        "one free worker": lambda: one.vector.call("run_freely"),
        "two free workers": lambda: two.vector.call("run_freely"),
    }
    turns = take_turns(runs, 2 * seconds, time.perf_counter)
    one.vector.close()
    two.vector.close()
    # On a shared host, other users slow some turns, and two cores more often than one.
    figures: Figures = {}
    for which, quantile in [("median", 0.5), ("best", 0.0)]:
        step = {name: float(np.quantile(times, quantile)) for name, times in turns.items()}
        for kind, environments in [("worker", 2), ("free worker", 2), ("thread", 1)]:
            ratio = environments * step[f"one {kind}"] / step[f"two {kind}s"]
            figures[f"two {kind}s, × one ({which} turns)"] = ratio
    return figures | {f"two workers, % {how}": share for how, share in two.shares().items()}
