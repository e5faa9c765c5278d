"""A series is one policy in one scenario: all that decides a drop's result, bar the drop's seed."""

import contextlib
import functools
import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from comp_env.config import Config, given_settings
from comp_env.env import CoMPClusteringEnv
from comp_env.episodes import as_seen_by, play_drop, repeatable
from comp_env.metrics import DropResult
from comp_env.networks.base import Network
from comp_env.networks.hexagonal import HexagonalGrid
from comp_env.networks.readers.loaded import LoadedNetwork
from comp_env.simulation.combinations import NoEffectWarning, idle_settings
from comp_env.simulation.scenario import build_scenario
from comp_env.studies.designing.policies import FrozenPolicy, source_of

_PROBE_SEED = 0
_PROBE_BLOCKS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Series with equal keys give equal results, so they can share their drops."""

    config: Config
    network: Network
    policy: FrozenPolicy
    idle: Mapping[str, str]
    """The settings that have no effect here, each with the reason."""

    @classmethod
    def build(cls, settings: Mapping[str, Any], network: Network, policy: FrozenPolicy) -> Self:
        """Check the settings, and put those that change no rate back to their defaults."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NoEffectWarning)
            config = build_scenario(None, network, **settings).config
        idle = dict(idle_settings(config, network)) | {"reward": "on rates"}
        unset = idle.keys() - network.fixed_settings.keys()
        if config.max_rank == config.ue_antennas:
            unset.add("max_rank")
        if not _is_built_in(network):  # a user's own may read a setting that the simulator ignores
            unset &= {"reward", *network.unused_settings}
        config = config.replace(**{name: getattr(Config, name) for name in unset})
        return cls(config=config, network=network, policy=policy, idle=idle)

    @functools.cached_property
    def identity(self) -> dict[str, Any]:
        """What the key is a digest of.

        Settings at their defaults are left out, so that keys outlive the addition of a setting.
        Users' networks and policies can change under the same name, so they are also tried out.
        """
        identity = {
            "settings": given_settings(self.config),
            "network": self.network.describe(),
            "policy": self.policy.origin,
        }
        if type(self.network) is not HexagonalGrid:
            identity["network_probe"] = self._probe_network()
        if not _is_built_in(self.network):
            identity["model_probe"] = self._probe_model()
        if not self.policy.built_in:
            identity["policy_probe"] = self._probe_policy()
        return identity

    @functools.cached_property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode()).hexdigest()[:20]

    def play(self, seed: int) -> DropResult:
        return play_drop(self._env(), self.policy.thaw(), seed)

    def _env(self) -> CoMPClusteringEnv:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NoEffectWarning)
            return CoMPClusteringEnv(config=self.config, network=self.network)

    def _probe_network(self) -> str:
        """A digest of one drop's gains, coarse enough for machines to agree on."""
        digest = hashlib.sha256()
        with contextlib.suppress(Exception):  # the drops that it spoils will report it
            gain = self.network.drop(self.config, np.random.default_rng(_PROBE_SEED)).gain
            digest.update(np.asarray(gain, dtype=np.float32).tobytes())
        return digest.hexdigest()[:32]

    def _probe_model(self) -> str:
        """A digest of a user's network's source, and of one drop's clusters and first channels."""
        digest = hashlib.sha256(source_of(type(self.network)).encode())
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            env = self._env()
            env.reset(seed=_PROBE_SEED)
            digest.update(env.simulator.membership.tobytes())
            for _ in range(min(_PROBE_BLOCKS, self.config.blocks)):
                digest.update(env.simulator.channel.tobytes())
                env.step(np.zeros(env.action_space.shape or ()))
        return digest.hexdigest()[:32]

    def _probe_policy(self) -> str:
        """A digest of the clusters that the policy sends in the first blocks of one drop."""
        digest, policy = hashlib.sha256(), self.policy.thaw()
        with contextlib.suppress(Exception), repeatable(_PROBE_SEED):
            env = as_seen_by(policy, self._env())
            observation, _ = env.reset(seed=_PROBE_SEED)
            if hasattr(policy, "reset"):
                policy.reset(_PROBE_SEED)
            for _ in range(min(_PROBE_BLOCKS, self.config.blocks)):
                observation, *_, info = env.step(policy(observation))
                digest.update(info["selection"].tobytes())
        return digest.hexdigest()[:32]


def _is_built_in(network: Network) -> bool:
    return type(network) is HexagonalGrid or isinstance(network, LoadedNetwork)
