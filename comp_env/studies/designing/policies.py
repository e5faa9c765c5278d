"""The ways to name a policy, each turned into one form that can be sent to a worker."""

import io
import os
import pickle
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numpy as np

from comp_env import agents, baselines
from comp_env._support.checks import one_of, suggestion
from comp_env._support.imports import IMPORT_PATH, describe_error, resolve
from comp_env._support.types import Policy
from comp_env.action import asked_settings
from comp_env.agents.recipes import RECIPES
from comp_env.baselines.policies import tuned_weights
from comp_env.baselines.search import TrueRateSearch
from comp_env.config import SCHEMES
from comp_env.link_adaptation import tuned_link
from comp_env.studies.designing.fingerprints import Fingerprint, fingerprint
from comp_env.studies.designing.sources import digest

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy
Policies: TypeAlias = PolicyLike | Iterable[PolicyLike] | Mapping[str, Any]

_BUILT_IN: dict[str, Any] = {
    "greedy": baselines.greedy,
    "exact": baselines.exact,
    "long_term": baselines.long_term,
    "sticky": baselines.sticky,
    "inside_sites": baselines.inside_sites,
    "steered_large": baselines.steered_large,
    "olla": baselines.Olla(),
    "random": baselines.RandomPolicy(0),
}
_STEERED = {"steered": 1.0, "equal_weights": 0.0}
_TUNED: dict[str, Callable[[], Policy]] = {
    **{f"tuned-{task}": partial(baselines.tuned, task) for task in tuned_weights()},
    "tuned-link": tuned_link,
    "tuned-link-steer": partial(tuned_link, steers=True),
}


@dataclass(frozen=True, kw_only=True)
class FrozenPolicy:
    """A policy as it was when the run began. Every drop gets a fresh copy, so no state leaks."""

    name: str
    origin: str
    """What tells it from other policies: a built-in's name, or a digest of its code or weights."""
    code: Fingerprint = field(repr=False)
    """Empty for a baseline or an agent, which run no code of the user's."""
    needs: dict[str, Any]
    """The settings that the parts of its action need, such as `steering`."""
    pickled: bytes = field(repr=False)

    @property
    def built_in(self) -> bool:
        return self.origin in _BUILT_IN or steered_exponent(self.origin) is not None

    def thaw(self) -> Policy:
        policy: Policy = pickle.loads(self.pickled)  # our own bytes, never a file's
        return policy


class Entrant(NamedTuple):
    """A policy with a label. A scheme is greedy on that scheme's candidates."""

    label: str
    policy: FrozenPolicy
    scheme: str | None = None


def scheme_entrants(schemes: str | Iterable[str]) -> list[Entrant]:
    names = [schemes] if isinstance(schemes, str) else schemes
    chosen = [one_of("schemes", str(name).lower(), SCHEMES) for name in names]
    return [Entrant(scheme.upper(), freeze("greedy"), scheme) for scheme in chosen]


def policy_entrants(policies: Policies, folder: Path = Path()) -> list[Entrant]:
    """One policy, several, or a mapping from labels to them."""
    if isinstance(policies, Mapping):
        return [Entrant(label, freeze(policy, folder)) for label, policy in policies.items()]
    if isinstance(policies, str) or callable(policies) or not isinstance(policies, Iterable):
        policies = [policies]
    return [Entrant(each.name, each) for each in (freeze(policy, folder) for policy in policies)]


def freeze(policy: PolicyLike | FrozenPolicy, folder: Path = Path()) -> FrozenPolicy:
    """Resolve a name, "module:function", an agent file or a callable. Files are in `folder`."""
    if isinstance(policy, FrozenPolicy):
        return policy
    for name, built_in in _BUILT_IN.items():
        if policy is built_in or (isinstance(policy, str) and policy == name):
            return _frozen(built_in, name, origin=name)
    if isinstance(policy, str) and (exponent := steered_exponent(policy)) is not None:
        return _frozen(baselines.Steered(exponent), policy, origin=f"steered-{exponent}")
    if isinstance(policy, baselines.Steered) and policy == baselines.Steered(policy.fairness):
        return freeze(f"steered-{np.format_float_positional(policy.fairness, trim='-')}")
    if isinstance(policy, str) and policy in _TUNED:
        return _frozen(rule := _TUNED[policy](), policy, origin=f"rule:{digest([repr(rule)])}")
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


def steered_exponent(name: str) -> float | None:
    """The exponent of the `Steered` baseline that this names, if it names one."""
    number = re.fullmatch(r"steered-([0-9]*\.?[0-9]+)", name)
    return float(number[1]) if number else _STEERED.get(name)


def _imported(spec: str, folder: Path) -> FrozenPolicy:
    policy = resolve(spec, "policy", folder)
    if not callable(policy):
        raise ValueError(f"{spec} is not a policy: it must map an observation to an action.")
    if any(policy is built_in for built_in in _BUILT_IN.values()):
        return freeze(policy)
    return _frozen(policy, spec, module=spec.partition(":")[0])


def _from_file(name: str, folder: Path) -> FrozenPolicy:
    path = folder / Path(name).expanduser()
    if not name or not path.exists():
        raise ValueError(
            f"There is no policy or agent file {name!r}. "
            f"{suggestion(name, [*_BUILT_IN, *_STEERED, *_TUNED, *RECIPES])} "
            "For your own code, write module:function, like my_policy:act for ./my_policy.py."
        )
    if path.suffix == ".py":
        raise ValueError(f"Name the function in {name} that is the policy: {path.stem}:function.")
    return _frozen(agents.load(path), name)


def _frozen(policy: Policy, name: str, *, origin: str = "", module: str = "") -> FrozenPolicy:
    try:
        policy = policy() if isinstance(policy, type) else policy
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"Cannot make a policy from the class {name}: {describe_error(error)}. "
            "Give an instance of it."
        ) from error
    try:
        # The round trip proves that it loads, and gives the bytes that later calls will give.
        pickled = _pickled(copy := pickle.loads(_pickled(policy)))
    except Exception as error:
        raise ValueError(
            f"The policy {name} cannot be copied for each drop: {describe_error(error)}. Put it in "
            "a module, as a function that loads what it needs, and give it as 'module:function'."
        ) from error
    is_ours = type(policy).__module__ == "comp_env.agents.agent"  # and not a user's subclass
    if is_ours and isinstance(policy, agents.Agent) and not module:
        origin = f"agent:{policy.checksum}"
    if type(policy) in (baselines.LinearRule, TrueRateSearch) and not module:
        origin = f"rule:{digest([repr(policy)])}"
    code = {} if origin else fingerprint(copy, module)
    return FrozenPolicy(
        name=name,
        origin=origin or digest(map(str, code.items())),
        code=code,
        needs=asked_settings(policy),
        pickled=pickled,
    )


def _pickled(policy: Policy) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(policy)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out the id that cloudpickle gives a script's class.

    By that id, loading would overwrite the user's own class with the copy's methods, which no
    longer see the script's variables change.
    """

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        if not isinstance(value, type) or reduced is NotImplemented:
            return reduced
        make, arguments, *rest = reduced
        is_id = re.compile("[0-9a-f]{32}").fullmatch
        return make, tuple(None if type(a) is str and is_id(a) else a for a in arguments), *rest
