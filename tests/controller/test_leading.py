"""When a controller may push."""

import pytest

from meshslot_controller.planning import field_mesh
from meshslot_protocol.messages import Lease
from support.lone_controller import leading
from support.meshes import sketch
from support.steered import Steered
from support.virtual_controller import TOPICS


def lease(epoch, sequence, reserved_until=0.0):
    fields = {"epoch": epoch, "sequence": sequence, "reserved_until": reserved_until}
    return Lease(version=1, boot=99, **fields).encode()


def test_a_new_controller_waits_out_any_batch_that_it_may_have_missed():
    steered = Steered(sketch("s-A"))
    began = steered.now.wall
    assert steered.next_batch().start >= began + steered.core.settings.horizon_seconds


def test_it_stands_by_while_another_leads_and_starts_after_its_last_reservation():
    steered = Steered(sketch("s-A"))
    for sequence in range(1, 30):
        reserved = steered.now.wall + 9
        steered.send(TOPICS.lease, lease(5, sequence, reserved))
        steered.run(0.25)
    assert (steered.status.role, steered.tables) == ("standby", {})
    assert {node.id: node.parent for node in steered.status.nodes} == {"A": "s", "s": None}
    batch = steered.next_batch()
    assert (batch.epoch, batch.start) == (6, reserved)


def test_agents_tell_it_of_a_predecessor_that_it_never_heard():
    steered = Steered(sketch("s-A"))
    busy_until = steered.now.wall + 12
    steered.says["A"] = steered.says["s"] = {"epoch": 41, "busy_until": busy_until}
    batch = steered.next_batch()
    assert (batch.epoch, batch.start) == (42, busy_until)


def test_the_first_batch_of_a_large_mesh_leaves_no_gap_either():
    steered = Steered(field_mesh(300, 5, seed=1), planner="paper")
    busy_until = steered.now.wall + 5
    steered.says |= {name: {"busy_until": busy_until} for name in steered.mesh.ids[:2]}
    assert steered.next_batch().start == busy_until


@pytest.mark.parametrize("honest", [0, 12])
def test_one_agent_alone_cannot_make_it_wait_longer_than_a_batch_can_last(honest):
    steered = Steered(sketch("s-A"))
    began, horizon = steered.now.wall, steered.core.settings.horizon_seconds
    steered.says = {"A": {"busy_until": began + 59}, "s": {"busy_until": began + honest}}
    steered.run(10, until=lambda: steered.status.role == "leader")
    latest = max(steered.now.wall + horizon, began + honest)
    assert began + max(honest, horizon) <= steered.next_batch().start <= latest


class Skewed(Steered):
    """The agents in `later` have clocks that are so many seconds later than the controller's."""

    def __init__(self, **later):
        super().__init__(sketch("s-A s-B"))
        self.later = later

    def report(self, name, **fields):
        super().report(name, time=self.now.wall + self.later.get(name, 0), **fields)


@pytest.mark.parametrize(
    ("later", "said"),
    [
        (dict.fromkeys("sAB", 0.8), ["our clock is 0.80 s behind"]),
        (dict.fromkeys("sAB", -0.2), ["our clock is 0.20 s ahead "]),
        (dict.fromkeys("sAB", -0.02), []),
        ({"A": 1.5}, []),
    ],
)
def test_it_says_once_that_its_clock_differs_from_most_agents(later, said):
    skewed = Skewed(**later)
    skewed.run(10)
    assert [line[:26] for line in skewed.log if "our clock" in line] == said


def test_a_clock_that_is_behind_does_not_shorten_the_wait():
    skewed = Skewed(s=1.5, A=1.5, B=1.5)
    missed_batch_ends = skewed.now.wall + 1.5 + skewed.core.settings.horizon_seconds
    assert skewed.next_batch().start == pytest.approx(missed_batch_ends, abs=1e-4)


def test_a_higher_claim_deposes_it_but_a_retained_one_does_not():
    steered = Steered(sketch("s-A"))
    steered.next_batch()
    steered.send(TOPICS.lease, lease(9, 1), retained=True)
    assert (steered.status.role, steered.status.rejected["retained"]) == ("leader", 1)
    steered.send(TOPICS.lease, lease(9, 1))
    assert steered.status.role == "standby"


def test_it_pushes_nothing_that_the_broker_has_not_echoed():
    steered = Steered(sketch("s-A"))
    last = steered.next_batch()
    steered.echoes = False
    steered.run(10)
    assert steered.batches[-1] == last
    assert any("does not return our lease" in line for line in steered.log)


def test_slow_reports_are_not_a_wrong_date():
    steered = Steered(sketch("s-A"))
    steered.next_batch()
    steered.report("A", time=steered.now.wall - 5)
    assert steered.status.nodes[0].state == "ok"
    steered.report("A", time=steered.now.wall - 86_400)
    assert steered.status.nodes[0].state == "bad_clock"


@pytest.mark.parametrize(("age", "seconds"), [(0, 1.5), (3, 4.5), (25, 11.5)])
def test_it_waits_for_its_lease_as_long_as_the_reports_ahead_of_it_have_waited(age, seconds):
    controller = leading()
    controller.echoes, began = False, controller.steady
    while controller.status.role == "leader":
        for fields in controller.reporting.values():
            fields["time"] = controller.now.wall - age
        controller.report_all()
        controller.run(0.1)
    assert controller.steady - began == pytest.approx(seconds, abs=0.7)
