"""The broker's rules, with no socket and no clock.

    opened --CONNECT--> connected --DISCONNECT--> gone
                            \\--a fault, silence, a lost socket or a twin--> gone, and its will sent

A session ends with its connection, so nothing is ever sent twice. Messages are taken at any QoS,
and given out at 0 or 1.
"""

import logging
import math
from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

from meshslot_lab.broker import packets
from meshslot_lab.broker.filters import Filters
from meshslot_lab.broker.packets import Kind, Message, ProtocolError, encode
from meshslot_protocol.limits import MAX_NODES, MAX_TABLE_BYTES

_CONNECT_SECONDS = 10.0
_PACKET_IDS = 0xFFFF
_REFUSED_FILTER = 0x80

log = logging.getLogger("meshslot.broker")


@dataclass(frozen=True)
class Limits:
    clients: int = MAX_NODES + 100
    packet_bytes: int = MAX_TABLE_BYTES + 4096
    filters: int = 100
    """For each client."""
    backlog_bytes: int = 64 << 20
    """Past this, a client that does not read misses messages at QoS 0. Any other packet ends it."""
    retained: int = 4 * MAX_NODES
    retained_bytes: int = 64 << 20


class Transport(Protocol):
    def write(self, data: bytes, /) -> None: ...
    def get_write_buffer_size(self) -> int: ...
    def abort(self) -> None: ...


@dataclass(eq=False)
class _Client:
    transport: Transport
    heard_at: float
    patience: float = _CONNECT_SECONDS
    id: str | None = None
    """None until it has connected."""
    will: Message | None = None
    unread: bytearray = field(default_factory=bytearray)
    filters: set[str] = field(default_factory=set)
    unreleased: set[int] = field(default_factory=set)
    """The ids of its messages at QoS 2 that it may still repeat."""
    sent: int = 0
    acknowledged: int = 0


