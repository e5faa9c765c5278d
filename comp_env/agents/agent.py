"""A trained policy: a network that values the clusters, and a decoder that packs them."""

import copy
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from comp_env._support.checks import suggestion, whole_number
from comp_env._support.types import FloatArray, Observation
from comp_env.agents import files
from comp_env.agents.graph import INPUTS, OBSERVATION_KEYS, GraphActor, one_thread
from comp_env.agents.rule_actor import RuleActor
from comp_env.config import Config
from comp_env.rules.context import assuming
from comp_env.rules.decoding import Decoder
from comp_env.rules.features import summary_of
from comp_env.rules.linear import LinearRule, RuleFamily, checked_names, steers_by

AGENT_FILE = "agent.safetensors"
_SHIPPED = {path.stem: path for path in sorted(Path(__file__).parent.glob("weights/*"))}
_OWN_ATTRIBUTES = ("_network", "_decoder", "_training", "_trained_on")
_PREFIX = "network."  # of the actor's tensors in a file


class Agent:
    """A policy for the bare environment, on any network. `load` and `train` return one.

    It is deterministic, holds no state, and uses one thread.
    """

    steers = False
    """Whether its action also has UE weights, and so needs `steering=True`."""

    _method = "graph"  # as its file names it

    def __init__(
        self, actor: Any, decoder: str, training: Mapping[str, Any], scale: float = 1.0
    ) -> None:
        self._network = copy.deepcopy(actor).requires_grad_(False)
        self._decoder = Decoder(decoder, scale)
        self._training = copy.deepcopy(dict(training))

    @property
    def decoder(self) -> str:
        """What packs by the priorities: "greedy" or "exact"."""
        return self._decoder.name

    @property
    def training(self) -> dict[str, Any]:
        """How it was made: its `recipe`, `seed`, `env`, `config`, `network` and `steps` done."""
        return copy.deepcopy(self._training)

    @property
    def checksum(self) -> str:
        """A SHA-256 of the weights and of all that is stored with them."""
        fields, tensors = stored_form(self)
        # Stored drops are found by it, so it leaves out what the files of format 1 did not hold.
        del fields["method"]
        if fields["inputs"] == INPUTS:
            del fields["inputs"]
        return files.checksum(fields, tensors)

    @property
    def _shape(self) -> dict[str, Any]:
        """The fields of a recipe that its network fixes."""
        return {"width": self._network.width, "depth": self._network.depth}

    @staticmethod
    def _new_actor(fields: Mapping[str, Any], width: int) -> Any:
        inputs = fields.get("inputs", INPUTS)
        if unknown := [name for name in inputs if name not in INPUTS]:
            raise files.AgentFileError(
                f"The agent needs the inputs {unknown}, which are unknown here. Upgrade comp-env."
            )
        return GraphActor(width, whole_number("depth", fields["depth"], 0, 32), inputs)

    def __call__(self, observation: Observation) -> Any:
        """The action for one block: a selection (C,), or if it steers, a dict with UE weights."""
        return self._decoder(observation, self.priorities(observation))

    def priorities(self, observation: Observation) -> FloatArray:
        """(C,): the log of each cluster's value over its R̂^(c)."""
        _check_observation(observation)
        batch = {
            key: torch.from_numpy(np.array(observation[key], np.float32)[None])
            for key in OBSERVATION_KEYS
        }
        with one_thread(), torch.inference_mode():
            scores, _ = self._network(batch)
        return np.asarray(scores[0].numpy().clip(-1.0, 1.0))

    def untrained(self) -> "Agent":
        """The control: the same decoder and a new network of this shape, whose outputs are 0."""
        return _new_agent(stored_form(self)[0] | {"training": {"steps": 0}})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file of weights and JSON, by convention NAME.safetensors."""
        files.write(Path(path), "agent", *stored_form(self))

    def __getstate__(self) -> tuple[Any, ...]:
        # Torch's own pickles hold memory addresses. With this state, equal agents give equal
        # bytes, by which evaluation finds their stored drops.
        fields, tensors = stored_form(self)
        added = {name: value for name, value in vars(self).items() if name not in _OWN_ATTRIBUTES}
        return fields, {name: each.numpy() for name, each in tensors.items()}, added

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        fields, tensors, added = state  # a subclass may have added attributes
        vars(self).update(vars(from_stored_form(fields, tensors)), **added)

    def __repr__(self) -> str:
        return f"<Agent with {self.decoder} decoding, trained {self._training['steps']:,} steps>"


class RuleAgent(Agent):
    """Its network chooses the weights of a `LinearRule` anew in each block."""

    _method = "rule"

    @property
    def steers(self) -> bool:  # type: ignore[override]
        """Whether its rule has a feature of UEs, and so needs `steering=True`."""
        return steers_by(self._network.features)

    @property
    def _shape(self) -> dict[str, Any]:
        return {name: getattr(self._network, name) for name in ("inputs", "features", "width")}

    @staticmethod
    def _new_actor(fields: Mapping[str, Any], width: int) -> Any:
        inputs, features = (checked_names(key, fields[key]) for key in ("inputs", "features"))
        return RuleActor(inputs, features, width)

    def __call__(self, observation: Observation) -> Any:
        with self._context():
            return self.rule(observation)(observation)

    def priorities(self, observation: Observation) -> FloatArray:
        with self._context():
            factors, _ = self.rule(observation).factors(observation)
        return np.asarray(np.log(factors, out=np.zeros(len(factors)), where=factors > 0))

    def rule(self, observation: Observation) -> LinearRule:
        """The rule that it follows in this block."""
        _check_observation(observation)
        with self._context():
            return self._rule_at(torch.from_numpy(summary_of(observation, self._network.inputs)))

    def constant_rule(self) -> LinearRule:
        """The rule that it follows in training's average block: the control that never adapts."""
        return self._rule_at(self._network.mean)

    @functools.cached_property
    def _trained_on(self) -> Config:
        """The settings of its training that fix the units."""
        given = self._training.get("config", {})
        names = given.keys() & {"block_s", "bandwidth_hz", "file_megabytes"}
        return Config(**{name: given[name] for name in names})

    def _context(self) -> Any:
        # Agents of 0.2.0 learned on features in their scenario's own units, and keep those.
        converts = self._training.get("converts_units")
        return assuming(self._trained_on, units=None if converts else self._trained_on)

    def _rule_at(self, summary: Tensor) -> LinearRule:
        with one_thread(), torch.inference_mode():
            action = self._network(summary).numpy()
        return RuleFamily(self._network.features, self.decoder, 1.0, self.steers).at(action)


