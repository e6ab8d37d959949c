"""What MQTT 3.1.1 asks of a broker, tried on Mosquitto and on ours with the stock paho client."""

import contextlib
import itertools
import os
import queue
import socket
from pathlib import Path
from unittest.mock import patch

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from meshslot_lab.services import embedded_broker
from meshslot_protocol.limits import MAX_TABLE_BYTES
from meshslot_protocol.settings import parse_broker
from support.background import background
from support.programs import require

NUMBERS = itertools.count()
PATIENCE = 30


@pytest.fixture(scope="module", params=["mosquitto", "built-in"])
def address(request):
    path = str(Path(require("mosquitto")).parent) if request.param == "mosquitto" else ""
    with background() as loop, patch("meshslot_lab.services.broker.tell", pytest.fail):
        broker = embedded_broker()
        with patch.dict(os.environ, PATH=path):
            url = loop.wait(broker.__aenter__())
        yield parse_broker(url)[0]
        loop.wait(broker.__aexit__(None, None, None))


class Peer:
    """A client that works only while the test waits on it, and so can also fall silent."""

    def __init__(self, address, name="", keepalive=60, will=None):
        self.client = client = Client(CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False)
        self._messages, self._answers, self.lost = [], queue.SimpleQueue(), False
        client.on_message = lambda _, __, m: self._messages.append(
            (m.topic, m.payload, m.qos, bool(m.retain))
        )
        client.on_subscribe = client.on_unsubscribe = lambda *given: self._answers.put(given[3])
        client.on_disconnect = lambda *_: setattr(self, "lost", True)
        if will:
            client.will_set(*will)
        client.connect(*address, keepalive)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.until(client.is_connected)

    def until(self, condition):
        for _ in range(PATIENCE * 1000):
            if condition():
                return
            assert not self.lost
            self.client.loop(0.001)
        pytest.fail("the broker did not answer")

    def _answer(self):
        self.until(self._answers.qsize)
        return self._answers.get()

    def subscribe(self, pattern, qos=1):
        self.client.subscribe(pattern, qos)
        return self._answer()[0].value

    def unsubscribe(self, pattern):
        self.client.unsubscribe(pattern)
        self._answer()

    def publish(self, topic, payload=b"x", qos=1, retain=False):
        self.until(self.client.publish(topic, payload, qos, retain).is_published)

    def heard(self, at_least=0):
        """Give all that has come. The answer to a request marks the end of what was on its way."""
        self.until(lambda: len(self._messages) >= at_least)
        self.unsubscribe("nothing")
        messages, self._messages = self._messages, []
        return messages


@pytest.fixture
def connect(address):
    with contextlib.ExitStack() as stack:

        def connect(*arguments, **options):
            peer = Peer(address, *arguments, **options)
            stack.callback(peer.client.disconnect)
            return peer

        yield connect


@pytest.fixture
def topic():
    return f"test/{next(NUMBERS)}"


TOPICS = ["a", "a/", "a/b", "a/b/c", "a//c", "/a", "A/b", "Küche 1/b", "$x/b"]


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [
        ("a/b", ["a/b"]),
        ("+", ["a"]),
        ("a/+", ["a/", "a/b"]),
        ("+/b", ["a/b", "A/b", "Küche 1/b"]),
        ("a/+/c", ["a/b/c", "a//c"]),
        ("a/#", TOPICS[:5]),
        ("+/+/#", TOPICS[1:-1]),
        ("#", TOPICS[:-1]),
        ("$x/#", ["$x/b"]),
    ],
)
def test_a_filter_matches_live_and_retained_messages_alike(connect, pattern, matches):
    sender, early, late = connect(), connect(), connect()
    early.subscribe(pattern)
    for name in TOPICS:
        sender.publish(name, retain=True)
    late.subscribe(pattern)
    live, retained = (
        [m[0] for m in peer.heard() if not m[0].startswith("test/")] for peer in (early, late)
    )
    for name in TOPICS:
        sender.publish(name, b"", retain=True)
    assert live == matches
    assert sorted(retained) == sorted(matches)


@pytest.mark.parametrize("asked", [0, 1])
@pytest.mark.parametrize("sent", [0, 1, 2])
def test_messages_come_once_in_order_at_the_lower_qos(connect, topic, sent, asked):
    sender, receiver, bystander = connect(), connect(), connect()
    assert receiver.subscribe(topic, asked) == asked
    payloads = [b"", *(bytes([n]) * n * 9 for n in range(1, 30))]
    for payload in payloads:
        sender.publish(topic, payload, sent)
    assert receiver.heard(30) == [(topic, p, min(sent, asked), False) for p in payloads]
    assert bystander.heard() == sender.heard() == []


