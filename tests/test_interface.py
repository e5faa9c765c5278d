"""What users may rely on: public names, signatures and flags, and what each id simulates.

After adding to the interface, `python tests/test_interface.py` records the additions. It never
removes or rewrites a line that is already there.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import click
import gymnasium as gym
import pytest
from numpy.testing import assert_allclose

import comp_env
from comp_env.baselines import greedy, sticky
from comp_env.cli.app import app
from comp_env.registration import ID_SETTINGS
from comp_env.wrappers._base import Wrapper

INTERFACE = Path(__file__).parent / "data" / "interface.txt"
# Each file pins so many blocks under a policy. In 60, set-ups complete and files finish.
LONG_PINS = "sticky_trajectories.json"
PINS = {"trajectories.json": (greedy, 4), LONG_PINS: (sticky, 60)}
PACKAGES = [
    "agents",
    "baselines",
    "link_adaptation",
    "multi_agent",
    "networks",
    "phy",
    "scheduling",
    "studies",
    "wrappers",
]
# Users do not construct these.
ONLY_RETURNED = {"Agent", "BlockRecord", "Plans", "Results", "Row", "RuleAgent"}
LISTED = ("sent", "ue_files_finished")
RUNS = {name: (name, {}) for name in ID_SETTINGS}
RUNS["correlated MMSE"] = ("CoMP-SCP-v0", {"csi": "mmse", "ue_correlation": 0.5})
RUNS["coordinated beams"] = ("CoMP-DC-small-v0", {"precoding": "coordinated"})
RUNS["full cooperation"] = ("CoMP-DC-small-v0", {"scheme": "full"})


def parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f" {position}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{default}) {parameter.kind.description}{place}"


def describe(name, value):
    yield name
    if inspect.isfunction(value):
        yield from parameters(name, value)
    elif inspect.isclass(value):
        if dataclasses.is_dataclass(value):
            fields = (field.name for field in dataclasses.fields(value))
            yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
        ours = (base for base in value.__mro__ if base.__module__.startswith("comp_env"))
        for base in (base for base in ours if base is not Wrapper):  # each has its own arguments
            for member, item in vars(base).items():
                special = ["__call__"] + ["__init__"] * (value.__name__ not in ONLY_RETURNED)
                if member in special or not member.startswith("_"):
                    yield from describe(f"{name}.{member}", getattr(item, "__func__", item))


def interface():
    for module in ["comp_env", *(f"comp_env.{package}" for package in PACKAGES)]:
        package = importlib.import_module(module)
        for name in package.__all__:
            yield from describe(f"{module}.{name}", getattr(package, name))
    context = click.Context(app)
    for name in app.list_commands(context):
        for parameter in app.get_command(context, name).params:
            flags = parameter.opts + parameter.secondary_opts
            yield from (f"comp-env {name} {flag}" for flag in flags)


def trajectory(env_id, settings, policy, blocks):
    env = gym.make(env_id, **settings)
    observation, steps = env.reset(seed=0)[0], []
    for _ in range(blocks):
        observation, reward, _, _, info = env.step(policy(observation))
        steps.append(
            {
                "reward": reward,
                "sum_rate": float(info["ue_rates"].sum()),
                "selected": info["selection"].nonzero()[0].tolist(),
                **{key: info[key].nonzero()[0].tolist() for key in LISTED if key in info},
                **{key: float(value.sum()) for key, value in observation.items()},
            }
        )
    return steps


def pinned_interface():
    return set(INTERFACE.read_text(encoding="utf-8").splitlines())


def test_nothing_public_has_gone_or_changed():
    assert sorted(pinned_interface() - set(interface())) == []


def test_everything_public_is_pinned():
    assert sorted(set(interface()) - pinned_interface()) == []


def pinned_runs(file):
    return json.loads(INTERFACE.with_name(file).read_text())


@pytest.mark.parametrize(
    ("name", "file"),
    [(name, file) for file in PINS for name in (RUNS if file == LONG_PINS else pinned_runs(file))],
)
def test_each_id_simulates_what_it_always_has(name, file):
    steps = trajectory(*RUNS[name], *PINS[file])
    for block, (step, expected) in enumerate(zip(steps, pinned_runs(file)[name], strict=True)):
        for key, value in expected.items():
            assert_allclose(step[key], value, rtol=1e-4, err_msg=f"{key} in block {block}")


def test_the_long_pins_hold_finished_files_and_completed_set_ups():
    runs = pinned_runs(LONG_PINS)
    for name in ("CoMP-DC-backhaul-v0", "CoMP-DC-stale-v0"):
        env = gym.make(name)
        spanning = set((env.reset(seed=0)[0]["cluster_sites"] > 1).nonzero()[0])
        assert any(spanning.intersection(step["sent"]) for step in runs[name])
        assert any(step["ue_files_finished"] for step in runs[name])
    assert runs["CoMP-DC-backhaul-v0"] != runs["CoMP-DC-stale-v0"]


def test_the_documented_parts_of_the_simulator_and_of_a_read_network_stay():
    network = comp_env.networks.from_gains([[10, 0], [3, 7], [1, 2]], quantity="snr_db")
    assert "snr" in str(network.report).lower()
    env = comp_env.CoMPClusteringEnv(network=network)
    env.reset(seed=0)
    now = env.simulator
    assert now.gain.shape == now.drop.gain.shape == (3, 2)
    assert now.channel.shape == now.estimate.shape == (3, 2, 4, 4)
    assert now.membership.shape == (len(now.plans.weighted_rate), 2)
    assert now.fairness.weights.shape == (3,)


if __name__ == "__main__":
    lines = sorted(pinned_interface() | set(interface()))
    INTERFACE.write_text("\n".join(lines) + "\n", encoding="utf-8")
    runs = pinned_runs(LONG_PINS)
    runs |= {name: trajectory(*RUNS[name], *PINS[LONG_PINS]) for name in RUNS if name not in runs}
    text = json.dumps(runs).replace('{"reward"', '\n{"reward"')  # a block a line
    INTERFACE.with_name(LONG_PINS).write_text(text.replace(" \n", "\n") + "\n")
