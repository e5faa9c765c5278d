"""Where one step's time goes, and how it compares with other implementations."""

import importlib.util
import os
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from comp_env.baselines import greedy
from comp_env.benchmark.timing import GreedyRun, cpu_seconds, peak_memory_mb, side_by_side
from comp_env.observation import observe
from comp_env.phy import plan_clusters
from comp_env.phy.rates import rates_of_selections

PEER = "mobile-large-central-v0"


def profile(run: GreedyRun, steps: int) -> dict[str, Any]:
    """CPU time per step with its split, steps per second of wall time, and peak memory."""
    split: Counter[str] = Counter()
    cpu = wall = 0.0
    for _ in range(steps):
        start = time.perf_counter()
        cpu += cpu_seconds(run)
        wall += time.perf_counter() - start
        split.update(_time_parts(run))
    spent = {**split, "other": cpu - split.total()}
    return {
        "cpu_ms": 1e3 * cpu / steps,
        "split_ms": {part: 1e3 * seconds / steps for part, seconds in spent.items()},
        "steps_per_second": steps / wall,
        "peak_memory_mb": peak_memory_mb(),
    }


def _time_parts(run: GreedyRun) -> dict[str, float]:
    """CPU seconds of each part of a step, run once more on the current block."""
    now = run.simulator
    request = greedy(run.observation).astype(bool)[None]
    delivery, ues = now.preview(request), np.flatnonzero(now.traffic.has_data)
    wanted = delivery.sent[0] if now.forecaster else None
    svd = cpu_seconds(now.planner.decompose, now.channels.estimates, now.planned_ues, wanted)
    planning = cpu_seconds(now.plan, wanted)
    rates = cpu_seconds(rates_of_selections, now.channels.true, delivery.plans[0], delivery.sent)
    settling = cpu_seconds(now.preview, request) - rates - (planning if now.forecaster else 0)
    return {
        "fading": cpu_seconds(now.channels.draw, now.block, ues),
        **({"forecast": cpu_seconds(now.offers)} if now.forecaster else {}),
        "svd": svd,
        "search": planning - svd,
        "packing": cpu_seconds(greedy, run.observation) + settling,
        "achieved_rates": rates,
        "observation": cpu_seconds(observe, now),
    }


def peer_runs() -> dict[str, Callable[[], None]]:
    """Under "peer", a function that takes a random step of it. Empty if it is not installed."""
    if importlib.util.find_spec("mobile_env") is None:
        return {}
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    peer = gym.make(f"mobile_env:{PEER}")
    peer.reset(seed=0)
    peer.action_space.seed(0)

    def peer_step() -> None:
        _, _, terminated, truncated, _ = peer.step(peer.action_space.sample())
        if terminated or truncated:
            peer.reset()

    return {"peer": peer_step}


def against_peer(run: GreedyRun, seconds: float) -> dict[str, float] | None:
    """CPU time per step beside mobile-env's largest scenario, or None if that is not installed."""
    if not (peer := peer_runs()):
        return None
    times = side_by_side({"ours": run, **peer}, seconds)
    return {
        "cpu_ms": 1e3 * times["ours"],
        "peer_cpu_ms": 1e3 * times["peer"],
        "speed_ratio": times["peer"] / times["ours"],
    }


def against_reference(
    run: GreedyRun, reference: Callable[..., object], clusters: int
) -> dict[str, float]:
    """CPU time of another `plan_clusters` beside ours, on evenly spread clusters of one block."""
    simulator = run.simulator
    count = len(simulator.membership)
    chosen = np.linspace(0, count - 1, min(clusters, count)).round().astype(int)
    block = (simulator.estimate, simulator.gain, simulator.fairness.weights)
    max_rank = simulator.scenario.config.max_rank

    def plan(function: Callable[..., object]) -> None:
        function(*block, simulator.membership[chosen], max_rank=max_rank)

    ours = side_by_side({"ours": lambda: plan(plan_clusters)}, 0.2)["ours"]
    try:
        theirs = cpu_seconds(plan, reference)
    except TypeError as error:
        raise ValueError(f"reference must take the arguments of plan_clusters: {error}.") from error
    return {
        "clusters": len(chosen),
        "cpu_ms": 1e3 * ours,
        "reference_cpu_ms": 1e3 * theirs,
        "speed_ratio": theirs / ours,
    }
