"""With files, a backhaul and fast UEs, the picture tells the truth about one and the same block."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from comp_env.baselines import greedy, sticky
from comp_env.networks import from_gains
from comp_env.rendering import style
from comp_env.rendering.chart import Chart
from comp_env.rendering.frame import draw_frame
from comp_env.rendering.map import cluster_paints
from comp_env.rendering.snapshot import Snapshot

LIGHT = {"bs_antennas": 2, "ue_antennas": 2, "ues_per_bs": 3, "blocks": 40}
MAP_CORNER = 8 + 38j


def make(task="backhaul", **settings):
    light = {"blocks": 40} if "network" in settings else LIGHT
    return gym.make(f"CoMP-DC-{task}-v0", render_mode="rgb_array", **light | settings).unwrapped


def blocks(env, policy=sticky):
    """Each block's observation, from before it was sent, and its snapshot."""
    observation, _ = env.reset(seed=0)
    for _ in range(env.config.blocks):
        before, (observation, *_) = observation, env.step(policy(observation))
        yield before, Snapshot.of(env.simulator)


def drawn(env, snapshot):
    return np.array(draw_frame(Chart(env.simulator), [snapshot], [""], [{}]))


def test_those_who_wait_are_those_of_the_block_sent_and_not_of_the_next():
    env, finished, expected = make("stale"), 0, None
    for _, snapshot in blocks(env):
        simulator, record = env.simulator, env.simulator.last_record
        if record.block:
            np.testing.assert_array_equal(snapshot.ue_waits, expected)
            fast = simulator.channels.doppler_hz == 55
            np.testing.assert_array_equal(snapshot.ue_fast, fast & (expected > 0))
        traffic, finished = simulator.traffic, finished + len(record.finished_ues)
        expected = (traffic.first_file_age(simulator.block) + 1) * traffic.has_data
    assert finished > 5


def test_a_bs_is_idle_unless_its_cluster_sent_a_stream():
    env, empty = make("traffic", scheme="isc"), 0
    for before, snapshot in blocks(env, lambda observation: observation["mask"]):
        membership = env.simulator.membership
        busy = membership[:, env.simulator.anchor[before["ue_backlog"] > 0]].any(axis=1)
        np.testing.assert_array_equal(snapshot.bs_cluster >= 0, membership[busy].any(axis=0))
        empty += (~busy).sum()
    assert empty


def test_a_set_up_fills_its_bar_and_then_sends_in_the_same_hue():
    env = make(traffic="full_buffer", reward="sum_rate", blocks=6)
    env.reset(seed=0)
    simulator, shares, paints = env.simulator, [], set()
    chart, membership = Chart(simulator), simulator.membership
    slot = np.flatnonzero(simulator.backhaul.spans)[0]
    other = np.flatnonzero(~membership[:, membership[slot]].any(axis=1) & (membership.sum(1) > 1))[
        0
    ]
    members = np.flatnonzero(membership[slot]).tolist()
    hues = {tuple(members): 7}  # which a fresh deal would not give it
    for block in range(6):
        env.step(np.isin(np.arange(env.action_space.n), [slot, other if block % 2 else slot]))
        snapshot = Snapshot.of(simulator)
        groups = [(bss, "sent") for bss in snapshot.clusters] + list(snapshot.setups)
        index = [bss.tolist() for bss, _ in groups].index(members)
        shares.append(groups[index][1])
        paints.add(cluster_paints(chart, snapshot, hues)[index])
        assert len(set(snapshot.bs_cluster[members])) == (len(members) if block < 4 else 1)
    assert shares == [0, 0.25, 0.5, 0.75, "sent", "sent"]
    assert paints == {style.JOINT[7]}


def test_warnings_stand_on_the_sites_that_were_full_and_on_no_others():
    env = make(backhaul_mbps=20)
    snapshot = next(each for _, each in blocks(env, greedy) if each.backhaul_full.any())
    chart, full = Chart(env.simulator), env.simulator.last_record.backhaul_full
    rows, columns = np.nonzero((drawn(env, snapshot)[:520, :490] == style.WARNING).all(axis=2))
    distance = np.abs(columns + 1j * rows - MAP_CORNER - chart.sites[:, None]).min(axis=1)
    np.testing.assert_array_equal(distance < 10, full)
    assert not full.all()


