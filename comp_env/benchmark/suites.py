"""Further measurements, all on the paper's scenario unless their names say otherwise."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from comp_env._support.checks import require
from comp_env.baselines import RandomPolicy, exact, greedy
from comp_env.benchmark.step import peer_runs
from comp_env.benchmark.timing import Figures, GreedyRun, peak_memory_mb, side_by_side, take_turns
from comp_env.env import CoMPClusteringEnv
from comp_env.episodes import drop_seed
from comp_env.registration import EASY, ID_SETTINGS
from comp_env.wrappers import GainOverGreedy, RuleAction, SummaryObservation

_TRAFFIC, _BACKHAUL, _ = _IDS = [f"CoMP-DC-{task}-v0" for task in ("traffic", "backhaul", "stale")]
_AGREEMENT_CASES: dict[str, dict[str, Any]] = {
    "ue_antennas=1": {"ue_antennas": 1},
    "ue_antennas=2": {"ue_antennas": 2},
    "ue_antennas=4": {},
    "max_rank=1": {"max_rank": 1},
    "ue_correlation=0.9": {"ue_correlation": 0.9},
    "csi=mmse": {"csi": "mmse"},
    "max_cluster_size=6": {"max_cluster_size": 6},
    "CoMP-DC-traffic-v0": ID_SETTINGS["CoMP-DC-traffic-v0"],
}
_FIRST_STEP = "import gymnasium as gym; gym.make('comp_env:CoMP-DC-v0').reset(seed=0)"
_COMPILE = "from comp_env.compilation import compile_kernels; compile_kernels(beyond_paper={})"
_FREE_STEPS = 20


def startup(seconds: float) -> Figures:
    """Wall seconds of new processes: compiling the kernels, and then import, make and reset."""
    with tempfile.TemporaryDirectory() as cache:

        def wall_seconds(program: str) -> float:
            start, variables = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-c", program]
            subprocess.run(command, env=variables, check=True, capture_output=True)
            return time.perf_counter() - start

        return {
            "compiling, s": wall_seconds(_COMPILE.format(False)),
            "compiling those beyond the paper, s": wall_seconds(_COMPILE.format(True)),
            "cached, s": wall_seconds(_FIRST_STEP),
        }


def memory(seconds: float) -> Figures:
    """Peak resident memory as a long run goes on."""
    run, figures, done = GreedyRun(), {}, 0
    for steps in (2_000, 20_000):
        for _ in range(steps - done):
            run()
        figures[f"peak after {steps:,} steps, MB"], done = peak_memory_mb(), steps
    return figures


def calls(seconds: float) -> Figures:
    """CPU time of the calls that go with a step, as a share of one."""
    run, observations = GreedyRun(), []
    for _ in range(50):
        run()
        observations.append(run.observation)
    preview, policy = run.env.get_wrapper_attr("preview"), RandomPolicy(0)
    actions = np.array([policy(run.observation) for _ in range(64)])
    runs: dict[str, Callable[[], object]] = {
        "step": GreedyRun(),
        "exact": lambda: [exact(observation) for observation in observations],
        "preview": lambda: [preview(action) for action in actions],
        "batched preview": lambda: preview(actions),
    }
    times = side_by_side(runs, seconds)
    counts = {"exact": len(observations), "preview": len(actions), "batched preview": len(actions)}
    return {
        f"{name}, % of a step": 100 * times[name] / count / times["step"]
        for name, count in counts.items()
    }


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


def scaling(seconds: float) -> Figures:
    """CPU time of a step in other scenarios, over that of the paper's."""
    runs = {
        "paper": GreedyRun(),
        "small": GreedyRun("CoMP-DC-small-v0"),
        "csi=mmse": GreedyRun(csi="mmse"),
        "search=exhaustive": GreedyRun(search="exhaustive"),
        "max_cluster_size=6": GreedyRun(max_cluster_size=6),
        "rings=2": GreedyRun(rings=2),
        "rings=4": GreedyRun(rings=4),
    }
    times = side_by_side(runs, seconds)
    paper, small = times.pop("paper"), times.pop("small")
    return {
        "CoMP-DC-small-v0, × the steps per second": paper / small,
        **{f"{name}, × the step time": step / paper for name, step in times.items()},
        "peak memory with all of these open, MB": peak_memory_mb(),
    }


class _CountingRun(GreedyRun):
    """It also counts the busy UEs, those with a file."""

    blocks = busy_ues = 0

    def __call__(self) -> None:
        super().__call__()
        self.blocks += 1
        self.busy_ues += int(np.count_nonzero(self.observation.get("ue_backlog", 0)))


