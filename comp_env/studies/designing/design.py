"""What a comparison runs: each scheme and policy at each point of a grid, on the same drops."""

import contextlib
import itertools
import math
import reprlib
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from comp_env._support.checks import one_of, whole_number
from comp_env.episodes import MAX_SEED, drop_seed
from comp_env.networks.base import Network
from comp_env.registration import id_settings
from comp_env.simulation.combinations import NoEffectWarning
from comp_env.studies.designing.policies import Entrant
from comp_env.studies.designing.series import Series

MAX_ROWS = 2_000
MAX_ROW_DROPS = 10_000
MAX_TOTAL_DROPS = 200_000
MAX_LABEL_LENGTH = 200
_UNWRITABLE = frozenset({"Cc", "Cs", "Zl", "Zp"})  # controls, lone surrogates and line breaks

Split: TypeAlias = Literal["test", "validation"]


class Case(NamedTuple):
    """One entrant at one point of the grid."""

    label: str
    point: dict[str, Any]
    series: Series
    most_drops: int = MAX_ROW_DROPS


@dataclass(frozen=True, kw_only=True)
class Design:
    """A comparison, checked and ready to run."""

    cases: Sequence[Case]
    reference: str
    """The label that gains are measured over, at each point."""
    network: Network
    drops: int = 20
    seed: int
    split: Split = "test"
    title: str = ""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        drops = whole_number("drops", self.drops, 1, MAX_ROW_DROPS)
        distinct = self.network.distinct_drops or drops
        if 1 < distinct < drops:
            # Repeats would pass for independent drops, and narrow the intervals.
            self.notes.append(f"This network has only {distinct} drops, so each was run once.")
            drops = distinct
        object.__setattr__(self, "drops", drops)
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0, MAX_SEED))
        one_of("split", self.split, ("test", "validation"))
        one_of("reference", self.reference, dict.fromkeys(case.label for case in self.cases))
        if sum(len(self.seeds_of(case)) for case in self.cases) > MAX_TOTAL_DROPS:
            raise ValueError(
                f"drops={self.drops:,} for each of {len(self.cases):,} rows passes the limit of "
                f"{MAX_TOTAL_DROPS:,} in all. Ask for fewer, or split the study."
            )

    def seeds_of(self, case: Case) -> range:
        first = drop_seed(self.seed, 0, self.split)
        return range(first, first + min(self.drops, case.most_drops))


def checked_text(what: str, text: object) -> str:
    """A label or title: one line of printable text."""
    fits = isinstance(text, str) and text.strip() and len(text) <= MAX_LABEL_LENGTH
    if not (fits and _UNWRITABLE.isdisjoint(map(unicodedata.category, str(text)))):
        raise ValueError(
            f"{what} must be one line of text, of 1 to {MAX_LABEL_LENGTH} characters, "
            f"not {reprlib.repr(text)}."
        )
    return str(text)


def expand(
    entrants: Sequence[Entrant],
    env: str,
    settings: Mapping[str, Any],
    grid: Mapping[str, Sequence[Any]],
    network: Network,
    own: Mapping[str, Mapping[str, Any]],
) -> list[Case]:
    """Every entrant at every point, each checked as the environment would check it.

    `own` has, by label, an entrant's own settings and `drops`.
    """
    labels = [checked_text("A label", entrant.label) for entrant in entrants]
    if (rows := len(entrants) * math.prod(map(len, grid.values()))) > MAX_ROWS:
        raise ValueError(f"grid gives {rows:,} rows, and the limit is {MAX_ROWS:,}. Split it up.")
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"Two schemes or policies are called {label!r}. Relabel or drop one.")
    base = id_settings(env, network) | dict(settings)
    cases = []
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        for label, policy, scheme in entrants:
            given = base | point | ({"scheme": scheme} if scheme else {}) | dict(own.get(label, {}))
            drops = given.pop("drops") if "drops" in own.get(label, ()) else MAX_ROW_DROPS
            place = point and f"At grid point {point_text(point)}"
            with naming(place), naming(label in own and label):
                drops = whole_number("drops", drops, 1, MAX_ROW_DROPS)
                cases.append(Case(label, point, Series.build(given, network, policy), drops))
    # A setting may be idle in some rows, as J_MAX is under SCP. Only one idle in all is a mistake.
    asked = [(name, cases) for name in (*settings, *grid)]
    for label in own:
        asked += [(name, [case for case in cases if case.label == label]) for name in own[label]]
    for name, among in asked:
        if all(name in case.series.idle for case in among):
            reason = among[0].series.idle[name]
            warnings.warn(f"{name} has no effect {reason}.", NoEffectWarning, stacklevel=3)
    return cases


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the place, if there is one, in front of any complaint."""
    try:
        yield
    except ValueError as error:
        if not place:
            raise
        raise ValueError(f"{place}: {error}") from error


def point_text(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in point.items())


def value_text(value: object) -> str:
    return "none" if value is None else str(value)
