"""Links that lose datagrams, swallow large ones or lie, and nodes with several interfaces."""

import pytest

from support.programs import eventually
from support.testbed import answered, assert_tcp_arrives_intact, make_testbed, start_udp_stream

UNICAST = "meta pkttype host meta l4proto udp"


def test_a_stream_on_a_lossy_link_stops_no_large_ping_and_nothing_is_fragmented():
    with make_testbed() as bed:
        hosts = _, router = bed.node("g", gateway=True), bed.node("r")
        bed.segment("air", *hosts)
        for host in hosts:
            bed.start_agent(host)
        bed.wait_until_answering(router)
        start_udp_stream(bed.internet, router, mbps=3)
        for host in hosts:
            host.lose(5)
        ping = bed.internet.start("ping", "-n", "-i", 0.05, "-s", 1400, router.address)
        eventually(lambda: router.lost() >= 40)
        # A lost one would never come, however long the test waited.
        bed.wait_for(lambda: answered(ping) >= set(range(1, 41)))
        assert [host.count("Ip6FragCreates") for host in hosts] == [0, 0]


def test_a_bridge_with_a_small_mtu_blocks_neither_small_nor_large_packets():
    with make_testbed() as bed:
        hosts = gateway, router = bed.node("g", gateway=True), bed.node("r")
        bed.segment("air", *hosts, mtu=1400)
        for host in hosts:
            bed.start_agent(host)
        bed.wait_until_answering(router)
        sizes = 1472, 56
        pings = [bed.internet.start("ping", "-i0.1", "-s", n, router.address) for n in sizes]
        for ping in pings:
            # Whatever blocked the link until its age limit would be lost.
            bed.wait_for(lambda ping=ping: answered(ping) >= {1, 2, 3, 4, 5})
        assert_tcp_arrives_intact(router, gateway, gateway.address, size=200_000)
        assert [host.count("Ip6FragCreates") for host in hosts] == [0, 0]


def test_links_whose_beacons_arrive_while_all_or_most_unicast_is_lost_are_left():
    with make_testbed() as bed:
        gateway, relay = bed.node("g", gateway=True), bed.node("a")
        routers = {bed.node("r"): 100, bed.node("s"): 75}
        bed.segment("air", *bed.nodes)
        bed.start_all()
        bed.wait_until_admitted(*bed.nodes)
        bed.wait_for(lambda: all(bed.status(one)["parent"] == "g" for one in (relay, *routers)))
        for router, percent in routers.items():
            bed.internet.start("ping", "-q", "-i", 0.2, router.address)
            for one, other in (gateway, router), (router, gateway):
                one.lose(percent, match=f"ether saddr {other.mac} {UNICAST}")
        for router in routers:
            bed.wait_for(lambda router=router: bed.status(router)["parent"] not in ("g", None))
            bed.wait_until_answering(router)
            complaints = (router, "the link to 'g' "), (gateway, f"the link to '{router.name}' ")
            assert any(text in host.agent.output for host, text in complaints)


@pytest.fixture(scope="module")
def chain():
    """g ~ a ~ b - c: a has two radios, and b a radio and a cable. Only g and c offload."""
    with make_testbed() as bed:
        g, a, b, c = bed.node("g", gateway=True), bed.node("a"), bed.node("b"), bed.node("c")
        bed.hop(g, a, "air0")
        bed.hop(a, b, "air1")
        bed.hop(b, c, "eth0")
        g.settings |= {"channels": {"air0": "36"}}
        a.settings |= {"interface": ["air0", "air1"], "channels": {"air0": "36", "air1": "149"}}
        b.settings |= {"interface": "air1", "channels": {"air1": "149"}, "cables": ["eth0"]}
        c.settings |= {"interface": "eth0", "cables": ["eth0"]}
        for host in a, b:
            host.settings["offload"] = False
        bed.start_all(mbps=300)
        bed.wait_until_admitted(*bed.nodes)
        bed.wait_until_answering(a, b, c)
        yield bed


def test_relays_with_two_interfaces_join_segments_that_cannot_hear_each_other(chain):
    eventually(lambda: [chain.status(one)["parent"] for one in chain.nodes] == [None, *"gab"])
    chain.wait_until_answering(chain.nodes[-1], size=1472)
    assert chain.status(chain.nodes[-1])["hops"] == 3


@pytest.mark.parametrize("family", [0, 1], ids=["IPv4", "IPv6"])
@pytest.mark.parametrize(
    "ends",
    ["gc", "cg", "ab", "ba", "ga", "ag"],
    ids=["on", "on-up", "off", "off-up", "on-to-off", "off-to-on"],
)
def test_tcp_arrives_intact_with_offload_on_off_and_mixed(chain, ends, family):
    sender, receiver = (next(one for one in chain.nodes if one.name == name) for name in ends)
    assert_tcp_arrives_intact(sender, receiver, receiver.addresses[family], size=400_000)


def test_an_interface_that_is_deleted_and_made_again_carries_traffic_again(chain):
    _, a, b, c = chain.nodes
    a.ip("link delete air1")
    assert not chain.internet.pings(c.address)
    chain.hop(a, b, "air1")
    chain.wait_until_answering(c)
