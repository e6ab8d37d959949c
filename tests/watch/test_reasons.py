"""Each cause of an outage is staged, and found in the status."""

import pytest

from meshslot_protocol.messages import Neighbour
from support.meshes import sketch
from support.watched import WIFI, Watched, samples


def hears(*names, **fields):
    return tuple(Neighbour(id=name, **fields) for name in names)


def staged(says, links="s-A A-B", usual=WIFI, **settings):
    """A node that says None is silent from the start."""
    watched = Watched(sketch(links), **settings)
    watched.says = {n: usual | says.get(n, {}) for n in watched.says if says.get(n, {}) is not None}
    watched.run(5)
    return watched


def nodes(watched):
    return {node.id: node for node in watched.status.nodes}


def assert_says(text, *words):
    assert [word for word in words if word not in text] == [], text


def test_a_served_node_has_no_reason_and_shows_its_service_and_link():
    watched = staged(
        {
            "s": {"neighbours": hears("A", mbps=39, loss=0.1)},
            "A": {"neighbours": hears("s", "B", mbps=26), "service": "scheduled", "cause": "busy"},
        }
    )
    found = nodes(watched)
    assert [(node.reason, node.warnings) for node in found.values()] == [(None, [])] * 3
    assert (found["A"].service, found["A"].cause) == ("scheduled", "busy")
    assert (found["A"].link.mbps, found["A"].link.loss, found["s"].link) == (26, 0.1, None)
    by_service = samples(watched.scrape(), "meshslot_nodes_by_service")
    assert by_service == {"scheduled": 1, "open": 2, "cut_off": 0}


CUT = {"s": {"neighbours": ()}}
CAUSES = {
    "nobody": ({"B": {"neighbours": ()}, "A": {"neighbours": hears("s")}}, "B", ["hears nobody"]),
    "one way": (CUT, "A", ["'A' hears 's', which does not hear it"]),
    "other way": ({"A": {"neighbours": hears("B")}}, "A", ["'s' hears 'A', which does not"]),
    "behind it": (CUT, "B", ["'B' depends on 'A'", "'s', which does not hear it"]),
    "typo": ({"B": {"neighbours": hears("a1")}}, "B", ["'a1' (is it 'A'?)", "`neighbours`"]),
    "weak": (
        {"B": {"neighbours": hears("A", usable=False, signal_dbm=-86)}},
        "B",
        ["'B' hears 'A' at -86 dBm", "`usable_dbm`"],
    ),
    "weak there": (
        {"s": {"neighbours": hears("A", usable=False, signal_dbm=-84)}},
        "A",
        ["'s' hears 'A' at -84 dBm"],
    ),
    "few beacons": ({"B": {"neighbours": hears("A", usable=False)}}, "B", ["few beacons from 'A'"]),
    "lossy": (
        {"s": {"neighbours": hears("A", failing=True)}},
        "B",
        ["depends on 'A'", "between 'A' and 's' loses data"],
    ),
    "key": (
        {
            "B": {"neighbours": (), "foreign_beacons": True},
            "A": {"neighbours": hears("s"), "foreign_beacons": True},
        },
        "B",
        ["`mesh_key_file`", "from 'A'"],
    ),
    "key on a sensed link": (
        {"B": {"neighbours": hears("A", failing=True), "foreign_beacons": True}},
        "B",
        ["`mesh_key_file`", "from 'A'"],
    ),
    "twin": ({"B": {"twin": True}}, "B", ["Two agents have the id 'B'", "`node`"]),
    "same address": (
        {name: {"prefixes": ("10.0.0.1/32",)} for name in "AB"},
        "B",
        ["10.0.0.1/32, which 'A' has"],
    ),
    "no gateway": ({"s": {"gateway": False}}, "B", ["`gateway = true`"]),
    "uplink": ({"s": {"wired": False}}, "B", ["depends on 's'", "`wired_interface`"]),
    "no table": (
        {"B": {"strict": True, "service": "cut_off", "cause": "no_table"}},
        "B",
        ["no current table", "ACL"],
    ),
    "clock": ({"B": {"strict": True, "clock_error": 0.02}}, "B", ["20 ms", "`guard_ms`"]),
    "date": ({"B": {"strict": True, "time": 1.8e9 + 3600}}, "B", ["s from the controller's"]),
    "relay's clock": (
        {"A": {"strict": True, "clock_error": None}},
        "B",
        ["depends on 'A'", "not synchronised"],
    ),
    "gateway's clock": (
        {"s": {"strict": True, "clock_error": None}},
        "A",
        ["depends on 's'", "not synchronised"],
    ),
}


