"""The ways to name a policy, each turned into one form that can be sent to a worker."""

import contextlib
import hashlib
import inspect
import os
import pickle
import reprlib
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
import joblib

from comp_env import agents, baselines
from comp_env._checks import suggestion
from comp_env._imports import IMPORT_PATH, describe_error, resolve
from comp_env._types import Policy
from comp_env.agents.recipes import RECIPES

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy

_BUILT_IN: dict[str, Policy] = {
    "greedy": baselines.greedy,
    "exact": baselines.exact,
    "long_term": baselines.long_term,
    "random": baselines.RandomPolicy(0),
}


@dataclass(frozen=True, kw_only=True)
class FrozenPolicy:
    """A policy as it was when the run began. Every drop gets a fresh copy, so no state leaks."""

    name: str
    origin: str
    """What tells it from other policies: a built-in's name, or a digest of its code or weights."""
    pickled: bytes = field(repr=False)

    @property
    def built_in(self) -> bool:
        return self.origin in _BUILT_IN

    def thaw(self) -> Policy:
        policy: Policy = pickle.loads(self.pickled)  # our own bytes, never a file's
        return policy


def freeze(policy: PolicyLike, folder: Path = Path()) -> FrozenPolicy:
    """Resolve a name, "module:function", an agent file or a callable. Files are in `folder`."""
    for name, built_in in _BUILT_IN.items():
        if policy is built_in or (isinstance(policy, str) and policy == name):
            return _frozen(built_in, name, name)
    if isinstance(policy, str) and policy in RECIPES:
        return _frozen(agents.load(policy), policy)
    if isinstance(policy, str) and IMPORT_PATH.fullmatch(policy):
        return _imported(policy, folder)
    if isinstance(policy, str | os.PathLike):
        return _from_file(os.fspath(policy), folder)
    if not callable(policy):
        raise ValueError(
            "A policy must be a name, 'module:function', an agent file or a callable, not "
            f"{reprlib.repr(policy)}. Wrap a model: lambda obs: model.predict(obs)[0]."
        )
    name = getattr(policy, "__name__", type(policy).__name__)
    return _frozen(policy, "lambda" if name == "<lambda>" else name)


def _imported(spec: str, folder: Path) -> FrozenPolicy:
    policy = resolve(spec, "policy", folder)
    if not callable(policy):
        raise ValueError(f"{spec} is not a policy: it must map an observation to an action.")
    if any(policy is built_in for built_in in _BUILT_IN.values()):
        return freeze(policy)
    module = sys.modules[spec.partition(":")[0]]
    return _frozen(policy, spec, f"{spec}:{_digest(source_of(module).encode())}")


def _from_file(name: str, folder: Path) -> FrozenPolicy:
    path = folder / Path(name).expanduser()
    if not name or not path.exists():
        raise ValueError(
            f"There is no policy or agent file {name!r}. "
            f"{suggestion(name, [*_BUILT_IN, *RECIPES])} "
            "For your own code, write module:function, like my_policy:act for ./my_policy.py."
        )
    if path.suffix == ".py":
        raise ValueError(f"Name the function in {name} that is the policy: {path.stem}:function.")
    return _frozen(agents.load(path), name)


def _frozen(policy: Policy, name: str, origin: str | None = None) -> FrozenPolicy:
    try:
        policy = policy() if isinstance(policy, type) else policy
    except Exception as error:
        raise ValueError(
            f"Cannot make a policy from the class {name}: {describe_error(error)}. "
            "Give an instance of it."
        ) from error
    try:
        # The round trip proves that it loads, and gives the bytes that later calls will give.
        pickled: bytes = cloudpickle.dumps(pickle.loads(cloudpickle.dumps(policy)))
    except Exception as error:
        raise ValueError(
            f"The policy {name} cannot be copied for each drop: {describe_error(error)}. Put it in "
            "a module, as a function that loads what it needs, and give it as 'module:function'."
        ) from error
    return FrozenPolicy(name=name, origin=origin or _state_digest(policy, pickled), pickled=pickled)


def _state_digest(policy: Policy, pickled: bytes) -> str:
    """A digest of a callable's code and of what it holds, the same in the next run if possible."""
    # Naming the class imports torch, which is loaded already if this is an agent.
    if "comp_env.agents.agent" in sys.modules and type(policy) is agents.Agent:
        return f"agent:{policy.checksum}"
    if inspect.isfunction(policy):
        return _digest(source_of(policy).encode() + pickled)
    # cloudpickle gives each class of a script a random id, which joblib's hash does not.
    with contextlib.suppress(Exception):
        pickled = joblib.hash(policy, "sha1").encode()
    return _digest(source_of(type(policy)).encode() + pickled)


def source_of(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, TypeError):
        return ""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