def test_bubbles_streaks_and_bars_are_drawn_where_they_belong_and_grow():
    env = make("stale")
    env.reset(seed=0)
    blank, chart = Snapshot.of(env.simulator), Chart(env.simulator)
    ue = np.abs(chart.ues[:, None] - chart.badges).min(axis=1).argmax()
    one, before = np.arange(len(chart.ues)) == ue, drawn(env, blank)

    def changed(at, **marks):
        after = drawn(env, dataclasses.replace(blank, **marks))
        rows, columns = np.nonzero((after != before).any(axis=2))
        assert np.abs(columns + 1j * rows - MAP_CORNER - at).max() < 25
        return np.abs(after.astype(int) - before).sum()

    sizes = [changed(chart.ues[ue], ue_waits=one * wait) for wait in (1, 10, 100, 10_000)]
    assert sizes[0] < sizes[1] < sizes[2] == sizes[3]
    assert changed(chart.ues[ue], ue_fast=one)
    bars = [changed(chart.badges[4], setups=[(np.array([4]), share)]) for share in (0, 0.5, 1)]
    assert bars[0] < bars[1] < bars[2]


@pytest.mark.filterwarnings("ignore::comp_env.simulation.combinations.NoEffectWarning")
@pytest.mark.parametrize(
    ("task", "settings", "marks", "height"),
    [
        ("traffic", {}, "joint wraps alone waiting", 592),
        ("backhaul", {"rings": 2}, "joint wraps alone waiting setup full", 592),
        ("backhaul", {"scheme": "scp"}, "alone waiting", 592),
        ("backhaul", {"scheme": "isc"}, "joint waiting", 592),
        ("backhaul", {"scheme": "full"}, "joint wraps waiting setup full", 592),
        ("stale", {}, "joint wraps alone waiting setup full fast", 640),
        ("backhaul", {"link": "nr"}, "joint wraps alone waiting setup full failed", 640),
        ("stale", {"fast_ue_share": 1e-9}, "joint wraps alone waiting setup full", 640),
        (
            "backhaul",
            {"network": from_gains(np.eye(4) * 9 + 8, quantity="snr_db")},
            "joint wraps alone waiting setup full",
            592,
        ),
    ],
)
def test_the_legend_has_the_marks_that_can_appear(task, settings, marks, height):
    env = make(task, **settings | {"blocks": 8})
    env.reset(seed=0)
    first = env.render()
    assert {snapshot.marks for _, snapshot in blocks(env)} == {frozenset(marks.split())}
    assert first.shape == env.render().shape == (height, 752, 3)
    assert (first[544:] == style.WARNING).all(axis=2).any() == ("full" in marks)


def test_the_panel_shows_the_scored_files_so_far():
    env = make()
    snapshots = [snapshot for _, snapshot in blocks(env)]
    assert np.isnan([*snapshots[7].figures.values()]).all()
    assert not len(snapshots[7].rates)
    mbps, figures = 10 * np.concatenate(env.simulator.traffic.scores(40)), snapshots[-1].figures
    np.testing.assert_allclose(snapshots[-1].rates, mbps.clip(min=0.1))
    assert next(iter(figures)).name == "file_throughput"
    assert {metric.unit for metric in figures} == {"Mb/s"}
    geometric = np.exp(np.log(mbps.clip(min=0.1)).mean())
    assert [*figures.values()] == pytest.approx([geometric, mbps.mean(), np.percentile(mbps, 5)])


def test_a_cluster_keeps_its_hue_from_one_rendered_block_to_the_next():
    env, before, kept = make("traffic", blocks=20), {}, 0
    for _, snapshot in blocks(env):
        frame, chart = env.render(), Chart(env.simulator)
        edges = chart.badges + MAP_CORNER - 0.36j * chart.badge_side  # above the number
        colours = frame[edges.imag.astype(int), edges.real.astype(int)].tolist()
        now = {tuple(bss): colours[bss[0]] for bss in snapshot.clusters if len(bss) > 1}
        for bss in now.keys() & before.keys():
            assert now[bss] == before[bss]
            assert tuple(now[bss]) in {paint.strong for paint in style.JOINT}
            kept += 1
        before = now
    assert kept > 20
