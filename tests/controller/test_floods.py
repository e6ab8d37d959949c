"""An agent that floods its own topics costs the others nothing."""

import contextlib
import socket
import threading

import pytest

from meshslot_controller.control.floods import FLOOD_PER_SECOND, HOLD_DOWN_SECONDS
from meshslot_protocol.limits import MAX_REPORT_BYTES
from support.daemons import controller
from support.live import live_mesh
from support.lone_controller import leading
from support.meshes import sketch
from support.mosquitto import mosquitto
from support.programs import eventually
from support.virtual_controller import TOPICS


def subscribed(lone):
    return {topic for topic, _ in lone.core.subscriptions} - {TOPICS.lease}


@pytest.mark.parametrize(("count", "size"), [(FLOOD_PER_SECOND + 1, 1), (20, MAX_REPORT_BYTES)])
@pytest.mark.parametrize(("kind", "other"), [("report", "presence"), ("presence", "report")])
def test_a_flooded_topic_is_left_for_a_while_and_newcomers_are_still_found(
    kind, other, count, size
):
    lone = leading()
    usual = subscribed(lone)
    for _ in range(count):
        lone.send(TOPICS.of("x", kind), b"x" * size)
    lone.send(TOPICS.of("new", other), b"")
    assert subscribed(lone) == {
        TOPICS.of_all(other),
        *(TOPICS.of(n, kind) for n in ("g", "r", "new")),
    }
    assert sum("'x' floods" in line for line in lone.log) == 1
    lone.run(HOLD_DOWN_SECONDS + 1)
    assert subscribed(lone) == usual


def test_a_steady_excess_is_only_refused():
    lone = leading()
    usual = subscribed(lone)
    for _ in range(3):
        for _ in range(FLOOD_PER_SECOND // 2):
            lone.send(TOPICS.of("x", "report"), b"x")
        lone.run(1.1)
    assert subscribed(lone) == usual


@contextlib.contextmanager
def flooding(broker, topic):
    """Write MQTT by hand, since a client library could not outrun the controller."""
    publish = bytes([0x30, len(topic) + 3, 0, len(topic)]) + topic.encode() + b"x"
    stop = threading.Event()

    def flood():
        with socket.create_connection(("127.0.0.1", broker.port)) as line:
            line.sendall(b"\x10\x0d\0\4MQTT\4\2\0\0\0\1x")
            while not stop.is_set():
                line.sendall(publish * 1000)

    (thread := threading.Thread(target=flood)).start()
    try:
        yield
        assert thread.is_alive()
    finally:
        stop.set()
        thread.join()


def test_a_controller_that_starts_in_a_flood_serves_a_mesh_that_joins_later():
    settings = {"slot_ms": 20, "guard_ms": 3, "slot_bytes": 256, "batch_slots": 25}
    with (
        mosquitto(start=False) as broker,
        controller(broker.url, max_lead_ms=500, **settings) as daemon,
    ):
        broker.start()
        with flooding(broker, TOPICS.of("x", "report")):
            daemon.wait_for("'x' floods its topic `report`")
            with live_mesh(sketch("s-A"), broker.url) as live:
                eventually(lambda: len(daemon.nodes()) == 2)
                live.offer(each=2)
                accounts = live.drained()
            assert accounts["delivered"] == accounts["offered"] > 0
