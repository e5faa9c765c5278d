"""Link adaptation by prediction: choose each UE's MCS from a forecast of its SINR's error.

The error is the true SINR less the expected one, in dB, as UEs report it. A predictor gives it a
logistic distribution, from inputs that are known once the clusters are selected.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from comp_env._support.types import BoolArray, FloatArray, IntArray, Observation, Policy
from comp_env.baselines import LinearRule, tuned
from comp_env.config import Config
from comp_env.rules.features import planned_ues
from comp_env.scheduling import greedy_packing
from comp_env.simulation.link import EFFICIENCIES, MAX_OFFSET_DB
from comp_env.wrappers import GraphObservation

__all__ = ["EFFICIENCIES", "INPUTS", "LinearPredictor", "LinkAdaptation", "Served", "tuned_link"]

INPUTS = 38
"""How many inputs a predictor gets. The first is 1 for a fast UE, and 0 for a slow one."""

_FAST = 0.1  # Doppler frequency times block length
_ENDLESS = 1e3  # a full buffer, in what 1 bit/s/Hz carries in a block
_Inputs = NDArray[np.float32]


class Served(NamedTuple):
    """A row for each UE that each of some selections would serve."""

    selection: IntArray  # which of them
    ue: IntArray
    rank: FloatArray
    expected_sinr_db: FloatArray
    inputs: _Inputs  # (row, INPUTS)
    conditions: FloatArray  # (row, 5 + bs): what the UE's next inputs are compared with


@dataclass
class LinkAdaptation:
    """Gives each served UE the MCS that empties its queue soonest, counting the repeats.

    After each call, `sent` is the `Served` of its action, whose inputs a predictor can learn from.

    Args:
        predictor: maps inputs (row, INPUTS) to the errors' centres and scales in dB, each (row,).
        clusters: the policy that selects the clusters, and that may steer.
        coding_gap_db, max_transmissions: those of the link that it expects.
    """

    predictor: Callable[[_Inputs], tuple[Any, Any]]
    clusters: Policy
    coding_gap_db: float = Config.coding_gap_db
    max_transmissions: int = Config.max_transmissions

    observation_wrappers = (partial(GraphObservation, strongest=64),)

    def __post_init__(self) -> None:
        self.steers = getattr(self.clusters, "steers", False)
        self._needed_db = self.coding_gap_db + _db(2**EFFICIENCIES - 1)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Forget the drop. Call it before each."""
        self._reported: dict[int, FloatArray] = {}  # by UE, the `conditions` of its last report
        if hasattr(self.clusters, "reset"):
            self.clusters.reset(seed)

    def __call__(self, observation: Observation) -> dict[str, Any]:
        if "ue_sinr_error" not in observation:
            raise ValueError("Link adaptation needs the UEs' reports. Use the setting link='nr'.")
        action = self.clusters(observation)
        parts = dict(action) if isinstance(action, Mapping) else {"selection": action}
        # Overlaps are settled as the env settles them. An empty row is never taken.
        requested = observation["membership"] * np.asarray(parts["selection"], bool)[:, None]
        settled = greedy_packing(observation["cluster_rate"], requested)
        selection = self.improve(observation, settled)
        self.sent = sent = self.served(observation, selection[None])
        self._reported.update(zip(sent.ue, sent.conditions, strict=True))

        pace, queue = self.paces(sent), observation["ue_queue"][sent.ue]
        rest = (np.where(queue > 0, queue, _ENDLESS) / sent.rank)[:, None] - EFFICIENCIES
        # Blocks are whole, so what is left takes half a block more on average, and at least one.
        later = (rest > 0) * (rest / pace.max(axis=1, keepdims=True) + 0.5).clip(min=1)
        mcs = (EFFICIENCIES / pace + later).argmin(axis=1)
        # The BS itself takes no higher MCS than the queue needs. Leaving that to it also ends the
        # file on a link whose MCS carry less than we expect.
        ends = rest[np.arange(len(mcs)), mcs] <= 0
        mcs = np.where(ends, np.maximum(mcs, pace.argmax(axis=1)), mcs)
        offsets = np.zeros_like(observation["ue_sinr_error"])
        offsets[sent.ue] = self._needed_db[mcs] + 0.05 - sent.expected_sinr_db  # just enough
        offsets = offsets.clip(-MAX_OFFSET_DB, MAX_OFFSET_DB)
        return parts | {"selection": selection.view(np.int8), "ue_offset_db": offsets}

    def improve(self, observation: Observation, selection: BoolArray) -> BoolArray:
        """The selection (C,) to send in place of that of `clusters`. A subclass may change it."""
        return selection

    def paces(self, served: Served) -> FloatArray:
        """(row, MCS): a stream's data per transmission in bit/s/Hz, if repeats have its SINR."""
        error_db, scale_db = (x[:, None] for x in self.predictor(served.inputs))
        lacking_db = self._needed_db - served.expected_sinr_db[:, None] - error_db
        combining_db = _db(np.arange(1, self.max_transmissions + 1))[:, None, None]
        decoded = 1 / (1 + np.exp(((lacking_db - combining_db) / scale_db).clip(-30, 30)))
        return np.asarray(EFFICIENCIES * decoded[-1] / (len(decoded) - decoded[:-1].sum(axis=0)))

    def served(self, observation: Observation, selections: BoolArray) -> Served:
        """What each of the selections (A, C), which must have no overlaps, would send."""
        holds = observation["membership"].astype(np.float32)
        streams = observation["cluster_streams"]
        sends, (slots, ues, rates) = _sending(observation, selections), planned_ues(observation)
        ranks = observation["plan_ranks"][observation["plan_ues"] >= 0]
        selection, entry = sends[:, slots].nonzero()
        slot, ue, rank = slots[entry], ues[entry], ranks[entry]
        numbers = np.arange(1, len(holds) + 1, dtype=np.float32)
        owner = (sends * numbers @ holds).astype(int)[selection] - 1  # (row, bs); −1 if it is idle
        plans = (owner >= 0) * (numbers + 1e4 * np.bincount(slots, ues * ranks, len(holds)))[owner]

        # Interference, over the noise. Each sending cluster's is gathered at its first BS.
        gain, rows = _gains(observation, ue), np.arange(len(ue))[:, None]
        outside, by_cluster = gain * (1 - holds[slot]), np.zeros_like(gain)
        np.add.at(by_cluster, (rows, holds.argmax(axis=1)[owner]), outside * (owner >= 0))
        assumed, sending = outside.sum(axis=1), by_cluster.sum(axis=1)
        three = np.argsort(-by_cluster, axis=1)[:, np.minimum([0, 1, 2], holds.shape[1] - 1)]
        strongest = by_cluster[rows, three].T  # (3, row)
        their_streams = streams[owner[rows, three]].T * (strongest > 0)
        share = strongest / (1 + sending)

        planned_db = _db(2 ** (rates[entry] / rank) - 1)
        expected_db = planned_db + _db((1 + assumed) / (1 + sending))
        mean_streams = (share * np.log1p(their_streams)).sum(axis=0)
        conditions = [expected_db, _db(1 + sending), rank, streams[slot] - rank, mean_streams]

        # The last report tells most if the BSs that the UE hears still send what they sent then.
        age, error_db = observation["ue_report_age"][ue], observation["ue_sinr_error"][ue]
        now = np.column_stack([*conditions, plans])
        then = np.reshape([self._reported.get(k, now[i]) for i, k in enumerate(ue)], now.shape)
        change, differs = np.hsplit(now - then, [len(conditions)])
        changed = (outside * (differs != 0)).sum(axis=1)
        changed /= 1 + sending + changed
        own_changed = (holds[slot] * differs).any(axis=1)
        trust = (age > 0) * (1 - changed) * ~own_changed / np.sqrt(age.clip(min=1))

        speed, size = observation["ue_fading_speed"][ue], observation["cluster_size"][slot]
        spans_sites = observation["cluster_site_count"][slot] > 1
        inputs = [
            *(speed > _FAST, np.log1p(10 * speed), *conditions, planned_db, rank == 1),
            *(_db((gain - outside).sum(axis=1)), size, streams[slot] > rank, spans_sites),
            *(_db(1 + assumed), *share, *np.log1p(their_streams)),
            *_db(1 + strongest / their_streams.clip(min=1)),  # the power of an interfering stream
            *_db(1 + (sending - strongest.cumsum(axis=0)).clip(min=0)),  # if they were cancelled
            *(*change.T, age > 0, np.log1p(age), error_db),
            *(changed, own_changed, trust, trust * error_db),
        ]
        return Served(selection, ue, rank, expected_db, np.array(inputs, np.float32).T, now)


