"""MQTT 3.1.1 on the wire: what a client may send, and what a broker answers."""

from dataclasses import dataclass
from enum import IntEnum

MAX_TOPIC_LEVELS = 200


class Kind(IntEnum):
    """A packet's first byte. Only PUBLISH has flags that vary."""

    CONNECT = 0x10
    CONNACK = 0x20
    PUBLISH = 0x30
    PUBACK = 0x40
    PUBREC = 0x50
    PUBREL = 0x62
    PUBCOMP = 0x70
    SUBSCRIBE = 0x82
    SUBACK = 0x90
    UNSUBSCRIBE = 0xA2
    UNSUBACK = 0xB0
    PINGREQ = 0xC0
    PINGRESP = 0xD0
    DISCONNECT = 0xE0


class ProtocolError(Exception):
    """The client's fault. It ends the connection, after a CONNACK if there is a `refusal` code."""

    def __init__(self, cause: str, refusal: int | None = None) -> None:
        super().__init__(cause)
        self.refusal = refusal


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    qos: int
    retain: bool


@dataclass(frozen=True, slots=True)
class Connect:
    client_id: str
    keep_alive: int
    will: Message | None


@dataclass(frozen=True, slots=True)
class Publish:
    id: int
    message: Message


@dataclass(frozen=True, slots=True)
class Subscribe:
    id: int
    filters: list[tuple[str, int]]
    """Each with the QoS that is asked for."""


@dataclass(frozen=True, slots=True)
class Unsubscribe:
    id: int
    filters: list[str]


@dataclass(frozen=True, slots=True)
class Bare:
    """A packet that holds at most an id."""

    kind: Kind
    id: int = 0


Packet = Connect | Publish | Subscribe | Unsubscribe | Bare


def take_packet(buffer: bytearray, max_bytes: int) -> Packet | None:
    """Remove the first packet, if it is whole. One that is too large is refused by its header."""
    length = 0
    for place, byte in enumerate(buffer[1:5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            start = place + 2
            break
    else:
        _require(len(buffer) < 5, "a length of over four bytes")
        return None
    end = start + length
    _require(end <= max_bytes, f"a packet of over {max_bytes} bytes")
    if len(buffer) < end:
        return None
    first, fields = buffer[0], _Fields(bytes(buffer[start:end]))
    del buffer[:end]
    packet = _parse(first, fields)
    _require(not fields.left, "bytes after a packet's last field")
    return packet


def encode(first: int, body: bytes = b"") -> bytes:
    header, length = bytearray([first]), len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + body


def encode_publish(message: Message, qos: int, packet_id: int, *, retain: bool) -> bytes:
    topic = message.topic.encode()
    header = len(topic).to_bytes(2) + topic + (packet_id.to_bytes(2) if qos else b"")
    return encode(Kind.PUBLISH | qos << 1 | retain, header + message.payload)


def _require(condition: object, fault: str, refusal: int | None = None) -> None:
    if not condition:
        raise ProtocolError(fault, refusal)


class _Fields:
    """A packet's body, read from the front."""

    def __init__(self, body: bytes) -> None:
        self._body, self.left = body, len(body)

    def take(self, count: int) -> bytes:
        _require(count <= self.left, "a field that is cut off")
        start = len(self._body) - self.left
        self.left -= count
        return self._body[start : start + count]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def id(self) -> int:
        _require(packet_id := self.number(2), "a packet id of 0")
        return packet_id

    def binary(self) -> bytes:
        return self.take(self.number(2))

    def text(self) -> str:
        data = self.binary()
        _require(0 not in data, "a null character")
        try:
            return data.decode()
        except UnicodeDecodeError:
            raise ProtocolError("text that is not UTF-8") from None

    def topic(self, *, wildcards: bool = False) -> str:
        _require(topic := self.text(), "an empty topic")
        _require(topic.count("/") < MAX_TOPIC_LEVELS, "a topic with too many levels")
        if "+" in topic or "#" in topic:
            _require(wildcards, "a wildcard in a topic's name")
            wild = {level for level in topic.split("/") if "+" in level or "#" in level}
            _require(wild <= {"+", "#"} and "#" not in topic[:-1], "a misplaced wildcard")
        return topic


def _parse(first: int, fields: _Fields) -> Packet:
    if first & 0xF0 == Kind.PUBLISH:
        qos, topic = _qos(first >> 1 & 3), fields.topic()
        _require(qos or not first & 8, "a duplicate at QoS 0")
        packet_id = fields.id() if qos else 0
        return Publish(packet_id, Message(topic, fields.take(fields.left), qos, bool(first & 1)))
    match first:
        case Kind.CONNECT:
            return _parse_connect(fields)
        case Kind.SUBSCRIBE:
            subscribe = Subscribe(fields.id(), [])
            while fields.left or not subscribe.filters:
                subscribe.filters.append((fields.topic(wildcards=True), _qos(fields.number(1))))
            return subscribe
        case Kind.UNSUBSCRIBE:
            unsubscribe = Unsubscribe(fields.id(), [])
            while fields.left or not unsubscribe.filters:
                unsubscribe.filters.append(fields.topic(wildcards=True))
            return unsubscribe
        case Kind.PUBACK | Kind.PUBREL:
            return Bare(Kind(first), fields.id())
        case Kind.PINGREQ | Kind.DISCONNECT:
            return Bare(Kind(first))
    raise ProtocolError(f"a packet that starts with 0x{first:02x}")


def _parse_connect(fields: _Fields) -> Connect:
    _require((fields.text(), fields.number(1)) == ("MQTT", 4), "not MQTT 3.1.1", refusal=1)
    flags, keep_alive, client_id = fields.number(1), fields.number(2), fields.text()
    reserved, clean, has_will, _, _, retain, password, username = (
        bool(flags >> bit & 1) for bit in range(8)
    )
    qos = _qos(flags >> 3 & 3)
    _require(not reserved, "a reserved flag")
    _require(has_will or not (qos or retain), "a will's flags without a will")
    _require(username or not password, "a password without a name")
    _require(client_id or clean, "a lasting session without a client id", refusal=2)
    will = Message(fields.topic(), fields.binary(), qos, retain) if has_will else None
    if username:
        fields.text()
    if password:
        fields.binary()
    return Connect(client_id, keep_alive, will)


def _qos(value: int) -> int:
    _require(value <= 2, f"a QoS of {value}")
    return value