def tasks(seconds: float) -> Figures:
    """CPU time of a step with files or coordinated beams, and how it grows."""
    runs = {name: _CountingRun(name) for name in ("CoMP-DC-v0", *_IDS)}
    runs["precoding=coordinated"] = _CountingRun(precoding="coordinated")
    changes: list[tuple[str, str, float]] = [
        (_TRAFFIC, "files_per_second", 1.2),
        (_TRAFFIC, "ues_per_bs", 100),
        *((name, "rings", 4) for name in _IDS),
    ]
    changed = {f"{name}, {key}={x}": _CountingRun(name, **{key: x}) for name, key, x in changes}
    times = side_by_side({**runs, **changed, **peer_runs()}, seconds)
    peer = times.get("peer")
    busy = {name: run.busy_ues / run.blocks for name, run in (runs | changed).items()}
    return {
        **{f"{name}, ms": 1e3 * times[name] for name in runs},
        **{f"{name}, × the peer": peer / times[name] if peer else None for name in runs},
        **{
            f"{name}, × the {what}": figure[name] / figure[name.split(",")[0]]
            for name in changed
            for what, figure in [("time", times), ("busy UEs", busy)]
        },
        "peak memory with all of these open, MB": peak_memory_mb(),
    }


def planning(seconds: float) -> Figures:
    """CPU time of a step with planning="selected", beside the peer's and that of planning all."""
    figures: Figures = {}
    for name, rings in [*((name, 1) for name in ("CoMP-DC-v0", *_IDS)), ("CoMP-DC-v0", 4)]:
        runs = {how: GreedyRun(name, planning=how, rings=rings) for how in ("selected", "all")}
        case = name if rings == 1 else f"rings={rings}"
        times = side_by_side({**runs, **peer_runs()}, seconds)
        step = times.pop("selected")
        figures[f"{case}, ms"] = 1e3 * step
        figures |= {f"{case}, × the speed of {other}": times[other] / step for other in times}
    return figures | {"peak memory, MB": peak_memory_mb()}


def training(seconds: float) -> Figures:
    """CPU time of a step of plain PPO, with the wrappers of the easy id."""
    require("stable_baselines3", "agents")
    from comp_env.agents.training.timing import ROLLOUT_STEPS, rollout_and_update

    def make(name: str) -> gym.Env[Any, Any]:
        env = gym.make(name)
        return env if name == EASY else SummaryObservation(RuleAction(GainOverGreedy(env)))

    figures: Figures = {}
    for name in (EASY, _BACKHAUL, "CoMP-DC-fast-v0"):
        wrapped = gym.wrappers.Autoreset(make(name))
        wrapped.reset(seed=0)
        runs: dict[str, Callable[[], object]] = {
            "bare": GreedyRun(name.replace("easy", "small")),
            "wrapped": functools.partial(wrapped.step, np.zeros(wrapped.action_space.shape or ())),
            "with PPO": rollout_and_update(make(name)),
        }
        times = side_by_side(runs, seconds)
        times["with PPO"] /= ROLLOUT_STEPS
        figures |= {f"{name}, {how}, ms": 1e3 * step for how, step in times.items()}
    return figures


def agreement(seconds: float) -> Figures:
    """How often the ranked search ends with the exhaustive one's plan, over ten test drops."""
    figures: Figures = {}
    for name, settings in _AGREEMENT_CASES.items():
        env, twin = (CoMPClusteringEnv(**settings, search=s) for s in ("ranked", "exhaustive"))
        same = []
        every = 40 if "max_cluster_size" in settings else 8  # for about as many clusters in each
        for drop in range(10):
            observation, _ = env.reset(seed=drop_seed(0, drop))
            twin.reset(seed=drop_seed(0, drop))
            for block in range(81):
                if block % every == 0:
                    same.append(_agrees(env, twin))
                observation = env.step(greedy(observation))[0]
        clusters = np.concatenate(same)
        figures[f"{name}, % of {len(clusters):,} clusters"] = 100 * float(clusters.mean())
    return figures


def _agrees(env: CoMPClusteringEnv, twin: CoMPClusteringEnv) -> Any:
    """For each cluster with a plan: whether the twin's search, on the same block, finds it too."""
    now = env.simulator
    other = twin.simulator.planner.plan(now.channels.estimates, now.weights, now.planned_ues)
    return (other.precoder == now.plans.precoder).all(axis=(1, 2))[other.streams > 0]


# Memory comes before the suites that would raise the process's peak.
SUITES = {
    suite.__name__: suite
    for suite in (memory, startup, calls, parallel, planning, scaling, tasks, training, agreement)
}
