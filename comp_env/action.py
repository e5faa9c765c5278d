"""What the agent decides: a selection of clusters, and the parts that some settings add to it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from comp_env._support.checks import checked_flags, checked_numbers
from comp_env._support.types import BoolArray, FloatArray
from comp_env.config import Config
from comp_env.simulation.link import MAX_OFFSET_DB
from comp_env.simulation.scenario import Scenario


class Part(NamedTuple):
    """One array (K,) of the action, beside the selection."""

    setting: str
    value: object  # of that setting, under which the action has this part
    asked_by: str | None  # the attribute by which a policy may ask evaluation for that setting
    bounds: tuple[float, float]  # of its space
    limits: tuple[float, float]  # of what is taken


PARTS = {
    # Only the weights' ratios matter, so this range holds every choice. Larger ones are taken too.
    "ue_weights": Part("steering", True, "steers", (0.0, 1.0), (0.0, np.inf)),
    # A policy cannot ask for a link, since its reference would then play without one.
    "ue_offset_db": Part("link", "nr", None, (-30.0, 30.0), (-MAX_OFFSET_DB, MAX_OFFSET_DB)),
}


def offered_parts(config: Config) -> dict[str, Part]:
    return {key: part for key, part in PARTS.items() if getattr(config, part.setting) == part.value}


def asked_settings(policy: object) -> dict[str, Any]:
    """The settings that a policy needs for the parts of its action."""
    askable = {part.asked_by: part for part in PARTS.values() if part.asked_by}
    asked = (part for flag, part in askable.items() if getattr(policy, flag, False))
    return {part.setting: part.value for part in asked}


def action_space(scenario: Scenario) -> spaces.Space[Any]:
    selection = spaces.MultiBinary(scenario.slots)
    parts = {
        name: spaces.Box(*part.bounds, (scenario.ues,), np.float32)
        for name, part in offered_parts(scenario.config).items()
    }
    return spaces.Dict({"selection": selection, **parts}) if parts else selection


def checked_action(
    scenario: Scenario, action: Any, *, batch: bool = False
) -> tuple[BoolArray, dict[str, FloatArray]]:
    """The requested slots, with `batch` perhaps rows of them, and the other parts by name."""
    if not isinstance(action, Mapping):
        return checked_flags("action", action, scenario.slots, batch=batch), {}
    offered = offered_parts(scenario.config)
    for name, part in PARTS.items():
        if name in action and name not in offered:
            ask = f"give the policy the attribute {part.asked_by} = True for evaluation, or "
            raise ValueError(
                f"To send {name}, {ask if part.asked_by else ''}use the setting "
                f"{part.setting}={part.value!r}."
            )
    given = [name for name in offered if name in action]
    if not given or action.keys() != {"selection", *given}:
        wanted = f"have the keys selection and {' or '.join(offered)}" if offered else "be flags"
        raise ValueError(f"action must {wanted}, not a dict of {[*action]}.")
    request = checked_flags("selection", action["selection"], scenario.slots, batch=batch)
    if request.ndim > 1 and "ue_weights" in given:
        given.remove("ue_weights")  # a preview, which the next block's weights do not touch
    parts = {}
    for name in given:
        parts[name] = values = checked_numbers(action[name], scenario.ues, "numbers", "UE", name)
        low, high = offered[name].limits
        if (wrong := (values < low) | (values > high)).any():
            ue = wrong.argmax()
            span = f"{low:g} or more" if high == np.inf else f"from {low:g} to {high:g}"
            raise ValueError(f"{name} must be {span}, but UE {ue} has {values[ue]}.")
    return request, parts
