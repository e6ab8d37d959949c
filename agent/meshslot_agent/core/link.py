"""Selective-repeat ARQ between two processes, after LTE's RLC in acknowledged mode.

    sender                                    receiver
      frame(serial, offset, bytes) ------------> puts the stream in order, and hands packets on
      frame(..., poll) ------------------------> owes a status report at once
      <------------ status(end, ranges, serial): what it had when that serial was the latest

A frame at or before that serial which the report does not cover was lost, and is sent again. A
timeout sends only a poll, never data: on a crowded channel the data is usually still in the
driver's queue. A sender that gives up names a new floor, and the receiver skips to it.
"""

import math
import struct
from collections import deque
from typing import NamedTuple

from meshslot_agent.core.packet import Packet, Supply, short
from meshslot_agent.core.quality import Quality
from meshslot_agent.core.stream import MAX_AHEAD_BYTES, Range, ReceiveBuffer, SendBuffer
from meshslot_agent.seal import Seal
from meshslot_protocol.airtime import DATAGRAM_BYTES, FRAME_HEADER_BYTES, LINK_HEADER_BYTES

HEADER = struct.Struct("!BIII")
KIND, FLAGS = 0x20, 0x07
_HAS_STATUS, _POLLS, _IS_PROBE = 0x01, 0x02, 0x04
_STATUS, _RANGE = struct.Struct("!IIIIB"), struct.Struct("!II")
_WRAP = 0xFFFFFFFF
_MAX_RANGES, _MAX_FLIGHTS, _REORDERING = 32, 4096, 256
_LEAST_PIECE_BYTES = 48
_STATUS_DELAY_SECONDS = 0.01
_POLL_SECONDS = 0.03, 0.4
_DEAD_POLLS, _DEAD_SECONDS = 5, 3.0
_STALLED_SECONDS, _UNHEEDED_POLLS, _FLUSH_AT_ONCE, _FLUSH_FRAMES = 0.25, 4, 24, 96
_TIMED_BURST_SECONDS = 0.002


class Probe(NamedTuple):
    """One leg of a time exchange."""

    body: bytes


class RefusedError(Exception):
    """The peer sent a frame that must change nothing. The argument is a `Refusal`."""


