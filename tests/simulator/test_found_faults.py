"""Faults that the cores once had."""

import pytest

from meshslot_agent.core.subtree import Subtree
from meshslot_controller.planning import Link, Mesh, Node
from meshslot_lab.simulator import Simulation, referee, timeline
from support.simulated import BY_RATES, YEAR, assert_served, chain, drained, logged, running, seen


def test_late_reports_of_a_dead_process_neither_revive_it_nor_count_as_a_rival():
    sim = running()
    agent, reports = sim.agents["D"], sim.broker.record("D/report")
    for controller in sim.controllers:
        controller.cut_off()
    sim.run(2.5)
    unheard = list(reports)
    agent.crash()
    agent.start()
    for controller in sim.controllers:
        controller.rejoin()
    assert sim.run_until(lambda: agent.table, within=8)

    sim.broker.inject(unheard[-2])
    sim.run(1.1)
    assert not logged(sim, "two agents")

    agent.cut_off(will_after=0)
    sim.run(0.1)
    sim.broker.inject(unheard[-1])
    sim.run(0.1)
    assert seen(sim, "D").state == "down"


def test_a_dead_gateway_is_not_handed_packet_after_packet():
    sim = running(load=0)
    sim.agents["east"].crash(will_after=7)
    for _ in range(30):
        sim.offer("E", "down")
        sim.run(0.1)
    sim.run(2)
    sim.agents["east"].start()

    assert drained(sim)["dropped"] <= 3
    assert_served(sim)


@pytest.mark.parametrize("seconds", [30, YEAR])
def test_a_controller_whose_clock_stepped_while_it_was_away_does_not_lead(seconds):
    sim = running(controllers=1, load=0)
    (controller,) = sim.controllers
    controller.cut_off()
    sim.agents["D"].crash(will_after=7)
    sim.run(0.5)
    controller.clock.step(seconds)
    controller.rejoin()
    sim.run(5)
    assert len(logged(sim, "leading in epoch")) == 1

    controller.clock.correct()
    sim.agents["D"].start()
    assert sim.run_until(lambda: sim.agents["D"].table, within=4)
    assert_served(sim, within=2)


def test_the_mesh_goes_on_when_all_its_clocks_are_put_back_together(monkeypatch):
    sim = running()
    for process in (*sim.agents.values(), *sim.controllers):
        process.clock.step(-YEAR)
    for module in timeline, referee:
        monkeypatch.setattr(module, "UNIX_TIME_AT_ZERO", module.UNIX_TIME_AT_ZERO - YEAR)
    for agent in sim.agents.values():
        agent.table = None  # or the referee would call the next one out of turn

    assert_served(sim, within=8)


def test_a_time_probe_may_cross_a_cable_faster_than_the_rate_that_was_sensed():
    mesh = Mesh([Node("g", gateway=True), Node("r")], [Link("g", "r", mbps=1.5, wired=True)])
    sim = Simulation(mesh, BY_RATES, seed=1, radio_only=True)
    router = sim.agents["r"]
    assert sim.run_until(lambda: router.table, within=10)
    sim.links.delays["r", "g"] = 0.004  # so that the bound grows rough, and the router asks
    sim.run(15)

    assert router.core.clock.read(router.clock.read())[1] < 0.005


def test_a_wifi_router_behind_a_strict_one_is_served_as_soon_as_its_clock_is_good_again():
    sim = Simulation(chain(2), BY_RATES, seed=1, carrier_sensing=["n2"])
    sim.run(4)
    clock = sim.agents["n2"].clock
    clock.step(0.004)
    sim.run(12)
    assert "n2" not in sim.parents

    clock.correct()
    assert_served(sim, {"n2"}, within=5)


def test_an_agent_that_restarted_while_the_broker_was_down_need_not_wait_out_its_old_self():
    sim = running(controllers=1, load=0)
    agent = sim.agents["D"]
    sim.broker.crash()
    agent.crash()
    agent.start()
    sim.run(5)
    sim.broker.start()
    assert sim.run_until(lambda: sim.controllers[0].core.connected, within=2)

    members = sim.controllers[0].core.registry.members
    assert sim.run_until(lambda: members["D"].report.boot == agent.core.boot, within=3.5)


def test_a_packet_does_not_bounce_between_a_gateway_and_a_relay_that_has_lost_its_router(
    monkeypatch,
):
    sim = Simulation(chain(2, mbps=54), BY_RATES, seed=1, controllers=0, radio_only=True)
    sim.run(4)
    assert_served(sim, {"n2"})
    relay = sim.agents["n1"]
    with monkeypatch.context() as patch:
        patch.setattr(Subtree, "tell", lambda _: [])  # the relay's news is held up
        sim.links.fade("n1", "n2")
        sim.run(6)
        before = relay.core.executed.frames_sent
        sim.offer("n2", "down")
        sim.run(2)
        assert relay.core.executed.frames_sent - before < 40

    sim.links.mend("n1", "n2")
    assert sim.run_until(lambda: sim.ledger.delivered == sim.ledger.offered, within=15)


def test_a_node_owes_a_restarted_parent_one_acknowledgement_and_not_two():
    sim = running(chain(1, mbps=None), load=0, controllers=1)
    gateway, router = sim.agents["n0"], sim.agents["n1"]
    hear = sim.links.receivers["n1"]

    def hear_too_late_to_answer(*arrival):
        sim.links.receivers["n1"] = hear
        router.pause()
        hear(*arrival)
        sim.timeline.after(0, gateway.crash)

    sim.links.receivers["n1"] = hear_too_late_to_answer
    sim.offer("n1", "down")
    assert sim.run_until(lambda: not gateway.running, within=3)
    sim.run(2)
    gateway.start()
    router.resume()
    sim.offer("n1", "down", packets=50)

    assert drained(sim)["delivered"] == 51


def test_nothing_is_routed_to_a_silent_process_once_another_claims_its_id():
    sim = running(controllers=1, load=0)
    agent, members = sim.agents["D"], sim.controllers[0].core.registry.members
    sim.broker.crash()
    agent.crash()
    agent.start()
    sim.run(5)
    sim.broker.start()
    assert sim.run_until(lambda: members["D"].rival_at > members["D"].heard_at, within=3)

    assert "D" not in sim.controllers[0].core.registry.survey().reports
    assert sim.run_until(lambda: agent.table, within=8)
    assert_served(sim)
