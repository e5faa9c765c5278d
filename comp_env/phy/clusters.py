"""What each cluster holds throughout a drop: its BSs, its UEs and their interference floors."""

from typing import NamedTuple

import numpy as np

from comp_env._jit import kernel
from comp_env._types import FloatArray, Gains, IntArray, Membership
from comp_env.phy.lanes import WIDTH


class Clusters(NamedTuple):
    """Each cluster's UEs U_c lie in groups of WIDTH, one UE to a lane."""

    sizes: IntArray  # (cluster,), |J_c|
    bss: IntArray  # (cluster, member), J_c in ascending order, padded with −1
    first_group: IntArray  # (cluster + 1,), cluster c has groups first_group[c : c + 2]
    ues: IntArray  # (group, WIDTH), padded with −1
    whitening: FloatArray  # (group, 1, WIDTH), 1/√(σ_n² + ξ_k^(c)), padded with 0


def describe_clusters(gain: Gains, membership: Membership) -> Clusters:
    """A cluster may serve the UEs whose anchor, their strongest BS, is one of its members."""
    sizes = membership.sum(axis=1)
    bss = np.full((len(membership), sizes.max(initial=1)), -1)
    bss[np.arange(bss.shape[1]) < sizes[:, None]] = np.nonzero(membership)[1]

    anchor = gain.argmax(axis=1)
    ue_counts = np.append(np.bincount(anchor, minlength=gain.shape[1]), 0)[bss].sum(axis=1)
    first_group = np.append(0, np.cumsum(-(-ue_counts // WIDTH)))
    ues = np.full((first_group[-1], WIDTH), -1)
    floor = np.ones(ues.shape)
    _list_ues(gain, anchor, membership, first_group * WIDTH, ues.ravel(), floor.ravel())
    whitening = ((ues >= 0) / np.sqrt(floor)).astype(np.float32)
    return Clusters(sizes, bss, first_group, ues, whitening.reshape(-1, 1, WIDTH))


class Seats:
    """Finds the lanes in which given UEs sit, without a look at any other UE."""

    def __init__(self, clusters: Clusters, ues: int) -> None:
        self._clusters = clusters
        places = np.flatnonzero(clusters.ues >= 0)
        places = places[np.argsort(clusters.ues.flat[places], kind="stable")]
        counts = np.bincount(clusters.ues.flat[places], minlength=ues)
        self._places = np.full((ues, counts.max()), -1)
        self._places[np.arange(counts.max()) < counts[:, None]] = places

    def only(self, ues: IntArray) -> Clusters:
        """The same clusters with these UEs alone."""
        every, places = self._clusters, self._places[ues]
        places = np.sort(places[places >= 0])
        first = np.searchsorted(places, every.first_group * WIDTH)
        counts = np.diff(first)
        first_group = np.append(0, np.cumsum(-(-counts // WIDTH)))
        new = np.arange(len(places)) + np.repeat((first_group * WIDTH - first)[:-1], counts)
        kept = np.full((first_group[-1], WIDTH), -1)
        whitening = np.zeros((len(kept), 1, WIDTH), np.float32)
        kept.flat[new], whitening.flat[new] = every.ues.flat[places], every.whitening.flat[places]
        return every._replace(first_group=first_group, ues=kept, whitening=whitening)


@kernel
def _list_ues(
    gain: Gains,
    anchor: IntArray,
    membership: Membership,
    first_place: IntArray,
    ues: IntArray,
    floor: FloatArray,
) -> None:
    """Fill in each cluster's UEs, and add ξ_k^(c), every outside BS at full power, to `floor`."""
    for cluster in range(len(membership)):
        place = first_place[cluster]
        for ue in range(len(anchor)):
            if not membership[cluster, anchor[ue]]:
                continue
            ues[place] = ue
            # Summing the outside, not subtracting the inside, keeps ξ exact beside a strong anchor.
            for bs in range(gain.shape[1]):
                if not membership[cluster, bs]:
                    floor[place] += gain[ue, bs]
            place += 1
