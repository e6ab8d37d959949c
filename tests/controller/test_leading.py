"""When a controller may push."""

from meshslot_controller.planning import field_mesh
from meshslot_protocol.messages import Lease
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
    steered.says["A"] = {"epoch": 41, "busy_until": busy_until}
    batch = steered.next_batch()
    assert (batch.epoch, batch.start) == (42, busy_until)


def test_the_first_batch_of_a_large_mesh_leaves_no_gap_either():
    steered = Steered(field_mesh(300, 5, seed=1), planner="paper")
    busy_until = steered.now.wall + 5
    steered.says[steered.mesh.ids[0]] = {"busy_until": busy_until}
    assert steered.next_batch().start == busy_until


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
