"""A scheduler that is a few weights on hand-made features."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from comp_env._support.checks import checked_numbers, one_of, suggestion
from comp_env._support.types import Action, FloatArray, Observation, SteeringAction
from comp_env.rules.context import in_standard_units, played_env
from comp_env.rules.decoding import DECODERS, pack
from comp_env.rules.features import features_of, offset_features, planned_ues, sticky_features
from comp_env.simulation.link import MAX_OFFSET_DB, default_offsets_db

STICKY = {"wide": -0.15, "wide_held": 0.3, "overload": -1.0}
"""The weights of `baselines.sticky`. Its others are 0."""


def sticky_scores(observation: Observation) -> FloatArray | float:
    """(C,): θ·features with the weights `STICKY`, without making the other features."""
    if "cluster_sites" not in observation:
        return 0.0
    return np.asarray(sum(STICKY[name] * x for name, x in sticky_features(observation).items()))


@dataclass(frozen=True)
class LinearRule:
    """Packs clusters by R̂^(c)·exp(θ·features). With no weights it is `sticky`.

    With a link, the weights of `offset` features add θ·features to the default offsets.
    In a loop of your own, `playing` tells it the environment's units.

    Args:
        weights: θ, by the names of `RuleAction`'s features. The others keep `sticky`'s.
        decoder: "exact", the packing of highest total value, or "greedy", the paper's rule.
        steers: whether it also sets the UEs' planning weights, by the features of UEs.
    """

    weights: Mapping[str, float]
    decoder: str = "exact"
    steers: bool = False

    def __post_init__(self) -> None:
        one_of("decoder", self.decoder, DECODERS)
        if not isinstance(self.weights, Mapping):
            raise ValueError(f"weights must be a dict from features to θ, not {self.weights!r}.")
        names, values = list(self.weights), list(self.weights.values())
        theta = checked_numbers(values, len(names), "numbers", "feature", "weights")
        object.__setattr__(self, "weights", dict(zip(names, theta.tolist(), strict=True)))

    def __call__(self, observation: Observation) -> Action | SteeringAction:
        scores, ue_scores = self._scores(observation)
        selection = pack(observation, scores, self.decoder)
        parts = {}
        if ue_scores is not None:
            of_ues, long_term = np.exp(ue_scores), observation["ue_long_term_rate"]
            if "ue_backlog" not in observation:  # equal weights suit files better
                of_ues *= long_term.min() / long_term
            parts["ue_weights"] = (of_ues / of_ues.max()).clip(min=1e-30)  # so none rounds to 0
        if any(name.startswith("offset") for name in self.weights):
            of_offsets = offset_features(in_standard_units(observation))
            offsets = default_offsets_db(observation["ue_sinr_error"]) + self._weighted(of_offsets)
            parts["ue_offset_db"] = offsets.clip(-MAX_OFFSET_DB, MAX_OFFSET_DB)
        parts = {name: values.astype(np.float32) for name, values in parts.items()}
        return {"selection": selection, **parts} if parts else selection

    def factors(self, observation: Observation) -> tuple[FloatArray, FloatArray | None]:
        """Each slot's value over its R̂^(c), and if it steers, each UE's exp(θ·features)."""
        scores, ue_scores = self._scores(observation)
        return np.exp(scores), None if ue_scores is None else np.exp(ue_scores)

    def _scores(self, observation: Observation) -> tuple[FloatArray, FloatArray | None]:
        of_clusters, of_plans, of_ues, _ = groups = features_of(observation, self.steers)
        known = [name for group in groups for name in group]
        if unknown := sorted(self.weights.keys() - known):
            raise ValueError(
                f"This policy weighs the feature {unknown[0]!r}, which the scenario does not "
                f"offer. Run it on the task that it was made for. {suggestion(unknown[0], known)}"
            )
        scores = self._weighted(of_clusters)
        if self.weights.keys() & of_plans.keys():
            # Each UE's term of R̂^(c) has a factor of its own.
            slot, ue, rate = planned_ues(observation)
            steered = steered_weights(observation, self.steers)
            average = observation["ue_average_rate"]
            terms = rate / average[ue] if steered is None else rate * steered[ue]
            ours = np.bincount(slot, terms * np.exp(self._weighted(of_plans)), len(scores))
            with np.errstate(divide="ignore"):  # an empty plan scores −∞
                scores += np.log(ours / np.bincount(slot, terms, len(scores)).clip(min=1e-300))
        return scores, self._weighted(of_ues) if self.steers else None

    def _weighted(self, features: dict[str, FloatArray]) -> FloatArray:
        theta = np.array([self.weights.get(name, STICKY.get(name, 0.0)) for name in features])
        return np.asarray((theta @ np.array([*features.values()])).clip(-100, 100))


@dataclass(frozen=True)
class RuleFamily:
    """The linear rules that an action can choose among: θ = `sticky`'s weights + scale·action."""

    features: tuple[str, ...]  # those whose weights the action moves
    decoder: str
    scale: float
    steers: bool

    def at(self, action: ArrayLike) -> LinearRule:
        """`action` is clipped to [−1, 1]."""
        action = checked_numbers(action, len(self.features), "weights", "feature")
        moves = zip(self.features, (self.scale * action.clip(-1.0, 1.0)).tolist(), strict=True)
        weights = {name: STICKY.get(name, 0.0) + move for name, move in moves}
        return LinearRule(weights, self.decoder, self.steers)


def steered_weights(observation: Observation, steers: bool) -> FloatArray | None:
    """(K,): the weights that this block is planned with, or None if they are the paper's."""
    now: Any = getattr(played_env(), "simulator", None)
    if hasattr(now, "is_steered"):
        return now.weights if now.is_steered else None
    if not steers:
        return None
    # In a user's own loop the env is unknown. Each R̂^(c) sums its plan's rates under the weights.
    slot, ue, rate = planned_ues(observation)
    planned, column = np.unique(ue, return_inverse=True)
    table = np.zeros((len(observation["mask"]), len(planned)))
    table[slot, column] = rate
    weights = np.zeros(len(observation["ue_average_rate"]))
    weights[planned] = np.linalg.lstsq(table, observation["cluster_rate"])[0].clip(min=1e-30)
    return weights


def steers_by(features: Iterable[str]) -> bool:
    return any(name.startswith("ue_") for name in features)


def checked_names(field: str, names: object) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{field} must be a list of names, not {names!r}.")
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{field} must name at least one, and none twice, not {names!r}.")
    return tuple(names)
