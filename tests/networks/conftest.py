import warnings
from pathlib import Path

import numpy as np
import pytest

from comp_env import Config
from comp_env.networks import NetworkWarning


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", NetworkWarning)
        yield


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def drop():
    def drop(network, seed=0, **settings):
        return network.drop(Config(**settings), np.random.default_rng(seed))

    return drop


@pytest.fixture
def snr_db(drop):
    def snr_db(network, seed=0, **settings):
        with np.errstate(divide="ignore"):
            return 10 * np.log10(drop(network, seed, **settings).gain)

    return snr_db


@pytest.fixture
def recording():
    """Channels (drop 2, snapshot 5, ue 6, bs 3, ue_antenna 2, bs_antenna 4), with path loss."""
    rng = np.random.default_rng(0)
    amplitude = 10 ** (-rng.uniform(110, 150, (2, 1, 6, 3, 1, 1)) / 20)
    real, imaginary = rng.normal(size=(2, 2, 5, 6, 3, 2, 4))
    return amplitude * (real + 1j * imaginary)


@pytest.fixture
def faults():
    """The folder of files that were once misread."""
    return Path(__file__).with_name("faults")
