"""The `comp-env` command. It parses and prints; the logic lives in the library."""

from comp_env.cli.app import main

__all__ = ["main"]
