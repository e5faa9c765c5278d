"""A series' key names its folder in users' stores. These keys are the first release's."""

import pytest

from comp_env import Config
from comp_env.networks import HexagonalGrid, from_gains
from comp_env.studies.designing.policies import freeze
from comp_env.studies.designing.series import Series

ESTIMATED = {"csi": "mmse", "doppler_hz": 10, "ue_correlation": 0.5}


def key_of(settings, policy="greedy", network=None):
    return Series.build(settings, network or HexagonalGrid(), freeze(policy)).key


def gain_a_setting(monkeypatch, value):
    """As if `Config` had one more field, whose default is 0, and which has this value when used."""
    to_dict = Config.to_dict
    monkeypatch.setattr(
        Config, "to_dict", lambda self: to_dict(self) | {"new": 0 if self == Config() else value}
    )


@pytest.mark.parametrize("grown", [False, True])
def test_keys_stay_while_new_settings_are_at_their_defaults(tiny, monkeypatch, grown):
    if grown:
        gain_a_setting(monkeypatch, 0)
    assert key_of(tiny) == "269ac2f485873983e6bc"
    assert key_of(tiny | {"max_rank": 2, "doppler_hz": 10}) == "269ac2f485873983e6bc"
    assert key_of(tiny | {"scheme": "scp"}) == "dc303f26b9379cae94b4"
    assert key_of(tiny | ESTIMATED, "exact") == "d8e6840ed365cb495963"
    network = from_gains([[10, 0], [3, 7]], quantity="snr_db")
    assert key_of({"blocks": 2}, network=network) == "078010f947a9c5275140"


def test_a_new_setting_that_is_used_gives_a_new_key(tiny, monkeypatch):
    before = key_of(tiny)
    gain_a_setting(monkeypatch, 1)
    assert key_of(tiny) != before
