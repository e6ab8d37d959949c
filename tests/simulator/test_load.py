"""Queues and airtime near and past saturation. benchmarks/delay_against_load.py runs the hour."""

import pytest

from support.simulated import running, two_gateways

pytestmark = pytest.mark.parametrize("planner", ["paper", "search"])


def test_queues_do_not_grow_at_nine_tenths_of_saturation(planner):
    sim, queued = running(two_gateways(antennas=1), load=0.9, planner=planner), []
    for _ in range(30):
        sim.run(1)
        queued.append(sim.accounts()["queued"])

    assert max(queued) < 4 * sim.traffic.rate
    assert sim.accounts()["dropped"] == 0


def test_batches_follow_each_other_without_a_gap_under_backlog(planner):
    sim = running(two_gateways(antennas=1), load=2, planner=planner)
    sim.run(15)

    assert sim.accounts()["queued"] > 2 * sim.traffic.rate  # a backlog of two seconds' traffic
    assert sim.referee.idle_seconds <= 0.02 * sim.referee.busy_seconds
