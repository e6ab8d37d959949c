"""What the controller grants, given what agents report."""

from itertools import pairwise

import pytest

from meshslot_controller.planning import field_mesh
from meshslot_protocol.messages import Queue
from support.meshes import figure_3, figure_4, sketch
from support.steered import Steered


def waiting(frames, rate=0.0):
    return Queue(frames=frames, waiting=frames, rate=rate)


def test_batches_follow_each_other_without_a_gap_or_an_overlap():
    steered = Steered(figure_4())
    steered.run(10)
    assert len(steered.batches) > 10
    assert all(a.end == b.start for a, b in pairwise(steered.batches))


def test_a_quiet_mesh_has_a_standing_grant_for_each_router_both_ways():
    steered = Steered(figure_4())
    assert steered.next_batch().makespan == 0
    down = sum((steered.sends(name, "down") for name in ("s2", "s3")), steered.sends("s1", "down"))
    assert down == dict.fromkeys("ABCDEFGH", 1)
    assert all(steered.sends(router, "up")[router] == 1 for router in "ABCDEFGH")


def test_the_backlog_of_figure_3_takes_the_slots_of_table_1():
    steered = Steered(figure_3(), planner="paper", min_batch_slots=1, budget_ms=0)
    steered.says["s"]["down"] = {"A": waiting(1), "B": waiting(1), "C": waiting(2)}
    batch = steered.next_batch()
    assert batch.makespan == batch.paper_makespan == 3
    assert steered.sends("s", "down") == {"A": 1, "B": 1, "C": 2}


def test_frames_granted_in_a_table_that_the_report_has_not_seen_are_not_granted_again():
    steered = Steered(sketch("s-A"))
    steered.says["s"] = {"down": {"A": waiting(6)}, "epoch": 0, "batch": 0}
    assert steered.next_batch().makespan == 3
    assert steered.next_batch().makespan == 0


def test_demand_beyond_the_limit_is_shared_evenly():
    routers = [f"r{number}" for number in range(7)]
    steered = Steered(sketch(" ".join(f"s-{r}" for r in routers), antennas=1), batch_slots=10)
    steered.says["s"]["down"] = {r: waiting(1000 if r == "r0" else 50) for r in routers}
    totals = dict.fromkeys(routers, 0)
    for _ in range(14):
        batch = steered.next_batch()
        assert batch.slots * batch.rounds == 10
        for router, frames in steered.sends("s", "down").items():
            totals[router] += frames
    assert totals == dict.fromkeys(routers, 20)


def test_a_router_deeper_than_a_batch_does_not_starve_the_others():
    steered = Steered(sketch("s-A A-B B-C C-D D-E", antennas=1), batch_slots=4, slot_ms=200)
    steered.says["s"]["down"] = {"E": waiting(9), "A": waiting(9)}
    steered.next_batch()
    assert steered.sends("s", "down") == {"A": 4}


def test_stranded_frames_get_only_the_rest_of_their_way():
    steered = Steered(sketch("s-A A-B B-C"))
    steered.says["A"]["down"] = {"C": waiting(3)}
    steered.says["s"]["down"] = {"C": waiting(1)}
    steered.next_batch()
    assert [steered.sends(node, "down")["C"] for node in "sAB"] == [1, 4, 4]


def test_frames_at_a_relay_that_is_off_their_way_go_back_up():
    steered = Steered(sketch("s-A s-B"))
    steered.says["A"]["down"] = {"B": waiting(3)}
    steered.next_batch()
    assert steered.tables["A"].elsewhere == ("B",)
    assert steered.sends("A", "up") == {"A": 3}


def test_a_parent_is_told_whom_to_cancel():
    steered = Steered(field_mesh(50, 5, seed=2))
    steered.next_batch()
    duties = {(n, d.slot): d for n, table in steered.tables.items() for d in table.duties}
    hears = {(link.source, link.target) for link in steered.mesh.links}
    checked = 0
    for (node, slot), duty in duties.items():
        if bool(duty.send) == (duty.direction == "down"):
            expected = {}
            for (other, at), theirs in duties.items():
                grants = theirs.receive if theirs.direction == "down" else theirs.send
                near = (node, other) in hears or (other, node) in hears
                if at == slot and near and grants and grants[0].peer != node:
                    expected[other] = sum(grant.frames for grant in grants)
            assert duty.cancel == expected
            checked += len(expected)
    assert checked > 10


def test_the_lead_time_follows_the_delivery_time_of_tables():
    steered = Steered(sketch("s-A"))
    for delay in 0.4, 0.002:
        steered.says["A"]["table_delay"] = delay
        steered.run(90)
        table = steered.tables["A"]
        assert steered.status.lead_seconds == pytest.approx(0.02 + 2 * delay, rel=0.02)
        assert table.start - table.issued > delay


def test_measured_delays_replace_the_first_guess_at_once():
    steered = Steered(sketch("s-A"))
    steered.next_batch()
    assert steered.status.lead_seconds > 0.1
    steered.says["A"]["table_delay"] = steered.says["s"]["table_delay"] = 0.002
    steered.run(2)
    assert steered.status.lead_seconds < 0.025


def test_search_takes_fewer_slots_than_paper():
    mesh = field_mesh(40, 4, seed=1)
    last = {}
    for planner in "paper", "search":
        steered = Steered(mesh, planner=planner)
        for name, node in mesh.nodes.items():
            steered.says[name]["up"] = waiting(0 if node.gateway else 3)
        steered.run(15)
        last[planner] = steered.next_batch()
    assert last["search"].lower_bound <= last["search"].makespan < last["search"].paper_makespan
    assert last["search"].makespan < last["paper"].makespan


def test_a_schedule_that_fails_verification_is_never_pushed(monkeypatch):
    def all_in_one_slot(graph, parent, hops, routers, slots):
        hops = hops.copy()
        hops[:, 0] = 0
        return hops

    monkeypatch.setattr("meshslot_controller.control.sharing.top_up", all_in_one_slot)
    steered = Steered(sketch("s-A A-B"))
    steered.says["s"]["down"] = {"B": waiting(1)}
    steered.run(6)
    assert not steered.tables
    assert steered.status.planning_failures > 0
    assert any("fails verification: plan: lower bound" in line for line in steered.log)


@pytest.mark.parametrize("links", ["A-B", "s-A B-C"])
def test_routers_that_no_gateway_reaches_are_listed_and_not_fatal(links):
    steered = Steered(sketch(links))
    steered.next_batch()
    assert {n.id: n.state for n in steered.status.nodes}["B"] == "unreachable"
    assert steered.tables["B"].duties == ()
