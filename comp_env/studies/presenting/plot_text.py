"""The words on a plot."""

from collections.abc import Mapping
from typing import Any

from comp_env._support.checks import is_number
from comp_env.metrics import scores
from comp_env.studies.designing.design import value_text

_AXIS_LABELS = {
    "rings": "Rings of sites",
    "ues_per_bs": "UEs per BS",
    "inter_site_distance_m": "Inter-site distance (m)",
    "min_distance_m": "Least UE distance (m)",
    "cell_edge_snr_db": "Cell-edge SNR (dB)",
    "path_loss_exponent": "Path-loss exponent $\\nu$",
    "shadowing_db": "Shadowing deviation (dB)",
    "beamwidth_deg": "Sector beamwidth (degrees)",
    "max_attenuation_db": "Greatest sector attenuation (dB)",
    "bs_antennas": "BS antennas $M$",
    "ue_antennas": "UE antennas $N$",
    "bs_correlation": "BS antenna correlation",
    "ue_correlation": "UE antenna correlation $\\beta$",
    "csi": "Channel knowledge",
    "doppler_hz": "Doppler frequency (Hz)",
    "pilot_fraction": "Pilot share $N_T/N_E$",
    "bs_to_ue_power_db": "BS power over UE power (dB)",
    "max_cluster_size": "Largest cluster $J_\\mathrm{MAX}$ (BSs)",
    "max_rank": "Rank limit (streams per UE)",
    "forgetting_factor": "Forgetting factor $\\gamma$",
    "blocks": "Blocks per drop",
    "block_s": "Block duration (ms)",
    "bandwidth_hz": "Bandwidth (Hz)",
    "fast_ue_share": "Share of fast UEs",
    "fast_doppler_hz": "Doppler frequency of fast UEs (Hz)",
    "csi_delay_s": "CSI delay (ms)",
    "file_megabytes": "File size (MB)",
    "files_per_second": "Load (files a second per BS)",
    "planned_interference": "Share of outside interference planned for",
    "setup_blocks": "Set-up time (blocks)",
    "backhaul_mbps": "Backhaul capacity (Mb/s per site)",
    "backhaul_latency_s": "Backhaul latency (ms)",
}
_SYMBOLS = {"ue_antennas": "N", "bs_antennas": "M", "ue_correlation": "β"}


def setting_label(name: str) -> str:
    """The setting's name on an axis, with its unit, in mathtext."""
    return _AXIS_LABELS.get(name, name.replace("_", " ").capitalize())


def metric_label(metric: str, reference: str) -> str:
    score = scores()[metric.removesuffix("_gain")]
    detail = f" ({score.unit})" if metric == score.name else f":\ngain over {reference} (%)"
    return score.label + detail


def point_label(point: Mapping[str, Any]) -> str:
    """Grid values for a legend, like "N = 4, perfect CSI"."""
    return ", ".join(
        ("perfect CSI" if value == "perfect" else "estimated CSI")
        if name == "csi"
        else f"{_SYMBOLS.get(name, name)} = {tick_label(value)}"
        for name, value in point.items()
    )


def tick_label(value: Any) -> str:
    text = f"{value:g}".replace("-", "−") if is_number(value) else value_text(value)
    return text if len(text) <= 30 else text[:29] + "…"