def test_a_subscription_is_replaced_and_can_be_ended(connect, topic):
    peer = connect()
    peer.subscribe(topic, 1)
    peer.subscribe(topic, 0)
    peer.publish(topic)
    assert peer.heard() == [(topic, b"x", 0, False)]
    peer.unsubscribe(topic)
    peer.publish(topic)
    assert peer.heard() == []


def test_only_the_last_retained_message_is_kept_until_an_empty_one(connect, topic):
    sender, receiver = connect(), connect()
    for payload, retain in (b"old", True), (b"new", True), (b"passing", False):
        sender.publish(topic, payload, retain=retain)
    assert receiver.heard() == []
    receiver.subscribe(topic)
    assert receiver.heard() == [(topic, b"new", 1, True)]
    sender.publish(topic, b"", retain=True)
    receiver.subscribe(topic)
    assert receiver.heard() == [(topic, b"", 1, False)]


@pytest.mark.parametrize("ending", ["lost socket", "protocol error", "twin"])
def test_a_will_is_sent_and_retained(connect, topic, ending):
    watcher, doomed = connect(), connect(topic, will=(topic, b"gone", 1, True))
    watcher.subscribe(topic)
    if ending == "twin":
        connect(topic)
    elif ending == "lost socket":
        doomed.client.socket().shutdown(socket.SHUT_RDWR)
    else:
        doomed.client.socket().sendall(b"\xf0\x00")
    assert watcher.heard(1) == [(topic, b"gone", 1, False)]
    doomed.until(lambda: doomed.lost)
    watcher.subscribe(topic)
    assert watcher.heard() == [(topic, b"gone", 1, True)]


def test_a_client_that_says_goodbye_leaves_no_will_and_no_subscription(connect, topic):
    watcher, leaving = connect(), connect(topic, will=(topic, b"gone", 1, True))
    watcher.subscribe(topic)
    leaving.subscribe(topic)
    leaving.client.disconnect()
    leaving.until(lambda: leaving.lost)
    watcher.publish(topic)
    returned = connect(topic)
    watcher.publish(topic)
    assert watcher.heard() == [(topic, b"x", 1, False)] * 2
    assert returned.heard() == []


def test_silence_ends_a_connection_that_has_a_keep_alive(connect, topic):
    watcher, unlimited = connect(), connect(keepalive=0)
    watcher.subscribe(topic)
    connect(keepalive=1, will=(topic, b"gone"))
    assert watcher.heard(1) == [(topic, b"gone", 0, False)]
    assert unlimited.heard() == []


def test_the_largest_table_passes_and_a_larger_packet_ends_the_connection(connect, topic):
    peer, table = connect(), os.urandom(MAX_TABLE_BYTES)
    peer.subscribe(topic)
    peer.publish(topic, table)
    assert peer.heard(1) == [(topic, table, 1, False)]
    peer.client.publish(topic, table + bytes(5000))
    peer.until(lambda: peer.lost)


HELLO, WELCOME = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00", b"\x20\x02\x00\x00"
FORBIDDEN = {
    "no CONNECT": (b"\x30\x03\x00\x01a", b""),
    "an unknown version": (HELLO.replace(b"T\x04", b"T\x09"), b"\x20\x02\x00\x01"),
    "a session with no id": (HELLO.replace(b"\x04\x02", b"\x04\x00"), b"\x20\x02\x00\x02"),
    "a reserved flag": (HELLO.replace(b"\x04\x02", b"\x04\x03"), b""),
    "two CONNECTs": (HELLO + HELLO, WELCOME),
    "an endless length": (HELLO + b"\x30\xff\xff\xff\xff\x01", WELCOME),
    "QoS 3": (HELLO + b"\x36\x05\x00\x01a\x00\x01", WELCOME),
    "an id of 0": (HELLO + b"\x32\x05\x00\x01a\x00\x00", WELCOME),
    "a wildcard in a name": (HELLO + b"\x30\x03\x00\x01#", WELCOME),
    "bad UTF-8": (HELLO + b"\x30\x03\x00\x01\xff", WELCOME),
    "a null character": (HELLO + b"\x30\x03\x00\x01\x00", WELCOME),
    "a misplaced wildcard": (HELLO + b"\x82\x08\x00\x01\x00\x03#/a\x00", WELCOME),
    "no filter": (HELLO + b"\x82\x02\x00\x01", WELCOME),
}


@pytest.mark.parametrize(("sent", "answer"), FORBIDDEN.values(), ids=FORBIDDEN)
def test_what_no_stock_client_would_send_ends_the_connection(address, sent, answer):
    received = b""
    with socket.create_connection(address, PATIENCE) as client:
        client.sendall(sent)
        with contextlib.suppress(ConnectionResetError):
            while data := client.recv(100):
                received += data
    assert received == answer
