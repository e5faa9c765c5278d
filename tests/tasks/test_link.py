import copy

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from comp_env.baselines import LinearRule, Olla, Steered, greedy, sticky
from comp_env.multi_agent import parallel_env
from comp_env.rendering.snapshot import Snapshot
from comp_env.simulation.link import EFFICIENCIES
from comp_env.studies import evaluate
from comp_env.wrappers import GraphObservation, NormalizedObservation, RuleAction, bare_policy
from tests import literal
from tests.tasks.helpers import Fixed, everything, play, start

LINK = "CoMP-DC-link-v0"
SMALL = {"ues_per_bs": 2, "bs_antennas": 2, "ue_antennas": 2, "blocks": 60}
BUSY = SMALL | {"file_megabytes": 0.1, "files_per_second": 20}


def steady_link(snr, **settings):
    """One BS and one UE, with one antenna each and a channel that never changes."""
    channels = np.full((50, 1, 1, 1, 1), np.sqrt(snr), complex)
    settings |= {"bs_antennas": 1, "ue_antennas": 1, "blocks": 50, "coding_gap_db": 0}
    return start("CoMP-SCP-v0", network=Fixed([[snr]], channels=channels), link="nr", **settings)[0]


def send(env, offset_db):
    return env.step({"selection": [1], "ue_offset_db": [offset_db]})


def test_the_efficiencies_are_those_that_the_standard_prints():
    printed = """0.2344 0.3770 0.6016 0.8770 1.1758 1.4766 1.6953 1.9141 2.1602 2.4063 2.5703 2.7305
        3.0293 3.3223 3.6094 3.9023 4.2129 4.5234 4.8164 5.1152 5.3320 5.5547 5.8906 6.2266 6.5703
        6.9141 7.1602 7.4063"""
    assert_allclose(EFFICIENCIES, np.array(printed.split(), float), atol=5.1e-5, rtol=0)


@pytest.mark.parametrize(("short_db", "lost"), [(-0.01, 0), (0.01, 1), (3.0, 1), (3.02, 2)])
def test_two_equal_transmissions_gain_3_db(short_db, lost):
    env = steady_link((2 ** EFFICIENCIES[10] - 1) / 10 ** (short_db / 10))
    infos = [send(env, short_db + 0.02 if i == 0 else -30)[4] for i in range(lost + 1)]
    assert [info["ue_mcs"][0] for info in infos] == [10] * (lost + 1)
    assert [info["ue_rates"][0] for info in infos] == [0] * lost + [EFFICIENCIES[10]]


def test_a_block_is_given_up_after_the_last_transmission():
    env = steady_link(1.0, max_transmissions=3)
    steps = [send(env, offset) for offset in (30, 0, 0, 0)]
    assert [step[0]["ue_retransmissions"][0] for step in steps] == [1, 2, 0, 0]
    assert [step[0]["ue_nack"][0] for step in steps] == [1, 1, 1, 0]
    assert [step[4]["ue_mcs"][0] for step in steps] == [27, 27, 27, 3]


