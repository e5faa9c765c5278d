"""The rules and the agents on the same test drops: of each task, and of scenarios beyond it."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from comp_env import agents, metrics
from comp_env._support.checks import MissingExtraError, whole_number
from comp_env._support.files import write_atomically
from comp_env._support.version import __version__
from comp_env.agents.recipes import RECIPES
from comp_env.baselines import LinearRule
from comp_env.config import Config
from comp_env.networks import from_sites
from comp_env.networks.spec import NetworkLike, as_network
from comp_env.registration import bare_id
from comp_env.studies.designing.design import MAX_ROW_DROPS, Design, expand
from comp_env.studies.designing.policies import Entrant, FrozenPolicy, Policies, policy_entrants
from comp_env.studies.published import boards
from comp_env.studies.published.boards import Board, Entry
from comp_env.studies.published.leaderboard_text import Leaderboard
from comp_env.studies.published.shipped_drops import checked_drops
from comp_env.studies.running.runner import Runner
from comp_env.studies.scoring.results import Results
from comp_env.studies.scoring.rows import Row, paired_gain
from comp_env.studies.storing.store import json_text

FORMAT_VERSION = 1
_EDGES = {"geometric_mean": "edge_rate", "file_throughput": "edge_file_throughput"}


def run_leaderboard(
    policies: Policies = (),
    *,
    env: str | None = None,
    drops: int = 100,
    control_drops: int | None = None,
    transfer_drops: int = 20,
    runs: str | os.PathLike[str] | None = None,
    network: NetworkLike = None,
    store: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Leaderboard:
    """The leaderboard's tables, with a row for each of your policies. `print` shows them.

    Published drops that come with the package are not played again, once a replay has checked them.

    Args:
        policies: as for `evaluate`. Each joins the tables that it can play, with a warning for the
            others.
        env: one task; by default all.
        drops: test drops in a task's first table.
        control_drops: in its table of controls and seeds; by default as many. 0 leaves it out.
        transfer_drops: in each of its others; 0 leaves them out.
        runs: a folder with runs at any depth. Their agents join the tables of controls.
        network: in place of the site list.
        store: as for `evaluate`. With it, a stopped run goes on where it was.
        out: a JSON file, which is written anew after each table.
        **options: `jobs`, `scheduler`, `spot_check` and `progress`, as for `evaluate`.
    """
    whole_number("drops", drops, 1, MAX_ROW_DROPS)
    control_drops = drops if control_drops is None else control_drops
    whole_number("control_drops", control_drops, 0, MAX_ROW_DROPS)
    whole_number("transfer_drops", transfer_drops, 0, MAX_ROW_DROPS)
    tasks = list(boards.BOARDS) if env is None else [bare_id(env)]
    chosen = {task: boards.BOARDS.get(task, boards.PLAIN) for task in tasks}
    transfers = [changes for board in chosen.values() for changes in board.transfers.values()]
    if network is not None and not (transfer_drops and any("network" in x for x in transfers)):
        raise ValueError(
            "A network takes the site list's place, but this run has no such table. That needs "
            f"transfer_drops above 0, and one of {', '.join(boards.BOARDS)}."
        )
    runner = Runner(store=store, **options)
    guests, trained = policy_entrants(policies), _runs_in(runs)
    sizes = (drops, control_drops, transfer_drops)
    tables: list[_Table] = []
    for task, board in chosen.items():
        tables += _tables(task, board, guests, trained, sizes, network)
    tables = _playable(tables, guests)
    names = {entry.label for table in tables for entry in table.entries} & RECIPES.keys()
    shipped = {name: agents.load(name) for name in RECIPES if name in names}
    leaderboard = Leaderboard(
        format_version=FORMAT_VERSION,
        package_version=__version__,
        shipped={
            name: {"checksum": each.checksum} | {k: each.training[k] for k in ("seed", "steps")}
            for name, each in shipped.items()
        },
        tables=[],
    )
    for table in tables:
        leaderboard["tables"].append(_played(runner, table))
        if out is not None:
            write_atomically(Path(out), json_text(leaderboard, indent=1))
    return leaderboard


class _Table(NamedTuple):
    task: str
    title: str
    entries: Sequence[Entry]
    drops: int
    settings: Mapping[str, Any] = {}
    network: NetworkLike = None

    def without(self, label: str, cause: object) -> "_Table":
        where = self.task if self.title == self.task else f"{self.task}, {self.title}"
        warnings.warn(f"{label} is left out of {where}. {cause}", stacklevel=3)
        return self._replace(entries=[entry for entry in self.entries if entry.label != label])


def _tables(
    task: str,
    board: Board,
    guests: Sequence[Entrant],
    trained: Mapping[Path, "agents.Agent"],
    sizes: tuple[int, int, int],
    network: NetworkLike,
) -> Iterator[_Table]:
    """A task's first table, its controls and its transfers, with so many drops each."""
    drops, control_drops, transfer_drops = sizes
    entries = list(board.entries)
    try:
        agents.load  # noqa: B018, since naming it asks for the extra
    except MissingExtraError as error:
        warnings.warn(f"The shipped agents are left out. {error}", stacklevel=3)
        entries = [entry for entry in entries if entry.label not in RECIPES]
    learners = [entry for entry in entries if entry.start]
    for label, policy, _ in guests:
        start, rival = (policy.needs and board.steering) or (board.start, board.rival)
        if label not in (entry.label for entry in entries):
            entries.append(Entry(label, policy, start=start, rival=rival))
        elif label != policy.name:
            raise ValueError(f"The leaderboard has a row {label!r}. Give yours another label.")
    yield _Table(task, task, entries, drops)
    compared = {"greedy"}.union(*((each.start, each.rival) for each in entries if each.start))
    if control_drops and (
        controls := [each for entry in learners for each in _controls(entry, trained)]
    ):
        rules = [entry for entry in entries if entry.label in compared]
        yield _Table(task, boards.CONTROLS, rules + controls, control_drops)
    if not transfer_drops:
        return
    few = [entry for entry in entries if entry.start or entry.label in compared]
    for title, changes in board.transfers.items():
        settings = dict(changes)
        site_list = settings.pop("network", None)
        try:
            where = (network or from_sites(site_list)) if site_list else None
        except MissingExtraError as error:
            warnings.warn(f"{title} is left out. {error}", stacklevel=3)
            continue
        yield _Table(task, title, few, transfer_drops, settings, where)


