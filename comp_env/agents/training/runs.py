"""A training run's folder: its checkpoint, latest agent, settings and logs."""

import csv
import dataclasses
import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import filelock
from stable_baselines3.common.logger import TensorBoardOutputFormat

from comp_env._support.files import write_atomically
from comp_env.agents import files
from comp_env.agents.agent import AGENT_FILE, Agent, from_stored_form, stored_form
from comp_env.agents.methods.graph_ppo import ManySamplePPO
from comp_env.agents.methods.rule_ppo import RulePPO
from comp_env.agents.recipes import recipe_of
from comp_env.config import Config

Model: TypeAlias = ManySamplePPO | RulePPO
_OPTIMIZER = "optimizer."


class RunFolder:
    """`description` is everything that decides the run's result; a resumed run must match it.

    `gains` names the log's columns for validation.
    """

    def __init__(
        self, path: Path, description: Mapping[str, Any], gains: Sequence[str], tensorboard: bool
    ) -> None:
        self.path = path
        self.description: dict[str, Any] = json.loads(json.dumps(description))
        self.rows: list[dict[str, float]] = []
        self._checkpoint = path / "checkpoint.safetensors"
        self._gains, self._tensorboard = gains, tensorboard

    @contextmanager
    def locked(self) -> Iterator[None]:
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file. A run needs a folder.")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.path / ".lock").acquire(timeout=0)
        except filelock.Timeout:
            raise ValueError(f"Another run is using {self.path}. Choose another folder.") from None
        with lock:
            yield

    def restore(self, model: Model) -> None:
        """Load the checkpoint, if there is one, into the model, its optimiser and `rows`."""
        self._columns = ("steps", "seconds", *model.statistics, *self._gains, *model.last_columns)
        if not self._checkpoint.exists():
            for name in (AGENT_FILE, "run.json", "progress.csv"):
                if (self.path / name).exists():
                    raise ValueError(
                        f"{self.path} holds {name} but no checkpoint to resume from. "
                        "Choose another folder, so that it is not overwritten."
                    )
            return
        fields, tensors = files.read(self._checkpoint)
        with files.damage_reported(self._checkpoint):
            agent, rows = from_stored_form(fields, tensors), list(fields["rows"])
            differences = dict.fromkeys(_differences(_with_defaults(agent), self.description))
        if differences:
            raise ValueError(
                f"{self.path} holds a run with {', '.join(differences)}. Repeat its settings to "
                "resume it, or choose another folder."
            )
        # The stored description is kept, so that settings added since do not change the checksum.
        self.description = {key: value for key, value in agent.training.items() if key != "steps"}
        self.rows = rows
        model.policy.network.load_state_dict(agent._network.state_dict())
        with files.damage_reported(self._checkpoint):
            for name, weight in model.training_weights().items():
                weight.data.copy_(tensors[name])
        for name, weight in _weights(model).items():
            state = files.within(tensors, f"{_OPTIMIZER}{name}.")
            model.policy.optimizer.state[weight].update(state)

    def save(self, agent: Agent, model: Model, row: dict[str, float]) -> None:
        """Add a row to the log, and make this the point that a killed run resumes from."""
        self.rows.append(row)
        fields, tensors = stored_form(agent)
        tensors |= model.training_weights()
        for name, weight in _weights(model).items():
            for key, value in model.policy.optimizer.state.get(weight, {}).items():
                tensors[f"{_OPTIMIZER}{name}.{key}"] = value
        files.write(self._checkpoint, "checkpoint", fields | {"rows": self.rows}, tensors)
        self.publish(agent)
        if self._tensorboard:
            writer = TensorBoardOutputFormat(str(self.path / "tensorboard"))
            tags = {
                f"{'validation' if name in self._gains else 'train'}/{name}": value
                for name, value in row.items()
                if name != "steps"
            }
            writer.write(tags, dict.fromkeys(tags, ()), int(row["steps"]))
            writer.close()

    def publish(self, agent: Agent) -> None:
        """Write the files that follow from the checkpoint."""
        agent.save(self.path / AGENT_FILE)
        settings = json.dumps(self.description, indent=2) + "\n"
        write_atomically(self.path / "run.json", settings.encode())
        table = io.StringIO()
        writer = csv.DictWriter(table, self._columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: round(value, 5) for name, value in r.items()} for r in self.rows)
        write_atomically(self.path / "progress.csv", table.getvalue().encode())


def _weights(model: Model) -> dict[str, Any]:
    return dict(model.policy.network.named_parameters()) | model.training_weights()


def _with_defaults(agent: Agent) -> dict[str, Any]:
    """A stored run, with the settings that came after it at their defaults."""
    stored, recipe = agent.training, recipe_of(agent)
    defaults = {"config": Config().to_dict(), "recipe": dataclasses.asdict(recipe)}
    for part, values in json.loads(json.dumps(defaults)).items():
        stored[part] = values | stored[part]
    return stored


def _differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> Iterator[str]:
    for name in (name for name in wanted if stored.get(name) != wanted[name]):
        if name == "converts_units":  # an older run goes on without converting
            continue
        if name == "network_rates":  # which older runs lack, and processors round differently
            if not math.isclose(stored.get(name, wanted[name]), wanted[name], rel_tol=1e-6):
                yield "another network"
        elif name in ("network", "start"):
            yield f"another {name}"
        elif isinstance(stored.get(name), dict) and isinstance(wanted[name], dict):
            yield from _differences(stored[name], dict.fromkeys(stored[name]) | wanted[name])
        else:
            yield f"{name}={stored.get(name)} (not {wanted[name]})"
