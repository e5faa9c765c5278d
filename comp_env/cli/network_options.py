"""The options that name a user's own network."""

import functools
from collections.abc import Callable
from typing import Any


def network_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the keyword `network`: a `Network`, or None for the hexagonal grid."""

    @functools.wraps(command)
    def with_network(**options: Any) -> Any:
        return command(network=None, **options)

    return with_network
