"""Routers find a way from beacons, take the controller's, and keep one when it is gone."""

from itertools import combinations
from random import Random

import pytest

from meshslot_protocol.limits import INTERFERER_MEMORY_SECONDS
from meshslot_protocol.messages import Directory
from support.air import Air, joined
from support.ip_packets import flow

DIAMOND = "s-A s-B A-C B-C"


def assert_no_loop(air):
    parents = air.parents()
    for node in parents:
        path = [node]
        while path[-1] in parents:
            assert parents[path[-1]] not in path, f"a loop at {air.time:.3f} s: {path}"
            path.append(parents[path[-1]])


def is_served(air, router, gateway="s"):
    down, up = (f"{way} {router} {air.time}".encode() for way in ("to", "from"))
    air.offer(gateway, router, down)
    air.offer(router, None, up)
    air.run(0.3)
    return down in air.delivered[router] and up in air.delivered[gateway]


def test_routers_take_the_shortest_way_and_the_gateway_learns_their_prefixes():
    air = joined("s-A A-B B-C s-D D-C", profiles={"C": {"prefixes": ("10.0.3.0/24",)}}).run(2)
    assert air.parents() == {"A": "s", "B": "A", "C": "D", "D": "s"}
    assert air.directories["s"].prefixes == {"10.0.3.0/24": "C"}
    assert all(is_served(air, router) for router in "ABCD")


def test_a_node_without_the_key_neither_joins_nor_attracts_traffic():
    member = {"mesh_key": b"a key that only the mesh knows"}
    air = Air("s-A A-B B-s2 A-X", profiles=dict.fromkeys("sAB", member)).run(5)
    assert air.parents() == {"A": "s", "B": "A"}
    assert air.reports["B"].foreign_beacons
    assert [one.id for one in air.reports["B"].neighbours] == ["A"]


def test_a_router_goes_round_a_dead_relay_and_loses_nothing():
    air, packets = joined(DIAMOND), flow(100, size=100)
    relay = air.parents()["C"]
    air.stop(relay)
    air.stream("s", "C", packets, 20)
    air.stream("C", None, packets, 20)
    air.run(10)
    assert sorted(air.delivered["s"]) == sorted(air.delivered["C"]) == packets
    air.start(relay)
    assert is_served(air.run(3), relay)


def test_a_subtree_turns_round_when_its_gateway_dies():
    air = joined("s-A A-B B-C C-D D-E E-s2")
    air.check = lambda: assert_no_loop(air)
    air.stop("s")
    assert air.run(10).parents() == dict(zip("ABCDE", [*"BCDE", "s2"], strict=True))
    assert is_served(air, "A", "s2")


def test_a_restarted_gateway_is_served_again_although_it_forgot_the_sequence():
    air = joined(DIAMOND)
    air.links.remove({"s", "A"})
    assert air.run(10).parents()["A"] == "C"
    air.start("s")
    assert is_served(air.run(5), "A")


@pytest.mark.parametrize("seed", range(4))
def test_no_change_of_links_or_of_the_controllers_mind_makes_a_loop(seed):
    chance, routers = Random(seed), "ABCDE"
    air = joined("s-A A-B B-C C-D D-E E-s")
    ring, pairs = set(air.links), [frozenset(pair) for pair in combinations("sABCDE", 2)]
    air.check = lambda: assert_no_loop(air)
    for _ in range(20):
        air.links ^= set(chance.sample(pairs, 2))
        air.give(chance.choice(routers), closed=[(0, 0.001)], parent=chance.choice(routers))
        air.run(chance.uniform(0.1, 2))
    air.links = ring
    air.run(15)
    assert all(is_served(air, router) for router in routers)


def test_the_controllers_parent_is_taken_although_it_is_further_and_left_when_tables_stop():
    air = joined("s-A A-B s-B")
    air.give("B", closed=[(0, 0.001)], parent="A")
    assert air.run(1).parents()["B"] == "A"
    assert is_served(air, "B")
    assert air.run(8).parents()["B"] == "s"
    assert is_served(air, "B")


def test_the_word_on_gateways_and_networks_outlives_the_controller():
    air = joined("s-A A-B B-C C-s2", profiles={"B": {"prefixes": ("10.0.2.0/24",)}})
    directory = Directory(networks=("10.0.0.0/16",))
    air.give("s", gateways=("s",), directory=directory, directory_version=1)
    for node in "ABC":
        air.give(node, gateways=("s",))
    air.run(70).start("B", prefixes=("10.0.9.0/24", "192.0.2.0/24"))
    air.links.remove({"C", "s2"})
    air.links.add(frozenset({"A", "s2"}))
    assert air.run(8).directories["s"].prefixes == {"10.0.9.0/24": "B"}
    air.stop("s")
    assert air.run(10).parents() == {}


def test_each_change_of_service_is_logged_once_with_its_cause():
    air = Air("s-A s-B").run(3)
    air.start_controller()
    air.run(8)
    for router in "AB":
        air.stream("s", router, flow(1500, size=1400), 1000)
    air.run(15)
    assert is_served(air, "A")
    air.controller = None
    assert is_served(air.run(10), "A")
    air.stop("s")
    air.run(10)
    assert [line for line in air.log["A"] if line.startswith("'A' is")] == [
        "'A' is cut off: it hears no way to a gateway",
        "'A' is in open time: it has no current table from a controller",
        "'A' is in open time: its neighbourhood is quiet",
        "'A' is scheduled: the controller gives it windows",
        "'A' is in open time: its neighbourhood is quiet",
        "'A' is in open time: it has no current table from a controller",
        "'A' is cut off: it hears no way to a gateway",
    ]


def test_a_faded_neighbour_interferes_for_ten_minutes_and_not_twenty():
    air = joined("s-A s-B A-B")
    air.links.remove({"A", "B"})

    def interferes():
        return len(air.controller.core.routing.view.mesh.links) == 3

    air.run(INTERFERER_MEMORY_SECONDS - 15).start_controller(forest_budget_ms=0)
    air.run(10)
    assert interferes()
    air.run(20)
    assert not interferes()


def test_a_way_whose_beacons_were_drowned_is_tried_at_once_when_the_parent_dies():
    air = joined(DIAMOND)
    relay = air.parents()["C"]
    # A hidden sender destroys three in four of the other relay's beacons, while its parent is busy.
    air.fate = lambda s: [0.0] * (bool(s.receiver) or s.sender in (relay, *"sC") or s.start % 4 < 1)
    air.run(30).stop(relay)
    air.fate = lambda sent: [0.0]
    assert air.run(8).parents().get("C") not in (relay, None)
    assert is_served(air, "C")
