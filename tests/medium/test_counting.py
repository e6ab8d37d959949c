from collections import Counter

import pytest
from hypothesis import given, settings

from meshslot_agent.core import Burst, Turn
from meshslot_controller.planning import Link, Mesh, Node, plan
from meshslot_lab.medium import CountingPhysics, Medium
from meshslot_protocol.messages import Duty
from support.meshes import sketch, small_meshes
from support.planned_air import PlannedAir


def send(medium, sender, receivers, downward=True, start=0.0):
    turn = Turn(start, start + 0.01, 0.001, Duty(slot=0, direction="down"))
    burst = Burst([(receiver, b"frame") for receiver in receivers], turn.end, turn, downward)
    medium.transmit(sender, burst, turn.start, turn.end)


def lost(mesh, links, downward):
    """Run a slot of streams such as "sA sA tB", parent first, and list those that are destroyed."""
    ends = [link if downward else link[::-1] for link in links.split()]
    medium = Medium(CountingPhysics(mesh))
    for sender in dict.fromkeys(sender for sender, _ in ends):
        send(medium, sender, [b for a, b in ends if a == sender], downward)
    arrived = Counter(sender + receiver for sender, receiver, _ in medium.settle(1.0))
    missing = [link if downward else link[::-1] for link in (Counter(ends) - arrived).elements()]
    assert medium.fates["arrives"] == arrived.total()
    assert medium.fates["collision"] == len(missing)
    return " ".join(sorted(missing))


def pair(parent, child, **link):
    return Mesh([Node("s", True, parent), Node("A", False, child)], [Link("s", "A", **link)])


def crossed(antennas, **link):
    """s serves A and t serves B, but s and B hear each other."""
    return sketch("s-A t-B", antennas=antennas, extra=[Link("s", "B", **link)])


@pytest.mark.parametrize(
    ("mesh", "slot", "down", "up"),
    [
        pytest.param(pair(2, 2), "sA sA", "", "", id="full link"),
        pytest.param(pair(3, 1), "sA sA", "sA sA", "sA sA", id="child's antennas"),
        pytest.param(pair(1, 3), "sA sA", "sA sA", "sA sA", id="parent's antennas"),
        pytest.param(pair(2, 2, streams=1), "sA sA", "sA sA", "sA sA", id="stream limit"),
        pytest.param(pair(2, 2, csi=False), "sA", "", "", id="one stream without CSI"),
        pytest.param(pair(2, 2, csi=False), "sA sA", "sA sA", "sA sA", id="two without CSI"),
        pytest.param(sketch("s-A s-B"), "sA sB", "", "", id="two children"),
        pytest.param(sketch("s-A s-B"), "sA sA sB", "sA sA sB", "sA sA sB", id="too many"),
        pytest.param(sketch("s-A A-B", antennas=4), "sA AB", "sA", "AB", id="half duplex"),
        pytest.param(crossed(2), "sA tB", "", "", id="cancelled"),
        pytest.param(crossed(1), "sA tB", "sA tB", "sA", id="no antenna to cancel"),
        pytest.param(crossed(2), "sA tB tB", "sA tB tB", "sA", id="too much to cancel"),
        pytest.param(crossed(1, usable=False), "sA tB", "sA tB", "sA", id="interferes only"),
        pytest.param(crossed(3, csi=False), "sA tB", "sA tB", "sA", id="no CSI to cancel"),
        pytest.param(sketch("s-A t-B s-t A-B", antennas=1), "sA tB", "", "", id="exposed"),
    ],
)
def test_each_rule_destroys_and_counts_what_breaks_it(mesh, slot, down, up):
    assert lost(mesh, slot, downward=True) == down
    assert lost(mesh, slot, downward=False) == up


def test_a_frame_over_a_link_that_cannot_carry_it_is_lost_to_noise():
    medium = Medium(CountingPhysics(crossed(2, usable=False)))
    send(medium, "s", "Bt")
    assert medium.settle(1.0) == []
    assert medium.fates == {"noise": 2}


def test_the_two_directions_cannot_share_the_air():
    medium = Medium(CountingPhysics(crossed(4)))
    send(medium, "s", "A")
    send(medium, "t", "B", downward=False)
    assert [arrival.receiver for arrival in medium.settle(1.0)] == ["A"]
    assert medium.fates["collision"] == 1


@pytest.mark.parametrize(("start", "collisions"), [(0.01, 0), (0.009, 2)])
def test_bursts_collide_only_if_they_overlap_even_when_one_was_settled_early(start, collisions):
    medium = Medium(CountingPhysics(crossed(1)))
    send(medium, "s", "A")
    assert medium.settle(0.005) == []
    assert len(medium.settle(0.01)) == 1
    send(medium, "t", "B", start=start)
    medium.settle(1.0)
    assert (medium.fates["collision"], medium.fates["arrives"]) == (collisions, 2 - collisions)


@pytest.mark.parametrize(
    ("size", "mbps", "ms"), [(1412, 12, 1.04), (1412, 1, 12.04), (47, None, 0.06)]
)
def test_a_burst_holds_the_air_by_its_bytes_and_rate_whatever_its_sender_says(size, mbps, ms):
    turn = Turn(0.0, 0.01, 0.001, Duty(slot=0, direction="down"))
    burst = Burst([("A", bytes(size)), ("A", b"short")], turn.end, turn, True, seconds=1e-6)
    medium = Medium(CountingPhysics(pair(2, 2, mbps=mbps)))
    assert medium.transmit("s", burst, 5.0) == pytest.approx(5 + ms / 1000, abs=1e-9)


@pytest.mark.parametrize(
    ("first", "heard", "second", "destroyed"),
    [
        ({"channel": "1"}, {"channel": "1"}, {"channel": "1"}, "sA tB"),
        ({"channel": "1"}, {}, {}, "sA tB"),
        ({"channel": "1"}, {}, {"channel": "6"}, ""),
        ({}, {"channel": "1"}, {"channel": "6"}, ""),
        ({"wired": True}, {}, {}, ""),
        ({}, {"wired": True}, {}, ""),
    ],
)
def test_links_interfere_only_where_they_may_share_a_channel(first, heard, second, destroyed):
    links = [Link("s", "A", **first), Link("s", "B", **heard), Link("t", "B", **second)]
    mesh = Mesh([Node(name, name.islower()) for name in "stAB"], links)
    assert lost(mesh, "sA tB", downward=True) == destroyed


@settings(derandomize=True, deadline=None, max_examples=100)
@given(small_meshes())
def test_one_run_of_a_valid_plan_delivers_everything(mesh):
    air = PlannedAir(plan(mesh, "paper"), CountingPhysics(mesh)).run_plan()
    assert air.all_delivered_once
    assert air.medium.fates.keys() <= {"arrives"}
