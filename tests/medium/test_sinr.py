import numpy as np
import pytest
from hypothesis import given, settings

from meshslot_controller.planning import Link, Mesh, Node, field_mesh, plan
from meshslot_lab.medium.sinr import SinrPhysics
from support.meshes import figure_4, sketch, small_meshes
from support.planned_air import PlannedAir


def physics_for(mesh, kind=SinrPhysics, **options):
    return kind(mesh, wall=lambda: 0.0, **options)


def field_plan(seed):
    return plan(field_mesh(50, 5, seed, demand=(0, 5), uplink_demand=(0, 5)), "paper")


def retried(air):
    for _ in range(30):
        if air.run_plan().all_delivered_once:
            break
    return air


def test_at_30_db_interference_is_below_the_noise_and_retries_deliver_everything():
    lost_to_noise = 0
    for seed in range(4):
        planned = field_plan(seed)
        physics = physics_for(planned.mesh, snr_db=30, seed=seed)
        air = retried(PlannedAir(planned, physics))
        assert air.all_delivered_once
        assert air.medium.fates["collision"] == 0
        assert physics.worst_interference_db["down"] < 0
        assert physics.worst_interference_db["up"] < 0
        lost_to_noise += air.medium.fates["noise"]
    assert lost_to_noise, "no retry was needed"


@pytest.mark.parametrize("seed", range(4))
def test_the_same_plans_without_cancelling_lose_frames_to_interference(seed):
    planned = field_plan(seed)
    physics = physics_for(planned.mesh, snr_db=30, seed=seed, cancelling=False)
    air = PlannedAir(planned, physics).run_plan()
    assert air.medium.fates["collision"] > 10
    assert not air.all_delivered_once
    assert physics.worst_interference_db["down"] > 10
    assert physics.worst_interference_db["up"] > 10


@settings(derandomize=True, deadline=None, max_examples=100)
@given(small_meshes())
def test_every_valid_plan_cancels_whatever_the_antennas_ranks_and_csi(mesh):
    physics = physics_for(mesh, snr_db=90)
    air = PlannedAir(plan(mesh, "paper"), physics).run_plan()
    assert air.all_delivered_once
    assert air.medium.fates.keys() <= {"arrives"}
    assert all(db < 0 for db in physics.worst_interference_db.values())


def test_silent_nodes_and_half_empty_bursts_do_no_harm():
    planned = field_plan(0)
    physics = physics_for(planned.mesh)
    air = PlannedAir(planned, physics, silent=list(planned.parents)[::4]).run_plan().run_plan()
    assert 0 < len(air.delivered) < len(air.offered)
    assert max(physics.worst_interference_db.values()) < 0


def test_weights_from_out_of_date_csi_do_not_cancel():
    class OutOfDate(SinrPhysics):
        def csi(self, node, neighbour, at):
            return super().csi(node, neighbour, at - 1)

    mesh = figure_4()
    air = PlannedAir(plan(mesh, "paper"), physics_for(mesh, OutOfDate, snr_db=90)).run_plan()
    assert air.medium.fates["collision"] > 0


def test_an_interferer_that_the_plan_does_not_know_destroys_frames():
    planned = plan(sketch("s1-A s2-B"), "paper")
    truth = sketch("s1-A s2-B", extra=[Link("s1", "B", usable=False), Link("s2", "A")])
    air = PlannedAir(planned, physics_for(truth)).run_plan()
    assert air.medium.fates["collision"] > 0


def test_frames_below_the_threshold_are_lost_to_noise():
    mesh = figure_4()
    air = PlannedAir(plan(mesh, "paper"), physics_for(mesh, snr_db=-5)).run_plan()
    assert air.medium.fates.keys() == {"noise"}


def test_channels_are_reciprocal_with_the_links_rank_and_the_mean_snr():
    nodes = [Node("s", True, 4), Node("A", antennas=3), Node("B")]
    links = [Link("s", "A", streams=2), Link("s", "B", csi=False)]
    physics = physics_for(Mesh(nodes, links), snr_db=20)
    there = np.concatenate([physics.csi("s", "A", at) for at in range(300)])
    back = np.concatenate([physics.csi("A", "s", at) for at in range(300)])
    assert there.shape == (300, 4, 3)
    assert np.array_equal(there, back.swapaxes(1, 2))
    assert (np.linalg.matrix_rank(there) == 2).all()
    assert np.mean(np.abs(there) ** 2) == pytest.approx(100, rel=0.15)
    assert physics.csi("s", "B", 0) is None
