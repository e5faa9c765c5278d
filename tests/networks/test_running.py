"""Networks in the environment, in evaluation, and as mappings."""

import json
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from comp_env import Config
from comp_env.baselines import exact, greedy
from comp_env.episodes import play_drop
from comp_env.networks import from_channels, from_gains, from_sites
from comp_env.networks.spec import as_network
from comp_env.studies import evaluate

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
AXES = "drop,snapshot,ue,bs,ue_antenna,bs_antenna"
SITES = "x,y,azimuth,band\n0,0,90,3\n0,0,210,3\n500,0,270,3\n500,0,0,7\n"

UNEVEN = {
    "one link": [[10.0]],
    "one BS": [[10.0], [20.0], [0.0]],
    "a BS that nobody hears": [[10.0, np.nan, 3.0], [4.0, np.nan, 12.0]],
    "a BS with 200 UEs and one with none": np.linspace([0, -9], [30, -1], 200),
    "no common link": [[10.0, np.nan], [np.nan, 10.0]],
}


@pytest.mark.parametrize("name", UNEVEN)
@pytest.mark.parametrize("csi", ["perfect", "mmse"])
def test_uneven_networks_serve_every_ue(name, csi):
    network = from_gains(UNEVEN[name], quantity="snr_db")
    env = gym.make("CoMP-DC-v0", network=network, csi=csi, blocks=300)
    for policy in (greedy, exact):
        rates = play_drop(env, policy, 0).ue_rates
        assert np.isfinite(rates).all()
        assert rates.min() > 0


def test_one_link_has_the_capacity_of_its_recording():
    snr = np.array([1.0, 3.0, 15.0])
    network = from_channels(np.sqrt(snr) * 1j, axes="snapshot", bs_power_dbm=0, noise_dbm=0)
    env = gym.make("CoMP-DC-v0", network=network, blocks=3)
    observation, _ = env.reset(seed=0)
    for capacity in (1, 2, 4):
        observation, *_, info = env.step(greedy(observation))
        assert info["ue_rates"][0] == pytest.approx(capacity, rel=1e-5)


def test_a_mapping_is_a_network_and_fits_in_a_json_spec(save, tmp_path):
    path = save(SITES)
    direct = from_sites(path, where={"band": 3})
    assert as_network({"sites": path.name, "where": {"band": "3"}}, folder=tmp_path).describe() == (
        direct.describe()
    )
    env = gym.make("CoMP-DC-small-v0", network={"sites": str(path), "where": {"band": 3}})
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(*(each.reset(seed=1)[0]["cluster_rate"] for each in (env, again)))


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("cells.csv", "or a mapping like"),
        ({}, "needs a source"),
        ({"site": "a.csv", "where": {}}, "no source 'site'. Did you mean 'sites'"),
        ({"sites": "a.csv", "gains": "b.csv"}, "one source"),
        ({"sites": "a.csv", "wher": {}}, "no option 'wher'. Did you mean 'where'"),
        ({"sites": "a.csv", "axes": "sionna"}, "applies to channels, not to sites"),
        ({"sites": "a.csv"}, "There is no file a.csv"),
        ({"sites": 3}, "a path or a pandas data frame"),
        ({"factory": "nowhere:Net"}, "Cannot import network nowhere:Net"),
        ({"factory": "fractions:Fraction"}, "must give a comp_env.networks.Network"),
        ({"factory": "comp_env.networks:Network"}, "must define drop and size"),
        ({"factory": "comp_env.networks:HexagonalGrid", "rings": 2}, "does not take"),
    ],
)
def test_a_bad_mapping_is_named(mapping, message):
    with pytest.raises(ValueError, match=message):
        as_network(mapping)


