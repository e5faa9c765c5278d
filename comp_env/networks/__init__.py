"""Where things stand, and the gain of every link that follows from it."""

from comp_env.networks.base import Drop, Layout, Network
from comp_env.networks.hexagonal import HexagonalGrid
from comp_env.networks.readers.channels.reading import from_channels
from comp_env.networks.readers.gains.reading import from_gains
from comp_env.networks.readers.report import NetworkWarning
from comp_env.networks.readers.sites.reading import from_sites

__all__ = [
    "Drop",
    "HexagonalGrid",
    "Layout",
    "Network",
    "NetworkWarning",
    "from_channels",
    "from_gains",
    "from_sites",
]
