"""Where one step's time goes, and how it compares with other implementations."""

import contextlib
import importlib.util
import os
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

from comp_env import env as env_module
from comp_env.benchmark.timing import GreedyRun, peak_memory_mb, side_by_side
from comp_env.phy import plan_clusters, planning
from comp_env.simulation import simulator as simulator_module
from comp_env.simulation.simulator import Simulator

PEER = "mobile-large-central-v0"


def profile(run: GreedyRun, steps: int) -> dict[str, Any]:
    """CPU time per step with its split, steps per second of wall time, and peak memory."""
    stages = [
        ("fading", Simulator, "_draw_channel"),
        ("svd", planning, "find_eigenmodes"),
        ("search", planning, "search_clusters"),
        ("packing", run, "policy"),
        ("packing", Simulator, "_settle"),
        ("achieved_rates", simulator_module, "rates_of_selections"),
        ("observation", env_module, "observe"),
    ]
    spent = {stage: 0.0 for stage, _, _ in stages}

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.thread_time()
            result = function(*arguments)
            spent[stage] += time.thread_time() - start
            return result

        return call

    with contextlib.ExitStack() as patches:
        for stage, owner, name in stages:
            patches.enter_context(
                mock.patch.object(owner, name, timed(stage, getattr(owner, name)))
            )
        cpu, wall = time.process_time(), time.perf_counter()
        for _ in range(steps):
            run()
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    spent["other"] = cpu - sum(spent.values())
    return {
        "cpu_ms": 1e3 * cpu / steps,
        "split_ms": {stage: 1e3 * seconds / steps for stage, seconds in spent.items()},
        "steps_per_second": steps / wall,
        "peak_memory_mb": peak_memory_mb(),
    }


def against_peer(run: GreedyRun, seconds: float) -> dict[str, float] | None:
    """CPU time per step beside mobile-env's largest scenario, or None if that is not installed."""
    if importlib.util.find_spec("mobile_env") is None:
        return None
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    peer = gym.make(f"mobile_env:{PEER}")
    peer.reset(seed=0)
    peer.action_space.seed(0)

    def peer_step() -> None:
        _, _, terminated, truncated, _ = peer.step(peer.action_space.sample())
        if terminated or truncated:
            peer.reset()

    times = side_by_side({"ours": run, "peer": peer_step}, seconds)
    return {
        "cpu_ms": 1e3 * times["ours"],
        "peer_cpu_ms": 1e3 * times["peer"],
        "speed_ratio": times["peer"] / times["ours"],
    }


def against_reference(
    run: GreedyRun, reference: Callable[..., object], clusters: int
) -> dict[str, float]:
    """CPU time of another `plan_clusters` beside ours, on evenly spread clusters of one block."""
    simulator: Simulator = run.env.get_wrapper_attr("simulator")
    count = len(simulator.membership)
    chosen = np.linspace(0, count - 1, min(clusters, count)).round().astype(int)
    block = (simulator.estimate, simulator.gain, simulator.fairness.weights)
    max_rank = simulator.scenario.config.max_rank

    def plan(function: Callable[..., object]) -> None:
        function(*block, simulator.membership[chosen], max_rank=max_rank)

    ours = side_by_side({"ours": lambda: plan(plan_clusters)}, 0.2)["ours"]
    start = time.process_time()
    try:
        plan(reference)
    except TypeError as error:
        raise ValueError(f"reference must take the arguments of plan_clusters: {error}.") from error
    theirs = time.process_time() - start
    return {
        "clusters": len(chosen),
        "cpu_ms": 1e3 * ours,
        "reference_cpu_ms": 1e3 * theirs,
        "speed_ratio": theirs / ours,
    }