def _playable(tables: Sequence[_Table], guests: Sequence[Entrant]) -> list[_Table]:
    """Each guest plays two blocks of each table, so that what it cannot play shows at once."""
    tables, runner = list(tables), Runner(jobs=1, progress=False)
    for label, policy, _ in guests:
        own, causes = [], {}
        for i, (task, _, entries, _, settings, network) in enumerate(tables):
            if any(entry.policy is policy for entry in entries):
                own.append(i)
                short = {**settings, "blocks": 2}
                trial = _play(runner, task, [Entry(label, policy)], 1, short, network)
                if trial.failures:
                    causes[i] = trial.failures[0]
        if own and len(causes) == len(own):
            raise causes[own[0]].error()
        for i, cause in causes.items():
            tables[i] = tables[i].without(label, cause)
    return tables


def _runs_in(folder: str | os.PathLike[str] | None) -> dict[Path, "agents.Agent"]:
    paths = [] if folder is None else sorted(Path(folder).rglob("agent.safetensors"))
    if folder is not None and not paths:
        raise ValueError(f"{folder} holds no runs. Give the folder that has the runs' folders.")
    return {path: agents.load(path) for path in paths}


def _controls(entry: Entry, runs: Mapping[Path, "agents.Agent"]) -> Iterator[Entry]:
    """For a shipped agent: its untrained self, its constant rule, and every run of its kind."""
    if (name := entry.label) not in RECIPES:
        return
    if name == "ppo":  # what its best input gives with no solver and no learning
        rule = LinearRule({"long_term": 1.0}, "greedy")
        yield entry._replace(label="long_term, packed greedily", policy=rule)
    shipped = agents.load(name)
    yield entry._replace(label=f"{name}, untrained", policy=shipped.untrained())
    ours, own = shipped.training, f"{name}, seed {shipped.training['seed']} (shipped)"
    if isinstance(shipped, agents.RuleAgent):
        rule = shipped.constant_rule()
        yield entry._replace(label=f"{name}, constant weights", policy=rule, rival=own)
    found = {own: name}
    for path, run in runs.items():
        theirs = {"recipe": {}} | run.training
        same_kind = theirs["recipe"].get("task") == ours["recipe"].get("task")
        if same_kind and run.decoder == shipped.decoder and run.checksum != shipped.checksum:
            changes = [f"{k}={v}" for k, v in theirs["recipe"].items() if ours["recipe"][k] != v]
            label = ", ".join([name, *changes, f"seed {theirs.get('seed')}"])
            same_run = all(theirs.get(k) == ours[k] for k in ("env", "network", "start", "steps"))
            same_run &= Config(**theirs.get("config", {})) == Config(**ours["config"])
            is_clear = same_run and len(changes) < 2 and label not in found
            found[label if is_clear else str(path.parent)] = str(path)
    for label, policy in sorted(found.items()):
        yield entry._replace(label=label, policy=policy)


