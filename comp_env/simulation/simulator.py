"""One drop, block by block.

A block opens: arrivals → weights → known channel → plans or forecasts. The agent requests clusters.
It is sent, in `preview`: overlaps → set-up → plans, if there were only forecasts → beams →
rates on air → link → backhaul → backlog.
It closes, in `advance`: the queues, the set-ups, the reports and the averages move on.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from comp_env._support.types import BoolArray, Channel, FloatArray, IntArray
from comp_env.networks.base import bs_sites
from comp_env.phy.coordination import coordinated_beams
from comp_env.phy.planning import ClusterPlanner
from comp_env.phy.plans import Plans, weighted_sums
from comp_env.phy.rates import rates_of_selections
from comp_env.scheduling.fairness import ProportionalFairness
from comp_env.scheduling.packing import pack_greedily
from comp_env.simulation.backhaul import Backhaul
from comp_env.simulation.channels import Channels
from comp_env.simulation.extended import own_arrivals, own_beams, own_parts
from comp_env.simulation.forecast import Forecaster
from comp_env.simulation.link import Link, Transmissions
from comp_env.simulation.record import BlockRecord, Usage
from comp_env.simulation.scenario import RandomStreams, Scenario
from comp_env.simulation.traffic import Traffic


class Delivery(NamedTuple):
    """What each of some requests comes to in one block. Rates are in bit/s/Hz."""

    selection: BoolArray  # (request, candidate), without overlaps
    sent: BoolArray  # (request, candidate), the same less those that are setting up
    plans: Sequence[Plans]  # for each request, with the beams that were sent
    air_rates: FloatArray  # (request, ue), what the channel could carry
    transmissions: Sequence[Transmissions]  # for each request; none without a link
    ue_rates: FloatArray  # (request, ue), what the link, the backhaul and the backlog left of that
    backhaul_full: BoolArray  # (request, site)


class Simulator:
    """The state of one drop. Between calls, the current block has `plans` and awaits a selection.

    A request or selection has one flag for each of the scenario's C slots. The drop's candidates
    fill the first of them. Under `planning="selected"`, `plans` holds forecasts.
    """

    def __init__(self, scenario: Scenario, seed: int, threads: int = 1) -> None:
        self.scenario = scenario
        config, streams = scenario.config, RandomStreams.of(seed)
        self.drop = scenario.drop(seed)
        self.gain = self.drop.gain
        self.anchor = self.gain.argmax(axis=1)  # (ue,), its strongest BS
        self.membership = scenario.candidates(self.gain)

        self.channels = Channels(scenario, self.drop, streams)
        rng = np.random.default_rng(streams.arrivals)
        arrivals = own_arrivals(scenario.network, config, self.drop, rng)
        self.traffic = Traffic(config, scenario.ues, scenario.bss, rng, arrivals)
        sites = bs_sites(self.drop) if config.has_sites else np.zeros(scenario.bss, np.int64)
        self.backhaul = Backhaul(config, self.membership, self.anchor, sites)
        self.link = Link(config, self.gain, self.membership)
        self.fairness = ProportionalFairness.start(self.gain, config.forgetting_factor)
        self.planner = ClusterPlanner(
            self.gain * config.planned_interference,  # the planner reads only anchors and ξ from it
            self.membership,
            config.ue_antennas,
            config.bs_antennas,
            max_rank=config.max_rank,
            data_fraction=config.data_fraction,
            search=config.search,
            threads=threads,
            estimate_of=self.backhaul.spans * (len(self.channels.estimates) - 1),
        )
        forecasts = config.planning == "selected"
        self.forecaster = Forecaster(config, self.gain, self.planner) if forecasts else None

        self.block = 0
        self.last_record: BlockRecord | None = None
        self.total_rates: FloatArray = np.zeros(scenario.ues)  # Σ R_k over the blocks sent
        self.warm_up_rates = self.total_rates  # the same, over those that UE rates leave out
        self.usage = Usage()
        self._open_block(None)

    @property
    def finished(self) -> bool:
        return self.block >= self.scenario.config.blocks

    @property
    def channel(self) -> Channel:
        """The current block's true channel."""
        return self.channels.of_all_ues()[0]

    @property
    def estimate(self) -> Channel:
        """What a cluster within one site knows of it."""
        return self.channels.of_all_ues()[1][0]

    @property
    def is_steered(self) -> bool:
        """Whether the current block is planned with other weights than the paper's."""
        steering = self.scenario.config.steering
        return steering and not np.array_equal(self.weights, self.fairness.weights)

    @property
    def planned_ues(self) -> IntArray | None:
        """Those that have data, or None if all have."""
        (ues,) = self.traffic.has_data.nonzero()
        return None if len(ues) == self.scenario.ues else ues

    def plan(self, wanted: BoolArray | None = None) -> Plans:
        """What all candidates, or those of this mask, would send now to the UEs that have data."""
        return self.planner.plan(self.channels.estimates, self.weights, self.planned_ues, wanted)

    def offers(self) -> Plans:
        """What the agent chooses among in the current block: the plans, or their forecasts."""
        if self.forecaster is None:
            return self.plan()
        return self.forecaster(self.weights * self.traffic.has_data)

    def unsteered(self) -> Self:
        """The current block, planned with the paper's weights. It is for previews only."""
        twin = copy.copy(self)
        twin.weights = self.fairness.weights
        twin.plans = twin.offers()
        return twin

    def preview(self, requests: BoolArray, offsets_db: FloatArray | None = None) -> Delivery:
        """What each row of `requests` would come to in the current block. It changes nothing."""
        # Rounded as in the observation, so that asking for everything gives exactly `greedy`.
        value = self.plans.weighted_rate.astype(np.float32).astype(np.float64)
        selection = pack_greedily(requests, value, self.membership, True)
        sent = self.backhaul.sending(selection)
        planned = self.plan(np.logical_or.reduce(sent)) if self.forecaster else self.plans
        plans = [self._with_beams(planned, row) for row in sent]
        air_rates = _rates_on_air(self.channels.true, plans, sent)
        decoded, transmissions = air_rates, []
        if self.scenario.config.has_link:
            blocks, backlog = zip(plans, sent, air_rates, strict=True), self.traffic.backlog
            transmissions = [self.link.transmit(*each, backlog, offsets_db) for each in blocks]
            decoded = np.reshape([*map(self.link.rates, transmissions)], air_rates.shape)
        carried, backhaul_full = self.backhaul.carry(sent, decoded)
        ue_rates = np.minimum(carried, self.traffic.backlog)
        return Delivery(selection, sent, plans, air_rates, transmissions, ue_rates, backhaul_full)

    def record(self, request: BoolArray, offsets_db: FloatArray | None = None) -> BlockRecord:
        """What sending the requested clusters comes to. Nothing changes until `advance`."""
        config, delivery = self.scenario.config, self.preview(request[None], offsets_db)
        sent, plans, ue_rates = delivery.sent[0], delivery.plans[0], delivery.ue_rates[0]
        forwarded = self.backhaul.loads(delivery.sent, delivery.ue_rates)[0]
        slots = np.zeros((3, len(request)), dtype=bool)  # selected, sent, and none
        slots[0, : len(sent)], slots[1, : len(sent)] = delivery.selection[0], sent
        had_data = self.traffic.has_data if config.has_files else True  # faster
        before, after = self.fairness, self.fairness.updated(ue_rates, had_data)
        weights, estimated, site = before.weights, plans.weighted_rate, self.backhaul.bs_site
        if config.steering:  # the record is under the paper's weights
            estimated = weighted_sums(plans.stream_ue, plans.stream_rate, weights)
        return BlockRecord(
            block=self.block,
            selection=slots[0],
            sent=slots[1],
            previous_selection=self.last_record.selection if self.last_record else slots[2],
            air_rates=delivery.air_rates[0],
            ue_rates=ue_rates,
            ue_ranks=plans.ue_ranks(sent),
            weights=weights,
            average_rate=after.average_rate,
            long_term_rate=after.long_term_rate,
            previous_long_term_rate=before.long_term_rate,
            estimated_weighted_sum_rate=float(estimated[sent].sum()),
            **self.traffic.served(self.block, ue_rates),
            forwarded_mbps=forwarded[site] * (config.bandwidth_hz / 1e6),
            backhaul_full=delivery.backhaul_full[0, site],
            transmissions=delivery.transmissions[0] if config.has_link else None,
            _averages=after,
            _plans=plans,
        )

    def advance(self, record: BlockRecord, ue_weights: FloatArray | None = None) -> None:
        """Close the current block as `record` says, and plan the next, with any steered weights."""
        config = self.scenario.config
        if (config.has_sites or config.has_link) and self.block in config.scored_blocks:
            self.usage.add(record, self.backhaul)
        if record.transmissions:
            self.link.acknowledge(record.transmissions)
        self.traffic.depart(self.block, record.ue_rates)
        if config.has_sites:
            self.backhaul.hold(record.selection[: len(self.membership)])
        self.fairness = record._averages
        self.total_rates = self.total_rates + record.ue_rates
        if self.block < config.warm_up_blocks:
            self.warm_up_rates = self.total_rates
        self.last_record = record
        self.block += 1
        self._open_block(ue_weights)

    def _with_beams(self, plans: Plans, sent: BoolArray) -> Plans:
        """The plans with the beams that `sent` (candidate,) send. The paper changes none."""
        config, known = self.scenario.config, self.channels.estimates[-1]  # what the sites share
        if config.precoding == "coordinated":
            plans = coordinated_beams(known, plans, sent, self.weights, config.coordination_rounds)
        if "precoder" in (own := own_parts(self.scenario.network)):
            plans = own_beams(known, plans, sent, self.weights, own["precoder"])
        return plans

    def _open_block(self, steered: FloatArray | None) -> None:
        # After the last block there is no new channel, since a recording may have none. The last
        # one is planned again, which gives a valid final observation.
        if not self.finished:
            self.traffic.arrive(self.block)
            self.channels.draw(self.block, self.traffic.has_data.nonzero()[0])
        self.weights = self.fairness.planning_weights(steered)  # (ue,), α
        self.plans = self.offers()


def _rates_on_air(channel: Channel, plans: Sequence[Plans], sent: BoolArray) -> FloatArray:
    """(request, ue): the Shannon rates on the true channel, with all that is sent interfering."""
    if plans and all(each is plans[0] for each in plans):  # one call is much faster than many
        return rates_of_selections(channel, plans[0], sent)
    rates = np.zeros((len(sent), len(channel)))
    for i, own in enumerate(plans):
        rates[i] = rates_of_selections(channel, own, sent[i : i + 1])[0]
    return rates
