"""Our broker's limits, and its parser under seeded damage, with no sockets and no clock."""

from random import Random

import pytest
from paho.mqtt.client import topic_matches_sub

from meshslot_lab.broker.core import Broker, Limits
from meshslot_lab.broker.filters import Filters
from meshslot_lab.broker.packets import Message, encode, encode_publish
from support.fuzzing import damaged

PING, PONG = b"\xc0\x00", b"\xd0\x00"


def text(string):
    return len(string.encode()).to_bytes(2) + string.encode()


def hello(name="", keep_alive=0):
    """With a name, a password, and a will on the topic `will`."""
    fields = b"".join(map(text, [name, "will", "gone", "user", "password"]))
    return encode(0x10, text("MQTT") + b"\x04\xce" + keep_alive.to_bytes(2) + fields)


def subscribe(*patterns):
    return encode(0x82, b"\0\1" + b"".join(text(pattern) + b"\1" for pattern in patterns))


def publish(topic, payload=b"x", qos=0, retain=False):
    return encode_publish(Message(topic, payload, qos, retain), qos, 1, retain=retain)


class Wire:
    def __init__(self, broker, *packets):
        self.broker, self.unread, self.open = broker, b"", True
        broker.opened(self, 0)
        self.say(*packets)

    def say(self, *packets, now=0):
        """Give what the broker has written since the last time."""
        self.broker.received(self, b"".join(packets), now)
        answer, self.unread = self.unread, b""
        return answer

    def write(self, data):
        assert self.open
        self.unread += data

    def get_write_buffer_size(self):
        return len(self.unread)

    def abort(self):
        self.open = False


def test_a_client_has_ten_seconds_to_connect_and_then_one_and_a_half_keep_alives():
    broker = Broker(Limits())
    mute, talker = Wire(broker), Wire(broker, hello(keep_alive=10))
    assert talker.say(PING, now=5) == PONG
    for now, expected in (10, [True, True]), (20, [False, True]), (20.1, [False, False]):
        broker.expire(now)
        assert [mute.open, talker.open] == expected


def test_clients_and_filters_are_limited_and_their_room_comes_back():
    broker = Broker(Limits(clients=1, filters=2))
    first = Wire(broker, hello())
    assert not Wire(broker).open
    assert first.say(subscribe("a", "b", "c", "a")) == b"\x90\x06\0\1\1\1\x80\1"
    assert first.say(publish("c")) == b""
    first.say(encode(0xA2, b"\0\1" + text("a")), subscribe("c"))
    assert first.say(publish("c")) == publish("c")
    broker.closed(first)
    assert Wire(broker).open


@pytest.mark.parametrize("limits", [Limits(retained=2), Limits(retained_bytes=4)])
def test_a_retained_message_without_room_is_refused_and_the_others_stay(limits):
    broker = Broker(limits)
    peer = Wire(broker, hello(), *(publish(topic, retain=True) for topic in "abab"))
    assert not Wire(broker, hello(), publish("c", retain=True)).open
    peer.say(publish("a", b"", retain=True), publish("d", retain=True))
    assert peer.say(subscribe("#"))[5:] == publish("b", retain=True) + publish("d", retain=True)


def test_a_client_that_does_not_read_misses_qos_0_and_is_dropped_rather_than_miss_qos_1():
    broker = Broker(Limits(backlog_bytes=100))
    stuck, sender = Wire(broker, hello(), subscribe("a")), Wire(broker, hello(), subscribe("will"))
    sender.say(publish("a", bytes(60)) * 10)
    assert (stuck.open, stuck.unread) == (True, publish("a", bytes(60)) * 2)
    assert b"gone" in sender.say(publish("a", qos=1))
    assert (stuck.open, sender.open) == (False, True)


def test_a_packet_id_is_never_used_again_before_it_is_acknowledged():
    broker = Broker(Limits())
    peer = Wire(broker, hello(), subscribe("a"))
    ids = {peer.say(publish("a", qos=1))[5:7] for _ in range(0xFFFF)}
    assert len(ids - {b"\0\0"}) == 0xFFFF
    assert peer.say(b"\x40\x02\0\2", publish("a", qos=1))[5:7] == b"\0\2"
    peer.say(publish("a", qos=1))
    assert not peer.open


def test_a_message_at_qos_2_is_passed_on_once_until_it_is_released():
    peer, message = Wire(Broker(Limits()), hello(), subscribe("a")), publish("a", b"once", qos=2)
    assert peer.say(message, message).count(b"once") == 1
    assert peer.say(b"\x62\x02\0\1", message).count(b"once") == 1


def test_filters_agree_with_the_stock_client():
    random, filters, held = Random(1), Filters(), set()

    def path(levels):
        return "/".join(random.choices(levels, k=random.randint(1, 3)))

    for _ in range(300):
        pattern = path(["a", "", "$b", "+"]) + random.choice(["", "/#"])
        filters.remove(pattern, pattern) if pattern in held else filters.add(pattern, pattern, 0)
        held ^= {pattern}
        topic = path(["a", "", "$b"])
        assert filters.matching(topic).keys() == {p for p in held if topic_matches_sub(p, topic)}


SESSION = [
    hello("fuzzed", 5),
    subscribe("a/+", "#", "ü"),
    *(publish("a/b", bytes(150), qos, retain=qos == 1) for qos in range(3)),
    b"\x62\x02\0\1",
    b"\x40\x02\0\2",
    encode(0xA2, b"\0\1" + text("#") + text("other")),
    PING,
    b"\xe0\x00",
]


@pytest.mark.parametrize("seed", range(3))
def test_damaged_sessions_end_alike_however_they_are_cut_up_and_harm_nobody_else(seed):
    random, survived = Random(seed), 0
    brokers = [Broker(Limits(clients=2)) for _ in range(2)]
    bystanders = [Wire(broker, hello("bystander")) for broker in brokers]
    for _ in range(400):
        packets = list(SESSION)
        packet = bytearray(packets[place := random.randrange(len(packets))])
        packet[random.randrange(len(packet))] ^= 1 << random.randrange(8)
        reframed = encode(packets[place][0], damaged(packets[place][2:], random))
        packets[place] = random.choice([packet, reframed, damaged(packets[place], random)])
        stream, (whole, pieces) = (
            b"".join(packets[: random.randint(place + 1, 10)]),
            map(Wire, brokers),
        )
        cuts = sorted(random.choices(range(len(stream) + 1), k=5))
        answers = [pieces.say(stream[a:b]) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
        assert (whole.say(stream), whole.open) == (b"".join(answers), pieces.open)
        survived += whole.open
        for wire in whole, pieces:
            wire.broker.closed(wire)
    assert 40 < survived < 360
    assert [bystander.say(PING) for bystander in bystanders] == [PONG, PONG]
