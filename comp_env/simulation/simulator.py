"""One drop, block by block: gain → channel → estimate → plans → selection → rates → averages."""

import numpy as np

from comp_env._types import BoolArray, Channel, FloatArray
from comp_env.phy.planning import ClusterPlanner
from comp_env.phy.plans import Plans
from comp_env.scheduling.fairness import ProportionalFairness
from comp_env.simulation.channels import Channels
from comp_env.simulation.delivery import Delivery, deliver
from comp_env.simulation.record import BlockRecord
from comp_env.simulation.scenario import RandomStreams, Scenario


class Simulator:
    """The state of one drop. Between calls, the current block is planned and awaits a selection.

    A request or selection has one flag for each of the scenario's C slots. The drop's candidates
    fill the first of them.
    """

    def __init__(self, scenario: Scenario, seed: int, threads: int = 1) -> None:
        self.scenario = scenario
        config = scenario.config
        self.drop = scenario.drop(seed)
        self.gain = self.drop.gain
        self.membership = scenario.candidates(self.gain)

        self.channels = Channels(scenario, self.drop, RandomStreams.of(seed))
        self.fairness = ProportionalFairness.start(self.gain, config.forgetting_factor)
        self.planner = ClusterPlanner(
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
        self.plans = self.plan()

    @property
    def finished(self) -> bool:
        return self.block >= self.scenario.config.blocks

    @property
    def channel(self) -> Channel:
        """The current block's true channel."""
        return self.channels.true

    @property
    def estimate(self) -> Channel:
        """What the BSs know of it."""
        return self.channels.estimate

    def plan(self) -> Plans:
        """What each candidate would send in the current block."""
        return self.planner.plan([self.estimate], self.fairness.weights)

    def preview(self, requests: BoolArray) -> Delivery:
        """What each row of `requests` would come to in the current block."""
        return deliver(requests, self.plans, self.membership, self.channel)

    def record(self, request: BoolArray) -> BlockRecord:
        """What sending the requested clusters comes to. Nothing changes until `advance`."""
        (sent,), (ue_rates,) = self.preview(request[None])
        selection = np.zeros_like(request)
        selection[: len(sent)] = sent
        before, after = self.fairness, self.fairness.updated(ue_rates)
        last = self.last_record
        return BlockRecord(
            block=self.block,
            selection=selection,
            previous_selection=last.selection if last else np.zeros_like(selection),
            ue_rates=ue_rates,
            ue_ranks=self.plans.ue_ranks(sent),
            weights=before.weights,
            average_rate=after.average_rate,
            long_term_rate=after.long_term_rate,
            previous_long_term_rate=before.long_term_rate,
            estimated_weighted_sum_rate=float(self.plans.weighted_rate[sent].sum()),
            _fairness=after,
        )

    def advance(self, record: BlockRecord) -> None:
        """Close the current block as `record` says, and plan the next.

        After the last block there is no new channel, since a recording may have none. The last
        one is planned again with the new weights, which gives a valid final observation.
        """
        if self.block + 1 < self.scenario.config.blocks:
            self.channels.draw(self.block + 1)
        self.block += 1
        self.last_record = record
        self.total_rates = self.total_rates + record.ue_rates
        self.fairness = record._fairness
        self.plans = self.plan()
