"""Running an environment under the greedy policy, and timing things side by side."""

import statistics
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any, cast

import gymnasium as gym

from comp_env.baselines import greedy
from comp_env.simulation.simulator import Simulator

Figures = dict[str, float | None]

_WARM_UP = 20  # blocks; the first PF weights are far from typical ones
_TURN_SECONDS = 0.1


class GreedyRun:
    """Each call is one step of an endless run: the policy, `env.step`, and a reset when due."""

    def __init__(self, env_id: str = "CoMP-DC-v0", **settings: Any) -> None:
        self.env = gym.make(env_id, **settings)
        self.observation, _ = self.env.reset(seed=0)
        for _ in range(_WARM_UP):
            self()

    @property
    def simulator(self) -> Simulator:
        return cast(Simulator, self.env.get_wrapper_attr("simulator"))

    def __call__(self) -> None:
        self.observation, _, _, truncated, _ = self.env.step(greedy(self.observation))
        if truncated:
            self.observation, _ = self.env.reset()


def cpu_seconds(task: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    task(*arguments)
    return time.process_time() - start


def side_by_side(tasks: Mapping[str, Callable[[], object]], seconds: float) -> dict[str, float]:
    """CPU seconds per call of each task: the mean over its turns.

    A shared host is fast at some times and slow at others, and two medians may each pick either.
    """
    turns = take_turns(tasks, seconds, time.process_time)
    return {name: statistics.fmean(times) for name, times in turns.items()}


def take_turns(
    tasks: Mapping[str, Callable[[], object]], seconds: float, clock: Callable[[], float]
) -> dict[str, list[float]]:
    """Seconds per call in each turn of each task, after giving each about `seconds` in all.

    The tasks take turns, so that a change in the machine's speed meets them all alike.
    """
    turns = max(9, round(seconds / _TURN_SECONDS))
    samples: dict[str, list[float]] = {name: [] for name in tasks}
    for task in tasks.values():
        task()
    for _ in range(turns):
        for name, task in tasks.items():
            calls, start = 0, clock()
            while (elapsed := clock() - start) < seconds / turns or not calls:
                task()
                calls += 1
            samples[name].append(elapsed / calls)
    return samples


def peak_memory_mb() -> float | None:
    """This process's largest resident size so far, or None on Windows."""
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