def _sending(observation: Observation, selections: BoolArray) -> BoolArray:
    """(A, C): the plans that go on air. BSs that are setting up a cluster send alone."""
    holds = observation["membership"].astype(np.float32)
    waits = selections & (observation["cluster_setup_wait"] > 0)
    alone = (observation["cluster_size"] == 1) & (waits @ holds @ holds.T > 0)
    return np.asarray((selections & ~waits | alone) & (observation["cluster_streams"] > 0))


def _gains(observation: Observation, ues: IntArray) -> FloatArray:
    """(row, bs): the mean SNRs of these UEs."""
    links = len(observation["ue_queue"]), -1
    gain = np.zeros((len(ues), len(observation["bs_site"])))
    heard, gains = (observation[key].reshape(links)[ues] for key in ("ue_bss", "ue_gains"))
    np.put_along_axis(gain, heard, gains, axis=1)
    return gain


@dataclass(frozen=True)
class LinearPredictor:
    """The error's centre, and the log of its scale, as linear functions of the inputs."""

    weights: list[list[list[float]]]
    """(slow or fast UE, centre or log scale, INPUTS + 1), with the constant last."""

    def __call__(self, inputs: _Inputs) -> tuple[FloatArray, FloatArray]:
        weights = np.array(self.weights)
        slow, fast = weights[..., :-1] @ inputs.T + weights[..., -1:]
        centre, log_scale = np.where(inputs[:, 0], fast, slow)
        return centre, np.exp(log_scale)


def tuned_link(steers: bool = False) -> LinkAdaptation:
    """`tuned-link`: the rule `baselines.tuned("link")`, with a fitted `LinearPredictor`.

    If it `steers`, it is `tuned-link-steer`, which has blocks planned with equal weights.
    """
    weights = dict(tuned("link").weights)
    if steers:
        weights["plan_average"] -= 1  # equal weights do not divide by the average rate
    predictor = json.loads(Path(__file__).with_name("link_adaptation.json").read_bytes())
    return LinkAdaptation(LinearPredictor(predictor), LinearRule(weights, steers=steers))


def _db(ratio: Any) -> FloatArray:
    return np.asarray(10 * np.log10(np.maximum(ratio, 1e-6)))
