"""Input at each stated limit is taken, and input just past it is refused and counted."""

import pytest

from meshslot_protocol import limits
from support.lone_controller import hearing, leading
from support.virtual_controller import TOPICS


def names(count):
    return map(str, range(count))


def doubts(peers, frames):
    ends = {"sender": "x", "sender_boot": 7, "receiver_boot": 7, "numbers": list(range(frames))}
    return {"doubts": [ends | {"receiver": name} for name in names(peers)]}


FIELDS = {
    "neighbours": (limits.MAX_NEIGHBOURS, lambda n: {"neighbours": hearing(*names(n))}),
    "antennas": (limits.MAX_ANTENNAS, lambda n: {"antennas": n}),
    "prefixes": (limits.MAX_PREFIXES, lambda n: {"prefixes": [f"10.0.0.{i}" for i in names(n)]}),
    "queues": (limits.MAX_REPORTED_QUEUES, lambda n: {"down": {name: {} for name in names(n)}}),
    "uplink demand": (limits.MAX_QUEUE_FRAMES, lambda n: {"up": {"waiting": n}}),
    "downlink demand": (limits.MAX_QUEUE_FRAMES, lambda n: {"down": {"r": {"waiting": n}}}),
    "arrival rate": (limits.MAX_QUEUE_FRAMES, lambda n: {"up": {"rate": n}}),
    "id": (limits.MAX_ID_BYTES, lambda n: {"parent": "é" * 50 + "x" * (n - 100)}),
    "doubted peers": (limits.MAX_DOUBTED_PEERS, lambda n: doubts(n, 1)),
    "doubted frames": (limits.MAX_UNACKNOWLEDGED, lambda n: doubts(1, n)),
}


@pytest.mark.parametrize(("limit", "fields"), FIELDS.values(), ids=FIELDS)
def test_the_limits_of_a_report(limit, fields):
    controller = leading()
    controller.report("x", **fields(limit + 1))
    assert (controller.rejected, "x" in controller.nodes) == ({"malformed": 1}, False)
    controller.report("x", **fields(limit))
    assert (controller.rejected, "x" in controller.nodes) == ({"malformed": 1}, True)


@pytest.mark.parametrize(
    ("topic", "limit"),
    [
        (TOPICS.of("x", "report"), limits.MAX_REPORT_BYTES),
        (TOPICS.of("x", "presence"), limits.MAX_NOTE_BYTES),
        (TOPICS.lease, limits.MAX_NOTE_BYTES),
    ],
)
def test_a_message_that_is_too_large_is_not_parsed(topic, limit):
    controller = leading()
    controller.send(topic, b"[" * (limit + 1))
    assert controller.rejected == {"too_large": 1}
    controller.run(1)
    controller.send(topic, b"[" * limit)
    assert controller.rejected == {"too_large": 1, "malformed": 1}


def test_nodes_past_max_nodes_are_refused_until_one_goes():
    controller = leading(max_nodes=3)
    controller.report("third")
    controller.report("fourth")
    assert controller.rejected == {"too_many_nodes": 1}
    controller.run(5)
    controller.report("fourth")
    assert set(controller.nodes) == {"g", "r", "fourth"}


@pytest.mark.parametrize("node", ["r", "never-admitted"])
@pytest.mark.parametrize(
    ("size", "parsed"), [(10, limits.MAX_MESSAGES_PER_SECOND), (limits.MAX_REPORT_BYTES, 1)]
)
def test_a_flood_is_refused_unparsed_and_costs_the_others_nothing(node, size, parsed):
    controller = leading()
    controller.run(0.25)
    for _ in range(1000):
        controller.send(TOPICS.of(node, "report"), b"x" * size)
    controller.report("newcomer")
    assert controller.rejected == {"malformed": parsed, "rate": 1000 - parsed}
    assert "newcomer" in controller.nodes
    controller.run(5)
    assert controller.serves_the_router()


def test_the_greatest_demand_takes_only_its_share_of_a_batch():
    controller = leading(batch_slots=20)
    most = {"waiting": limits.MAX_QUEUE_FRAMES, "rate": limits.MAX_QUEUE_FRAMES}
    controller.reporting["greedy"] = {"neighbours": hearing("g"), "up": most, "antennas": 64}
    controller.reporting["g"] |= {
        "neighbours": hearing("r", "greedy"),
        "down": {"greedy": most, "r": most},
    }
    controller.run(3)
    slots = {name: len(table.duties) for name, table in controller.tables.items()}
    assert controller.tables["g"].slots == slots["r"] + slots["greedy"] == 20
    assert slots["r"] >= 20 // 3
