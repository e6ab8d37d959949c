"""Real IP traffic on the paper's Figure 4. All these tests share one lab."""

import hashlib
import random
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.in_process import EXAMPLES
from support.namespaces import call_inside, lab, run_inside
from support.programs import eventually

ROUTERS = "ABCDEFGH"

pytestmark = pytest.mark.xdist_group("figure-4")


@pytest.fixture(scope="module")
def mesh():
    with lab(EXAMPLES / "figure-4.json") as started:
        yield started


def lost_pings(trips, *options):
    """List the trips, each from a namespace to an address, on which a ping was lost or doubled."""

    def ping(trip):
        namespace, address = trip
        output = run_inside(namespace, "ping", "-c3", "-i0.2", "-w30", *options, address)
        answered = re.findall(r"bytes from .* icmp_seq=(\d+)", output)
        return None if sorted(answered)[:3] == ["1", "2", "3"] else output

    with ThreadPoolExecutor(len(trips)) as pool:
        return list(filter(None, pool.map(ping, trips)))


def test_the_json_names_every_node(mesh):
    assert mesh.json.keys() == {"internet", "nodes"}
    assert mesh.json["nodes"].keys() == {*ROUTERS, "s1", "s2", "s3"}
    for host in mesh.json["internet"], *mesh.json["nodes"].values():
        assert host.keys() == {"namespace", "address"}
        assert socket.inet_aton(host["address"])


def test_the_internet_reaches_every_node_over_ipv4_and_ipv6(mesh):
    addresses = [*mesh.address.values(), *map(mesh.ipv6_address, mesh.address)]
    assert lost_pings([(mesh.internet, address) for address in addresses]) == []


def test_routers_reach_each_other_within_a_tree_and_across_trees(mesh):
    addresses = [mesh.address["E"], mesh.address["C"], mesh.ipv6_address("H")]
    assert lost_pings([(mesh.namespace["D"], address) for address in addresses]) == []


def test_packets_larger_than_a_frame_arrive_in_fragments(mesh):
    assert lost_pings([(mesh.internet, mesh.address["D"])], "-s", "8000") == []


def test_a_tun_device_that_goes_down_and_up_gets_its_addresses_and_routes_back(mesh):
    for state in "down", "up":
        run_inside(mesh.namespace["H"], "ip", "link", "set", "meshslot0", state)
    addresses = mesh.address["H"], mesh.ipv6_address("H")
    eventually(lambda: run_inside(mesh.namespace["H"], "ip", "-6", "route", "show", "default"))
    assert lost_pings([(mesh.internet, address) for address in addresses]) == []


def test_only_true_neighbours_hear_each_other(mesh):
    output = run_inside(mesh.namespace["A"], "ping", "-nL", "-c2", "-i0.2", "ff02::1%air0")
    heard = {f"10.77.0.{number}" for number in re.findall(r"from fe80::(\d+)", output)}
    assert heard == {mesh.address[node] for node in ("s1", "B", "D", "E", "F")}


def test_a_file_arrives_whole_while_its_router_moves_to_another_gateway(mesh):
    address, chance, sent = (mesh.address["D"], 5000), random.Random(0), hashlib.sha256()
    first = mesh.node("D")["served_by"]
    with (
        call_inside(mesh.namespace["D"], socket.create_server, address) as server,
        call_inside(mesh.internet, socket.create_connection, address, 60) as sender,
        server.accept()[0] as receiver,
        ThreadPoolExecutor(1) as pool,
    ):
        receiver.settimeout(60)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 50_000)
        received = pool.submit(hashlib.file_digest, receiver.makefile("rb"), "sha256")

        def send(size):
            sent.update(data := chance.randbytes(size))
            sender.sendall(data)

        def has_moved():
            send(30_000)
            return mesh.node("D")["served_by"] not in (first, None)

        send(300_000)
        run_inside(mesh.namespace[first], "ip", "link", "set", "wan0", "down")
        try:
            eventually(has_moved)
            send(200_000)
            sender.shutdown(socket.SHUT_WR)
            assert received.result().digest() == sent.digest()
            assert lost_pings([(mesh.internet, mesh.address[first])]) == [], "it is now a router"
        finally:
            run_inside(mesh.namespace[first], "ip", "link", "set", "wan0", "up")
    eventually(lambda: mesh.node(first)["gateway"])
