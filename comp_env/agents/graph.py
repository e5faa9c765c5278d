"""A network over the cluster–BS graph whose weights are shared by all clusters and all BSs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import torch
from torch import Tensor, nn

OBSERVATION_KEYS = (
    "cluster_rate",
    "cluster_long_term_rate",
    "cluster_sum_rate",
    "cluster_streams",
    "membership",
    "mask",
)
_FEATURES = 9
_TINY = 1e-20


def cluster_features(observation: Mapping[str, Tensor]) -> Tensor:
    """The hand-made inputs (batch, cluster, 9). No input names a cluster, a BS or a UE.

    The constants only bring each input near unit spread. Stored agents depend on every line here.
    """
    mask = observation["mask"]
    count = mask.sum(1, keepdim=True).clamp(min=1)
    size = observation["membership"].sum(2).clamp(min=1)

    def relative(key: str) -> Tensor:
        """The log of a value per BS, less its mean over the candidates."""
        per_bs = observation[key] * mask / size
        logs = (per_bs / (per_bs.sum(1, keepdim=True) / count + _TINY)).clamp(min=0.01).log()
        return logs - (logs * mask).sum(1, keepdim=True) / count

    weighted, long_term = relative("cluster_rate"), relative("cluster_long_term_rate")
    total, streams = relative("cluster_sum_rate"), relative("cluster_streams")
    stream_rate = observation["cluster_sum_rate"] / observation["cluster_streams"].clamp(min=1)
    features = (
        4 * weighted,
        4 * long_term,
        2 * total,
        4 * streams,
        8 * (long_term - weighted),  # whether the plan's UEs have lately had more than usual
        2 * (long_term - total),  # how poor they are in the long run
        3 * (stream_rate.log1p() - 1.4),  # the SINR, on which the gain of IRC depends
        3 * (size.log() - 0.9),
        2.0 * (size == 1),
    )
    return torch.stack(features, dim=2) * mask[..., None]


class _MessagePass(nn.Module):
    """Cluster → BS → cluster: each cluster learns how it compares with its rivals for its BSs."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bid = nn.Linear(width, width)
        self.bs = nn.Linear(width, width)
        self.own = nn.Linear(width, width)
        self.update = nn.Linear(width, width)

    def forward(self, state: Tensor, to_bs: Tensor, to_cluster: Tensor) -> Tensor:
        # A log of a mean of exponentials is a soft maximum that costs one matrix product.
        bids = self.bid(state).clamp(-15, 15).exp()
        best_bid = (to_bs @ bids + _TINY).log()
        rivals = to_cluster @ self.bs(best_bid)
        change: Tensor = self.update(torch.relu(self.own(state) + rivals))
        return state + change


class ClusterGraphNetwork(nn.Module):
    """A score for every slot, and a summary of the block for a critic.

    It is equivariant to the order of clusters, invariant to that of BSs, and blind to slots
    outside `mask`. No weight's shape depends on the network's size. Untrained, every score is 0.
    """

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width, self.depth = width, depth
        self.embed = nn.Sequential(nn.Linear(_FEATURES, width), nn.ReLU(), nn.Linear(width, width))
        self.passes = nn.ModuleList(_MessagePass(width) for _ in range(depth))
        self.score = nn.Linear(width + _FEATURES, 1, bias=False)
        nn.init.zeros_(self.score.weight)

    def forward(self, observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Scores (batch, C) and summaries (batch, width), from a batch of float observations."""
        slots = observation["mask"].shape[1]
        used = 1 + int((observation["mask"].amax(0) * torch.arange(slots).to(self.device)).max())
        observation = {key: observation[key][:, :used] for key in OBSERVATION_KEYS}
        mask = observation["mask"]

        edges = observation["membership"] * mask[..., None]  # (batch, cluster, bs)
        to_bs = (edges / edges.sum(1, keepdim=True).clamp(min=1)).transpose(1, 2)
        to_cluster = edges / edges.sum(2, keepdim=True).clamp(min=1)
        features = cluster_features(observation)
        state = self.embed(features)
        for message_pass in self.passes:
            state = message_pass(state, to_bs, to_cluster)

        # Good scores differ by tenths, so the factor keeps an optimiser's steps in proportion.
        scores = 0.1 * self.score(torch.cat([state, features], dim=2))[..., 0] * mask
        summary = (mask[:, None] @ state)[:, 0] / mask.sum(1, keepdim=True).clamp(min=1)
        return nn.functional.pad(scores, (0, slots - used)), summary

    @property
    def device(self) -> torch.device:
        return self.score.weight.device


@contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread, and then as before.

    The network is too small to gain from more. They would fight with other workers' threads, and
    make sums depend on the machine.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
