"""Packets cross each hop once, and only in their slots."""

import random

import pytest

from meshslot_agent.core import Profile
from meshslot_protocol.messages import Directory, Verdict, WiredPeer
from support.chain import EPOCH, GUARD, SLOT, Chain, numbered

both_versions = pytest.mark.parametrize("version", [1, 2])


@both_versions
def test_packets_cross_relays_in_order_both_ways(version):
    chain, packets = Chain("gabr", version=version), numbered(5)
    chain.offer(*packets)
    chain.offer(*packets, node="r")
    chain.batch(rounds=5)
    assert chain.delivered == {"r": packets, "g": packets}
    assert not any(list(agent.held_packets()) for agent in chain.agents.values())


def test_small_packets_share_a_frame_that_fits_the_slot():
    chain, packets = Chain(), numbered(28, size=100)
    chain.batch()
    chain.offer(*packets)
    chain.batch(rounds=5)
    sizes = [len(frame) for _, sender, frame in chain.sent if sender == "g"]
    assert chain.delivered["r"] == packets
    assert len(sizes) == 2
    assert max(sizes) <= 1500


def test_the_largest_packet_fits_the_frame_of_the_longest_id():
    router = "r" * 128
    chain = Chain(["g", router])
    chain.batch()
    size = chain.agents["g"].largest_packet
    chain.offer(bytes(size), bytes(size + 1))
    chain.batch(rounds=2)
    assert chain.delivered[router] == [bytes(size)]
    assert chain.dropped == {"too_large": [bytes(size + 1)]}


@both_versions
def test_packets_queued_before_slot_bytes_was_lowered_go_in_smaller_frames(version):
    chain, packets = Chain(version=version), numbered(20, size=400)
    chain.batch(slot_bytes=6000)
    chain.offer(*packets)
    chain.batch(rounds=25, slot_bytes=600)
    assert chain.delivered["r"] == packets
    assert max(len(frame) for _, _, frame in chain.sent) <= 600


@both_versions
def test_a_frame_that_was_lost_before_slot_bytes_was_lowered_is_cut_anew(version):
    """A version 1 frame waits until the peer has said, by the controller, that it lacks it."""
    chain, packets = Chain(version=version), numbered(10, size=400)
    chain.arrives = lambda sender, frame: False
    chain.offer(*packets)
    chain.batch(slot_bytes=6000)
    chain.arrives, chain.sent = lambda sender, frame: True, []
    chain.batch(slot_bytes=600)
    refusal = Verdict(sender="g", sender_boot=1, receiver="r", refused=(1,))
    chain.batch(rounds=15, slot_bytes=600, verdicts=(refusal,))
    assert chain.delivered["r"] == packets
    assert max(len(frame) for _, _, frame in chain.sent) <= 600


@both_versions
def test_frames_and_acknowledgements_stay_inside_their_slot(version):
    chain = Chain("gar", version=version)
    chain.clock_error = error = GUARD / 2
    chain.wait(1)
    chain.offer(b"x")
    tables = chain.tables()
    chain.give(tables)
    chain.wait(1)
    start = tables["g"].start - EPOCH
    slots = [(sender, *divmod(at - start, SLOT)) for at, sender, _ in chain.sent]
    assert [(sender, slot) for sender, slot, _ in slots] == [("g", 0), ("a", 0), ("a", 1), ("r", 1)]
    assert all(error <= offset < SLOT - error for _, _, offset in slots)


@pytest.mark.parametrize("seed", range(3))
@both_versions
def test_lost_frames_and_acknowledgements_cause_no_loss_and_no_duplicate(seed, version):
    chain, packets, chance = Chain("gar", version=version), numbered(40), random.Random(seed)
    chain.arrives = lambda sender, frame: chance.random() > 0.3
    chain.offer(*packets)
    chain.batch(rounds=200)
    assert chain.delivered["r"] == packets
    assert chain.agents["g"].executed.frames_resent > 0
    assert chain.refused("a")["repeated"] > 0


def test_a_frame_for_a_peer_that_restarted_is_counted_as_dropped():
    chain = Chain()
    chain.arrives = lambda sender, frame: False
    chain.offer(b"x")
    chain.batch()
    chain.start(Profile("r"), boot=99)
    chain.batch()
    assert chain.dropped == {"peer_restarted": [b"x"]}


def with_a_packet_at_the_wrong_gateway(right_address):
    chain = Chain()
    chain.start(Profile("other", gateway=True), boot=9)
    directory = Directory(
        gateways={
            "g": WiredPeer(boot=1, address=right_address),
            "other": WiredPeer(boot=9, address="other"),
        },
        served_by={"r": "g"},
    )
    tables = chain.tables(rounds=50, directory=directory, directory_version=1)
    chain.give(tables | {"other": tables["g"].model_copy(update={"boot": 9, "duties": ()})})
    chain.call("other", "on_packet", b"x", "r")
    return chain


@pytest.mark.parametrize(
    ("address", "complaint"),
    [
        (None, "packets for the routers of gateway 'g' wait: it has no wired_address"),
        ("typo", "gateway 'g' does not answer at its wired_address typo"),
    ],
)
def test_a_gateway_that_cannot_be_handed_packets_is_named(address, complaint):
    chain = with_a_packet_at_the_wrong_gateway(address)
    chain.wait(6)
    assert complaint in chain.log
    assert list(chain.agents["other"].held_packets()) == [b"x"]


def test_a_packet_at_the_wrong_gateway_is_handed_over_once():
    chain = with_a_packet_at_the_wrong_gateway("g")
    chain.wait(0.25)
    assert len(chain.handovers) > 1, "it is sent again until it is acknowledged"
    for _ in range(5):
        while chain.handovers:
            handover = chain.handovers.pop(0)
            chain.call(handover.address, "on_frame", handover.data, wired=True)
        chain.wait(0.05)
    assert chain.delivered == {"r": [b"x"]}
    assert not list(chain.agents["other"].held_packets())
