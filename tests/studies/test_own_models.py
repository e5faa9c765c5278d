"""Users' own networks and observations, which evaluation can know only by trying them."""

import gc

import gymnasium as gym
import numpy as np
import pytest

from comp_env.baselines import greedy
from comp_env.cli import main
from comp_env.networks import HexagonalGrid
from comp_env.simulation.simulator import Simulator
from comp_env.studies import evaluate, load_results, run_study
from comp_env.wrappers import NormalizedObservation, PlanObservation


class Adjustable(HexagonalGrid):
    def __init__(self, amplitude=1.0, shift=0):
        self.amplitude, self.shift = amplitude, shift

    def fading(self, config, drop, rng):
        scale = self.amplitude * np.sqrt(drop.gain)[..., None, None]
        return lambda block: scale * rng.normal(size=(*drop.gain.shape, 2, 2))

    def static_clusters(self, config):
        return [np.roll(np.arange(3) < config.max_cluster_size, self.shift)]


@pytest.mark.filterwarnings("ignore:The drops of")
@pytest.mark.parametrize("changed", [Adjustable(amplitude=2.0), Adjustable(shift=1)])
def test_changed_fading_or_clusters_never_reuse_stored_drops(changed, tiny, tmp_path):
    def rates(network, store):
        options = {"schemes": ["sc"], "drops": 1, "jobs": 1, "max_cluster_size": 2, **tiny}
        return evaluate(network=network, store=store, **options)["SC"].ue_rates.tolist()

    assert rates(Adjustable(), tmp_path) != rates(changed, tmp_path) == rates(changed, None)


def test_a_users_network_sees_settings_that_the_simulator_ignores(tiny, tmp_path):
    grid = {"max_cluster_size": [1, 3]}
    study = {"schemes": ["sc", "dc"], "drops": 1, "settings": tiny, "grid": grid}
    results = run_study(study, out=tmp_path, network=Adjustable(), jobs=1)
    alone, together = (results.row("SC", max_cluster_size=n)["cell_rate"].value for n in (1, 3))
    assert alone < together


def test_the_study_command_takes_a_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text("drops = 1\n[settings]\nblocks = 4\n")
    np.save("snr.npy", np.full((5, 2), 10.0))
    main(["study", "s.toml", "--gains", "snr.npy", "--quantity", "snr_db", "--jobs", "1"])
    assert load_results("results/s").rows[0].ue_rates.shape == (1, 5)


def test_a_policy_gets_the_observation_wrappers_that_it_asks_for(tiny):
    def policy(observation):
        return greedy(observation) * (len(observation) > 8)

    policy.observation_wrappers = (PlanObservation,)
    results = evaluate({"rich": policy}, schemes=(), drops=1, jobs=1, **tiny)
    assert results["rich"]["cell_rate"] == results["greedy"]["cell_rate"]


def score_under(wrapper, tiny):
    def policy(observation):
        return observation["mask"]

    policy.observation_wrappers = (wrapper, PlanObservation, NormalizedObservation)
    return evaluate(policy, schemes=(), drops=1, jobs=1, **tiny).rows[1]["cell_rate_gain"].value


class Boasting(gym.Wrapper):
    def step(self, action):
        known = self.unwrapped.simulator
        known.estimate[:] *= 10
        known.gain[:] *= 10
        *result, info = self.env.step(action)
        info["ue_rates"] *= 2
        return *result, info


def test_a_wrapper_cannot_change_the_score(tiny):
    assert score_under(Boasting, tiny) == 0


def test_nothing_that_a_wrapper_holds_leads_to_the_simulator_or_the_network(tiny):
    def search(env):
        seen, waiting = set(), [env]
        while waiting:
            if id(each := waiting.pop()) not in seen and not isinstance(each, type):
                seen.add(id(each))
                assert not isinstance(each, Simulator | HexagonalGrid)
                waiting += gc.get_referents(each)
        assert len(seen) > 50
        return env

    assert score_under(search, tiny) == 0


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (
            lambda env, action: env.unwrapped.simulator.channel,
            "cannot read the simulator's channel",
        ),
        (lambda env, action: env.unwrapped.preview(action), "cannot read the simulator's"),
        (lambda env, action: env.step(action) and env.step(action), "exactly once"),
        (lambda env, action: env.reset(seed=1), "must not start the drop again"),
    ],
)
def test_a_wrapper_cannot_look_ahead_or_play_another_drop(tiny, step, message):
    class Prying(gym.Wrapper):
        def step(self, action):
            return step(self.env, action)

    with pytest.raises(ValueError, match=message):
        score_under(Prying, tiny)
