"""A slice of the seed sweep, and proof that it would notice the loss of each safeguard."""

import pytest

from meshslot_agent.core import clock
from meshslot_agent.core.forwarding import Seen
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.routing import Routing
from meshslot_agent.core.timetable import Timetable, Turn
from meshslot_controller.control.leadership import Leadership
from meshslot_controller.control.member import Member
from meshslot_lab.simulator import FAULTS, BrokenInvariantError, Simulation, simulate
from meshslot_lab.simulator.variety import KINDS, varied_simulation
from meshslot_protocol import airtime
from support.simulated import BY_RATES, chain, running, settings, two_gateways


def first_failure(runs, seconds, faults):
    failures = (simulate(sim, seconds, faults)["failure"] for sim in runs)
    return next(filter(None, failures), "none failed")


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_every_fault_strikes_and_full_service_returns(seed):
    summary = simulate(varied_simulation(seed), 40, FAULTS)

    assert summary["failure"] is None
    assert [kind for kind, count in summary["faults"].items() if count] == list(FAULTS)
    assert summary["collisions"] == summary["duplicates"] == summary["queued"] == 0
    assert summary["offered"] == summary["delivered"] + summary["dropped"]
    assert summary["after_healing"]["delivered"] == summary["after_healing"]["offered"] > 0


@pytest.mark.parametrize(
    ("owner", "method", "always", "faults", "invariant"),
    [
        (Timetable, "is_fenced", False, "deposed_table", "nothing stale acts"),
        (Leadership, "has_echoed", True, "controller_cut_off late_message", "no overlap"),
        (Seen, "add", True, "link_flap lost_frame partition", "delivered once"),
        (Member, "is_news", True, "repeated_message", "nothing stale acts"),
        (Outbox, "drop", None, "agent_crash", "no silent loss"),
    ],
)
def test_a_run_fails_without_a_safeguard(monkeypatch, owner, method, always, faults, invariant):
    monkeypatch.setattr(owner, method, lambda *_: always)
    mesh, slots = (
        two_gateways("west-A west-B A-C B-C east-B"),
        settings(slot_ms=40.0, batch_slots=50),
    )
    runs = (Simulation(mesh, slots, seed, load=0.2) for seed in range(20))

    assert first_failure(runs, 16, faults.split()).startswith(invariant)


def test_a_successor_that_ignores_reservations_overlaps(monkeypatch):
    def fail_over():
        sim = running(chain(1), load=0, slot_ms=40.0, min_batch_slots=100)
        sim.run(4)
        batches = sim.referee.batches
        assert sim.run_until(lambda: sim.referee.batches > batches, within=5)
        sim.leader.crash()
        sim.run(6)

    fail_over()
    monkeypatch.setattr(Leadership, "_note_busy", lambda *_: None)
    with pytest.raises(BrokenInvariantError, match="no overlap"):
        fail_over()


def test_a_run_fails_if_senders_make_no_allowance_for_their_clocks(monkeypatch):
    monkeypatch.setattr(Turn, "usable", lambda turn, _: (turn.start, turn.split))
    sim = Simulation(two_gateways(), settings(), seed=1, load=0.2)

    assert "outside its window" in simulate(sim, 5, ())["failure"]


def test_a_run_fails_without_the_loop_rule(monkeypatch):
    monkeypatch.setattr(Routing, "is_feasible", lambda *_: True)
    runs = (Simulation(chain(3), BY_RATES, seed, radio_only=True) for seed in range(5))

    assert first_failure(runs, 40, ["partition"]).startswith("no loop")


def test_a_run_fails_if_the_clock_bound_ignores_drift(monkeypatch):
    monkeypatch.setattr(clock, "MAX_DRIFT", 0.0)
    runs = (Simulation(chain(3), BY_RATES, seed, radio_only=True) for seed in range(5))

    assert first_failure(runs, 40, ["clock_drift"]).startswith("clock bound")


def test_a_run_fails_if_the_clock_bound_takes_both_ways_for_equally_long(monkeypatch):
    read = clock.MeshClock.read

    def sure_of_the_middle(self, now):
        time, error = read(self, now)
        return time, min(error, 0.001) if error < 1 else error

    def failure(down, up):
        sim = Simulation(chain(1), BY_RATES, seed=1, radio_only=True)
        sim.links.delays.update({("n0", "n1"): down, ("n1", "n0"): up})
        return simulate(sim, 5, ())["failure"]

    assert failure(0.006, 0.0) is None
    monkeypatch.setattr(clock.MeshClock, "read", sure_of_the_middle)
    assert failure(0.003, 0.003) is None
    assert failure(0.006, 0.0).startswith("clock bound")


def test_a_sender_that_overrates_its_link_overruns_its_window(monkeypatch):
    true_airtime, true_room = airtime.airtime, airtime.bytes_within
    monkeypatch.setattr(airtime, "airtime", lambda *given: true_airtime(*given) / 2)
    monkeypatch.setattr(airtime, "bytes_within", lambda time, *rest: true_room(2 * time, *rest))
    sim = Simulation(chain(2), BY_RATES, seed=1, load=2)

    assert "outside its window" in simulate(sim, 3, ())["failure"]


def test_a_schedule_that_misses_an_interferer_collides():
    sim = Simulation(two_gateways("west-A east-B west-B", antennas=1), settings(), 1, load=0.5)
    sim.links.deafen("west", to="B")
    sim.links.deafen("B", to="west")

    summary = simulate(sim, 5, ())

    assert summary["failure"].startswith("no collision")
    assert summary["collisions"]


def test_a_core_that_hoards_is_noticed():
    sim = running(load=0)
    sim.check()
    sim.agents["C"].core.hoard = dict.fromkeys(range(100_000))

    with pytest.raises(BrokenInvariantError, match=r"bounded memory.*'C' keeps"):
        sim.check()


def test_service_that_does_not_return_is_a_failure():
    sim = Simulation(two_gateways("west-A A-B"), settings(), seed=1, load=0.05)
    sim.links.fade("A", "B")

    assert simulate(sim, 40, ())["failure"].startswith("full service")