class Link:
    """Both directions between this process and one process of a neighbour."""

    def __init__(self, peer: str, boot: int, own_boot: int, seal: Seal) -> None:
        self.peer, self.boot, self._sender = peer, boot, short(own_boot)
        self._closing = seal.derive(f"{own_boot} to {boot}")
        self._opening = seal.derive(f"{boot} to {own_boot}")
        self.quality = Quality()
        self._out, self._in = SendBuffer(), ReceiveBuffer()

        self._serial = self._sent = self._unpolled = self._polls = self._notes_end = 0
        self._unsent = 0  # bytes among the lost that never reached the radio
        self._flights: deque[tuple[int, int, int, float]] = deque()  # serial, range, time
        self._lost: deque[Range] = deque()
        self._plans: deque[tuple[int, float, float]] = deque(maxlen=16)  # serial, length, end
        self._floor_known = True
        self._poll_at = self.waiting_since = math.inf
        """Since when the peer has owed us a report."""
        self.answered_at = -math.inf
        self.in_flight = self.resent = 0
        self.resets = 0
        """How often it gave up, and so may have lost notes."""

        self._latest = self._latest_at = self._flushed = 0
        self._unheeded, self._polled_at = 0, -math.inf  # bare polls in quick succession
        self.status_due = math.inf

    def held(self) -> list[Packet]:
        return [packet for _, packet in self._out.records]

    @property
    def is_settled(self) -> bool:
        return self._out.start == self._out.end

    @property
    def holds_notes(self) -> bool:
        return self._out.start < self._notes_end

    @property
    def latest(self) -> int:
        """The peer's highest serial. Only its rise shows that a frame is no replay."""
        return self._latest

    def is_dead(self, steady: float) -> bool:
        return self._polls >= _DEAD_POLLS and steady - self.waiting_since > _DEAD_SECONDS

    def due(self, has_packets: bool, window_bytes: float) -> float:
        """When it next has something to send, on the monotonic clock."""
        fresh = has_packets and self._sent - self._out.start < MAX_AHEAD_BYTES
        if (fresh or self._lost or self._sent < self._out.end) and self._is_open(window_bytes):
            return -math.inf
        return min(self.status_due, self._poll_at)

    def note(self, note: bytes) -> None:
        self._out.write_note(note)
        self._notes_end = self._out.end

    def poll(self, steady: float) -> None:
        self._poll_at = min(self._poll_at, steady)

    def stop_polling(self) -> None:
        self._poll_at = self.waiting_since = math.inf
        self._polls = self._flushed = 0

    def presume_lost(self) -> None:
        """Where each window ends in its acknowledgements, their lack means a loss."""
        if self._flights:
            self._polls += 1
            self._lost += ((start, end) for _, start, end, _ in self._flights if start < end)
            self._flights.clear()
            self.in_flight = 0

    def give_up(self) -> list[Packet]:
        """Take back the packets that may not have arrived."""
        packets = self._out.give_up()
        self._flights.clear()
        self._lost.clear()
        self._sent, self.in_flight, self._floor_known = self._out.end, 0, False
        self._unsent, self.resets = 0, self.resets + 1
        return packets

    def unsend(self, frame: bytes) -> None:
        """Take back the last frame, which never reached the radio."""
        flags, _, serial, _ = HEADER.unpack_from(frame)
        if flags & _HAS_STATUS:
            self.status_due = -math.inf
        if not flags & _IS_PROBE and self._flights and self._flights[-1][0] & _WRAP == serial:
            _, start, end, _ = self._flights.pop()
            self._lost.appendleft((start, end))
            self.in_flight -= end - start
            self._unsent += end - start
            self._plans.clear()

    def expect(self, planned: float, end: float) -> None:
        """Note how long the frames just sent should take, and the mesh time of their end."""
        if planned >= _TIMED_BURST_SECONDS:
            self._plans.append((self._serial, planned, end))

    def probe(self, body: bytes) -> bytes:
        head = HEADER.pack(KIND | _IS_PROBE, self._sender, self._serial & _WRAP, 0)
        return self._closing.close(head + body)

    def acknowledge(self, room: int) -> list[bytes]:
        """Give a frame with only the status report."""
        if room < FRAME_HEADER_BYTES + _STATUS.size:
            return []
        self._serial += 1
        head = HEADER.pack(KIND | _HAS_STATUS, self._sender, self._serial & _WRAP, 0)
        return [self._closing.close(head + self._status(room))]

    def send(
        self,
        room: int,
        frame_bytes: int,
        window_bytes: float,
        supply: Supply,
        steady: float,
        *,
        single: bool = False,
    ) -> list[bytes]:
        """Give frames of up to `frame_bytes` each and `room` bytes in all, or a `single` one."""
        if room < FRAME_HEADER_BYTES + _STATUS.size:
            return []
        owes = self.status_due < math.inf or not self._floor_known
        status = self._status(min(room, frame_bytes)) if owes else b""
        pieces: list[Range] = []
        taken = FRAME_HEADER_BYTES + len(status)
        while self._is_open(window_bytes) and not (single and pieces):
            start, end = self._next_piece(min(room, frame_bytes) - taken, supply, steady)
            if start == end:
                break
            pieces.append((start, end))
            self.in_flight += end - start
            self._unpolled += end - start
            room, taken = room - taken - (end - start), FRAME_HEADER_BYTES
        timed_out = steady >= self._poll_at
        polls = timed_out or 4 * self._unpolled >= window_bytes
        if not pieces and not polls and not status:
            return []
        frames = self._flush(room - taken, frame_bytes, steady) if status or timed_out else []
        last = self._serial + max(len(pieces), 1)
        for start, end in pieces or [(self._sent, self._sent)]:
            self._serial += 1
            flags = KIND | _HAS_STATUS * bool(status) | _POLLS * (polls and self._serial == last)
            head = HEADER.pack(flags, self._sender, self._serial & _WRAP, start & _WRAP)
            frames.append(self._closing.close(head + status + self._out.read(start, end)))
            status = b""
            if (pieces or polls) and len(self._flights) < 2 * _MAX_FLIGHTS:
                self._flights.append((self._serial, start, end, steady))
        if pieces or polls:
            self._unpolled *= not polls
            self._polls += timed_out
            self.waiting_since = min(self.waiting_since, steady)
            if timed_out or self._poll_at == math.inf:
                self._poll_at = steady + self._patience()
        return frames

    def receive(
        self, datagram: bytes, steady: float, mesh_time: float | None
    ) -> list[Packet | bytes | Probe | None]:
        """Give the packets, notes and probes that a frame completes, or raise `RefusedError`."""
        body = self._opening.open(datagram)
        if body is None or len(body) < HEADER.size:
            raise RefusedError("damaged")
        flags, _, serial, offset = HEADER.unpack_from(body)
        serial, at = _unwrap(serial, self._latest), HEADER.size
        if flags & _IS_PROBE:
            return [Probe(body[at:])] if serial >= self._latest else []
        if serial <= self._latest - _REORDERING or serial == self._latest:
            raise RefusedError("repeated")
        if flags & _HAS_STATUS:
            at = self._read_status(body, steady, is_news=serial > self._latest)
        if serial > self._latest:
            self._latest = serial
            self._latest_at = int(mesh_time * 1e6) & _WRAP if mesh_time else 0
        new = at == len(body) or self._in.add(_unwrap(offset, self._in.end), body[at:])
        if flags & _POLLS and at == len(body):
            self._unheeded = self._unheeded + 1 if steady - self._polled_at < 1 else 1
            self._polled_at = steady
        elif at < len(body):
            self._unheeded = 0
        if flags & _POLLS or (at < len(body) and self._in.has_gaps):
            self.status_due = steady
        elif at < len(body) and self.status_due == math.inf:
            self.status_due = steady + _STATUS_DELAY_SECONDS
        found: list[Packet | bytes | Probe | None] = [*self._in.read(steady)]
        if not new and not found:
            raise RefusedError("repeated")
        return found

    def _flush(self, room: int, frame_bytes: int, steady: float) -> list[bytes]:
        """Give a run of empty frames, where ours have stopped getting through.

        After a frame that Wi-Fi gave up on, a receiver may hold all later ones back until 64 have
        come (802.11 block acknowledgement). At the pace of polls that would take half a minute.
        """
        stalled = self._polls >= 2 and steady - self.waiting_since > _STALLED_SECONDS
        stalled |= self._unheeded >= _UNHEEDED_POLLS and steady - self._polled_at < 1
        self._flushed *= stalled
        if frame_bytes > DATAGRAM_BYTES or not stalled:
            return []
        fitting = room // (FRAME_HEADER_BYTES + LINK_HEADER_BYTES)
        frames = []
        for _ in range(min(fitting, _FLUSH_AT_ONCE, _FLUSH_FRAMES - self._flushed)):
            self._serial, self._flushed = self._serial + 1, self._flushed + 1
            head = HEADER.pack(KIND, self._sender, self._serial & _WRAP, 0)
            frames.append(self._closing.close(head))
        return frames

    def _is_open(self, window_bytes: float) -> bool:
        return self.in_flight < window_bytes and len(self._flights) < _MAX_FLIGHTS

    def _patience(self) -> float:
        least, most = _POLL_SECONDS
        if 0 < self._flushed < _FLUSH_FRAMES:
            return least
        return min(max(2 * self.quality.rtt, least) * 1.5 ** min(self._polls, 8), most)

    def _next_piece(self, size: int, supply: Supply, steady: float) -> Range:
        out = self._out
        while self._lost and size > 0:
            start, end = self._lost.popleft()
            if (start := max(start, out.start)) < end:
                while self._lost and self._lost[0][0] == end:
                    end = self._lost.popleft()[1]
                if end > start + size:
                    self._lost.appendleft((start + size, end))
                    end = start + size
                self.resent += end - start > self._unsent
                self._unsent = max(self._unsent - (end - start), 0)
                return start, end
        start = self._sent
        # A packet is taken only when its turn has come, and not for a sliver of room.
        while start + size - out.end >= _LEAST_PIECE_BYTES and start - out.start < MAX_AHEAD_BYTES:
            if not (packet := supply.take()):
                break
            out.write(packet, steady)
        self._sent = max(min(out.end, start + size), start)
        return start, self._sent

    def _status(self, room: int) -> bytes:
        most = min((room - FRAME_HEADER_BYTES - _STATUS.size) // _RANGE.size, _MAX_RANGES)
        ranges, self.status_due = self._in.ranges()[:most], math.inf
        numbers = self._in.end, self._out.floor, self._latest, self._latest_at
        head = _STATUS.pack(*(number & _WRAP for number in numbers), len(ranges))
        return head + b"".join(_RANGE.pack(start & _WRAP, end & _WRAP) for start, end in ranges)

    def _read_status(self, body: bytes, steady: float, *, is_news: bool) -> int:
        """Give the offset in the frame at which the report ends."""
        first, near = HEADER.size + _STATUS.size, self._out.start
        if len(body) < first or len(body) < (after := first + body[first - 1] * _RANGE.size):
            raise RefusedError("damaged")
        if is_news:
            end, floor, serial, arrived, _ = _STATUS.unpack_from(body, HEADER.size)
            self._in.skip_to(_unwrap(floor, self._in.end))
            ranges = [
                (_unwrap(start, near), _unwrap(stop, near))
                for start, stop in _RANGE.iter_unpack(body[first:after])
            ]
            serial = _unwrap(serial, self._serial)
            self._settle(min(_unwrap(end, near), self._sent), ranges, serial, steady)
            self._check_plans(serial, arrived)
        return after

    def _settle(self, acknowledged: int, ranges: list[Range], latest: int, steady: float) -> None:
        flights, quality, before = self._flights, self.quality, self.in_flight
        progress = acknowledged > self._out.start
        if progress:
            self._out.release(acknowledged)
        self._floor_known = acknowledged >= self._out.floor
        frames = lost = largest = 0
        largest_lost, sent_at = None, None
        while flights and flights[0][0] <= latest:
            serial, start, end, at = flights.popleft()
            self.in_flight -= end - start
            frames += 1
            if serial == latest:
                sent_at = at
            if start == end:
                lost += serial < latest - 1
            elif end <= acknowledged or any(a <= start and end <= b for a, b in ranges):
                largest = max(largest, end - start)
            else:
                self._lost.append((start, end))
                lost, largest_lost = lost + 1, max(end - start, largest_lost or 0)
        if sent_at is not None:
            quality.note_round_trip(steady - sent_at, before - self.in_flight, before)
        if frames or progress:
            quality.count(frames, lost, steady)
            quality.note_sizes(largest + FRAME_HEADER_BYTES, largest_lost, steady)
            self.stop_polling()
            self.answered_at = steady
            if flights:
                self.waiting_since, self._poll_at = steady, steady + self._patience()

    def _check_plans(self, latest: int, arrived: int) -> None:
        """Compare the arrival of the latest frame with the end of the burst that it was in."""
        while self._plans and self._plans[0][0] < latest:
            self._plans.popleft()
        if self._plans and arrived:
            serial, planned, end = self._plans.popleft()
            late = _unwrap(arrived, int(end * 1e6)) / 1e6 - end
            # A report that came before the burst's end shows that the radio had not finished.
            self.quality.note_timing(planned, late if serial == latest else planned)


def _unwrap(number: int, near: int) -> int:
    """Give the whole number closest to `near` that ends in these 32 bits."""
    return near + ((number - near + 0x80000000) & _WRAP) - 0x80000000


def is_probe(frame: bytes) -> bool:
    return frame[0] == KIND | _IS_PROBE
