"""All that a central unit knows, raw and free of units, as a graph."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from comp_env._support.checks import whole_number
from comp_env._support.types import FloatArray, Observation
from comp_env.networks.base import bs_sites
from comp_env.observation import UNBOUNDED, plan_spaces, plan_tables
from comp_env.rewards import ue_rewards
from comp_env.wrappers._base import AnyEnv, Wrapper, bare_env, observation_spaces


class GraphObservation(Wrapper, gym.ObservationWrapper[Any, Any, Any]):
    """Adds a graph of BSs, UEs and clusters to the observation, and `ue_rewards` to `info`.

    Each column of `NODES` is a key of its own, and is 0 on a task that lacks it. Rates are in
    bit/s/Hz, times in blocks, and data in what 1 bit/s/Hz carries in a block. The edges are flat
    tables, padded to fixed shapes. `as_graph` turns all of it into unpadded arrays.

    Args:
        strongest: to how many BSs each UE has an edge, L. There are at most J.
    """

    NODES: Mapping[str, tuple[str, ...]] = {
        "bs": ("bs_busy_ues", "bs_queue", "bs_site_bss"),
        "ue": (
            *("ue_has_data", "ue_weight", "ue_average_rate", "ue_long_term_rate", "ue_total_gain"),
            *("ue_queue", "ue_first_file", "ue_files", "ue_wait", "ue_fading_speed"),
            *("ue_reported_ratio", "ue_reported_ago", "ue_repeats"),
        ),
        "cluster": (
            *("cluster_rate", "cluster_sum_rate", "cluster_streams", "cluster_size"),
            *("cluster_site_count", "cluster_selected_for", "cluster_setup_wait", "cluster_load"),
        ),
    }
    """The keys that are the columns of each kind of node's `x`, in order."""

    def __init__(self, env: AnyEnv, *, strongest: int = 6) -> None:
        super().__init__(env, strongest=strongest)
        spaces, scenario = observation_spaces(env, self), bare_env(env).scenario
        self._strongest = min(whole_number("strongest", strongest, 1), scenario.bss)
        counts = {"bs": scenario.bss, "ue": scenario.ues, "cluster": scenario.slots}
        lengths = {key: counts[kind] for kind, keys in self.NODES.items() for key in keys}
        lengths["ue_gains"] = links = scenario.ues * self._strongest
        added: dict[str, Any]
        added = {key: gym.spaces.Box(0.0, UNBOUNDED, (n,)) for key, n in lengths.items()}
        added["ue_bss"] = gym.spaces.Box(0, scenario.bss - 1, (links,), np.int32)
        added["bs_site"] = gym.spaces.Box(0, scenario.bss - 1, (scenario.bss,), np.int32)
        self.observation_space = gym.spaces.Dict(added | spaces | plan_spaces(scenario, ranks=True))
        self.observation_wrappers = (functools.partial(GraphObservation, strongest=strongest),)
        self._of_drop: Observation = {}

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        observation, info = super().reset(seed=seed, options=options)
        return observation, info | {"ue_rewards": np.zeros(bare_env(self).scenario.ues)}

    def step(self, action: Any) -> Any:
        bare = bare_env(self)
        before = bare.simulator.block
        observation, reward, terminated, truncated, info = super().step(action)
        shares: FloatArray = np.zeros(bare.scenario.ues)  # a wrapper beneath may send no block
        if bare.simulator.block > before and (record := bare.simulator.last_record):
            shares = ue_rewards(bare.config.reward, record, float(reward))
        return observation, reward, terminated, truncated, info | {"ue_rewards": shares}

    def observation(self, observation: Observation) -> Observation:
        bare = bare_env(self)
        now, config, own = bare.simulator, bare.config, bare.current_observation()
        if now.block == 0 or not self._of_drop:
            self._of_drop = self._read_drop()
        no_ues, no_slots = np.zeros_like(own["ue_average_rate"]), np.zeros_like(own["cluster_rate"])
        queue = own.get("ue_backlog", no_ues) / config.block_megabits
        first = own.get("ue_file_left", no_ues) / config.block_megabits
        has_data = queue > 0 if config.has_files else no_ues == 0
        anchor = self._of_drop["ue_bss"][:: self._strongest]
        reported = own.get("ue_report_age", no_ues)
        values = {
            "bs_busy_ues": np.bincount(anchor, has_data, bare.scenario.bss),
            "bs_queue": np.bincount(anchor, queue, bare.scenario.bss),
            "ue_has_data": has_data,
            "ue_weight": now.weights,
            "ue_queue": queue,
            "ue_first_file": first,
            "ue_files": np.rint((queue - first) / config.file_size) + (queue > 0),
            "ue_wait": own.get("ue_file_age", no_ues),
            "ue_fading_speed": own.get("ue_doppler", no_ues) * config.block_s,
            "ue_reported_ratio": (reported > 0) * 10 ** (own.get("ue_sinr_error", no_ues) / 10),
            "ue_reported_ago": reported,
            "ue_repeats": own.get("ue_retransmissions", no_ues),
            "cluster_selected_for": own.get("cluster_held", no_slots),
            "cluster_setup_wait": own.get("cluster_setup_left", no_slots),
            "cluster_load": own.get("cluster_backhaul_load", no_slots),
        }
        added = {key: value.astype(np.float32) for key, value in values.items()}
        added |= {key: value.copy() for key, value in self._of_drop.items()}
        return observation | added | plan_tables(bare.scenario, now.plans, ranks=True)

    def _read_drop(self) -> Observation:
        bare = bare_env(self)
        now, membership = bare.simulator, bare.current_observation()["membership"]
        gain, site = now.gain, bs_sites(now.drop)
        strongest = np.argsort(-gain, axis=1, kind="stable")[:, : self._strongest]
        holds_site = membership @ np.eye(site.max() + 1)[site] > 0
        values = {
            "bs_site_bss": np.bincount(site)[site],
            "ue_total_gain": gain.sum(axis=1),
            "ue_gains": np.take_along_axis(gain, strongest, axis=1).ravel(),
            "cluster_size": membership.sum(axis=1),
            "cluster_site_count": holds_site.sum(axis=1),
        }
        indices = {"ue_bss": strongest.ravel().astype(np.int32), "bs_site": site.astype(np.int32)}
        return indices | {key: value.astype(np.float32) for key, value in values.items()}

    @classmethod
    def as_graph(
        cls, observations: Observation, convert: Callable[[NDArray[Any]], Any] = np.asarray
    ) -> dict[Any, dict[str, Any]]:
        """One observation, or a vector env's batch, as the arguments of PyG's `HeteroData`.

        Each kind of node has its columns `x`, and `batch`, the env that it belongs to. A cluster
        also has its `slot`, and a BS its `site`. Each kind of edge has an `edge_index`, and the
        UEs' edges an `edge_attr`: the gain, or the planned rate and rank. `convert`, such as
        `torch.as_tensor`, is applied to every array.
        """
        if "ue_bss" not in observations:
            raise ValueError("as_graph takes the observations of GraphObservation.")
        envs, bss = np.atleast_2d(observations["bs_site"]).shape
        seen = {key: np.reshape(value, (envs, -1)) for key, value in observations.items()}
        slots, ues = seen["cluster_size"].shape[1], seen["ue_weight"].shape[1]
        used = {"bs": np.ones((envs, bss), bool), "ue": np.ones((envs, ues), bool)}
        used["cluster"] = seen["cluster_size"] > 0
        graph: dict[Any, dict[str, Any]] = {}
        for kind, keys in cls.NODES.items():
            x = np.stack([seen[key][used[kind]] for key in keys], axis=1)
            graph[kind] = {"x": x, "batch": used[kind].nonzero()[0]}
        graph["cluster"]["slot"] = used["cluster"].nonzero()[1]
        graph["bs"]["site"] = seen["bs_site"].ravel().astype(np.int64)
        env = graph["cluster"]["batch"]

        cluster, bs = seen["membership"].reshape(envs, slots, bss)[used["cluster"]].nonzero()
        ends = cluster, env[cluster] * bss + bs
        graph["cluster", "holds", "bs"] = {"edge_index": np.stack(ends)}

        heard, gains = (seen[key].reshape(envs * ues, -1) for key in ("ue_bss", "ue_gains"))
        ue, _ = links = gains.nonzero()
        graph["ue", "hears", "bs"] = {
            "edge_index": np.stack([ue, ue // ues * bss + heard[links]]),
            "edge_attr": gains[links][:, None],
        }

        served, *planned = (
            seen[key].reshape(envs, slots, -1)[used["cluster"]]
            for key in ("plan_ues", "plan_rates", "plan_ranks")
        )
        cluster, _ = entries = (served >= 0).nonzero()
        ue = env[cluster] * ues + served[entries].astype(np.int64)
        graph["cluster", "plans", "ue"] = {
            "edge_index": np.stack([cluster, ue]),
            "edge_attr": np.stack([table[entries] for table in planned], axis=1),
        }
        return {kind: {k: convert(x) for k, x in parts.items()} for kind, parts in graph.items()}
