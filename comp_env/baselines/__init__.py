"""The reference schedulers, each a function from an observation to an action."""

from comp_env.baselines.policies import RandomPolicy, exact, greedy, long_term

__all__ = ["RandomPolicy", "exact", "greedy", "long_term"]
