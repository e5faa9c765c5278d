"""One block's physics, arrays in and out. Noise power and BS power are both 1."""

from comp_env.phy.planning import plan_clusters
from comp_env.phy.plans import Plans
from comp_env.phy.rates import achieved_rates

__all__ = ["Plans", "achieved_rates", "plan_clusters"]
