"""Neighbours agree on the time, within a bound that holds."""

import math
from dataclasses import replace
from itertools import combinations
from random import Random

import pytest

from meshslot_agent.core.beacons import Beacon
from meshslot_agent.seal import Seal
from support.air import Air, Clock
from support.ip_packets import flow
from support.virtual_controller import EPOCH

YEARS = 56 * 365 * 86_400


def unsynchronised(links, seed=0, **clocks):
    """Wrong dates, crystals up to 100 ppm out, and delays that differ by direction."""
    chance, nodes = Random(seed), sorted(set(links.replace("-", " ").split()))
    wrong = {n: Clock(chance.uniform(-99, 99), chance.choice([-1e-4, 1e-4]), None) for n in nodes}
    air = Air(links, clocks=wrong | clocks, mesh_time=True)
    slowest = {node: chance.choice([0, 0.0003]) for node in nodes}
    air.fate = lambda sent: [slowest[sent.sender] * chance.uniform(0.8, 1)]
    air.check = lambda: assert_bounds_hold(air)
    return air


def readings(air):
    return [(a.clock.timebase, *a.clock.read(air.now(node))) for node, a in air.agents.items()]


def assert_bounds_hold(air):
    for (base, time, error), (other_base, other, other_error) in combinations(readings(air), 2):
        assert base != other_base or abs(time - other) <= error + other_error + 1e-6, air.time


def assert_all_agree(air):
    bases, _, errors = zip(*readings(air), strict=True)
    assert len(set(bases)) == 1
    assert max(errors) < 0.005


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_follows_its_gateway(seed):
    assert_all_agree(unsynchronised("s-A A-B B-C", seed).run(20))


def test_one_good_kernel_clock_gives_all_unix_time():
    air = unsynchronised("s-A A-B", B=Clock(0.0002, 0, 0.0003)).run(10)
    assert_all_agree(air)
    assert all(abs(time - EPOCH - air.time) <= error for _, time, error in readings(air))


def test_two_gateways_come_to_one_time_which_survives_its_founder():
    air = unsynchronised("s-A A-B B-s2").run(15)
    assert_all_agree(air)
    air.stop(min(air.agents, key=lambda node: air.agents[node].clock.read(air.now(node))[1]))
    assert_all_agree(air.run(20))


def test_the_bound_of_a_node_that_is_cut_off_grows_and_still_holds():
    air = unsynchronised("s-A", s=Clock(0, -1e-4, None), A=Clock(0, 1e-4, None)).run(8)
    air.links.clear()
    assert 0.02 < air.run(100).reports["A"].mesh_error < math.inf


def test_a_step_of_the_date_does_not_move_mesh_time():
    air = unsynchronised("s-A").run(8)
    (base, before, _), _ = readings(air)
    for node in "sA":
        air.clocks[node] = air.clocks[node]._replace(date=-YEARS)
    assert readings(air.run(5))[0][:2] == (base, pytest.approx(before + 5, abs=0.01))


@pytest.mark.parametrize("time", [-9e12, 9e12])
def test_a_beacon_with_a_time_that_no_report_could_hold_is_refused(time):
    air, seal = unsynchronised("s-A").run(8), Seal("default", None)
    last = [sent for sent in air.sent if sent.sender == "s" and not sent.receiver][-1]
    beacon = Beacon.decode(seal.open(last.data))
    offer = beacon.offer._replace(low=time, high=time)
    air.hear("A", seal.close(replace(beacon, number=999, offer=offer).encode()), "s")
    assert air.run(3).reports["A"].executed.refused == {"damaged": 1}
    assert_all_agree(air)


def test_a_mesh_that_boots_in_1970_is_served_at_once_and_then_scheduled():
    air = unsynchronised("s-A s-B", **dict.fromkeys("sAB", Clock(-YEARS, 0, None))).run(3)
    air.check = lambda: None
    air.offer("s", "A", b"x")
    assert air.run(0.01).delivered["A"] == [b"x"]
    air.start_controller()
    air.mbps = 6.0
    air.run(20)
    for router in "AB":
        air.offer("s", router, *flow(700, size=1400))
    air.run(2.5)
    assert {report.service for report in air.reports.values()} == {"scheduled"}
    assert not any("ACL" in line for line in air.controller.log)
