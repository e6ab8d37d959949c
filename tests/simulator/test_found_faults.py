"""Faults that the cores once had."""

from support.simulated import assert_served, drained, logged, running, seen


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
