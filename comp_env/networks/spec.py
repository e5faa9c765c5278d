"""The forms that a `network=` argument takes."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from comp_env.networks.base import Network
from comp_env.networks.hexagonal import HexagonalGrid

NetworkLike: TypeAlias = Network | Mapping[str, Any] | None


def as_network(network: NetworkLike) -> Network:
    """The network itself, or the hexagonal grid for None."""
    if network is None:
        return HexagonalGrid()
    if isinstance(network, Network):
        return network
    raise ValueError(f"network must be a comp_env.networks.Network, not {network!r}.")
