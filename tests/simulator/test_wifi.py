"""Carrier-sensing radios, with and without a management network."""

import pytest

from meshslot_lab.simulator import Simulation
from support.simulated import (
    BY_RATES,
    ROUTERS,
    assert_served,
    chain,
    gateway_of,
    seen,
    two_gateways,
)


def joined(mesh, **radios):
    """Give a radio-only mesh in which every node has a table."""
    sim = Simulation(mesh, BY_RATES, seed=1, controllers=1, **radios or {"radio_only": True})
    assert sim.run_until(lambda: all(agent.table for agent in sim.agents.values()), within=15)
    return sim


def timebases(sim):
    return {agent.core.clock.timebase for agent in sim.agents.values() if agent.running}


@pytest.mark.parametrize(("radio_only", "is_missed"), [(True, True), (False, False)])
def test_reports_cross_the_radios_only_where_there_is_nothing_else(radio_only, is_missed):
    mesh = chain(2)
    sim = joined(mesh, carrier_sensing=mesh.ids, radio_only=radio_only)
    sim.links.fade("n1", "n2")
    sim.run(6)
    assert (seen(sim, "n2").state == "down") == is_missed

    sim.links.mend("n1", "n2")
    assert_served(sim, {"n1", "n2"}, within=5)
    assert sim.run_until(lambda: seen(sim, "n2").state != "down", within=10)


def test_two_trees_share_one_mesh_time_and_it_outlives_the_gateway_that_founded_it():
    sim = joined(two_gateways())
    sim.run(5)
    (first,) = timebases(sim)
    errors = {n: one.core.clock.read(one.clock.read())[1] for n, one in sim.agents.items()}
    founder = min(errors, key=errors.get)
    assert errors[founder] == 0 < max(errors.values()) < 0.005

    sim.agents[founder].crash(will_after=7)
    sim.run(15)

    (second,) = timebases(sim)
    assert second not in (first, None)
    assert {gateway_of(sim, router) for router in ROUTERS} == {"west", "east"} - {founder}
    assert_served(sim)


def test_paths_are_repaired_without_controller_or_broker():
    sim = joined(two_gateways())
    sim.leader.crash()
    sim.broker.crash()
    sim.run(8)
    relay = sim.agents[sim.parents["C"]]
    relay.crash()

    assert_served(sim, {"C", "D"}, within=10)
    relay.start()
    sim.run(3)
    assert_served(sim)


@pytest.mark.parametrize("strict", [False, True], ids=["wifi", "strict"])
def test_a_chain_that_alternates_two_channels_carries_1_7_times_as_much(strict):
    def carried(*channels):
        mesh = chain(2, channels=channels)
        sim = joined(mesh, carrier_sensing=() if strict else mesh.ids)
        delivered = []
        for _ in range(80):
            sim.offer("n2", "down", packets=30)  # 6.7 Mbit/s
            sim.run(0.05)
            delivered.append(sim.ledger.delivered)
        return delivered[-1] - delivered[39]

    one, two = carried("1"), carried("1", "6")
    assert two >= 1.7 * one > 0
