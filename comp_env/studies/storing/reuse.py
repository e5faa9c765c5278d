"""Which stored drops still hold.

| Since they were played                     | They are reused                       |
|--------------------------------------------|---------------------------------------|
| Nothing changed, and no user's code runs   | As they are                           |
| Nothing changed, but a user's code runs    | If a few, played again, match         |
| Another version of comp-env or of Python   | The same                              |
| comp-env's source was edited               | No; with `spot_check`, if a few match |
| The user's code, or what it holds, changed | No: the series has another key        |
"""

import contextlib
import json
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from comp_env.metrics import DropResult
from comp_env.studies.designing.series import Series
from comp_env.studies.storing.store import Mark, Store, read_versioned

_CHECKED = slice(0, 50, 10)  # every tenth drop, and at most five
_ROUNDING = 1e-4  # relative; processors differ in the last digits of float32


class Offer(NamedTuple):
    """A folder whose drops hold if its `checks` do. Both are by seed."""

    folder: str
    drops: dict[int, DropResult]
    checks: dict[int, DropResult]

    def agrees_with(self, replayed: Mapping[int, object]) -> bool:
        return all(same_drop(drop, replayed[seed]) for seed, drop in self.checks.items())


class Catalogue:
    """A store's folders, as they were when the run began."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._by_key: dict[str, list[str]] = defaultdict(list)
        self._by_scenario: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        for path in sorted(store.folder.glob("*/")):
            self._by_key[path.name.partition("-")[0]].append(path.name)
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # not ours to judge
                about = read_versioned(path / "series.json")
                self._by_scenario[_scenario(about["identity"])][path.name] = about

    def folders(self, series: Series) -> list[str]:
        """Those under its key, and those that another version gave a policy of the same name.

        The key of a user's code depends on comp-env's own names, which change between versions.
        """
        own, found = Mark.of(series), list(self._by_key[series.key])
        for name, about in self._by_scenario[_scenario(series.identity)].items():
            theirs, ours = about["identity"], series.identity
            if series.policy.code:
                same_policy = about.get("policy") == series.policy.name
            else:
                same_policy = theirs["policy"] == ours["policy"] and bool(series.network_code)
            same_gains = theirs.get("network_probe") == ours.get("network_probe")
            keys = {mark.key for mark in self._store.marks(name) if mark.version == own.version}
            if same_policy and same_gains and keys <= {own.key} and name not in found:
                found.append(name)
        return found

    def offers(self, series: Series, seeds: Sequence[int], spot_check: bool) -> list[Offer]:
        """The folders that may hold, the fullest first."""
        offers, own = [], Mark.of(series)
        for name in self.folders(series):
            marks = self._store.marks(name)
            edited = own not in marks and any(mark.version == own.version for mark in marks)
            if edited and not spot_check:
                continue
            drops, checks = self._load(name, seeds), {}
            if own not in marks or series.policy.code or series.network_code:
                others = sorted(set(self._store.seeds(name)) - set(seeds))
                checks = dict(list(drops.items())[_CHECKED]) or self._load(name, others[:1])
            if checks or own in marks:
                offers.append(Offer(name, drops, checks))
        return sorted(offers, key=lambda offer: -len(offer.drops))

    def warn_of_unused(self, renewed: Sequence[Series], used: Collection[str]) -> None:
        """Say which of the series that begin a new folder have drops of other code."""
        stale = {
            name: series.policy.name
            for series in renewed
            for name, about in self._by_scenario[_scenario(series.identity)].items()
            if name in self.folders(series) or about.get("policy") == series.policy.name
            if name not in used and self._store.seeds(name)
        }
        if stale:
            warnings.warn(
                f"The drops of {', '.join(dict.fromkeys(stale.values()))} in {self._store.folder} "
                "no longer match: the policy, the network, a file that they read, comp-env's "
                "source or the processor has changed. They are kept but not used.",
                stacklevel=2,
            )

    def _load(self, name: str, seeds: Sequence[int]) -> dict[int, DropResult]:
        return {seed: drop for seed in seeds if (drop := self._store.load(name, seed))}


def _scenario(identity: Mapping[str, Any]) -> str:
    return json.dumps([identity["settings"], identity["network"]], sort_keys=True)


def same_drop(old: DropResult, new: object, rounding: float = _ROUNDING) -> bool:
    if not isinstance(new, DropResult) or not old.readings.keys() <= new.readings.keys():
        return False
    ours, theirs = (vars(drop) | dict(drop.readings) for drop in (old, new))
    return all(
        np.shape(ours[name]) == np.shape(theirs[name])
        and np.allclose(ours[name], theirs[name], rtol=rounding, atol=1e-6)
        for name in ("ue_rates", "rank_counts", "bss", "candidates", *old.readings)
    )
