"""The paper's large-scale fading: path loss, shadowing and the sector pattern, all in dB."""

import numpy as np

from comp_env._support.types import ComplexArray, FloatArray, IntArray
from comp_env.config import Config


def mean_gain_db(
    offset: ComplexArray, azimuth_deg: FloatArray, reference_m: float, config: Config
) -> FloatArray:
    """Unshadowed gain (ue, bs), relative to that on boresight at `reference_m`.

    `offset` (ue, bs) points from BS to UE in metres, as east + j·north. `azimuth_deg` (bs,) is
    clockwise from north, and NaN for an omnidirectional BS.
    """
    distance = np.maximum(np.abs(offset), config.min_distance_m)
    path_db = 10.0 * config.path_loss_exponent * np.log10(reference_m / distance)
    bearing_deg = 90.0 - np.angle(offset, deg=True)
    off_boresight_deg = (bearing_deg - azimuth_deg + 180.0) % 360.0 - 180.0
    # The sector pattern, A(θ) = −min{12 (θ/θ_3dB)², A_s}.
    attenuation_db = 12.0 * (np.nan_to_num(off_boresight_deg) / config.beamwidth_deg) ** 2
    return np.asarray(path_db - attenuation_db.clip(max=config.max_attenuation_db))


def shadowing_db(
    ues: int, site_of_bs: IntArray, config: Config, rng: np.random.Generator
) -> FloatArray:
    """Shadowing (ue, bs): one draw for each UE and site, shared by the site's sectors."""
    return rng.normal(0.0, config.shadowing_db, (ues, int(site_of_bs.max()) + 1))[:, site_of_bs]