@pytest.mark.parametrize(("says", "node", "words"), CAUSES.values(), ids=CAUSES)
def test_the_reason_names_the_cause_and_the_other_end(says, node, words):
    assert_says(nodes(staged(says))[node].reason, *words)


def test_a_cause_in_config_comes_before_one_on_the_air():
    weak = {"neighbours": hears("A", usable=False, signal_dbm=-90) + hears("s2")}
    found = nodes(staged({"B": weak}, "s-A A-B B-s2", gateways=("s",)))
    for name in "s2", "B":
        assert_says(found[name].reason, "'s2' offers to be a gateway", "`gateways`")
        assert (found[name].service, found[name].cause) == ("cut_off", "no_parent")


def test_an_address_outside_the_networks_is_the_reason_until_a_reload_allows_it():
    watched = staged({"B": {"prefixes": ("10.9.0.2/32",)}}, networks=("10.77.0.0/16",))
    assert_says(nodes(watched)["B"].reason, "10.9.0.2/32", "outside", "`networks` (10.77.0.0/16)")
    watched.reload(networks=("10.0.0.0/8",))
    watched.run(1)
    assert nodes(watched)["B"].reason is None


def test_gateways_that_names_no_agent_is_the_reason():
    found = nodes(staged({"s": {"gateway": False}}, gateways=("gate",)))
    assert_says(found["A"].reason, "`gateways` names 'gate'")


def test_a_wrong_wired_address_is_put_to_its_owner():
    says = {"s": {"unanswered": ("s2",)}, "s2": {"wired_address": "192.0.2.9:4748"}}
    found = nodes(staged(says, "s-A s2-B"))
    assert_says(found["s2"].reason, "answer 's'", "`wired_address` 192.0.2.9:4748")
    assert found["s"].reason is None


def test_a_second_process_with_the_same_id_is_the_reason():
    watched = staged({})
    watched.report("B", boot=999)
    assert_says(nodes(watched)["B"].reason, "Two agents have the id 'B'")


def test_wifi_with_a_bad_clock_is_served_in_open_time():
    node = nodes(staged({"A": {"clock_error": None}}))["A"]
    assert (node.service, node.cause, node.reason) == ("open", "clock", None)
    assert_says(*node.warnings, "not synchronised", "`clock")


def test_a_lossy_link_that_was_left_is_a_warning():
    says = {"B": {"neighbours": hears("A") + hears("s", failing=True, failed_loss=0.75)}}
    watched = staged(says, "s-A A-B s-B")
    node, text = nodes(watched)["B"], watched.scrape()
    assert (node.parent, node.reason) == ("A", None)
    assert_says(*node.warnings, "between 'B' and 's' is avoided", "75% of frames")
    assert samples(text, "meshslot_link_failing") == {("A", "s"): 0, ("B", "A"): 0, ("B", "s"): 1}
    assert samples(text, "meshslot_link_loss_ratio")["B", "s"] == 0.75


def test_a_router_that_reports_through_a_silent_relay_is_served():
    node = nodes(staged({"A": None, "B": {"in_band": True}}))["B"]
    assert (node.service, node.reason) == ("open", None)
    assert_says(*node.warnings, "'A'", "no agent reports")


@pytest.mark.parametrize(
    ("heard", "words"),
    [
        ({}, ["neighbour of 'A'", "`broker`"]),
        ({"failing": True}, ["between 'A' and 'B' loses data"]),
        ({"usable": False, "signal_dbm": -88}, ["'A' hears 'B' at -88 dBm"]),
    ],
)
def test_a_router_that_never_reports_is_explained_by_its_neighbours(heard, words):
    watched = staged({"B": None, "A": {"neighbours": hears("s") + hears("B", **heard)}})
    (found,) = watched.status.unreported
    assert (found.id, found.heard_by) == ("B", ["A"])
    assert_says(found.reason, "never reported", *words)


@pytest.mark.parametrize(
    ("foreign", "words"), [(False, "'s' can hardly or no longer hear"), (True, "`mesh_key_file`")]
)
def test_routers_that_fall_silent_with_their_relay_point_to_it(foreign, words):
    watched = staged({"B": {"in_band": True, "parent": "A"}, "C": {}}, "s-A A-B A-C")
    del watched.says["A"], watched.says["B"]
    watched.says["C"] |= {"neighbours": hears("A", usable=False)}
    watched.says["s"] |= {"neighbours": hears("A", usable=False), "foreign_beacons": foreign}
    watched.run(6)
    found = nodes(watched)
    assert (found["B"].service, found["B"].cause) == ("cut_off", "no_report")
    assert_says(found["B"].reason, "depends on 'A'", "'A' has stopped reporting", words)
    assert_says(found["C"].reason, "'A', which is down")
