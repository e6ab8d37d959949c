"""What operators of similar systems have met. Every step also checks the invariants."""

import logging
from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from meshslot_controller.planning import Mesh, field_mesh, plan
from meshslot_lab.simulator import Simulation
from support.simulated import (
    LINKS,
    ROUTERS,
    YEAR,
    assert_nothing_lost,
    assert_served,
    drained,
    gateway_of,
    logged,
    running,
    seen,
    settings,
    two_gateways,
)


def test_1_old_reports_after_an_outage_do_not_replace_fresh_state():
    sim = running()
    relay = sim.parents["C"]
    sim.links.fade("C", "D")
    old = sim.broker.record("C/report")
    sim.run(3)
    sim.agents["C"].cut_off()
    sim.links.mend("C", "D")
    sim.run(5)

    sim.agents["C"].rejoin()
    assert sim.run_until(lambda: sim.parents.get("D") == "C", within=4)
    before, old = sim.leader.status(), list(old)[:-1]
    for report in old:
        sim.broker.inject(report)
    sim.run(1)

    after = sim.leader.status()
    assert after.rejected["stale"] - before.rejected["stale"] == len(old) > 2
    assert after.forest_changes == before.forest_changes
    assert gateway_of(sim, "D") == gateway_of(sim, relay)
    assert_nothing_lost(sim)


@pytest.mark.parametrize("years", [-56, 3])
def test_2_a_router_whose_date_is_years_off_is_flagged_silent_and_routed_around(years):
    sim = running()
    relay = sim.agents[sim.parents["C"]]
    relay.clock.step(years * YEAR)
    sent = relay.core.executed.frames_sent
    sim.run(5)

    assert seen(sim, relay.name).state == "bad_clock"
    assert logged(sim, f"{relay.name!r} gets no windows")
    assert sim.parents["C"] != relay.name
    assert_served(sim, ROUTERS - {relay.name})
    assert relay.core.executed.frames_sent == sent

    relay.clock.correct()
    assert_nothing_lost(sim)


def test_3_a_second_controller_stands_by_and_a_paused_leader_wakes_up_deposed():
    sim = running(controllers=1)
    first, second = sim.leader, sim.add_controller()
    sim.run(5)
    assert (sim.leader, second.status().role, second.status().epoch) == (first, "standby", 1)
    assert sim.referee.idle_seconds < 0.1

    first.pause()
    assert sim.run_until(lambda: second.status().batches, within=3)
    pushed = len(first.status().batches)
    first.resume()
    sim.run(5)

    assert (first.status().role, len(first.status().batches)) == ("standby", pushed)
    assert {agent.table.epoch for agent in sim.agents.values()} == {2}
    assert_nothing_lost(sim)


def test_4_an_agent_that_hangs_with_its_connection_open_is_routed_around():
    sim = running()
    relay = sim.agents[sim.parents["C"]]
    relay.pause()
    sim.run(5)

    assert logged(sim, f"{relay.name!r} is down: no report")
    assert sim.parents["C"] != relay.name

    relay.resume()
    assert_nothing_lost(sim)


def test_4_an_old_will_after_a_reconnection_changes_nothing():
    sim = running()
    presence = sim.broker.record("C/presence")
    sim.agents["C"].cut_off(will_after=2)
    sim.agents["C"].rejoin()
    sim.run(4)

    assert [b'"online":true' in message.payload for message in presence] == [True, False]
    assert not logged(sim, "is down")
    assert_nothing_lost(sim)


def test_5_no_parent_loop_remains_after_a_gateway_and_then_a_relay_reboot():
    sim = running()
    for node in "west", "A":
        sim.agents[node].crash(will_after=2)
        sim.run(4)
        assert {gateway_of(sim, router) for router in ROUTERS - {node}} <= {"west", "east"}
        sim.agents[node].start()
        sim.run(1)
    sim.run(3)

    assert {gateway_of(sim, router) for router in ROUTERS} == {"west", "east"}
    assert_served(sim)
    drained(sim)
    assert set(sim.referee.copies_dropped) <= {"node_died", "peer_restarted"}


def test_6_frames_waiting_at_the_old_relay_reach_a_router_with_a_new_parent():
    sim = running(load=0)
    relay = sim.agents[sim.parents["C"]]
    sim.offer("C", "down", packets=40)
    assert sim.run_until(lambda: sim.ledger.delivered, within=2)
    sim.links.fade(relay.name, "C")
    assert sim.run_until(lambda: sim.parents["C"] != relay.name, within=4)
    assert list(relay.held_packets())

    assert_nothing_lost(sim)
    assert not list(relay.held_packets())


