"""What an agent with a valid account can and cannot make the controller believe."""

import json

import pytest

from support.lone_controller import hearing, leading
from support.virtual_controller import TOPICS


def test_a_report_counts_only_for_the_node_of_its_topic():
    controller = leading()
    forged = controller.report_of("r", antennas=9, sequence=10**9)
    controller.send(TOPICS.of("liar", "report"), forged)
    assert controller.rejected == {"foreign": 1}
    assert {name: node.antennas for name, node in controller.nodes.items()} == {"g": 1, "r": 1}
    controller.run(5)
    assert controller.serves_the_router()


@pytest.mark.parametrize(("topic", "state"), [("liar", "ok"), ("r", "down")])
def test_a_will_counts_only_for_the_node_of_its_topic(topic, state):
    controller = leading()
    will = {"version": 1, "node": "r", "boot": 7, "connection": 1, "online": False}
    controller.send(TOPICS.of(topic, "presence"), json.dumps(will).encode())
    assert controller.nodes["r"].state == state


@pytest.mark.parametrize(
    "topic",
    [
        "meshslot/v1/default/agents/%72/report",
        "meshslot/v1/default/agents/x/agents/r/report",
        "meshslot/v1/other/agents/r/report",
        "meshslot/v1/default/agents/r/table",
        "meshslot/v1/default/agents//report",
    ],
)
def test_no_other_topic_speaks_for_a_node(topic):
    controller = leading()
    controller.send(topic, controller.report_of("r", antennas=9))
    assert controller.rejected == {"foreign": 1}
    assert controller.nodes["r"].antennas == 1


def test_a_retained_report_is_refused():
    controller = leading()
    controller.send(TOPICS.of("ghost", "report"), controller.report_of("ghost"), retained=True)
    assert controller.rejected == {"retained": 1}
    assert "ghost" not in controller.nodes


@pytest.mark.parametrize(
    ("named", "gateways"), [((), {"g", "liar"}), (("g",), {"g"}), (("g", "r"), {"g", "r"})]
)
def test_only_the_config_makes_a_gateway_where_it_names_any(named, gateways):
    controller = leading()
    controller.reload(gateways=named)
    controller.reporting["liar"] = {"gateway": True, "neighbours": hearing("r")}
    controller.reporting["r"]["neighbours"] = hearing("g", "liar")
    controller.run(3)
    assert {name for name, table in controller.tables.items() if table.gateway} == gateways
    assert set(controller.tables["g"].directory.gateways) == gateways
    assert (controller.tables["liar"].directory is None) == bool(named)


def test_a_reload_that_leaves_a_gateway_out_says_so():
    controller = leading()
    controller.reload(gateways=("typo",))
    assert "'g' offers to be a gateway, but `gateways` does not name it" in controller.log


def test_a_link_that_only_one_end_claims_carries_nothing():
    controller = leading()
    controller.reporting["liar"] = {"gateway": True, "neighbours": hearing("r")}
    del controller.reporting["g"]
    controller.run(6)
    assert controller.nodes["r"].state == "unreachable"


def test_a_node_cannot_take_a_prefix_outside_the_networks_or_one_that_is_in_use():
    controller = leading(networks=["10.77.0.0/16", "fd77::/48"])
    controller.reporting["r"]["prefixes"] = ["10.77.0.2/32"]
    controller.run(2)
    claims = ["192.0.2.1/32", "10.76.0.0/15", "10.77.0.0/32", "10.77.0.2/32", "::/1", "fd77::/64"]
    controller.reporting["liar"] = {"prefixes": claims}
    controller.run(2)
    owners = {"10.77.0.0/32": "liar", "10.77.0.2/32": "r", "fd77::/64": "liar"}
    assert controller.tables["g"].directory.prefixes == owners
    assert any("'liar' announces 192.0.2.1/32" in line for line in controller.log)


def test_a_node_can_neither_speak_in_anothers_doubts_nor_crowd_them_out():
    def doubt(sender):
        ends = {"sender": sender, "sender_boot": 7, "receiver": "g", "receiver_boot": 7}
        return ends | {"numbers": [1]}

    controller = leading()
    controller.reporting["a"] = {"doubts": [doubt("a")] * 32}
    controller.reporting["b"] = {"doubts": [doubt("b")] * 32}
    controller.reporting["d"] = {"doubts": [doubt("r")]}
    controller.reporting["c"] = {
        "doubts": [doubt("c")],
        "verdicts": [{"sender": "r", "sender_boot": 7, "receiver": "g", "accepted": [1]}],
    }
    controller.run(2)
    assert [one.sender for one in controller.tables["g"].doubts] == ["a", "b", "c"]
    assert controller.tables["r"].verdicts == ()