@pytest.mark.parametrize("changes", [{}, {"csi": "mmse", "planned_interference": 0.5}], ids=str)
def test_a_drop_agrees_with_the_plain_version(changes):
    env, observation = start(LINK, setup_blocks=0, backhaul_mbps=None, **BUSY, **changes)
    now, config, waiting, repeats = env.simulator, env.config, {}, 0
    share, rng = config.data_fraction, np.random.default_rng(0)
    while not now.finished:
        offsets, backlog = rng.normal(1, 3, len(now.gain)), now.traffic.backlog
        tables = (observation[f"plan_{key}"] for key in ("ues", "rates", "ranks"))
        ues, rates, ranks = (table.reshape(env.scenario.slots, -1) for table in tables)
        observation, *_, info = env.step(
            {"selection": greedy(observation), "ue_offset_db": offsets}
        )
        sent = [slot for slot in np.flatnonzero(info["sent"]) if ues[slot, 0] >= 0]
        on_air, delivered = now.membership[sent].any(axis=0), np.zeros(len(now.gain))
        for slot in sent:
            for ue, rate, rank in zip(ues[slot], rates[slot], ranks[slot], strict=True):
                if ue < 0:
                    break
                outside = ~now.membership[slot]
                expected = 2 ** (rate / share / rank) - 1
                expected *= 1 + config.planned_interference * now.gain[ue, outside].sum()
                expected /= 1 + now.gain[ue, outside & on_air].sum()
                assert info["ue_expected_sinr_db"][ue] == pytest.approx(
                    10 * np.log10(expected), abs=1e-3
                )
                block, tries = waiting.pop(ue, (None, 0))
                air_rate, queue = now.last_record.air_rates[ue] / share, backlog[ue] / share
                decoded, block = literal.over_the_link(
                    block, air_rate, float(rank), expected, offsets[ue], queue, EFFICIENCIES, 2.0
                )
                if not decoded and tries < 3:
                    waiting[ue] = block, tries + 1
                delivered[ue], repeats = min(decoded * share, backlog[ue]), repeats + tries
        assert_allclose(info["ue_rates"], delivered)
    assert repeats > 50


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"link": "ideal"},
        {"planning": "selected"},
        {"precoding": "coordinated", "steering": True},
        {"scheme": "isc", "setup_blocks": 0, "backhaul_mbps": None, "backhaul_latency_s": 0},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_no_ue_beats_shannon_and_no_bit_is_lost(changes):
    env, observation = start(LINK, **BUSY, **changes)
    now, on_air, delivered = env.simulator, 0, 0
    for *_, info in play(env, observation, Steered(0) if env.config.steering else sticky):
        on_air, delivered = on_air + now.last_record.air_rates, delivered + info["ue_rates"]
        assert (delivered <= on_air).all()
    arrived = now.traffic.arrived * env.config.file_size
    assert delivered.sum() + now.traffic.backlog.sum() == pytest.approx(arrived)
    assert delivered.sum() > 0.3 * arrived


def test_an_ideal_link_loses_only_what_the_lowest_mcs_cannot_carry():
    env, observation = start(LINK, link="ideal", **BUSY)
    assert isinstance(env.action_space, gym.spaces.MultiBinary)
    infos = [step[4] for step in play(env, observation, sticky)]
    assert max(info["ue_mcs"].max() for info in infos) > 10
    assert not any((info["ue_mcs"] * info["ue_failed"]).any() for info in infos)


@pytest.mark.parametrize("target", [0.1, 0.3])
def test_olla_converges_to_its_target(target):
    settings = {"rings": 0, "ues_per_bs": 1, "ue_antennas": 1, "blocks": 1500, "link": "nr"}
    env, observation = start("CoMP-SCP-v0", cell_edge_snr_db=0, **settings)
    for _ in play(env, observation, Olla(greedy, target)):
        pass
    usage = env.simulator.usage
    assert usage.first_failures / usage.first_transmissions == pytest.approx(target, abs=0.01)


def test_the_observation_knows_a_sinr_only_after_its_block():
    env, observation = start(LINK, **BUSY)
    errors, ages = np.zeros((2, env.scenario.ues))
    assert not observation["ue_sinr_error"].any()
    for observation, *_, info in play(env, observation, sticky):  # noqa: B020
        served = info["ue_ranks"] > 0
        errors[served] = (info["ue_true_sinr_db"] - info["ue_expected_sinr_db"])[served]
        ages = np.where(served, 1, ages + (ages > 0))
        assert_allclose(observation["ue_sinr_error"], errors, rtol=1e-6)
        assert_array_equal(observation["ue_report_age"], ages)
    assert errors.min() < 0 < errors.max()


