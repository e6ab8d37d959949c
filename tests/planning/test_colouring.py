"""The compiled colouring against the paper's rule, applied packet by packet from slot 0."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_controller.planning.colouring import colour, top_up
from meshslot_controller.planning.forest import mend_forest
from meshslot_controller.planning.kernel import kernel
from meshslot_controller.planning.schedule import length_of
from meshslot_protocol.errors import InputError
from support.meshes import sketch, small_meshes

seeded = settings(derandomize=True, deadline=None, max_examples=150)


class NaiveTable:
    """Reads the mesh's nodes and links, not its arrays, and checks a whole slot for each packet."""

    def __init__(self, mesh, parent):
        self.parent = parent.tolist()
        self.antennas = [mesh.nodes[name].antennas for name in mesh.ids]
        self.links = defaultdict(dict)
        for link in mesh.links:
            a, b = mesh.index[link.source], mesh.index[link.target]
            self.links[a][b] = self.links[b][a] = link
        self.received = defaultdict(Counter)
        self.hops = Counter()

    def valid(self, received):
        for child, streams in received.items():
            sender = self.parent[child]
            link = self.links[child][sender]
            if received[sender] or streams > min(self.antennas[child], link.streams or streams):
                return False
            around = self.links[sender]
            heard = sum(received[other] for other in around)
            blind = any(received[other] and not around[other].csi for other in around)
            if heard > (1 if blind else self.antennas[sender]):
                return False
        return True

    def place(self, router, slots=10**6):
        path, node = [], router
        while self.parent[node] >= 0:
            path, node = [node, *path], self.parent[node]
        chosen, slot = [], 0
        for child in path:
            while not self.valid(self.received[slot] + Counter([child])):
                slot += 1
            chosen.append((slot, child))
            slot += 1
        if slot <= slots:
            for slot, child in chosen:
                self.received[slot][child] += 1
                self.hops[slot, child, router] += 1


def counted(hops):
    return sum((Counter({tuple(hop[:3]): hop[3]}) for hop in hops.tolist()), Counter())


def random_case(mesh, seed):
    """Any forest, and an order in which routers come up several times or never."""
    random, size = np.random.default_rng(seed), len(mesh.ids)
    parent = mend_forest(mesh.graph, random.integers(0, size, size, np.int32))
    routers = random.integers(0, size, 2 * size, np.int32)
    packets = random.integers(0, 6, 2 * size, np.int32)
    naive = NaiveTable(mesh, parent)
    for router in np.repeat(routers, packets).tolist():
        naive.place(router)
    return parent, routers, packets, naive


@seeded
@given(small_meshes(max_nodes=10), st.integers(0, 10**6))
def test_every_hop_gets_the_first_slot_that_the_rule_allows(mesh, seed):
    parent, routers, packets, naive = random_case(mesh, seed)
    assert counted(colour(mesh.graph, parent, routers, packets)) == naive.hops


@seeded
@given(small_meshes(max_nodes=10), st.integers(0, 10**6), st.integers(-2, 4))
def test_top_up_adds_just_the_packets_whose_whole_path_fits(mesh, seed, more_slots):
    parent, routers, packets, naive = random_case(mesh, seed)
    hops = colour(mesh.graph, parent, routers, packets)
    for router in routers.tolist():
        naive.place(router, length_of(hops) + max(more_slots, 0))
    topped = top_up(mesh.graph, parent, hops, routers, length_of(hops) + more_slots)
    assert counted(topped) == naive.hops


def test_a_table_keeps_its_slots_while_it_grows():
    mesh = sketch("s-A A-B s-C B-C", antennas=1)
    parent = mend_forest(mesh.graph, np.full(4, -1, np.int32))
    routers, packets = np.array([1, 0, 2], np.int32), np.array([70, 40, 40], np.int32)
    naive = NaiveTable(mesh, parent)
    for router in np.repeat(routers, packets).tolist():
        naive.place(router)
    assert counted(colour(mesh.graph, parent, routers, packets)) == naive.hops


def test_demand_beyond_the_memory_limit_is_refused():
    names = [f"n{number:02}" for number in range(30)]
    mesh = Mesh([Node(name, name == "n00") for name in names], map(Link, names, names[1:]))
    parent = np.arange(-1, 29, dtype=np.int32)
    with pytest.raises(InputError, match="29000000 packet hops"):
        colour(mesh.graph, parent, np.array([29], np.int32), np.array([10**6], np.int32))


def test_a_kernel_runs_where_it_cannot_be_cached():
    doubled = kernel(eval("lambda number: 2 * number"))  # it has no file to be kept beside
    assert doubled(21) == 42