class Broker:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._clients: dict[Transport, _Client] = {}
        self._by_id: dict[str, _Client] = {}
        self._filters: Filters[_Client] = Filters()
        self._retained: dict[str, Message] = {}
        self._retained_bytes = 0
        self._wills: deque[Message] = deque()  # They wait, since one can set off the next.

    def opened(self, transport: Transport, now: float) -> None:
        client = self._clients[transport] = _Client(transport, now)
        if len(self._clients) > self._limits.clients:
            self._drop(client, f"over {self._limits.clients} clients")

    def received(self, transport: Transport, data: bytes, now: float) -> None:
        if not (client := self._clients.get(transport)):
            return
        client.unread += data
        try:
            # Dropping a client empties its buffer, which ends this loop.
            while packet := packets.take_packet(client.unread, self._limits.packet_bytes):
                client.heard_at = now
                self._handle(client, packet)
                self._send_wills()
        except ProtocolError as error:
            if error.refusal and client.id is None:
                self._send(client, encode(Kind.CONNACK, bytes([0, error.refusal])))
            self._drop(client, str(error))
            self._send_wills()

    def closed(self, transport: Transport) -> None:
        if client := self._clients.get(transport):
            self._drop(client)
            self._send_wills()

    def expire(self, now: float) -> None:
        """Drop the clients that have been silent for too long."""
        for client in [c for c in self._clients.values() if now > c.heard_at + c.patience]:
            self._drop(client, f"silent for {client.patience:g} s")
        self._send_wills()

    def _handle(self, client: _Client, packet: packets.Packet) -> None:
        if isinstance(packet, packets.Connect) != (client.id is None):
            raise ProtocolError("CONNECT must come first, and only once")
        match packet:
            case packets.Publish():
                self._accept(client, packet)
            case packets.Connect():
                self._connect(client, packet)
            case packets.Subscribe():
                self._subscribe(client, packet)
            case packets.Unsubscribe():
                self._unsubscribe(client, client.filters.intersection(packet.filters))
                self._send(client, encode(Kind.UNSUBACK, packet.id.to_bytes(2)))
            case packets.Bare(Kind.PUBACK):
                client.acknowledged = min(client.acknowledged + 1, client.sent)
            case packets.Bare(Kind.PUBREL):
                client.unreleased.discard(packet.id)
                self._send(client, encode(Kind.PUBCOMP, packet.id.to_bytes(2)))
            case packets.Bare(Kind.PINGREQ):
                self._send(client, encode(Kind.PINGRESP))
            case packets.Bare(Kind.DISCONNECT):
                client.will = None
                self._drop(client)

    def _connect(self, client: _Client, packet: packets.Connect) -> None:
        if twin := self._by_id.get(packet.client_id):
            self._drop(twin, "another connection has its id")
        client.id, client.will = packet.client_id, packet.will
        client.patience = 1.5 * packet.keep_alive or math.inf
        if client.id:
            self._by_id[client.id] = client
        self._send(client, encode(Kind.CONNACK, bytes(2)))

    def _accept(self, client: _Client, packet: packets.Publish) -> None:
        message = packet.message
        if message.retain and not self._retain(message):
            raise ProtocolError("no room for another retained message")
        if message.qos < 2 or packet.id not in client.unreleased:
            self._distribute(message)
        if message.qos == 2:
            client.unreleased.add(packet.id)
        if message.qos:
            answer = Kind.PUBACK if message.qos == 1 else Kind.PUBREC
            self._send(client, encode(answer, packet.id.to_bytes(2)))

    def _subscribe(self, client: _Client, packet: packets.Subscribe) -> None:
        codes, added = bytearray(), Filters[None]()
        for pattern, asked in packet.filters:
            if pattern in client.filters or len(client.filters) < self._limits.filters:
                codes.append(qos := min(asked, 1))
                client.filters.add(pattern)
                self._filters.add(pattern, client, qos)
                added.add(pattern, None, qos)
            else:
                codes.append(_REFUSED_FILTER)
        self._send(client, encode(Kind.SUBACK, packet.id.to_bytes(2) + codes))
        # Agents name their topics in full. Searching all others for each would be quadratic.
        named = dict.fromkeys(pattern for pattern, _ in packet.filters)
        wild = any("+" in pattern or "#" in pattern for pattern in named)
        for topic in self._retained if wild else filter(self._retained.__contains__, named):
            for qos in added.matching(topic).values():
                self._deliver(client, self._retained[topic], qos, retain=True)

    def _unsubscribe(self, client: _Client, patterns: set[str]) -> None:
        for pattern in patterns:
            self._filters.remove(pattern, client)
        client.filters -= patterns

    def _retain(self, message: Message) -> bool:
        """Keep it for later subscribers, if there is room. An empty one clears its topic."""
        old = self._retained.get(message.topic)
        size = self._retained_bytes + _stored_bytes(message) - (_stored_bytes(old) if old else 0)
        full = not old and len(self._retained) >= self._limits.retained
        if not message.payload:
            self._retained.pop(message.topic, None)
        elif full or size > self._limits.retained_bytes:
            return False
        else:
            self._retained[message.topic] = message
        self._retained_bytes = size
        return True

    def _distribute(self, message: Message) -> None:
        for client, qos in self._filters.matching(message.topic).items():
            self._deliver(client, message, qos, retain=False)

    def _deliver(self, client: _Client, message: Message, qos: int, *, retain: bool) -> None:
        qos = min(qos, message.qos)
        client.sent += qos
        if client.sent - client.acknowledged > _PACKET_IDS:
            self._drop(client, "it acknowledges nothing")
        elif qos or not self._is_behind(client):
            packet_id = client.sent % _PACKET_IDS + 1
            self._send(client, packets.encode_publish(message, qos, packet_id, retain=retain))

    def _is_behind(self, client: _Client) -> bool:
        return client.transport.get_write_buffer_size() > self._limits.backlog_bytes

    def _send(self, client: _Client, data: bytes) -> None:
        if self._is_behind(client):
            self._drop(client, "it does not read")
        elif client.transport in self._clients:
            client.transport.write(data)

    def _drop(self, client: _Client, cause: str | None = None) -> None:
        if not self._clients.pop(client.transport, None):
            return
        if cause:
            log.warning("dropped the client %.100r: %s", client.id, cause)
        self._by_id.pop(client.id or "", None)
        self._unsubscribe(client, client.filters)
        client.unread.clear()
        client.transport.abort()
        if client.will:
            self._wills.append(client.will)

    def _send_wills(self) -> None:
        while self._wills:
            will = self._wills.popleft()
            if will.retain and not self._retain(will):
                log.warning("no room to retain the will on %.100r", will.topic)
            self._distribute(will)


def _stored_bytes(message: Message) -> int:
    return len(message.topic.encode()) + len(message.payload) if message.payload else 0
