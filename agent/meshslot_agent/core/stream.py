"""A link's packets as a stream of bytes, which frames may cut anywhere.

So a frame can fill what is left of a window, and be sent again in smaller pieces. Each packet is a
record. Its router and gateway are written out once, and go by a one-byte label after that.
docs/protocol.md has the layout.
"""

import struct
from bisect import insort
from collections import deque

from meshslot_agent.core.packet import Packet, Way
from meshslot_protocol.limits import MAX_ID_BYTES

_RECORD = struct.Struct("!BBHHBHQ")
_LABEL = struct.Struct("!IBB")
_WAY, _DEFINES, _CONTROL, _LEAVING = 0x03, 0x04, 0x08, 0x10
_WAYS = dict(enumerate(Way, 1))
_LABELS = 256
MAX_AHEAD_BYTES = 1 << 20
"""How far a sender may run ahead of what is acknowledged."""
_MAX_PIECES = 4096

Range = tuple[int, int]


class SendBuffer:
    """Holds each packet until the peer has all of it. Offsets count from the link's first byte."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._labels: dict[tuple[str, str, int], int] = {}
        self.records: deque[tuple[int, Packet]] = deque()
        """Each packet, with the offset of its end."""
        self.start = self.end = 0
        self.floor = 0
        """The end of what was given up."""

    def write(self, packet: Packet, steady: float) -> None:
        flags = packet.way | _CONTROL * packet.control | _LEAVING * packet.leaving
        names, definition = (packet.router, packet.gateway, packet.boot), b""
        if (label := self._labels.get(names)) is None:
            if len(self._labels) == _LABELS:
                self._labels.clear()
            label = self._labels[names] = len(self._labels)
            router, gateway = packet.router.encode(), packet.gateway.encode()
            definition = _LABEL.pack(packet.boot, len(router), len(gateway)) + router + gateway
            flags |= _DEFINES
        age_ms, size = int((steady - packet.born) * 1000), len(packet.data)
        self._bytes += _RECORD.pack(
            flags, label, size, age_ms, packet.hops, packet.segment, packet.number
        )
        self._bytes += definition
        self._bytes += packet.data
        self.end = self.start + len(self._bytes)
        self.records.append((self.end, packet))

    def write_note(self, note: bytes) -> None:
        """Add a message for the peer itself."""
        self._bytes += _RECORD.pack(0, 0, len(note), 0, 0, 0, 0) + note
        self.end = self.start + len(self._bytes)

    def read(self, start: int, end: int) -> bytearray:
        return self._bytes[start - self.start : end - self.start]

    def release(self, offset: int) -> None:
        del self._bytes[: offset - self.start]
        self.start = offset
        while self.records and self.records[0][0] <= offset:
            self.records.popleft()

    def give_up(self) -> list[Packet]:
        packets = [packet for _, packet in self.records]
        self.release(self.end)
        self.floor = self.end
        self._labels.clear()
        return packets


class ReceiveBuffer:
    """Puts the pieces back in order, and reads the records that are whole."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._needed = _RECORD.size
        self._ahead: list[tuple[int, bytes]] = []
        self._labels: dict[int, tuple[str, str, int]] = {}
        self.end = 0
        """Everything before this offset has arrived."""

    @property
    def has_gaps(self) -> bool:
        return bool(self._ahead)

    def add(self, offset: int, piece: bytes) -> bool:
        """Say whether any of it may be new."""
        if offset + len(piece) <= self.end:
            return False
        if offset <= self.end:
            self._append(offset, piece)
            self._catch_up()
        elif offset - self.end < 2 * MAX_AHEAD_BYTES and len(self._ahead) < _MAX_PIECES:
            insort(self._ahead, (offset, piece))
        return True

    def skip_to(self, floor: int) -> None:
        if floor > self.end:
            self._bytes.clear()
            self.end, self._needed = floor, _RECORD.size
            self._catch_up()

    def ranges(self) -> list[Range]:
        """List what has arrived beyond `end`."""
        found: list[Range] = []
        for offset, piece in self._ahead:
            if found and offset <= found[-1][1]:
                found[-1] = found[-1][0], max(found[-1][1], offset + len(piece))
            else:
                found.append((offset, offset + len(piece)))
        return found

    def read(self, steady: float) -> list[Packet | bytes | None]:
        """Give the packets and notes that are complete, and None for each that makes no sense."""
        found: list[Packet | bytes | None] = []
        data = self._bytes
        while len(data) >= self._needed:
            flags, label, size, age_ms, hops, segment, number = _RECORD.unpack_from(data)
            at = _RECORD.size + _LABEL.size * bool(flags & _DEFINES)
            if flags & _DEFINES and len(data) >= at:
                at += data[at - 2] + data[at - 1]
            if len(data) < at + size:
                self._needed = at + size
                break
            if flags & _DEFINES:
                self._define(label, data[_RECORD.size : at])
            body, way = bytes(data[at : at + size]), _WAYS.get(flags & _WAY)
            del data[: at + size]
            self._needed = _RECORD.size
            if way and (names := self._labels.get(label)):
                router, gateway, boot = names
                born, kinds = steady - age_ms / 1000, (flags & _CONTROL > 0, flags & _LEAVING > 0)
                found.append(
                    Packet(
                        body, way, router, born, segment, *kinds, gateway, boot, number, hops + 1
                    )
                )
            else:
                found.append(None if way else body)
        return found

    def _define(self, label: int, definition: bytearray) -> None:
        boot, router_bytes, _ = _LABEL.unpack_from(definition)
        names = definition[_LABEL.size :]
        self._labels.pop(label, None)
        try:
            router, gateway = names[:router_bytes].decode(), names[router_bytes:].decode()
        except UnicodeDecodeError:
            return
        if 0 < router_bytes <= MAX_ID_BYTES and len(names) - router_bytes <= MAX_ID_BYTES:
            self._labels[label] = router, gateway, boot

    def _append(self, offset: int, piece: bytes) -> None:
        self._bytes += piece[self.end - offset :]
        self.end = max(self.end, offset + len(piece))

    def _catch_up(self) -> None:
        while self._ahead and self._ahead[0][0] <= self.end:
            self._append(*self._ahead.pop(0))
