"""Whatever a link does to frames, each packet arrives once."""

from random import Random

import pytest

from support.air import joined
from support.ip_packets import flow, udp


def holds_nothing(air):
    return not any(list(agent.held_packets()) for agent in air.agents.values())


@pytest.mark.parametrize("seed", range(6))
def test_loss_reordering_replay_and_a_black_hole_deliver_each_packet_once_and_in_order(seed):
    air, chance = joined("s-A A-B"), Random(seed)
    loss, jitter = chance.choice([0, 0.05, 0.3]), chance.choice([0, 0.002, 0.05])
    largest = chance.choice([1452, 1452, 1352, 600])

    def fate(sent):
        if sent.receiver and (chance.random() < loss or len(sent.data) > largest):
            return []
        return [chance.uniform(0, jitter), *[chance.uniform(0, 2)] * (chance.random() < 0.1)]

    air.fate = fate
    down, up = ([udp(chance.randbytes(chance.randint(8, 4000))) for _ in range(60)] for _ in "du")
    air.stream("s", "B", down, 200)
    air.stream("B", None, up, 200)
    air.run(0.5).run(25, until=lambda: holds_nothing(air)).run(2)
    assert air.delivered == {"B": down, "s": up}
    assert not air.dropped


def test_a_large_frame_that_a_link_cannot_carry_holds_small_packets_up_only_briefly():
    air = joined("s-A")
    air.fate = lambda sent: [0.0] * (len(sent.data) <= 1352)
    air.offer("s", "A", large := udp(bytes(1472)))
    air.stream("s", "A", small := flow(10, size=100, port=7), 10)
    assert sorted(air.run(1).delivered["A"]) == sorted([large, *small])


def test_a_silent_peer_is_polled_and_not_sent_the_data_again():
    air = joined("s-A")
    air.fate = lambda sent: [0.0] * (sent.sender == "s")
    air.offer("s", "A", *flow(3))
    assert air.run(2).agents["s"].executed.frames_resent == 0
    air.fate = lambda sent: [0.0]
    assert holds_nothing(air.run(1))
    assert air.delivered["A"] == flow(3)


@pytest.mark.parametrize("loss", [1.0, 0.75])
def test_a_link_whose_beacons_arrive_and_whose_data_does_not_is_left_within_ten_seconds(loss):
    air, chance = joined("s-A s-B A-C B-C"), Random(0)
    liar, packets = air.parents()["C"], flow(300, size=200)
    air.fate = lambda s: [0.0] * ({s.sender, s.receiver} != {liar, "C"} or chance.random() > loss)
    air.stream("C", None, packets, 20)
    assert air.run(10).parents()["C"] != liar
    assert sorted(air.run(6).delivered["s"]) == packets
    assert any(line.startswith(f"the link to {liar!r}") for line in air.log["C"])


def test_a_packet_whose_acknowledgement_was_lost_goes_the_new_way_and_arrives_once():
    air = joined("s-A s-B A-C B-C")
    relay = air.parents()["C"]
    air.fate = lambda sent: [0.0] * (sent.sender != relay or sent.receiver == "s")
    air.offer("C", None, b"x")
    assert air.run(0.01).delivered["s"] == [b"x"]
    assert holds_nothing(air.run(10))
    assert air.delivered["s"] == [b"x"]
    assert air.agents["s"].executed.refused["repeated"] == 1


def test_recorded_frames_do_not_keep_a_neighbour_alive():
    air = joined("s-A", mesh_time=True)
    air.stream("s", "A", flow(20), 10)
    air.offer("A", None, b"x")
    air.run(3).stop("A")
    recorded = [sent.data for sent in air.sent if sent.sender == "A"]
    for _ in range(12):
        air.run(1)
        for data in recorded:
            air.hear("s", data, "A")
    assert air.agents["s"].observations(air.now("s")) == []
    assert air.delivered["s"] == [b"x"]