@pytest.mark.parametrize("planner", ["paper", "search"])
def test_7_a_tree_leaves_a_gateway_without_an_uplink_and_returns_with_it(planner):
    sim = running(planner=planner)
    assert gateway_of(sim, "E") == "east"

    sim.links.unplugged.add("east")
    sim.run(4)
    assert {gateway_of(sim, node) for node in (*ROUTERS, "east")} == {"west"}
    assert_served(sim)

    sim.links.unplugged.clear()
    sim.run(4)
    assert gateway_of(sim, "E") == gateway_of(sim, "F") == "east"
    assert_nothing_lost(sim)


def test_8_the_same_mesh_reported_in_any_order_gives_the_same_paper_forest():
    mesh = field_mesh(14, 3, seed=4, demand=1)
    for seed in range(4):
        random = Random(seed)
        shuffled = Mesh(mesh.nodes.values(), random.sample(mesh.links, len(mesh.links)))
        sim = Simulation(shuffled, settings(planner="paper"), seed)
        for agent in sim.agents.values():
            agent.cut_off()
        for name in random.sample(mesh.ids, len(mesh.ids)):
            sim.agents[name].rejoin()
            sim.run(0.4)
        sim.run(3)

        assert sim.parents == plan(mesh, "paper").parents


def test_9_a_link_heard_one_way_carries_nothing_and_still_interferes():
    sim = Simulation(two_gateways(f"{LINKS} west-D"), settings(), seed=1, load=0.4)
    sim.links.deafen("west", to="D")
    sim.start_traffic()
    sim.run(10)

    assert sim.parents["D"] == "C"
    assert_nothing_lost(sim)


@pytest.mark.parametrize("planner", ["paper", "search"])
def test_9_the_forest_does_not_flap_with_a_link(planner):
    sim = running(planner=planner)
    relay, parents = sim.parents["C"], []
    for _ in range(12):
        for change in sim.links.fade, sim.links.mend:
            change(relay, "C")
            sim.run(1)
            parents.append(sim.parents)

    assert relay not in {forest["C"] for forest in parents[2:]}
    # Once the link is left, the search may still improve on the mended forest.
    assert sum(old != new for old, new in pairwise(parents[2:])) <= (planner == "search")
    assert_nothing_lost(sim)


def test_10_a_second_agent_with_one_id_is_named_in_an_error_and_stays_silent():
    sim = running(load=0)
    twin = sim.agents["D"]
    twin.crash()
    twin.profile = replace(twin.profile, node="E")
    twin.start()
    sim.run(4)

    assert logged(sim, "two agents claim the id 'E'")[0].level == logging.ERROR
    assert seen(sim, "E").id_conflict
    assert twin.table is None
    assert_served(sim, ROUTERS - {"D"})


def test_10_a_second_claim_to_one_prefix_is_named_in_an_error_and_the_first_keeps_it():
    sim = running(load=0)
    for node in "F", "D":
        agent = sim.agents[node]
        agent.crash()
        agent.profile = replace(agent.profile, prefixes=("10.1.0.0/24",))
        agent.start()
        sim.run(3)

    words = "'F' and 'D' both claim the prefix 10.1.0.0/24; 'F' keeps it"
    assert logged(sim, words)[0].level == logging.ERROR
    assert seen(sim, "D").prefix_conflicts == ["10.1.0.0/24"]
    assert_served(sim)


@pytest.mark.parametrize("direction", ["down", "up"])
@pytest.mark.parametrize("planner", ["paper", "search"])
def test_11_the_others_keep_their_share_and_delay_when_one_router_floods(planner, direction):
    def others_with(flood):
        sim = running(load=0.3, planner=planner)
        for _ in range(60):
            sim.offer("C", direction, packets=flood)
            sim.run(0.1)
        sim.stop_traffic()
        sim.run(2)
        others = ROUTERS - {"C"}
        arrivals = sum(sim.referee.arrivals[router] for router in others)
        waiting = {sim.ledger.read(p).router for a in sim.agents.values() for p in a.held_packets()}
        assert waiting == ({"C"} if flood else set())
        return arrivals, sum(sim.referee.delays[router] for router in others) / arrivals

    (_, quiet_delay), (arrivals, delay) = others_with(0), others_with(20)
    assert arrivals > 100
    assert delay < 2 * quiet_delay
