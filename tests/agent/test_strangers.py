"""What is damaged, foreign or replayed is counted and changes nothing."""

import random

import pytest

from meshslot_agent.seal import Seal
from support.chain import Chain, numbered
from support.fuzzing import overwritten

KEY = b"a key that only the mesh knows"


def intercept(chain):
    """Give a frame from the gateway that did not arrive, while its slot is still open."""
    chain.arrives = lambda sender, frame: False
    chain.offer(b"packet")
    chain.batch()
    return chain.sent[0][2]


def test_any_damaged_or_cut_off_frame_is_refused():
    chain = Chain()
    frame = intercept(chain)
    for at in range(len(frame)):
        chain.call("r", "on_frame", frame[:at])
        chain.call("r", "on_frame", frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :])
    assert chain.refused("r").keys() == {"damaged", "unknown_sender"}
    assert sum(chain.refused("r").values()) == 2 * len(frame)
    assert not chain.delivered
    chain.call("r", "on_frame", frame)
    assert chain.delivered == {"r": [b"packet"]}


@pytest.mark.parametrize(
    ("sender", "receiver", "arrives"),
    [(KEY, KEY, True), (KEY + b"!", KEY, False), (None, KEY, False), (KEY, None, False)],
)
def test_frames_pass_only_with_the_same_key(sender, receiver, arrives):
    chain = Chain(keys={"g": sender, "r": receiver})
    chain.offer(b"x")
    chain.batch()
    assert chain.delivered["r"] == [b"x"] * arrives
    assert chain.refused("r") == ({} if arrives else {"damaged": 1})


def test_a_frame_from_an_unknown_sender_is_refused():
    chain = Chain()
    chain.offer(b"x")
    tables = chain.tables()
    chain.give({"g": tables["g"]})
    chain.wait(0.1)
    assert chain.refused("r") == {"unknown_sender": 1}
    assert not chain.delivered


def test_a_frame_outside_the_receivers_slots_is_taken_and_not_answered_until_it_has_one():
    chain = Chain()
    chain.batch()
    chain.offer(b"x")
    chain.give({"g": chain.tables()["g"]})
    chain.wait(0.1)
    assert [sender for _, sender, _ in chain.sent] == ["g"]
    assert chain.delivered == {"r": [b"x"]}
    chain.batch()
    assert chain.delivered == {"r": [b"x"]}
    assert not list(chain.agents["g"].held_packets())


def test_replayed_frames_and_acknowledgements_change_nothing():
    chain, packets = Chain(keys={"g": KEY, "r": KEY}), numbered(4)
    chain.offer(*packets[:3])
    chain.batch(rounds=3)
    recorded = [(sender, frame) for _, sender, frame in chain.sent]
    chain.arrives = lambda sender, frame: False
    chain.offer(packets[3])
    for _ in range(3):
        chain.batch(rounds=10)
        for sender, frame in recorded:
            chain.call("r" if sender == "g" else "g", "on_frame", frame)
            chain.call(sender, "on_frame", frame)
    assert chain.delivered == {"r": packets[:3]}
    assert list(chain.agents["g"].held_packets()) == packets[3:]
    assert chain.refused("r")["repeated"] == 9


def test_a_frame_is_refused_by_the_next_process_of_its_receiver():
    chain = Chain()
    frame = intercept(chain)
    chain.start(chain.agents["r"].profile, boot=99)
    chain.batch()
    chain.call("r", "on_frame", frame)
    assert chain.refused("r") == {"unknown_sender": 1}


@pytest.mark.parametrize("seed", range(4))
def test_fuzzed_version_1_frames_with_a_valid_seal_never_stop_an_agent(seed):
    """Without a mesh key anyone can seal, so the parser behind the seal must hold by itself."""
    chain, chance, seal = Chain("gar"), random.Random(seed), Seal("default", None)

    def fuzz(sender, frame):
        for _ in range(20):
            body = overwritten(seal.open(frame), chance)
            node, wired = chance.choice(chain.nodes), chance.random() < 0.1
            chain.call(node, "on_frame", seal.close(body), wired=wired)
        return True

    chain.arrives = fuzz
    for packet in numbered(30, size=10):
        chain.offer(packet)
        chain.offer(packet, node="r")
        chain.batch()
    chain.wait(31)
    for node, agent in chain.agents.items():
        assert {"damaged", "unknown_sender"} <= chain.reports[node].executed.refused.keys()
        assert not list(agent.held_packets())
