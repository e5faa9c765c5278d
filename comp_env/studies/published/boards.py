"""Who is on each task's leaderboard, and the other scenarios that its agents are taken to."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from comp_env.baselines import tuned
from comp_env.baselines.search import TrueRateSearch
from comp_env.studies.designing.policies import FrozenPolicy, PolicyLike

SITE_LIST = Path(__file__).with_name("irregular_sites.csv")
"""An invented town: 10 sites of three sectors, unevenly spaced and turned."""

SELECTING, STEERING = "Selecting clusters", "Steering too"
_SETTING, _BEAMS, _CEILING = "Another setting", "Coordinated beams", "Ceiling"
_UNFAIR = "Not a fair policy: it sees the true rates"
CONTROLS = "Controls and seeds"
GROUPS = (SELECTING, _UNFAIR, _SETTING, STEERING, _BEAMS, _CEILING)


class Entry(NamedTuple):
    """One row. `policy` is the label unless it is given."""

    label: str
    policy: PolicyLike | FrozenPolicy | None = None
    group: str = SELECTING
    settings: Mapping[str, Any] = {}
    """Its own, and perhaps the most `drops` that it plays."""
    start: str = ""
    """For what was learned or tuned: the rule that it began as."""
    rival: str = ""
    """For the same: what it has to beat, with as much control."""


class Board(NamedTuple):
    entries: list[Entry]
    transfers: dict[str, dict[str, Any]]
    """Settings by the scenario's title. A `network` among them is a site list."""
    start: str
    rival: str
    """What a user's policy is compared with, like `start`."""
    steering: tuple[str, str] | None = None
    """The start and the rival of a user's policy that steers."""


def _schemes(*names: str) -> list[Entry]:
    return [Entry(name.upper(), "greedy", settings={"scheme": name}) for name in names]


def _long_memory(rule: str) -> Entry:
    return Entry(f"{rule}, forgetting_factor=0.03", rule, _SETTING, {"forgetting_factor": 0.03})


def _learners(task: str, start: str, group: str = SELECTING) -> list[Entry]:
    names = (f"tuned-{task}", f"ppo-{task}")
    return [Entry(name, group=group, start=start, rival=names[0]) for name in names]


def _file_board(task: str, rules: list[str], ceiling: Entry) -> Board:
    """The last of `rules` is the one that learning starts from."""
    entries = [*_schemes("scp", "isc"), *map(Entry, rules), *_learners(task, rules[-1])]
    entries += [Entry(f"search from tuned-{task}", TrueRateSearch(tuned(task)), _UNFAIR)]
    steering = ("equal_weights", f"tuned-{task}-steer")
    entries += [_long_memory(rules[-1]), Entry(steering[0], group=STEERING)]
    entries += [Entry(steering[1], group=STEERING, start=steering[0], rival=steering[1])]
    return Board([*entries, ceiling], _transfers(8, 16), rules[-1], f"tuned-{task}", steering)


def _transfers(*loads: int) -> dict[str, dict[str, Any]]:
    other_loads = {f"{load} files a second": {"files_per_second": load} for load in loads}
    return other_loads | _OTHER_NETWORKS


def _free_backhaul(**settings: Any) -> Entry:
    settings |= {"setup_blocks": 0, "backhaul_mbps": None}
    return Entry("tuned-traffic, free backhaul", "tuned-traffic", _CEILING, settings)


_OTHER_NETWORKS: dict[str, dict[str, Any]] = {
    "57 BSs": {"rings": 2},
    "A site list": {"network": SITE_LIST},
}
_FULL = Entry("full cooperation", "greedy", _CEILING, {"scheme": "full", "drops": 20})
_WARY_RULES = ["greedy", "exact", "inside_sites", "sticky"]
_MANY_ROUNDS = {"precoding": "coordinated", "coordination_rounds": 100, "planned_interference": 0.4}

PLAIN = Board(
    [
        *_schemes("scp", "isc", "sc"),
        *map(Entry, ["random", "greedy", "exact", "long_term"]),
        Entry("ppo", start="greedy", rival="long_term"),
        Entry("ppo-exact", start="exact", rival="long_term"),
    ],
    {
        "One UE antenna": {"ue_antennas": 1},
        "Estimated channels under ETU": {"csi": "mmse", "channel_profile": "etu"},
        "57 BSs": _OTHER_NETWORKS["57 BSs"],
    },
    "exact",
    "long_term",
)
"""For an id that has no board of its own."""

BOARDS = {
    "CoMP-DC-v0": PLAIN._replace(
        entries=[
            *PLAIN.entries,
            *map(_long_memory, ["greedy", "exact"]),
            *(Entry(name, group=STEERING) for name in ("steered", "steered-1.25")),
            *_learners("steer", "steered", STEERING),
            Entry("greedy, coordinated", "greedy", _BEAMS, {"precoding": "coordinated"}),
            Entry("steered_large, 100 rounds", "steered_large", _BEAMS, _MANY_ROUNDS),
            _FULL,
        ],
        transfers=PLAIN.transfers
        | {f"{load} UEs for each BS": {"ues_per_bs": load} for load in (5, 15)}
        | _OTHER_NETWORKS,
        steering=("steered", "tuned-steer"),
    ),
    "CoMP-DC-traffic-v0": _file_board("traffic", ["greedy", "exact"], _FULL),
    "CoMP-DC-backhaul-v0": _file_board("backhaul", _WARY_RULES, _free_backhaul()),
    "CoMP-DC-stale-v0": _file_board("stale", _WARY_RULES, _free_backhaul(backhaul_latency_s=0)),
    "CoMP-DC-link-v0": Board(
        [
            *_schemes("scp", "isc"),
            *map(Entry, ["greedy", "sticky", "olla", "tuned-stale"]),
            Entry("tuned-link", start="sticky", rival="tuned-link"),
            Entry("tuned-link-steer", group=STEERING, start="tuned-link", rival="tuned-link-steer"),
            Entry("sticky, ideal link", "sticky", _CEILING, {"link": "ideal"}),
            Entry("sticky, Shannon rates", "sticky", _CEILING, {"link": "shannon"}),
        ],
        _transfers(4, 8) | {"A gap of 4.5 dB": {"coding_gap_db": 4.5}},
        "sticky",
        "tuned-link",
        ("tuned-link", "tuned-link-steer"),
    ),
}
