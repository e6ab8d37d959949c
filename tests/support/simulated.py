"""A small simulated mesh for scenarios.

west - A - E - east          C has two relays to choose from, and D is behind it.
  |    |         |
  |    C - D     |
  |    |         |
  +--- B - F ----+
"""

from itertools import cycle, pairwise

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.simulator import Simulation

LINKS = "west-A west-B A-C B-C C-D east-E east-F A-E B-F"
ROUTERS = set("ABCDEF")
YEAR = 365 * 86_400
BY_RATES = ControllerSettings.model_construct()


def two_gateways(links=LINKS, antennas=2):
    ends = [link.split("-") for link in links.split()]
    names = dict.fromkeys(name for link in ends for name in link)
    return Mesh([Node(name, len(name) > 1, antennas) for name in names], [Link(*e) for e in ends])


def chain(hops, mbps=6.5, channels=(None,)):
    """The gateway is n0. Links take the channels in turn."""
    nodes = [Node(f"n{place}", place == 0) for place in range(hops + 1)]
    ways = zip(pairwise(nodes), cycle(channels))
    return Mesh(nodes, [Link(a.id, b.id, mbps=mbps, channel=on) for (a, b), on in ways])


def settings(**changes):
    usual = {"slot_ms": 20.0, "guard_ms": 2.0, "batch_slots": 100, "slot_bytes": 256}
    return ControllerSettings.model_construct(**usual | changes)


def running(mesh=None, *, load=0.15, seed=1, controllers=2, **changes):
    """Give a simulation in which batches flow and traffic has begun."""
    mesh = mesh or two_gateways()
    sim = Simulation(mesh, settings(**changes), seed, load=load, controllers=controllers)
    assert sim.run_until(lambda: sim.parents, within=5)
    sim.start_traffic()
    sim.run(2)
    return sim


def drained(sim):
    """Stop the traffic, and give the accounts once nothing is queued."""
    sim.stop_traffic()
    assert sim.run_until(lambda: not sim.accounts()["queued"], within=20)
    sim.check()
    return sim.accounts()


def assert_nothing_lost(sim):
    accounts = drained(sim)
    assert accounts["delivered"] == accounts["offered"] > 0


def assert_served(sim, routers=ROUTERS, within=3):
    """Send a packet to and from each router, and see all arrive."""
    first = sim.ledger.offered
    for router in sorted(routers):
        sim.offer(router, "down")
        sim.offer(router, "up")
    numbers = range(first, sim.ledger.offered)
    assert sim.run_until(lambda: all(map(sim.ledger.is_delivered, numbers)), within)


def seen(sim, node):
    """The leader's account of a node."""
    return next(one for one in sim.leader.status().nodes if one.id == node)


def logged(sim, words):
    return [line for line in sim.log if words in line.text]


def gateway_of(sim, router):
    """Follow the parents, failing on a loop."""
    parents, path = sim.parents, [router]
    while path[-1] in parents:
        assert parents[path[-1]] not in path, f"a loop: {path}"
        path.append(parents[path[-1]])
    return path[-1]
