"""Recordings as ray tracers and DeepMIMO's MATLAB versions save them."""

import numpy as np
import pytest
import scipy.io

from comp_env import Config
from comp_env.networks import NetworkWarning, from_channels


def faded(ues=6, bss=3, antennas=2, length=10, seed=0):
    """Sionna's axes, with independent Rayleigh fading along the snapshots."""
    rng = np.random.default_rng(seed)
    real, imaginary = rng.normal(size=(2, ues, antennas, bss, antennas, length, 1))
    loss_db = np.linspace(110, 150, ues * bss).reshape(ues, 1, bss, 1, 1, 1)
    return (real + 1j * imaginary) * 10 ** (-loss_db / 20)


def paths(spread_db, ues=6, bss=3, length=10):
    loss_db = np.random.default_rng(1).uniform(0, spread_db, (ues, 1, bss, 1, length, 1))
    h = faded(ues, bss, length=length)
    return h / abs(h) * abs(h[:, :1, :, :1, :1]) * 10 ** (-loss_db / 20)


@pytest.mark.parametrize("fading", ["recorded", "rayleigh"])
def test_real_and_imaginary_parts_are_refused(faults, fading):
    pair = np.load(path := faults / "sionna_rt_real_and_imaginary.npy")
    for source in (path, tuple(pair), pair[:, None], np.moveaxis(pair, 0, -1)):
        with pytest.raises(ValueError, match=r"real and imaginary parts.*\+ 1j \* h"):
            from_channels(source, axes="sionna", fading=fading)
    with pytest.warns(NetworkWarning, match=r"h\[0\] \+ 1j \* h\[1\]"):
        from_channels(pair, axes="drop,rx,rx_ant,tx,tx_ant,time,carrier", fading=fading)
    assert from_channels(pair[0] + 1j * pair[1], axes="sionna").distinct_drops == 1


def test_two_drops_of_amplitudes_are_no_pair():
    amplitudes = abs(np.stack([faded(), faded(seed=1)]))
    assert from_channels(amplitudes, axes="sionna", fading="rayleigh").distinct_drops == 2


@pytest.mark.parametrize(
    ("source", "axes"),
    [
        (paths(30), "sionna"),
        (paths(40, length=3), "sionna"),
        (paths(40, ues=2, bss=1), "sionna"),
        (paths(60, length=200), "sionna"),
        (np.sort(abs(paths(40, 2, 2)), axis=4)[..., ::-1, :] + 0j, "sionna"),
        (
            paths(10) * (np.arange(10) < np.arange(5, 11).reshape(6, 1, 1, 1, 1))[..., None],
            "sionna",
        ),
        (paths(40)[..., 0], "rx,rx_ant,tx,tx_ant,subcarrier"),
        (list(paths(40)[..., 0].transpose(2, 0, 1, 3, 4)), "deepmimo"),
    ],
)
def test_paths_in_no_common_order_warn(source, axes):
    with pytest.warns(NetworkWarning, match=r"jumps by tens of dB.*impulse response"):
        from_channels(source, axes=axes, total_subcarriers=1)


def test_the_impulse_response_that_was_misread(faults):
    with pytest.warns(NetworkWarning, match=r"impulse response.*cir_to_ofdm_channel"):
        from_channels(faults / "sionna_rt_impulse_response.npy", axes="sionna")


@pytest.mark.parametrize("shape", [(1, 1, 1, 2), (2, 1, 1, 8), (6, 3, 1, 3), (30, 3, 1, 64)])
def test_the_deepest_fading_is_no_impulse_response(shape):
    for seed in range(50):
        assert "Warning" not in str(from_channels(faded(*shape, seed), axes="sionna").report)


def test_a_moving_ue_and_guard_subcarriers_are_no_impulse_response():
    h = faded(antennas=1, length=64)[..., 0]
    moving = h * 10 ** (-np.linspace(0, 40, 64) / 20)
    guarded = h * (abs(np.arange(64) - 32) < 20)
    for source, axis in ((moving, "snapshot"), (guarded, "subcarrier")):
        network = from_channels(source, axes=f"rx,rx_ant,tx,tx_ant,{axis}")
        assert "Warning" not in str(network.report)


def test_deepmimos_structs_are_read(tmp_path, faults):
    per_bs = faded(length=3)[..., 0].transpose(2, 0, 1, 3, 4)

    def cell(items):
        return np.array([*items, None], dtype=object)[:-1]

    dataset = cell({"loc": 1, "user": cell({"channel": h, "loc": 2} for h in bs)} for bs in per_bs)
    scipy.io.savemat(tmp_path / "a.mat", {"DeepMIMO_dataset": dataset, "params": {"a": 1}})
    options = {"axes": "deepmimo", "total_subcarriers": 1, "fading": "repeat"}
    read, expected = (from_channels(each, **options) for each in (tmp_path / "a.mat", list(per_bs)))
    gains = [each.drop(Config(), np.random.default_rng(0)).gain for each in (read, expected)]
    np.testing.assert_allclose(*gains)
    with pytest.warns(NetworkWarning, match="normalised away"):  # its values are invented
        assert from_channels(faults / "deepmimo_struct.mat", **options).size(Config()) == (4, 2)

    for other in (dataset[0], cell([{"users": 1}]), cell([cell([1, 2])])):
        scipy.io.savemat(tmp_path / "a.mat", {"DeepMIMO_dataset": other})
        with pytest.raises(ValueError, match=r"in MATLAB: H = cellfun"):
            from_channels(tmp_path / "a.mat", **options)