def _play(
    runner: Runner,
    task: str,
    entries: Sequence[Entry],
    drops: int,
    settings: Mapping[str, Any],
    network: NetworkLike,
) -> Results:
    entrants = [policy_entrants({each.label: each.policy or each.label})[0] for each in entries]
    network, own = as_network(network), {entry.label: entry.settings for entry in entries}
    cases = expand(entrants, task, settings, {}, network, own)
    reference = "greedy" if "greedy" in own else entries[0].label
    design = Design(cases=cases, reference=reference, network=network, drops=drops, seed=0)
    return runner.run(design, title=task, known=checked_drops(design, runner))


def _played(runner: Runner, table: _Table) -> dict[str, Any]:
    task, title, entries, drops, settings, network = table
    results = _play(runner, task, entries, drops, settings, network)
    if results.failures:
        failure = results.failures[0]
        (failed,) = (entry for entry in entries if entry.label == failure.label)
        if not isinstance(failed.policy, FrozenPolicy):  # only a guest's is
            raise failure.error()
        return _played(runner, table.without(failure.label, failure))
    rows = [_row(results[entry.label], entry, results) for entry in entries]
    about = {"title": title, "task": task, "settings": dict(settings)}
    return about | {"drops": results.drops, "rows": rows}


def _row(row: Row, entry: Entry, results: Results) -> dict[str, Any]:
    names = (f"{name}{end}" for name in metrics.scores(row.config) for end in ("", "_gain"))
    estimates, score = {name: row[name] for name in names}, metrics.objective(row.config).name
    if entry.start:
        start, edge = results[entry.start], _EDGES[score]
        over_rival = paired_gain(row, results[entry.rival], score)
        estimates |= {
            "solver_gain": start[f"{score}_gain"],
            "learned_gain": paired_gain(row, start, score),
            "learned_edge_gain": paired_gain(row, start, edge),
            "gain_over_rival": over_rival,
        }
        if entry.rival == "long_term":
            estimates["gain_over_long_term"] = over_rival
    return {
        "label": row.label,
        "group": boards.STEERING if row.steers and entry.group == boards.SELECTING else entry.group,
        "start": entry.start,
        "rival": entry.rival,
        "drops": len(row.drops),
        "steers": row.steers,
        "overloaded": row.overloaded,
        "neglects": row.neglects,
        "decision_seconds": row.decision_seconds,
        "metrics": {name: list(estimate) for name, estimate in estimates.items()},
    }
