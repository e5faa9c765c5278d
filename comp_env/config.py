"""The scenario: every number of the paper that has an effect, frozen and validated."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from comp_env._checks import one_of, real_number, suggestion, whole_number
from comp_env._correlation import Correlation, checked_correlation

RewardSetting: TypeAlias = str | Callable[[Any], float]

DELAY_SPREAD_S = {"etu": 991e-9, "epa": 43e-9}
SCHEMES = ("dc", "scp", "isc", "sc")

_CHOICES = {
    "scheme": SCHEMES,
    "search": ("ranked", "exhaustive"),
    "csi": ("perfect", "mmse"),
    "channel_profile": tuple(DELAY_SPREAD_S),
}
_REWARDS = ("pf_utility", "long_term_utility", "sum_rate", "weighted_sum_rate")
_WHOLE_RANGES = {
    "rings": (0, 10),
    "ues_per_bs": (1, 1000),
    "bs_antennas": (1, 64),
    "ue_antennas": (1, 16),
    "max_cluster_size": (1, 32),
    "blocks": (1, 10**9),
}
_REAL_RANGES = {
    "inter_site_distance_m": (1.0, 1e5),
    "min_distance_m": (0.1, 1e4),
    "cell_edge_snr_db": (-60.0, 80.0),
    "path_loss_exponent": (0.0, 6.0),
    "shadowing_db": (0.0, 20.0),
    "beamwidth_deg": (1.0, 360.0),
    "max_attenuation_db": (0.0, 100.0),
    "pilot_fraction": (1e-9, 0.99),
    "doppler_hz": (0.01, 1e4),
    "bs_to_ue_power_db": (-60.0, 60.0),
    "forgetting_factor": (1e-6, 1.0),
}


@dataclass(frozen=True, kw_only=True)
class Config:
    """One scenario. The defaults are the paper's."""

    # The hexagonal grid
    rings: int = 1
    """Rings of three-sector sites around the central one: J = 3·(1 + 3r(r+1))."""
    ues_per_bs: int = 10
    """UEs dropped in each sector's area, K/J."""
    inter_site_distance_m: float = 500.0
    min_distance_m: float = 35.0
    """d_min, the least distance from a UE to a site."""
    cell_edge_snr_db: float = 10.0
    """Γ^(CE), the unshadowed SNR on boresight at the inter-site distance over √3."""

    # Propagation
    path_loss_exponent: float = 3.5
    """ν."""
    shadowing_db: float = 8.0
    """The standard deviation of the lognormal shadowing."""
    beamwidth_deg: float = 70.0
    """θ_3dB of the sector pattern."""
    max_attenuation_db: float = 20.0
    """A_s, the floor of the sector pattern."""

    # Antennas
    bs_antennas: int = 4
    """M."""
    ue_antennas: int = 4
    """N."""
    bs_correlation: Correlation = 0.0
    """R_BS: an M × M matrix of trace M, or a coefficient β for entries β^|i−j|."""
    ue_correlation: Correlation = 0.0
    """R_UE: an N × N matrix of trace N, or a coefficient β for entries β^|i−j|."""

    # Channel knowledge
    csi: str = "perfect"
    """"perfect", with no pilot overhead, or "mmse", estimated from uplink pilots."""
    channel_profile: str = "etu"
    """"etu" or "epa": the delay spread τ_rms that sets the block length."""
    doppler_hz: float = 5.0
    """f_d."""
    pilot_fraction: float = 0.03
    """N_T / N_E."""
    bs_to_ue_power_db: float = 23.0
    """P^(BS) / P^(UE)."""

    # Scheduling
    scheme: str = "dc"
    """The candidates: "dc" (dynamic), or the fixed sets "scp", "isc" and "sc"."""
    max_cluster_size: int = 3
    """J_MAX."""
    max_rank: int | None = None
    """l^(MAX): a UE is served on its strongest so many eigenmodes only. None sets no limit."""
    search: str = "ranked"
    """"ranked" scores each round's most promising eigenmodes, "exhaustive" all of them."""
    forgetting_factor: float = 0.1
    """γ of the proportional-fair average."""

    # The episode
    blocks: int = 200
    """T."""
    reward: RewardSetting = "pf_utility"
    """The name of a reward, or a function of a `BlockRecord`."""

    def __post_init__(self) -> None:
        # Values are stored in plain Python types, so that equal scenarios compare and hash equal.
        def store(name: str, check: Callable[..., object], *limits: object) -> None:
            object.__setattr__(self, name, check(name, getattr(self, name), *limits))

        for name, choices in _CHOICES.items():
            store(name, one_of, choices)
        for name, whole_range in _WHOLE_RANGES.items():
            store(name, whole_number, *whole_range)
        for name, real_range in _REAL_RANGES.items():
            store(name, real_number, *real_range)
        store("bs_correlation", checked_correlation, self.bs_antennas)
        store("ue_correlation", checked_correlation, self.ue_antennas)
        if self.max_rank is not None:
            store("max_rank", whole_number, *_WHOLE_RANGES["ue_antennas"])
        if not callable(self.reward):
            store("reward", one_of, _REWARDS)

    def replace(self, **settings: Any) -> Self:
        """A copy with these settings changed. An unknown name raises `ValueError`."""
        return dataclasses.replace(self, **settings)

    def to_dict(self) -> dict[str, Any]:
        """Every setting by name; fit for JSON unless the reward is a function."""
        return {name: getattr(self, name) for name in FIELDS}

    def __new__(cls, **settings: Any) -> Self:
        # The generated __init__ would raise a TypeError, with no suggestion.
        for name in settings.keys() - FIELDS:
            raise ValueError(f"There is no setting {name!r}. {suggestion(name, FIELDS)}")
        return super().__new__(cls)

    @property
    def block_length(self) -> int:
        """N_E = W_C·T_C, in resource elements."""
        return round(0.423 / (self.doppler_hz * DELAY_SPREAD_S[self.channel_profile]))

    @property
    def pilot_length(self) -> int:
        """N_T, in resource elements; 0 with perfect CSI."""
        return round(self.pilot_fraction * self.block_length) if self.csi == "mmse" else 0

    @property
    def data_fraction(self) -> float:
        """1 − N_T/N_E, the share of a block that carries data."""
        return 1.0 - self.pilot_length / self.block_length

    @property
    def pilot_noise(self) -> float:
        """The variance of η, N·(P_BS/P_UE)/N_T, in the units of `gain`; 0 with perfect CSI."""
        if self.csi == "perfect":
            return 0.0
        power_ratio = float(np.power(10.0, self.bs_to_ue_power_db / 10))
        return self.ue_antennas * power_ratio / self.pilot_length


FIELDS = tuple(field.name for field in dataclasses.fields(Config))


_SAVED_CONFIG_LENGTH = 25  # the fields of the first release; a saved Config has at least these


def given_settings(config: Config | Mapping[str, Any] | None) -> dict[str, Any]:
    """The settings that a `config=` argument asks for.

    A dict asks for all its keys. A `Config` cannot tell a choice from a default, so it asks for
    what differs from the paper, and so does the whole dict that a JSON spec turns it into.
    """
    if config is None:
        return {}
    if isinstance(config, Mapping):
        settings = {str(name): value for name, value in config.items()}
    elif isinstance(config, Config):
        settings = config.to_dict()
    else:
        raise ValueError(f"config must be a comp_env.Config or a dict of settings, not {config!r}.")
    defaults = Config().to_dict() if len(settings) >= _SAVED_CONFIG_LENGTH else {}
    return {
        name: value
        for name, value in settings.items()
        if name not in defaults
        or type(value) is not type(defaults[name])
        or value != defaults[name]
    }
