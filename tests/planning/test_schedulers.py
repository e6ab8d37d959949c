"""Users' own schedulers: always verified, and never able to hold their caller up."""

import numpy as np
import pytest

from meshslot_controller.planning import Link, Mesh, Node, Plan, plan, verify
from meshslot_controller.schedulers import SchedulerError, load_scheduler, run_scheduler
from support.meshes import sketch
from support.schedulers import MOODS

MOODY, PATIENT = "support.schedulers:moody", 600


def in_mood(mood, seconds=PATIENT):
    demand = list(MOODS).index(mood) + 1
    mesh = Mesh([Node("s", True), Node("A", demand=demand)], [Link("s", "A")])
    made = Plan(mesh, run_scheduler(MOODY, mesh, np.array([1, -1], np.int32), seconds), 0)
    assert verify(mesh, made) == []
    return made.makespan


def test_empty_slots_are_dropped_and_plain_tuples_will_do():
    assert in_mood("untidy") == 2


@pytest.mark.parametrize(
    ("mood", "reason", "cause"),
    [
        ("collides", "invalid", "slot 1, node 'A': streams: 3 streams on the link"),
        ("hides the demand", "invalid", "delivery: 0 of its 4 downlink packets arrive"),
        ("gives nothing", "invalid", "it gave None, not slots"),
        ("gives no slot", "invalid", "slot 1 is ('sideways', []), not a Slot"),
        ("splits a packet", "invalid", "0.5), not a Transmission"),
        ("names a stranger", "invalid", "route: the way down does not lead from it to 'X'"),
        ("never ends", "invalid", "more than the demand can fill"),
        ("raises", "raised", "KeyError: 'two\\nlines'"),
        ("exits", "raised", "SystemExit: 3"),
        ("dies", "raised", "its process ended with status 7"),
    ],
)
def test_each_failure_has_its_reason_and_spares_the_next_call(mood, reason, cause):
    with pytest.raises(SchedulerError) as failure:
        in_mood(mood)
    assert failure.value.reason == reason
    assert cause in str(failure.value)
    assert in_mood("good") == 1


@pytest.mark.parametrize(("mood", "grace"), [("is late", PATIENT), ("hangs", 0)])
def test_a_slow_answer_is_not_waited_for_nor_taken_for_the_next(mood, grace, monkeypatch):
    monkeypatch.setattr("meshslot_controller.schedulers.process.GRACE_SECONDS", grace)
    load_scheduler(MOODY)
    with pytest.raises(SchedulerError, match="no answer in 100 ms") as failure:
        in_mood(mood, 0.1)
    assert failure.value.reason == "too slow"
    assert in_mood("good") == 1


def test_the_forest_must_be_kept():
    mesh = sketch("s-A s-B A-C B-C", demand={"C": 2})
    parent = plan(mesh, "paper").schedule.parent
    assert run_scheduler(MOODY, mesh, parent, PATIENT).parent.tolist() == parent.tolist()
    parent[mesh.index["C"]] = mesh.index["B"]
    with pytest.raises(SchedulerError, match="route: the way down does not lead from it to 'C'"):
        run_scheduler(MOODY, mesh, parent, PATIENT)
