"""A slice of the seed sweep, and proof that it would notice the loss of each safeguard."""

import pytest

from meshslot_agent.core.forwarding import Seen
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.timetable import Timetable
from meshslot_controller.control.leadership import Leadership
from meshslot_controller.control.member import Member
from meshslot_lab.simulator import FAULTS, BrokenInvariantError, Simulation, simulate
from meshslot_lab.simulator.variety import varied_simulation
from support.simulated import running, settings, two_gateways

MOST_SEEDS = 60


@pytest.mark.parametrize("seed", range(1, 5))
def test_every_fault_strikes_and_full_service_returns(seed):
    summary = simulate(varied_simulation(seed), 40, FAULTS)

    assert summary["failure"] is None
    assert [kind for kind, count in summary["faults"].items() if count] == list(FAULTS)
    assert summary["collisions"] == summary["duplicates"] == summary["queued"] == 0
    assert summary["offered"] == summary["delivered"] + summary["dropped"]
    assert summary["after_healing"]["delivered"] == summary["after_healing"]["offered"] > 0


@pytest.mark.parametrize(
    ("owner", "method", "always", "invariant"),
    [
        pytest.param(Timetable, "is_fenced", False, "nothing stale acts", id="epoch check"),
        pytest.param(Leadership, "has_echoed", True, "no overlap", id="own reservation"),
        pytest.param(Leadership, "_note_busy", None, "no overlap", id="others' reservations"),
        pytest.param(Seen, "add", True, "delivered once", id="duplicates"),
        pytest.param(Member, "is_news", True, "nothing stale acts", id="order of reports"),
        pytest.param(Outbox, "drop", None, "no silent loss", id="counting drops"),
    ],
)
def test_the_sweep_fails_without_a_safeguard(monkeypatch, owner, method, always, invariant):
    monkeypatch.setattr(owner, method, lambda *_: always)
    failures = (
        simulate(varied_simulation(seed), 40, FAULTS)["failure"] for seed in range(1, MOST_SEEDS)
    )

    assert next(filter(None, failures), "none failed").startswith(invariant)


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
