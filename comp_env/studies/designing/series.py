"""A series is one policy in one scenario: all that decides a drop's result, bar the drop's seed."""

import contextlib
import functools
import hashlib
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from comp_env.config import FIELDS, Config, given_settings
from comp_env.env import CoMPClusteringEnv
from comp_env.episodes import play_drop
from comp_env.metrics import DropResult
from comp_env.networks.base import Network, bs_sites
from comp_env.networks.hexagonal import HexagonalGrid
from comp_env.simulation.combinations import NoEffectWarning, idle_settings
from comp_env.simulation.extended import is_described
from comp_env.simulation.scenario import build_scenario
from comp_env.simulation.simulator import Simulator
from comp_env.studies.designing.fingerprints import Fingerprint, fingerprint, in_use
from comp_env.studies.designing.policies import FrozenPolicy
from comp_env.studies.designing.sources import digest, package_digest

_BEYOND_PAPER = frozenset(FIELDS[FIELDS.index("reward") + 1 :])


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Series with equal keys give equal results, so they can share their drops."""

    config: Config
    network: Network
    policy: FrozenPolicy
    idle: Mapping[str, str]
    """The settings that have no effect here, each with the reason."""
    network_code: Fingerprint
    """Empty unless the network is of a user's own class."""

    @classmethod
    def build(cls, settings: Mapping[str, Any], network: Network, policy: FrozenPolicy) -> Self:
        """Check the settings, and put those that change no rate back to their defaults."""
        built_in = is_described(network)
        code = {} if built_in else fingerprint(network)
        Config(reward=settings.get("reward", Config.reward))  # checked, though no score uses it
        settings = {**settings, **policy.needs, "reward": Config.reward}
        with in_use(code, network), _quietly():
            config = build_scenario(None, network, **settings).config
            idle = idle_settings(config, network) | {"reward": "on rates"}
        unset = idle.keys() - network.fixed_settings.keys()
        if not policy.built_in:  # the newer settings decide which keys it observes
            unset -= _BEYOND_PAPER
        elif not policy.needs:
            unset.add("steering")
        if config.max_rank == config.ue_antennas:
            unset.add("max_rank")
        if not built_in:  # a user's own may read a setting that the simulator ignores
            unset &= network.unused_settings
        config = config.replace(**{name: getattr(Config, name) for name in unset})
        return cls(config=config, network=network, policy=policy, idle=idle, network_code=code)

    @functools.cached_property
    def identity(self) -> dict[str, Any]:
        """What the key is a digest of.

        Settings at their defaults are left out, so that keys outlive the addition of a setting.
        """
        identity = {
            "settings": given_settings(self.config),
            "network": self.network.describe(),
            "policy": self.policy.origin,
        }
        if type(self.network) is not HexagonalGrid:
            identity["network_probe"] = self._gains_digest()
        if self.network_code:
            identity["network_code"] = digest(map(str, self.network_code.items()))
        return identity

    @functools.cached_property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode()).hexdigest()[:20]

    @property
    def package_code(self) -> str:
        """A digest of the parts of this process's comp-env that the drops depend on."""
        unused = ["agents/"] if self.policy.built_in else []
        if type(self.network) is HexagonalGrid:
            unused.append("networks/readers/")
        return package_digest(*unused)

    def play(self, seed: int, after_block: Callable[[Simulator], None]) -> DropResult:
        with in_use(self.policy.code), in_use(self.network_code, self.network):
            with _quietly():
                env = CoMPClusteringEnv(config=self.config, network=self.network)
            return play_drop(env, self.policy.thaw(), seed, after_block)

    def _gains_digest(self) -> str:
        """Of one drop, coarse enough for machines to agree on. A drop that fails will say so."""
        content = b""
        with in_use(self.network_code, self.network), contextlib.suppress(Exception, SystemExit):
            drop = self.network.drop(self.config, np.random.default_rng(0))
            content = np.asarray(drop.gain, dtype=np.float32).tobytes()
            if drop.sites is not None and self.config.has_backhaul_limits:
                content += str(bs_sites(drop).tolist()).encode()
        return hashlib.sha256(content).hexdigest()[:32]


_quietly = functools.partial(warnings.catch_warnings, action="ignore", category=NoEffectWarning)