@pytest.fixture
def factory(tmp_path, monkeypatch):
    """Makes the network `Mine` of a module with this code, in a folder that is not on the path."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def factory(code):
        start = "import numpy as np\nfrom comp_env.networks import HexagonalGrid\n"
        (tmp_path / "my_network.py").write_text(start + code)
        return as_network({"factory": "my_network:Mine"}, folder=tmp_path)

    yield factory
    sys.modules.pop("my_network", None)


def test_a_factory_is_found_in_the_folder(factory):
    assert factory("class Mine(HexagonalGrid): pass").describe() == {"kind": "my_network:Mine"}


def test_a_namesake_from_another_folder_is_not_taken(factory, tmp_path):
    factory("Mine = HexagonalGrid")
    (other := tmp_path / "other").mkdir()
    (other / "my_network.py").touch()
    with pytest.raises(ValueError, match="hides"):
        as_network({"factory": "my_network:Mine"}, folder=other)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 / 0", r"Cannot import network .*ZeroDivisionError.*my_network.py, line 3"),
        ("def Mine(:", "SyntaxError"),
        ("raise SystemExit(2)", "SystemExit"),
        ("def Mine(): raise KeyError('a\\nb')", "Cannot make the network .*KeyError"),
        ("mine = HexagonalGrid", "has no 'Mine'. Did you mean 'mine'"),
        ("class Mine(HexagonalGrid): describe = lambda _: {'a': np.ones(2)}", "JSON.*ndarray"),
        ("class Mine(HexagonalGrid): describe = lambda _: 'mine'", "must return a dict"),
    ],
)
def test_a_fault_in_the_users_module_is_one_line(factory, code, message):
    with pytest.raises(ValueError, match=message) as raised:
        factory(code)
    assert "\n" not in str(raised.value)


def test_descriptions_tell_networks_apart_and_hold_no_path(save, recording, tmp_path):
    path, gain = save(SITES), np.full((3, 2), 10.0)
    networks = [
        from_sites(path, where={"band": 3}),
        from_sites(path, where={"band": 7}),
        from_sites(path, where={"band": 3}, noise_dbm=-100),
        from_sites(path, where={"band": 3}, min_snr_db=0),
        from_sites(path, where={"band": 3}, max_distance_m=300),
        from_sites(save(SITES.replace("210", "211"), "other.csv"), where={"band": 3}),
        from_gains(gain, quantity="snr_db"),
        from_gains(gain + 0.001, quantity="snr_db"),
        from_gains(gain.T, quantity="snr_db"),
        from_gains(gain, quantity="snr_db", ues_per_drop=2),
        from_channels(recording, axes=AXES),
        from_channels(recording.conj(), axes=AXES),
        from_channels(recording, axes=AXES, fading="repeat"),
        from_channels(recording, axes=AXES, noise_dbm=-100),
        from_channels(recording, axes=AXES, ues_per_drop=2),
        from_channels(recording, axes="drop,snapshot,bs,ue,ue_antenna,bs_antenna"),
    ]
    descriptions = {json.dumps(network.describe(), allow_nan=False) for network in networks}
    assert len(descriptions) == len(networks)
    assert tmp_path.name not in "".join(descriptions)
    for network in networks:
        drops = (
            each.drop(Config(), np.random.default_rng(1))
            for each in (network, pickle.loads(pickle.dumps(network)))
        )
        assert np.array_equal(*(drop.gain for drop in drops))


@pytest.mark.parametrize(("drops", "has_interval"), [(1, False), (2, True)])
def test_only_several_recorded_drops_get_an_interval(recording, drops, has_interval):
    network = from_channels(recording[:drops], axes=AXES, fading="rayleigh")
    results = evaluate(network=network, drops=2, blocks=4, jobs=1, progress=False)
    assert ("no intervals" not in str(results)) == has_interval
    assert "no clusters for ISC or SC" in str(results)


def test_arrays_need_no_extra(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "pyproj", "h5py", "charset_normalizer", "matplotlib"]))
import numpy as np, scipy.io
from comp_env.networks import from_channels, from_gains, from_sites
h = np.array([[1e-6j, 1e-7]])
np.save("h.npy", h), np.savez("h.npz", h), scipy.io.savemat("h.mat", {"h": h})
for source in (h, "h.npy", "h.npz", "h.mat"):
    from_channels(source, axes="ue,bs")
from_gains([[100]], quantity="path_loss_db")
print("x,y\\n0,0", file=open("s.csv", "w"))
from_sites("s.csv")
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert b"This needs pandas, which comes with comp-env's 'networks' extra" in run.stderr


def test_the_example_of_ones_own_network(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    network = as_network({"factory": "corridor:Corridor", "bss": 5})
    config, rng = Config(ues_per_bs=2), np.random.default_rng(0)
    drop = network.drop(config, rng)
    fading = network.fading(config, drop, rng)
    channels = np.array([fading(t) for t in range(300)]) / np.sqrt(drop.gain)[..., None, None]
    assert np.mean(abs(channels) ** 2) == pytest.approx(1, abs=0.01)
    assert np.mean(abs(channels.mean(axis=0)) ** 2) == pytest.approx(3 / 4, abs=0.01)
    results = evaluate(network=network, drops=2, blocks=4, ues_per_bs=2, jobs=1, progress=False)
    assert [row.label for row in results.rows] == ["SCP", "SC", "greedy"]


def test_the_sionna_example(tmp_path, capsys):
    pytest.importorskip("sionna")
    example = runpy.run_path(str(EXAMPLES / "sionna_tr38901.py"))
    example["main"](tmp_path / "uma.npy", drops=2, blocks=4, ues_per_sector=1)
    assert np.load(tmp_path / "uma.npy").shape == (2, 21, 2, 21, 4, 4, 1)
    assert "Paired gain over DC greedy" in capsys.readouterr().out
