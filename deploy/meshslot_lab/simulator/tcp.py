"""An agent's connection to the broker where only the mesh leads there.

Its segments are packets of their real sizes, which the agents carry. Each end acknowledges, sends
again after a timeout that doubles, and hands messages on in order, as TCP does. It gives up when
MQTT's keep-alive would.
"""

import math
import struct
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from meshslot_lab.simulator.broker import KEEPALIVE_SECONDS
from meshslot_lab.simulator.timeline import Timeline

FILLER = b"\xcc"
"""What segments are made of. No packet of the ledger starts with it."""
_HEADER = struct.Struct("!cI?III")
_HEADER_BYTES, _SEGMENT_BYTES = 52, 1448
"""IPv4 and TCP with timestamps, in a packet of 1,500 bytes."""
_RESET = 0xFFFFFFFF
_WINDOW_SEGMENTS = 10
_ACK_SECONDS, _FIRST_TIMEOUT_SECONDS, _LEAST_TIMEOUT_SECONDS = 0.04, 1.0, 0.2
_PING_SECONDS, _PING_BYTES = 5.0, 2

Call = Callable[[], object]


def is_control(packet: bytes) -> bool:
    return packet.startswith(FILLER)


class Segment(NamedTuple):
    connection: int
    upward: bool
    start: int
    end: int
    acknowledged: int

    def encode(self) -> bytes:
        return _HEADER.pack(FILLER, *self).ljust(_HEADER_BYTES + self.end - self.start, FILLER)

    @classmethod
    def decode(cls, packet: bytes) -> "Segment":
        return cls(*_HEADER.unpack_from(packet)[1:])


class End:
    """One end. A message is its size, and the call to make at the other end when it is there."""

    peer: "End"

    def __init__(self, timeline: Timeline, emit: Callable[[int, int, int], None]) -> None:
        self._timeline, self._emit = timeline, emit
        self._written = self._sent = self._received = self._owed = 0
        self._messages: deque[tuple[int, Call]] = deque()
        self._flights: deque[tuple[int, int, float]] = deque()  # sent at no time if sent again
        self._early: dict[int, int] = {}
        self._round_trip, self._timeout = 0.0, _FIRST_TIMEOUT_SECONDS
        self._timers = count()
        self._timer = -1
        self.is_open = True
        self.heard_at = self.wrote_at = timeline.now

    def write(self, size: int, arrived: Call) -> None:
        if self.is_open:
            self._written, self.wrote_at = self._written + size, self._timeline.now
            self._messages.append((self._written, arrived))
            self._send()

    def receive(self, segment: Segment) -> None:
        self._settle(segment.acknowledged)
        if segment.start == segment.end:
            return
        in_order = segment.start == self._received
        if segment.start >= self._received:
            self._early[segment.start] = segment.end
        while self._received in self._early:
            self._received = self._early.pop(self._received)
        self._owed += 1
        messages = self.peer._messages
        while self.is_open and messages and messages[0][0] <= self._received:
            self.heard_at = self._timeline.now
            messages.popleft()[1]()
        at_once = self._owed > 1 or not in_order
        self._timeline.after(0.0 if at_once else _ACK_SECONDS, self._acknowledge)

    def _put(self, start: int, end: int) -> None:
        self._owed = 0
        self._emit(start, end, self._received)

    def _acknowledge(self) -> None:
        if self._owed and self.is_open:
            self._put(self._sent, self._sent)

    def _send(self) -> None:
        while self._sent < self._written and len(self._flights) < _WINDOW_SEGMENTS:
            start, self._sent = self._sent, min(self._sent + _SEGMENT_BYTES, self._written)
            self._flights.append((start, self._sent, self._timeline.now))
            if len(self._flights) == 1:
                self._restart_timer()
            self._put(start, self._sent)

    def _settle(self, acknowledged: int) -> None:
        flights, sent_at = self._flights, None
        while flights and flights[0][1] <= acknowledged:
            sent_at = min(flights.popleft()[2], math.inf if sent_at is None else sent_at)
        if sent_at is None:
            return
        if sent_at > -math.inf:
            self._round_trip += (self._timeline.now - sent_at - self._round_trip) / 8
        self._timeout = _LEAST_TIMEOUT_SECONDS + 2 * self._round_trip
        self._restart_timer()
        if sent_at == -math.inf and flights:  # the next was probably lost too
            self._resend()
        self._send()

    def _restart_timer(self) -> None:
        self._timer = next(self._timers)
        if self._flights:
            self._timeline.after(self._timeout, self._time_out, self._timer)

    def _time_out(self, timer: int) -> None:
        if timer == self._timer and self.is_open:
            self._timeout *= 2
            self._restart_timer()
            self._resend()

    def _resend(self) -> None:
        start, end, _ = self._flights[0]
        self._flights[0] = start, end, -math.inf
        self._put(start, end)


class Connection:
    """`send` puts a segment on its way. The other two calls tell each end that it is over."""

    def __init__(
        self,
        number: int,
        timeline: Timeline,
        send: Callable[[Segment], None],
        client_lost: Call,
        server_lost: Call,
    ) -> None:
        self.number, self._timeline, self._send = number, timeline, send
        self._client_lost, self._server_lost = client_lost, server_lost
        self.client = End(timeline, lambda *numbers: send(Segment(number, True, *numbers)))
        self.server = End(timeline, lambda *numbers: send(Segment(number, False, *numbers)))
        self.client.peer, self.server.peer = self.server, self.client
        self.answer_by = timeline.now + _PING_SECONDS
        """When the client gives up waiting for the end of its handshake, or for a ping's answer."""
        timeline.after(1.0, self._keep_alive)

    def receive(self, segment: Segment) -> None:
        end = self.server if segment.upward else self.client
        if segment.acknowledged == _RESET:
            self._lose(end)
        elif end.is_open:
            end.receive(segment)
        else:
            self.reset(end)

    def reset(self, end: End) -> None:
        """Close one end, and tell the other if the mesh will carry it."""
        end.is_open = False
        self._send(Segment(self.number, end is self.client, 0, 0, _RESET))

    def note_answer(self) -> None:
        self.answer_by = math.inf

    def _lose(self, end: End) -> None:
        if end.is_open:
            end.is_open = False
            (self._client_lost if end is self.client else self._server_lost)()

    def _keep_alive(self) -> None:
        now, client, server = self._timeline.now, self.client, self.server
        if now - server.heard_at > KEEPALIVE_SECONDS:
            self._lose(server)
        if now >= self.answer_by:
            self._lose(client)
        elif (
            self.answer_by == math.inf
            and now - min(client.heard_at, client.wrote_at) >= _PING_SECONDS
        ):
            self.answer_by = now + _PING_SECONDS
            client.write(_PING_BYTES, lambda: server.write(_PING_BYTES, self.note_answer))
        if client.is_open or server.is_open:
            self._timeline.after(1.0, self._keep_alive)
