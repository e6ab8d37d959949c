"""Whom an agent takes for a neighbour."""

from itertools import count, pairwise

import pytest

from meshslot_agent.core.beacons import Beacon
from meshslot_agent.seal import Seal
from meshslot_protocol.limits import MAX_NEIGHBOURS
from support.air import Air, joined

SEAL, THEM = Seal("default", None), "Küche 1"


@pytest.fixture
def air():
    """The agent `A` hears only what a test makes up."""
    air = Air("A-B")
    air.stop("B")
    return air


@pytest.fixture(params=[1, 2], ids=["released", "version 2"])
def beacon(request, air):
    numbers = count(1)

    def make(node=THEM, boot=2, seal=SEAL):
        sent = round(air.now("A").wall * 1e6) if request.param == 1 else 0
        return seal.close(Beacon(node, boot, next(numbers), sent, request.param).encode())

    return make


def seen(air):
    return air.agents["A"].observations(air.now("A"))


def address(air):
    return air.agents["A"].locate(THEM)[1]


def test_a_neighbour_is_heard_at_once_usable_after_three_beacons_and_then_lost(air, beacon):
    for blocked in True, True, False:
        air.run(1).hear("A", beacon(), "there")
        assert [(one.id, one.delivery, one.blocked) for one in seen(air)] == [(THEM, 1.0, blocked)]
    assert address(air) == "there"
    assert seen(air.run(4.1)) == []


def test_delivery_is_the_share_of_recent_beacons(air, beacon):
    for number in range(41):
        data = beacon()
        if number % 4 == 0:
            air.hear("A", data, "there")
        air.run(0.5)
    assert seen(air)[0].delivery == 0.25


def test_our_own_beacon_is_no_neighbour(air):
    air.hear("A", air.run(1).sent[0].data, "here")
    assert seen(air) == []
    assert not air.run(2).reports["A"].twin


@pytest.mark.parametrize("later", [0, 9, 99])
def test_a_replay_neither_keeps_a_neighbour_alive_nor_moves_it(air, beacon, later):
    air.hear("A", data := beacon(), "there")
    air.run(later).hear("A", data, "elsewhere")
    assert air.agents["A"].executed.refused == {"damaged": 1}
    assert address(air) == "there"
    assert seen(air.run(4.1 if later == 0 else 0)) == []


def test_the_beacons_of_a_gateway_that_are_replayed_elsewhere_attract_nothing():
    recorded = [sent for sent in joined("s-A").run(5).sent if sent.sender == "s"]
    air = Air("A-B")
    air.start("A")
    for sent in recorded:
        air.run(0.3).hear("A", sent.data, "there")
    assert air.run(1).parents() == {}


def test_a_restarted_neighbour_is_heard_and_its_old_process_is_not():
    air = joined("s-A")
    air.start("A")
    air.run(2).offer("s", "A", b"first")
    for sent in [sent for sent in air.sent if sent.sender == "A" and sent.start < 2.5]:
        air.hear("s", sent.data, "A")
    air.offer("s", "A", b"second")
    assert air.run(0.1).delivered["A"] == [b"first", b"second"]


def test_a_second_node_with_a_neighbours_id_is_ignored_while_the_first_is_heard(air, beacon):
    for _ in range(4):
        air.run(0.5).hear("A", beacon(), "there")
        air.run(0.5).hear("A", beacon(boot=3), "elsewhere")
        assert air.log["A"][-1].endswith("two nodes have the id 'Küche 1'")
    assert not seen(air)[0].blocked
    assert address(air) == "there"
    air.run(4).hear("A", beacon(boot=3), "elsewhere")
    assert address(air) == "elsewhere"


def test_a_node_that_hears_its_own_id_says_so(air, beacon):
    air.hear("A", beacon("A"), "there")
    assert air.log["A"][-1] == "ignored a beacon from there: two nodes have the id 'A'"
    assert air.run(2).reports["A"].twin


@pytest.mark.parametrize("seal", [Seal("default", b"key"), Seal("other", None)])
def test_another_key_or_mesh_is_refused(air, beacon, seal):
    air.hear("A", beacon(seal=seal), "there")
    assert air.log["A"][-1].endswith("another mesh or mesh key")
    assert seen(air) == []


def test_neighbours_are_limited(air, beacon):
    for number in range(MAX_NEIGHBOURS + 1):
        air.hear("A", beacon(str(number), boot=2000 + number), "there")
    assert air.log["A"][-1].endswith("are heard already")
    assert len(seen(air)) == MAX_NEIGHBOURS


def test_tables_that_never_leave_open_time_do_not_stop_beacons():
    air = joined("s-A")
    for _ in range(50):
        air.give("A", period=0.05, seconds=0.2)
        air.run(0.2)
    times = [sent.start for sent in air.sent if sent.sender == "A" and not sent.receiver]
    assert max(later - earlier for earlier, later in pairwise([*times, air.time])) < 2
