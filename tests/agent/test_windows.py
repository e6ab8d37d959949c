"""A carrier-sensing radio sends in its own windows, or in open time, and in nobody else's."""

import pytest

from meshslot_agent.core import Burst, OpenBurst
from support.air import Air, Clock, joined, sends
from support.ip_packets import flow

PERIOD = 0.05


def offsets(frames, start):
    """When each frame began and ended, from the start of its cycle."""
    return [(at := (s.start - start) % PERIOD, at + s.end - s.start) for s in frames]


def scheduled(**options):
    """The gateway has 20 ms of each cycle for a second, and its router 2 ms."""
    air = joined("s-A", **options)
    start = air.give("s", sends("A", 0.01, 0.02))
    air.give("A", sends("s", 0.04, 0.002, "up"), parent="s")
    return air.run(0.011), start


@pytest.mark.parametrize("mbps", [2.0, 6.5, 65.0])
def test_frames_fill_their_window_and_end_inside_it(mbps):
    air, start = scheduled(mbps=mbps)
    air.offer("s", "A", *flow(round(mbps * 50), size=1400))
    air.run(0.98)
    frames = air.frames("s", start)
    assert all(begin >= 0.01 and end <= 0.03 for begin, end in offsets(frames, start))
    assert all(a >= 0.04 and b <= 0.042 for a, b in offsets(air.frames("A", start), start))
    assert sum(frame.end - frame.start for frame in frames) > 0.85 * 20 * 0.02
    assert max(len(frame.data) for frame in frames) <= 1452


@pytest.mark.parametrize("late", [0.005, 0.018, 0.0199])
def test_a_sender_that_wakes_late_sends_only_what_still_fits(late):
    air, start = scheduled(mbps=6.5)
    air.offer("s", "A", *(packets := flow(50)))
    air.time = start + 0.01 + late
    air.run(0.9)
    assert all(a >= 0.01 and b <= 0.03 for a, b in offsets(air.frames("s", start), start))
    assert air.delivered["A"] == packets


@pytest.mark.parametrize(("stall", "some_fit"), [(0.017, True), (0.03, False)])
def test_what_a_stall_keeps_off_the_air_is_not_counted_as_sent(stall, some_fit):
    air, start = scheduled(mbps=6.5)
    air.offer("s", "A", *(packets := flow(20)))
    agent, before = air.agents["s"], air.agents["s"].executed
    air.time = start + 0.0102
    [burst] = [action for action in agent.on_timer(air.now("s")) if isinstance(action, Burst)]
    air.time += stall
    air.carry_out("s", burst)
    sent = air.frames("s", start)
    assert agent.executed.frames_sent - before.frames_sent == len(sent) < len(burst.frames)
    assert bool(sent) == some_fit
    assert all(frame.end <= start + 0.03 for frame in sent)
    air.run(0.9)
    assert air.delivered["A"] == packets
    assert agent.executed.frames_resent == 0


def test_frames_that_a_stall_keeps_out_of_open_time_are_not_counted_as_sent():
    air = joined("s-A")
    start = air.give("s", closed=[(0.01, 0.04)])
    air.run(0.011).offer("s", "A", *(packets := flow(4)))
    agent, before = air.agents["s"], air.agents["s"].executed
    [burst] = [action for action in agent.on_timer(air.now("s")) if isinstance(action, OpenBurst)]
    air.time += 0.015
    air.carry_out("s", burst)
    assert air.frames("s", start) == []
    assert agent.executed.frames_sent == before.frames_sent
    assert air.run(0.5).delivered["A"] == packets
    assert agent.executed.frames_resent == 0


def test_a_sender_keeps_its_clock_error_clear_of_both_ends():
    air, start = scheduled(clocks={"s": Clock(error=0.003)})
    air.offer("s", "A", *flow(500))
    air.run(0.5)
    begins, ends = zip(*offsets(air.frames("s", start), start), strict=True)
    assert 0.013 <= min(begins) < max(ends) <= 0.027


def test_without_a_table_a_packet_crosses_a_quiet_mesh_at_once():
    air, (down, up) = joined("s-A A-B B-C"), flow(2, size=100)
    air.offer("s", "C", down)
    air.offer("C", None, up)
    air.run(0.002)
    assert air.delivered == {"C": [down], "s": [up]}


def test_a_link_without_windows_keeps_out_of_those_around_it_and_so_do_beacons():
    air = joined("s-A")
    start = air.give("s", closed=[(0, 0.02), (0.025, 0.04)], seconds=4)
    air.run(0.01).offer("s", "A", *(packets := flow(300)))
    air.run(3.9)
    sent = [one for one in air.sent if one.sender == "s" and one.start > start]
    assert {one.receiver for one in sent} == {"A", None}
    assert all(
        0.02 <= begin < end <= 0.025 or 0.04 <= begin < end <= PERIOD
        for begin, end in offsets(sent, start)
    )
    assert air.delivered["A"] == packets


def test_all_time_is_open_again_when_the_table_ends():
    air = joined("s-A")
    end = air.give("s") + 1
    air.run(0.02).offer("s", "A", b"x")
    air.run(2)
    assert end < air.arrived_at[b"x"] < end + 0.002


def test_a_node_whose_clock_is_too_rough_for_windows_is_still_served():
    air, _ = scheduled(clocks={"s": Clock(error=0.02)})
    air.offer("s", "A", b"x")
    assert air.run(0.001).delivered["A"] == [b"x"]
    assert (air.run(1.5).reports["s"].service, air.reports["s"].cause) == ("open", "clock")


@pytest.mark.parametrize("strict", ["s", "A"])
def test_a_link_with_a_strict_end_carries_nothing_without_windows(strict):
    air = Air("s-A", profiles={strict: {"strict": True}}).run(3)
    air.offer("s", "A", b"down")
    air.offer("A", None, b"up")
    air.run(5)
    assert air.frames("s") == air.frames("A") == []
    assert [list(air.agents[node].held_packets()) for node in "sA"] == [[b"down"], [b"up"]]
