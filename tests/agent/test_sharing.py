"""Who goes first when a link is full."""

import pytest

from support.air import joined, sends
from support.ip_packets import flow, tcp


@pytest.fixture
def air():
    """The gateway's one link, of 6 Mbit/s, leads to two routers."""
    return joined("s-A A-B", mbps=6.0)


def received(air, router):
    return sum(map(len, air.delivered[router]))


def test_routers_get_equal_bytes_however_many_flows_they_have_and_whatever_their_packets(air):
    for port in range(8):
        air.offer("s", "A", *flow(60, size=1400, port=port))
    air.offer("s", "B", *flow(1500, size=300))
    air.run(0.6)
    assert received(air, "A") == pytest.approx(received(air, "B"), rel=0.05)
    assert received(air, "A") + received(air, "B") > 0.8 * 0.6 * 6e6 / 8


def test_weights_set_the_shares(air):
    air.give("s", sends("A", 0, 0.05), weights={"B": 3.0})
    for router in "AB":
        air.offer("s", router, *flow(600))
    air.run(0.6)
    assert received(air, "B") == pytest.approx(3 * received(air, "A"), rel=0.07)


def test_the_flows_of_a_router_get_equal_bytes(air):
    large, small = flow(400, size=1400, port=1), flow(1000, size=350, port=2)
    air.offer("s", "A", *large, *small)
    arrived = set(air.run(0.5).delivered["A"])
    assert 1400 * len(arrived & {*large}) == pytest.approx(350 * len(arrived & {*small}), rel=0.05)


@pytest.mark.parametrize(
    ("size", "control"), [(200, False), (1400, True)], ids=["a call", "the broker's connection"]
)
def test_what_is_urgent_passes_a_flood(air, size, control):
    for port in range(30):
        air.offer("s", "AB"[port % 2], *flow(50, size=1400, port=port))
    began, urgent = air.run(0.3).time, flow(40, size=size, port=5060)
    air.stream("s", "B", urgent, 50, control=control)
    air.run(1)
    assert max(air.arrived_at[one] - began - n / 50 for n, one in enumerate(urgent)) < 0.05
    assert len(list(air.agents["s"].held_packets())) > 500


@pytest.mark.parametrize(("size", "control"), [(500, False), (1400, True)])
def test_going_first_gains_a_router_no_larger_share(air, size, control):
    air.offer("s", "A", *flow(900, size=1400))
    packets = [flow(1, size, port % 50)[0] for port in range(800_000 // size)]
    air.stream("s", "B", packets, len(packets), control=control)
    air.run(1)
    assert received(air, "B") < received(air, "A") + 80_000


def test_delay_control_drops_from_the_download_alone(air):
    download, trickle = flow(1500, kind=tcp, port=1), flow(40, kind=tcp, port=2)
    air.stream("s", "A", download, 800)
    air.stream("s", "A", trickle, 20)
    air.run(3)
    assert air.dropped.keys() == {"delay_control"}
    assert set(air.dropped["delay_control"]) < set(download)
    assert len(air.delivered["A"]) + len(air.dropped["delay_control"]) == 1540


def test_an_offloaded_packet_is_cut_so_that_it_holds_a_slow_link_only_briefly(air):
    data = bytes(range(256)) * 200
    air.offer("s", "B", tcp(data), segment=1400)
    pieces = air.run(0.5).delivered["B"]
    assert b"".join(piece[52:] for piece in pieces) == data
    assert max(map(len, pieces)) == 52 + 2 * 1400
