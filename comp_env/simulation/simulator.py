"""One drop, block by block: gain → channel → estimate → plans → selection → rates → averages."""

import warnings
from dataclasses import dataclass

import numpy as np

from comp_env._correlation import correlation_matrix
from comp_env._types import BoolArray, Channel, FloatArray, IntArray
from comp_env.networks.base import Fading
from comp_env.phy.estimation import MmseEstimator
from comp_env.phy.fading import RayleighFading
from comp_env.phy.kronecker import Kronecker
from comp_env.phy.planning import ClusterPlanner, checked_channel
from comp_env.phy.plans import Plans
from comp_env.phy.rates import rates_of_selections
from comp_env.scheduling.fairness import ProportionalFairness
from comp_env.scheduling.packing import pack_greedily
from comp_env.simulation.scenario import NoEffectWarning, Scenario, Streams


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockRecord:
    """What happened in one block. Rates are in bit/s/Hz; the arrays are read-only."""

    block: int  # t, from 0
    selection: BoolArray  # (C,), the clusters that sent
    previous_selection: BoolArray  # (C,), those of the block before; none at first
    ue_rates: FloatArray  # (K,), R_k
    ue_ranks: IntArray  # (K,), l_k
    weights: FloatArray  # (K,), the α_k that the block was planned with
    average_rate: FloatArray  # (K,), R̄ after the block
    long_term_rate: FloatArray  # (K,), L after the block
    previous_long_term_rate: FloatArray  # (K,), L before it
    estimated_weighted_sum_rate: float  # Σ R̂^(c) x_c

    def __post_init__(self) -> None:
        # The simulator goes on using these arrays, so a user's reward must not change them.
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def achieved_weighted_sum_rate(self) -> float:
        """Σ α_k R_k."""
        return float((self.weights * self.ue_rates).sum())


class Simulator:
    """The state of one drop. Between calls, the current block is planned and awaits a selection.

    A request or selection has one flag for each of the scenario's C slots. The drop's candidates
    fill the first of them.
    """

    channel: Channel
    """The current block's true channel."""
    estimate: Channel
    """What the BSs know of it."""
    plans: Plans
    """What each candidate would send."""

    def __init__(self, scenario: Scenario, seed: int, threads: int = 1) -> None:
        self.scenario = scenario
        config = scenario.config
        streams = Streams.of(seed)

        self.drop = scenario.drop(seed)
        self.gain = self.drop.gain
        self.membership = scenario.candidates(self.gain)
        self.fairness = ProportionalFairness.start(self.gain, config.forgetting_factor)

        correlation = Kronecker(
            correlation_matrix(config.ue_correlation, config.ue_antennas),
            correlation_matrix(config.bs_correlation, config.bs_antennas),
        )
        self._own_fading: Fading | None = scenario.network.fading(
            config, self.drop, np.random.default_rng(streams.fading)
        )
        self._rayleigh = RayleighFading(self.gain, correlation, streams.fading)
        self._estimator = (
            MmseEstimator(self.gain, correlation, config.pilot_noise, streams.pilots)
            if config.csi == "mmse"
            else None
        )
        self._planner = ClusterPlanner(
            self.gain,
            self.membership,
            config.ue_antennas,
            config.bs_antennas,
            max_rank=config.max_rank,
            data_fraction=config.data_fraction,
            search=config.search,
            threads=threads,
        )

        self.block = 0
        self.last_record: BlockRecord | None = None
        self.total_rates: FloatArray = np.zeros(scenario.ues)  # Σ R_k over the blocks sent
        self._draw_channel(0)
        if self._own_fading is not None:
            self._warn_of_own_fading(correlation)
        self.plans = self._planner.plan(self.estimate, self.fairness.weights)

    @property
    def finished(self) -> bool:
        return self.block >= self.scenario.config.blocks

    def preview(self, requests: BoolArray) -> FloatArray:
        """The rates (request, ue) that each row of `requests` would achieve in this block."""
        return rates_of_selections(self.channel, self.plans, self._settle(requests))

    def record(self, request: BoolArray) -> BlockRecord:
        """What sending the requested clusters comes to. Nothing changes until `advance`."""
        sent = self._settle(request[None])
        ue_rates = rates_of_selections(self.channel, self.plans, sent)[0]
        selection = np.zeros_like(request)
        selection[: len(self.membership)] = sent[0]
        before, after = self.fairness, self.fairness.updated(ue_rates)
        last = self.last_record
        return BlockRecord(
            block=self.block,
            selection=selection,
            previous_selection=last.selection if last else np.zeros_like(selection),
            ue_rates=ue_rates,
            ue_ranks=self.plans.ue_ranks(sent[0]),
            weights=before.weights,
            average_rate=after.average_rate,
            long_term_rate=after.long_term_rate,
            previous_long_term_rate=before.long_term_rate,
            estimated_weighted_sum_rate=float(self.plans.weighted_rate[sent[0]].sum()),
        )

    def advance(self, record: BlockRecord) -> None:
        """Close the current block as `record` says, and plan the next.

        After the last block there is no new channel, since a recording may have none. The last
        one is planned again with the new weights, which gives a valid final observation.
        """
        if self.block + 1 < self.scenario.config.blocks:
            self._draw_channel(self.block + 1)
        self.block += 1
        self.last_record = record
        self.total_rates = self.total_rates + record.ue_rates
        self.fairness = self.fairness.updated(record.ue_rates)
        self.plans = self._planner.plan(self.estimate, self.fairness.weights)

    def _settle(self, requests: BoolArray) -> BoolArray:
        """(request, candidate): each request without padded slots, and with overlaps settled."""
        # Rounded as in the observation, so that asking for everything gives exactly `greedy`.
        value = self.plans.weighted_rate.astype(np.float32).astype(np.float64)
        return pack_greedily(requests, value, self.membership, True)

    def _draw_channel(self, block: int) -> None:
        if self._own_fading is None:
            self.channel = self._rayleigh(block)
        else:
            config = self.scenario.config
            shape = (*self.gain.shape, config.ue_antennas, config.bs_antennas)
            name = f"The network's channel for block {block}"
            self.channel = checked_channel(name, self._own_fading(block), shape)
        self.estimate = self._estimator(self.channel, block) if self._estimator else self.channel

    def _warn_of_own_fading(self, correlation: Kronecker) -> None:
        if self._estimator is None and not correlation.is_identity:
            message = "Antenna correlation has no effect on this network's fading with perfect CSI."
            warnings.warn(message, NoEffectWarning, stacklevel=2)
        # Even a single link fades by 40 dB only once in 10,000 blocks.
        power, expected = np.mean(np.abs(self.channel) ** 2, dtype=float), self.gain.mean()
        if not 1e-4 * expected <= power <= 1e4 * expected:
            warnings.warn(
                "The network's channel is over 40 dB from its gains. Its entries must have the "
                "mean power gain[k, j], in units of the noise power.",
                stacklevel=2,
            )