_METHODS = {kind._method: kind for kind in (Agent, RuleAgent)}


def load(name_or_path: str | os.PathLike[str]) -> Agent:
    """A shipped agent, such as "ppo-backhaul"; an agent or checkpoint file; or a run's folder.

    Nothing is unpickled. A damaged file raises `ValueError`.
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise ValueError(f"load takes an agent's name or path, not {name_or_path!r}.")
    shipped = _SHIPPED.get(name_or_path) if isinstance(name_or_path, str) else None
    path = shipped or Path(name_or_path).expanduser()
    if path.is_dir():
        path /= AGENT_FILE
    if not path.is_file():
        raise files.AgentFileError(
            f"There is no agent file {path}, nor a shipped agent of that name. "
            f"{suggestion(name_or_path, _SHIPPED)}"
        )
    fields, tensors = files.read(path)
    with files.damage_reported(path):
        return from_stored_form(fields, tensors)


def stored_form(agent: Agent) -> tuple[dict[str, Any], dict[str, Tensor]]:
    fields = {
        "method": agent._method,
        "decoder": agent.decoder,
        "scale": agent._decoder.scale,
        "inputs": agent._network.inputs,
        **agent._shape,
        "training": agent.training,
    }
    return fields, dict(agent._network.state_dict(prefix=_PREFIX))


def from_stored_form(fields: Mapping[str, Any], tensors: Mapping[str, Any]) -> Agent:
    agent = _new_agent(fields)
    agent._network.load_state_dict(files.within(tensors, _PREFIX))
    return agent


def _new_agent(fields: Mapping[str, Any]) -> Agent:
    """Always with the same first weights, and made without moving the user's random numbers."""
    method = fields.get("method", "rule" if "features" in fields else "graph")
    if method not in _METHODS:
        raise files.AgentFileError(f"This comp-env lacks the method {method!r}. Upgrade comp-env.")
    whole_number("steps", fields["training"]["steps"], 0)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        actor = _METHODS[method]._new_actor(fields, whole_number("width", fields["width"], 1, 1024))
    return _METHODS[method](actor, fields["decoder"], fields["training"], fields["scale"])


def _check_observation(observation: Observation) -> None:
    if not (
        isinstance(observation, Mapping)
        and all(key in observation for key in OBSERVATION_KEYS)
        and np.ndim(observation["cluster_rate"]) == 1
        and np.min(observation["cluster_streams"]) >= 0
    ):
        raise ValueError(
            "An agent takes one observation of the bare environment: not a batch, not the pair "
            "that reset returns, and not a normalised one."
        )
