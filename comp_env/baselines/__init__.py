"""The reference schedulers, each a function from an observation to an action."""

from comp_env.baselines.policies import (
    RandomPolicy,
    Steered,
    exact,
    greedy,
    long_term,
    steered_large,
    sticky,
)

__all__ = ["RandomPolicy", "Steered", "exact", "greedy", "long_term", "steered_large", "sticky"]
