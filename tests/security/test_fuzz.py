"""No message stops a core: it is refused, or taken with all its extreme values."""

import json
from random import Random

import pytest

from meshslot_protocol.messages import Directory, Doubt, Verdict, WiredPeer
from support.chain import Chain, numbered
from support.fuzzing import TEXTS, damaged, distorted
from support.lone_controller import LoneController, hearing, leading
from support.virtual_controller import TOPICS

QUEUE = {"frames": 3, "waiting": 2, "rate": 1.5}
ENDS = {"sender": "x", "sender_boot": 7, "receiver": "g"}
EVERY_FIELD = {
    "clock_error": 0.0,
    "config_ok": True,
    "antennas": 2,
    "gateway": False,
    "wired": True,
    "wired_address": "192.0.2.1:4748",
    "prefixes": ["10.77.0.9/32"],
    "neighbours": [
        {"id": name, "usable": True, "signal_dbm": -60.0, "csi": True, "streams": 2}
        for name in "gr"
    ],
    "up": QUEUE,
    "down": {"r": dict(QUEUE), "g": dict(QUEUE), "x": dict(QUEUE)},
    "epoch": 1,
    "batch": 1,
    "busy_until": 0.0,
    "parent": "g",
    "directory": 0,
    "table_delay": 0.01,
    "executed": {"tables": 1, "dropped": {"age": 1}, "refused": {"novel": 1}},
    "doubts": [ENDS | {"receiver_boot": 7, "numbers": [1]}],
    "verdicts": [ENDS | {"sender": "r", "receiver": "x", "accepted": [1], "refused": [2]}],
}
WIFI = {"speaks": 2, "table_version": 2, "strict": False}
RADIO = {"mbps": 20.0, "loss": 0.1, "failing": False, "failed_loss": 0.5, "channel": "2402-2422"}
VERSION_2_FIELDS = WIFI | {
    "antennas": 1,
    "timebase": 0,
    "mesh_error": 0.0,
    "in_band": True,
    "service": "open",
    "twin": False,
    "unanswered": ["g"],
    "neighbours": [{"id": name, "cable": False, "everywhere": False} | RADIO for name in "gr"],
    "up": QUEUE | {"bytes": 9000},
    "saturated_down": ["r"],
    "saturated_up": ["x"],
    "received": 1.0,
    "delay": 0.1,
    "sent": 1.0,
    "lost_down": {"r": 1.0},
    "lost_up": {"x": 1.0},
    "clock_error": 0.0,
}


@pytest.mark.parametrize("seed", range(2))
def test_windows_go_on_whatever_one_agent_reports(seed):
    random, controller = Random(seed), LoneController(gateways=["g"], forest_budget_ms=0)
    for node, others in ("g", "rqx"), ("r", "gx"), ("q", "g"):
        controller.reporting[node] = WIFI | {"neighbours": [{"id": n} | RADIO for n in others]}
    controller.reporting["g"]["saturated_down"] = ["r", "q", "x"]
    controller.run(5)
    for _ in range(120):
        controller.report("x", **distorted(VERSION_2_FIELDS, random))
        controller.run(0.3)
        assert controller.tables["q"].issued > controller.now.wall - 2.5
        json.loads(controller.status.model_dump_json(), parse_constant=pytest.fail)
    assert 20 < controller.rejected["malformed"] < 100
    controller.run(5)
    assert {one.peer for w in controller.tables["g"].windows for one in w.send} == {"r", "q"}


@pytest.mark.parametrize(("seed", "planner"), [(0, "search"), (1, "paper")])
def test_batches_go_on_whatever_one_agent_reports(seed, planner):
    random, controller = Random(seed), leading(gateways=["g"], planner=planner, batch_slots=30)
    controller.reporting["g"]["neighbours"] = hearing("r", "x")
    controller.reporting["r"]["neighbours"] = hearing("g", "x")
    for _ in range(120):
        controller.report("x", **distorted(EVERY_FIELD, random))
        controller.run(0.3)
        assert controller.tables["r"].end > controller.now.wall - 0.5
        json.loads(controller.status.model_dump_json(), parse_constant=pytest.fail)
    assert 20 < controller.rejected["malformed"] < 100
    controller.run(5)
    assert controller.serves_the_router()


@pytest.mark.parametrize("seed", range(3))
def test_damaged_messages_and_topics_never_stop_batches(seed):
    random, controller = Random(seed), leading(gateways=["g"])
    presence = {"version": 1, "node": "x", "boot": 7, "connection": 1, "online": False}
    for _ in range(1000):
        kind = random.choice(["report", "presence"])
        whole = (
            json.loads(controller.report_of("x", **EVERY_FIELD)) if kind == "report" else presence
        )
        topic, payload = TOPICS.of("x", kind), json.dumps(distorted(whole, random)).encode()
        if random.random() < 0.5:
            payload = damaged(payload, random)
        if random.random() < 0.3:
            topic = damaged(topic.encode(), random).decode(errors="replace")
        controller.send(topic, payload, retained=random.random() < 0.05)
        controller.run(0.02)
    assert {"malformed", "foreign", "retained"} <= controller.rejected.keys()
    controller.run(5)
    assert controller.serves_the_router()


@pytest.mark.parametrize("seed", range(3))
def test_a_controller_leads_again_after_any_leases(seed):
    random, controller = Random(seed), leading()
    for number in range(300):
        lease = {"version": 1, "epoch": 1, "boot": number, "sequence": 1, "reserved_until": 0.0}
        payload = json.dumps(distorted(lease, random)).encode()
        controller.send(TOPICS.lease, damaged(payload, random) if number % 3 else payload)
        controller.run(0.02)
    controller.run(5)
    assert controller.serves_the_router()


@pytest.mark.parametrize("name", [text for text in TEXTS if text not in ("", "\ud800")])
def test_any_id_has_one_topic_without_wildcards(name):
    topic = TOPICS.of(name, "report")
    assert TOPICS.parse(topic) == (name, "report")
    assert topic.count("/") == 5
    assert topic.isprintable()
    assert not {"+", "#", " "} & set(topic)


@pytest.mark.parametrize("seed", range(2))
def test_no_table_stops_an_agent(seed):
    random, taken = Random(seed), 0
    extras = {
        "elsewhere": ("r",),
        "directory_version": 1,
        "directory": Directory(
            gateways={"x": WiredPeer(boot=9, address="192.0.2.1")},
            served_by={"r": "x", "g": "g"},
            prefixes={"10.77.0.2/32": "r"},
        ),
        "doubts": (Doubt(sender="r", sender_boot=2, receiver="g", receiver_boot=1, numbers=(0,)),),
        "verdicts": (Verdict(sender="g", sender_boot=1, receiver="r", refused=(0,)),),
    }
    for _ in range(150):
        chain, node = Chain(), random.choice("gr")
        chain.offer(*numbered(3))
        chain.offer(*numbered(3), node="r")
        tables = chain.tables(**(extras if random.random() < 0.5 else {}))
        payload = json.dumps(distorted(tables.pop(node).model_dump(mode="json"), random)).encode()
        if random.random() < 0.2:
            payload = damaged(payload, random)
        chain.give(tables)
        chain.call(node, "on_message", payload, False)
        chain.offer(*numbered(2))
        chain.wait(1.1)
        executed = chain.reports[node].executed
        assert (
            executed.tables + sum(executed.refused.get(f"{k}_table", 0) for k in ("bad", "old"))
            == 1
        )
        taken += executed.tables
    assert 20 < taken < 130
