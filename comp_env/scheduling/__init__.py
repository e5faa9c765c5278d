"""The central unit's side: candidate clusters, set packing and proportional fairness."""

from comp_env.scheduling.candidates import candidate_clusters
from comp_env.scheduling.packing import PackingGapWarning, exact_packing, greedy_packing

__all__ = ["PackingGapWarning", "candidate_clusters", "exact_packing", "greedy_packing"]
