"""Where things stand, and the gain of every link that follows from it."""

from comp_env.networks.base import Drop, Layout, Network
from comp_env.networks.hexagonal import HexagonalGrid

__all__ = ["Drop", "HexagonalGrid", "Layout", "Network"]