def test_preview_a_copy_and_the_default_offsets_all_agree_with_step():
    env, observation = start(LINK, **BUSY)
    for _ in range(30):
        selection, twin = sticky(observation), copy.deepcopy(env)
        offsets = 0.8 * env.simulator.link.error_db - 0.5
        rows = np.array([selection, everything(observation)])
        previewed = env.preview({"selection": rows, "ue_offset_db": offsets + 5})[0]
        bolder = twin.step({"selection": selection, "ue_offset_db": offsets + 5})[4]
        assert_array_equal(previewed, bolder["ue_rates"])
        previewed = env.preview({"selection": selection, "ue_offset_db": offsets})
        observation, *_, info = env.step(selection)
        assert_array_equal(previewed, info["ue_rates"])
    assert bolder["ue_mcs"].sum() > info["ue_mcs"].sum()


@pytest.mark.parametrize("offsets", [[np.nan], [np.inf], [101], [0, 0], ["low"]])
def test_a_bad_offset_raises_and_changes_nothing(offsets):
    env = steady_link(10.0)
    with pytest.raises(ValueError, match="ue_offset_db"):
        env.step({"selection": [1], "ue_offset_db": offsets})
    assert (env.simulator.block, env.simulator.link.report_age[0]) == (0, 0)


def test_offsets_and_olla_need_the_link():
    env, observation = start("CoMP-DC-small-v0")
    with pytest.raises(ValueError, match="To send ue_offset_db, use the setting link='nr'"):
        env.step({"selection": observation["mask"], "ue_offset_db": np.zeros(63)})
    with pytest.raises(ValueError, match="link='nr'"):
        Olla()(observation)


def test_a_rules_weights_move_the_offsets_and_evaluation_counts_the_failures():
    env = RuleAction(gym.make(LINK, **BUSY), features=["offset"], scale=1.0)
    policies = {
        "careful": bare_policy(lambda observation: [-1.0], env),
        "the same": LinearRule({"offset": -1.0}),
        "zero": bare_policy(lambda observation: [0.0], env),
    }
    policies |= {name: name for name in ("sticky", "olla")}
    rows = evaluate(policies, env=LINK, schemes=(), drops=1, jobs=1, progress=False, **BUSY)
    lost, mcs = (
        {label: rows[label][name].value for label in policies}
        for name in ("first_failure_share", "mean_mcs")
    )
    assert lost["careful"] == lost["the same"] < lost["zero"] / 2
    assert mcs["careful"] < mcs["zero"] == mcs["sticky"] != mcs["olla"]


def test_the_graph_carries_the_reports_and_the_picture_the_failures():
    env = GraphObservation(gym.make(LINK, **BUSY))
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        observation, *_, info = env.step(sticky(observation))
    served, failed = info["ue_ranks"] > 0, info["ue_failed"] > 0
    error_db = info["ue_true_sinr_db"] - info["ue_expected_sinr_db"]
    assert_allclose(observation["ue_reported_ratio"][served], 10 ** (error_db[served] / 10), 1e-5)
    assert failed.any()
    assert_array_equal(Snapshot.of(env.unwrapped.simulator).ue_failed, failed)


def test_a_normalised_sinr_error_keeps_its_sign():
    env = NormalizedObservation(gym.make(LINK, **BUSY))
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        observation, *_ = env.step(observation["mask"])
    error_db = env.unwrapped.current_observation()["ue_sinr_error"]
    assert error_db.min() < -1
    assert_allclose(observation["ue_sinr_error"], np.sign(error_db) * np.log1p(abs(error_db)))
    assert observation in env.observation_space


def test_bss_that_bid_nothing_play_greedy_on_the_link():
    team, (env, observation) = parallel_env(LINK, **BUSY), start(LINK, **BUSY)
    team.reset(seed=0)
    for _ in range(20):
        team.step({bs: np.zeros(team.action_space(bs).shape) for bs in team.agents})
        observation, *_ = env.step(greedy(observation))
    assert_array_equal(team.central.simulator.total_rates, env.simulator.total_rates)
