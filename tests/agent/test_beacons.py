import random

import pytest

from meshslot_agent.beacons import MARK, Beacons
from meshslot_agent.seal import Seal
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_NEIGHBOURS
from meshslot_protocol.messages import RejectedError

SEAL = Seal("mesh", b"key")


def at(seconds):
    return Instant(1.8e9 + seconds, seconds)


@pytest.fixture
def ours():
    return Beacons("us", 1, SEAL)


@pytest.fixture
def theirs():
    return Beacons("Küche 1", 2, SEAL)


def test_a_neighbour_is_heard_at_once_usable_after_three_beacons_and_then_lost(ours, theirs):
    for second, blocked in enumerate([True, True, False]):
        assert ours.hear(theirs.make(at(second)), "there", at(second)) == (second == 0)
        [seen] = ours.observations(at(second))
        assert (seen.id, seen.delivery, seen.blocked) == ("Küche 1", 1.0, blocked)
    assert ours.address_of("Küche 1") == "there"
    assert ours.observations(at(5.1)) == []


def test_delivery_is_the_share_of_recent_beacons(ours, theirs):
    for number in range(41):
        beacon = theirs.make(at(number))
        if number % 4 == 0:
            ours.hear(beacon, "there", at(number))
    assert ours.observations(at(40))[0].delivery == 0.25


def test_our_own_beacon_is_no_neighbour(ours):
    assert not ours.hear(ours.make(at(0)), "here", at(0))
    assert ours.observations(at(0)) == []


@pytest.mark.parametrize(("later", "reason"), [(0, "stale"), (9, "stale"), (99, "foreign")])
def test_a_replay_neither_keeps_a_neighbour_alive_nor_moves_it(ours, theirs, later, reason):
    beacon = theirs.make(at(0))
    ours.hear(beacon, "there", at(0))
    ours.make(at(later))
    with pytest.raises(RejectedError) as refusal:
        ours.hear(beacon, "elsewhere", at(later))
    assert refusal.value.reason == reason
    assert ours.address_of("Küche 1") != "elsewhere"
    assert ours.observations(at(later + 3.1)) == []


def test_a_restarted_neighbour_is_heard_and_its_old_process_is_not(ours, theirs):
    old = theirs.make(at(0))
    assert ours.hear(Beacons("Küche 1", 3, SEAL).make(at(1)), "there", at(1))
    with pytest.raises(RejectedError, match="no later than the last"):
        ours.hear(old, "there", at(1))


def test_a_second_node_with_a_neighbours_id_is_ignored_while_the_first_is_heard(ours, theirs):
    twin = Beacons("Küche 1", 3, SEAL)
    for second in range(4):
        ours.hear(theirs.make(at(second)), "there", at(second))
        for hearer in ours, theirs:
            with pytest.raises(RejectedError, match="two nodes have the id 'Küche 1'"):
                hearer.hear(twin.make(at(second + 0.5)), "elsewhere", at(second + 0.5))
    assert not ours.observations(at(4))[0].blocked
    assert ours.address_of("Küche 1") == "there"
    assert ours.hear(twin.make(at(7)), "elsewhere", at(7))


@pytest.mark.parametrize("seal", [Seal("mesh", b"other"), Seal("mesh", None), Seal("x", b"key")])
def test_another_key_or_mesh_is_refused(ours, seal):
    with pytest.raises(RejectedError, match="another mesh or mesh key"):
        ours.hear(Beacons("them", 2, seal).make(at(0)), "there", at(0))


def test_neighbours_are_limited(ours):
    for number in range(MAX_NEIGHBOURS):
        ours.hear(Beacons(str(number), 2, SEAL).make(at(0)), "there", at(0))
    with pytest.raises(RejectedError, match="are heard already"):
        ours.hear(Beacons("one more", 2, SEAL).make(at(0)), "there", at(0))


def test_fuzzed_beacons_are_refused_or_give_sound_observations(ours, theirs):
    chance, refused = random.Random(1), 0
    for step in range(2000):
        now = at(step / 100)
        body = bytearray(SEAL.open(theirs.make(now)))
        place = chance.randrange(len(MARK), len(body))
        body[place : place + chance.choice([1, 1, 40])] = chance.randbytes(chance.choice([0, 1, 1]))
        try:
            ours.hear(SEAL.close(bytes(body)), "there", now)
        except RejectedError:
            refused += 1
    seen = ours.observations(now)
    assert refused
    assert seen
    assert all(one.id and 0 < one.delivery <= 1 for one in seen)
