"""A digest of all that a user's policy or network holds and runs, the same in every process.

A fingerprint has a part for each thing that a process imports for itself: "module" for a source
file, and "module:name" for a function, class or value in it. The part `HELD` is all the rest,
which travels with a copy.
"""

import contextlib
import copyreg
import dis
import hashlib
import importlib
import random
import sys
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import cloudpickle
import numpy as np

from comp_env.studies.designing.sources import digest, is_users, module_source

Fingerprint: TypeAlias = dict[str, str | None]
HELD = ""

_DECORATED = {"staticmethod", "classmethod", "_lru_cache_wrapper", "CPUDispatcher"}  # Numba's last
_GENERATORS = random.Random | np.random.RandomState | np.random.Generator

_UNPLAYED: dict[tuple[str, str | None], str | None] = {}
"""Each part's digest before a drop changed it. A counter or a cache that moves is no edit."""


def fingerprint(value: object, module: str | None = None) -> Fingerprint:
    """`module` is where it was found. That file counts even if it is installed."""
    walk = _Walk()
    parts: Fingerprint = {HELD: walk.digest(value)}
    waiting, module = walk.reached, module or getattr(value, "__module__", None) or "builtins"
    if module.partition(".")[0] not in {"comp_env", "__main__", *sys.stdlib_module_names}:
        waiting.add(module)
    while waiting:
        parts[name], reached = _imported(name := waiting.pop())
        waiting |= reached - parts.keys()
    return {name: _UNPLAYED.get((name, part), part) for name, part in sorted(parts.items())}


def differences(parts: Fingerprint) -> Iterator[str]:
    """The parts that this process has otherwise. A file that it lacks may not be needed."""
    for name in sorted(parts.keys() - {HELD}):
        if (part := _imported(name)[0]) and _UNPLAYED.get((name, part), part) != parts[name]:
            yield name


@contextlib.contextmanager
def in_use(parts: Fingerprint, value: object = None) -> Iterator[None]:
    """Take what changes meanwhile, in the modules or in `value`, for state and not for an edit."""
    try:
        yield
    finally:
        for name in parts.keys() - {HELD}:
            part = _imported(name)[0]  # of a module that was just imported, this notes the source
            if ":" in name:
                _UNPLAYED[name, part] = parts[name]
        if parts and value is not None:
            _UNPLAYED[HELD, _Walk().digest(value)] = parts[HELD]


def _imported(name: str) -> tuple[str | None, set[str]]:
    """One part as it is in this process, and the names of the parts that it uses."""
    module, _, member = name.partition(":")
    if not member:
        own, imports = module_source(module)
        return own, set(imports)
    try:
        value = getattr(importlib.import_module(module), member)
    except (Exception, SystemExit):  # whatever a user's module raises
        return "missing", set()
    walk = _Walk(name)
    return walk.digest(value), walk.reached | {module}


class _Walk:
    """Digests one part. Unlike a pickle, it ignores addresses, line numbers and a set's order."""

    def __init__(self, name: str = HELD) -> None:
        self.name = name
        self.reached: set[str] = set()
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, value: Any) -> str:
        if type(value) in (type(None), bool, int, float, complex, str):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            if isinstance(value, bytes | bytearray):
                parts = [hashlib.sha256(value).hexdigest()]
            elif type(value) in (set, frozenset):
                parts = sorted(map(self.digest, value))
            else:
                parts = list(map(self.digest, self._contents(value)))
            self._seen[id(value)] = value, digest([type(value).__name__, *parts])
        return self._seen[id(value)][1]

    def _contents(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple, dict):
            return list(value.items() if isinstance(value, dict) else value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, ModuleType):
            self.reached |= {value.__name__} if is_users(value.__name__) else set()
            return [value.__name__]
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if self.name and isinstance(value, _GENERATORS):
            return []  # a module's generator is seeded in its source, or not at all
        with contextlib.suppress(Exception):
            if type(value).__name__ in _DECORATED:
                return [value.__wrapped__]
            if isinstance(value, CellType):
                return [value.cell_contents]
            if isinstance(value, property):
                return [value.fget, value.fset]
            if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
                entries = value.detach().cpu().to_dense().contiguous().reshape(-1)
                return [str(value.dtype), value.shape, entries.view(torch.uint8).numpy()]
            special = copyreg.dispatch_table.get(type(value))
            reduced = special(value) if special else value.__reduce_ex__(4)
            return [list(each) if isinstance(each, Iterator) else each for each in reduced]
        with contextlib.suppress(Exception):
            return [cloudpickle.dumps(value)]
        return [type(value)]  # a lock, say

    def _definition(self, value: Any) -> list[Any]:
        module = sys.modules.get(value.__module__)
        name = f"{value.__module__}:{value.__name__}"
        is_found = getattr(module, value.__name__, None) is value
        if is_found and value.__module__ != "__main__" and name != self.name:
            self.reached |= {name} if is_users(value.__module__) else set()
            return [name]
        if isinstance(value, type):
            members = sorted(vars(value).items())
            return [value.__bases__, *(m for m in members if callable(m[1]) or m[0][:2] != "__")]
        held = [value.__defaults__, value.__kwdefaults__, vars(value), value.__closure__]
        return [value.__code__, *held, *self._globals(value)]

    def _globals(self, function: FunctionType) -> Iterator[object]:
        """The global values that it may read, of its own module or through another."""
        names: set[str] = set()
        codes, spaces = [function.__code__], [function.__globals__]  # both grow as they are walked
        for code in codes:
            codes += [each for each in code.co_consts if isinstance(each, CodeType)]
            names |= {name for name in code.co_names if name[:2] != "__"}
            imports = (op.argval for op in dis.get_instructions(code) if op.opname == "IMPORT_NAME")
            self.reached |= set(filter(is_users, imports))
        for space in spaces:
            module = space.get("__name__", "__main__")
            imported = space is getattr(sys.modules.get(module), "__dict__", None)
            copied = module == "__main__" or not imported
            if not (copied or is_users(module)):
                continue
            for name in sorted(names & space.keys()):
                if isinstance(value := space[name], ModuleType):
                    spaces += [] if any(vars(value) is each for each in spaces) else [vars(value)]
                if copied:
                    yield name, value
                else:
                    self.reached.add(f"{module}:{name}")
