"""Which series a controller has, through its core in virtual time."""

import pytest

from meshslot_protocol.messages import Executed, Queue
from support.in_process import ROOT
from support.meshes import sketch
from support.metrics_page import COMMAND, metrics_page
from support.programs import assert_promtool_accepts
from support.watched import Watched, busy, samples


def leading(links="s-A A-B s2-C", **settings):
    watched = Watched(sketch(links), **settings)
    watched.next_batch()
    return watched


def test_the_reference_is_current():
    assert (ROOT / "docs/metrics.md").read_text() == metrics_page(), f"run {COMMAND}"


def test_series_of_departed_nodes_go_away():
    watched = leading(planner="paper", slot_ms=200, batch_slots=40)
    assert samples(watched.scrape(), "meshslot_gateway_load").keys() == {"s", "s2"}
    del watched.says["B"], watched.says["s2"]
    watched.run(10)
    text = watched.scrape()
    assert samples(text, "meshslot_agent_up") == {"s": 1, "A": 1, "B": 0, "s2": 0, "C": 1}
    kept = {line.split("{")[0] for line in text.splitlines() if '"B"' in line or '"s2"' in line}
    assert kept == {"meshslot_agent_up", "meshslot_node_service", "meshslot_service_changes_total"}
    assert ("no_report", "B", "cut_off") in samples(text, "meshslot_node_service")
    states = {"ok": 2, "unreachable": 1, "bad_clock": 0, "down": 2}
    assert samples(text, "meshslot_nodes") == states
    watched.run(600)
    text = watched.scrape()
    assert text.count('"B"') == text.count('"s2"') == 0
    assert samples(text, "meshslot_nodes") == states | {"down": 0}


def test_each_fault_that_an_alert_needs_shows():
    watched = leading()
    counts = Executed(tables=9, late_tables=2, dropped={"age": 3})
    watched.says["A"] = {"config_ok": False, "executed": counts, "up": Queue(frames=4)}
    watched.says["B"] = {"clock_error": 0.25}
    watched.says["s"] = {"down": {"A": Queue(frames=7)}, "prefixes": ("10.0.0.0/24",)}
    watched.says["C"] = {"prefixes": ("10.0.0.0/24",)}
    watched.run(2)
    watched.config.ok = False
    text = watched.scrape()
    assert samples(text, "meshslot_late_tables_total") == {None: 2}
    assert samples(text, "meshslot_packets_dropped_total")["age"] == 3
    assert samples(text, "meshslot_backlog_frames") == {"down": 7, "up": 4}
    assert samples(text, "meshslot_router_backlog_frames") == {"A": 11, "B": 0, "C": 0}
    assert samples(text, "meshslot_nodes")["bad_clock"] == 1
    assert samples(text, "meshslot_clock_error_seconds")["B"] == 0.25
    assert samples(text, "meshslot_conflicts") == {"id": 0, "prefix": 1}
    assert samples(text, "meshslot_agents_with_bad_config") == {None: 1}
    assert samples(text, "meshslot_config_ok") == {None: 0}


def test_each_router_has_its_rate_delay_and_loss():
    text = busy().scrape()
    rates = samples(text, "meshslot_router_bytes_per_second")
    assert (rates["down", "B"], rates["up", "B"], rates["down", "C"]) == (480_000, 7_500, 0)
    assert samples(text, "meshslot_router_delay_seconds") == {"A": 0.02, "B": 0.045}
    assert samples(text, "meshslot_router_loss_ratio") == {"A": 0, "B": 0.025, "C": 0}
    assert_promtool_accepts(text)


def test_a_links_airtime_is_that_of_its_windows_and_an_idle_link_is_no_bottleneck():
    watched = busy()
    text, period = watched.scrape(), watched.tables["B"].period
    sent = [w for n in "AB" for w in watched.tables[n].windows if w.send[0].peer in "AB"]
    airtime = samples(text, "meshslot_link_airtime_ratio")
    assert airtime["B", "A"] == pytest.approx(sum(w.length for w in sent) / period, abs=0.02)
    full = samples(text, "meshslot_link_bottleneck")
    assert full == {("A", "s"): 1, ("B", "A"): 1, ("C", "s"): 0}
    makespan, bound = (samples(text, f"meshslot_{n}_seconds") for n in ("makespan", "lower_bound"))
    assert 0 < bound[None] < makespan[None] < period / 1e6


def test_in_slots_airtime_is_that_of_the_duties_and_only_saturation_makes_a_bottleneck():
    watched = leading()
    watched.says["s"] = {"down": {name: Queue(frames=50, waiting=50) for name in "AB"}}
    watched.next_batch()
    table = watched.tables["B"]
    airtime = samples(text := watched.scrape(), "meshslot_link_airtime_ratio")
    assert airtime["B", "A"] == pytest.approx(len(table.duties) / table.slots, abs=1e-4)
    assert not any(samples(text, "meshslot_link_bottleneck").values())
    watched.report("s", saturated_down=("B",))
    full = samples(watched.scrape(), "meshslot_link_bottleneck")
    assert full == {("A", "s"): 1, ("B", "A"): 0, ("C", "s2"): 0}


def test_each_change_of_service_is_counted_once():
    watched = busy()
    watched.says["B"] |= {"service": "open", "cause": "no_table"}
    says = watched.says.pop("C")
    watched.run(6)
    assert ("no_table", "B", "open") in samples(watched.scrape(), "meshslot_node_service")
    watched.says["C"] = says
    watched.run(1)
    changes = samples(watched.scrape(), "meshslot_service_changes_total")
    assert changes == {"s": 0, "A": 0, "B": 1, "C": 2}


def test_the_last_batch_is_not_shown_once_it_is_over():
    watched = leading()
    assert samples(watched.scrape(), "meshslot_makespan_slots")
    watched.says.clear()
    watched.run(15)
    assert samples(watched.scrape(), "meshslot_leader") == {None: 1}
    assert not samples(watched.scrape(), "meshslot_makespan_slots")


def test_a_standby_has_the_nodes_and_a_controller_without_broker_has_none():
    watched = leading()
    watched.give_way()
    standby = watched.scrape()
    assert samples(standby, "meshslot_leader") == {None: 0}
    assert len(samples(standby, "meshslot_agent_up")) == 5
    assert not samples(standby, "meshslot_makespan_slots")
    watched.lose_broker()
    alone = watched.scrape()
    assert samples(alone, "meshslot_broker_connected") == {None: 0}
    assert "node=" not in alone
    for text in standby, alone:
        assert_promtool_accepts(text)
