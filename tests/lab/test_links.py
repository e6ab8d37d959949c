"""Links that lose datagrams, swallow large ones or lie, and nodes with several interfaces.

The tests share one gateway g and its controller, and each spoils only its own branch:

    air0    a ~ b - c   a has two radios, and b a radio and a cable; neither offloads
    lossy   l
    narrow  n           on a bridge with an MTU of 1400
    lying   q, r, s     all hear each other
"""

from types import SimpleNamespace

import pytest

from support.programs import require
from support.testbed import answered, assert_tcp_arrives_intact, make_testbed, start_udp_stream

UNICAST = "meta pkttype host meta l4proto udp"
BRANCHES = {"lossy": "l", "narrow": "n", "lying": "qrs"}


@pytest.fixture(scope="module")
def bed():
    with make_testbed() as bed:
        hosts = {name: bed.node(name, gateway=name == "g") for name in "gabclnqrs"}
        g, a, b, c = bed.nodes[:4]
        bed.hop(g, a, "air0")
        bed.hop(a, b, "air1")
        bed.hop(b, c, "eth0")
        g.settings |= {"interface": ["air0", *BRANCHES], "channels": {"air0": "36"}}
        a.settings |= {"interface": ["air0", "air1"], "channels": {"air0": "36", "air1": "149"}}
        b.settings |= {"interface": "air1", "channels": {"air1": "149"}, "cables": ["eth0"]}
        c.settings |= {"interface": "eth0", "cables": ["eth0"]}
        for host in a, b:
            host.settings["offload"] = False
        for branch, names in BRANCHES.items():
            mtu = 1400 if branch == "narrow" else 1500
            bed.segment(branch, g, *map(hosts.get, names), interface=branch, mtu=mtu)
            for name in names:
                hosts[name].settings["interface"] = branch
        bed.start_all(mbps=300)
        bed.wait_until_admitted(*bed.nodes)
        bed.wait_until_answering(*bed.nodes[1:])
        yield bed


@pytest.fixture
def hosts(bed):
    return SimpleNamespace(**{host.name: host for host in bed.nodes})


def test_a_stream_on_a_lossy_link_stops_no_large_ping_and_nothing_is_fragmented(bed, hosts):
    stream = start_udp_stream(bed.internet, hosts.l, mbps=3)
    for host in hosts.g, hosts.l:
        host.lose(5, "lossy")
    ping = bed.internet.start("ping", "-n", "-i", 0.05, "-s", 1400, hosts.l.address)
    # A lost one would never come, however long the test waited.
    bed.wait_for(lambda: hosts.l.lost() >= 30 and answered(ping) >= set(range(1, 41)))
    assert [host.count("Ip6FragCreates") for host in (hosts.g, hosts.l)] == [0, 0]
    for program in stream, ping:
        program.stop()


def test_a_bridge_with_a_small_mtu_blocks_neither_small_nor_large_packets(bed, hosts):
    pings = [bed.internet.start("ping", "-ni0.1", "-s", n, hosts.n.address) for n in (1472, 56)]
    for ping in pings:
        # Whatever blocked the link until its age limit would be lost.
        bed.wait_for(lambda ping=ping: answered(ping) >= {1, 2, 3, 4, 5})
        ping.stop()
    assert_tcp_arrives_intact(hosts.n, hosts.g, hosts.g.address, size=200_000)
    assert [host.count("Ip6FragCreates") for host in (hosts.g, hosts.n)] == [0, 0]


def test_links_whose_beacons_arrive_while_all_or_most_unicast_is_lost_are_left(bed, hosts):
    """tests/agent/test_bad_links.py holds the limit of 10 s, in virtual time."""
    gateway, routers = hosts.g, {hosts.r: 100, hosts.s: 75}
    bed.wait_for(lambda: all(bed.status(one)["parent"] == "g" for one in (hosts.q, *routers)))
    for router, percent in routers.items():
        bed.internet.start("ping", "-q", "-i", 0.2, router.address)
        for one, other in (gateway, router), (router, gateway):
            one.lose(percent, "lying", f"ether saddr {other.mac} {UNICAST}")
    for router in routers:
        bed.wait_for(lambda router=router: bed.status(router)["parent"] not in ("g", None))
        bed.wait_until_answering(router)
        complaints = (router, "the link to 'g' "), (gateway, f"the link to '{router.name}' ")
        assert any(text in host.agent.output for host, text in complaints)


def test_relays_with_two_interfaces_join_segments_that_cannot_hear_each_other(bed, hosts):
    bed.wait_for(lambda: [bed.status(one)["parent"] for one in bed.nodes[:4]] == [None, *"gab"])
    bed.wait_until_answering(hosts.c, size=1472)
    assert bed.status(hosts.c)["hops"] == 3


@pytest.mark.parametrize("family", [0, 1], ids=["IPv4", "IPv6"])
@pytest.mark.parametrize(
    "ends",
    ["gc", "cg", "ab", "ba", "ga", "ag"],
    ids=["on", "on-up", "off", "off-up", "on-to-off", "off-to-on"],
)
def test_tcp_arrives_intact_with_offload_on_off_and_mixed(hosts, ends, family):
    sender, receiver = (getattr(hosts, name) for name in ends)
    assert_tcp_arrives_intact(sender, receiver, receiver.addresses[family], size=400_000)


def test_offload_is_really_on_where_it_is_not_turned_off(hosts):
    def is_on(host):
        return "tcp-segmentation-offload: on" in host.run(require("ethtool"), "-k", "meshslot0")

    assert [is_on(host) for host in (hosts.g, hosts.a, hosts.b, hosts.c)] == [1, 0, 0, 1]


def test_an_interface_that_is_deleted_and_made_again_carries_traffic_again(bed, hosts):
    hosts.a.ip("link delete air1")
    assert not bed.internet.pings(hosts.c.address)
    bed.hop(hosts.a, hosts.b, "air1")
    bed.wait_until_answering(hosts.c)
