"""Follows every packet by its identity."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from meshslot_controller.planning import Mesh
from meshslot_protocol.direction import Direction

_LABEL = struct.Struct("!QdI?")
_DELIVERED, _COPY_DROPPED = 1, 2


class Packet(NamedTuple):
    number: int
    offered_at: float
    router: str
    direction: Direction


class Ledger:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._gateways = mesh, set(mesh.gateways)
        self._marks = bytearray()
        self.delivered = self.duplicates = 0
        self.total_delay = 0.0

    @property
    def offered(self) -> int:
        return len(self._marks)

    def issue(self, router: str, direction: Direction, size: int, at: float) -> bytes:
        label = _LABEL.pack(self.offered, at, self._mesh.index[router], direction == "up")
        self._marks.append(0)
        return label.ljust(size, b"\0")

    def read(self, data: bytes) -> Packet:
        number, at, router, upward = _LABEL.unpack_from(data)
        return Packet(number, at, self._mesh.ids[router], "up" if upward else "down")

    def is_delivered(self, number: int) -> bool:
        return bool(self._marks[number] & _DELIVERED)

    def note_delivery(self, node: str, data: bytes, at: float) -> Packet | None:
        """Give the packet if this is its first arrival. At a wrong node it counts for nothing."""
        packet = self.read(data)
        if node not in (self._gateways if packet.direction == "up" else (packet.router,)):
            return None
        if self.is_delivered(packet.number):
            self.duplicates += 1
            return None
        self._marks[packet.number] |= _DELIVERED
        self.delivered += 1
        self.total_delay += at - packet.offered_at
        return packet

    def note_drop(self, data: bytes) -> None:
        self._marks[self.read(data).number] |= _COPY_DROPPED

    def accounts(self, held: Iterable[bytes]) -> dict[str, int]:
        """No term is derived from the others: a packet that vanished makes them not add up."""
        queued = {n for n in (self.read(data).number for data in held) if not self.is_delivered(n)}
        dropped = self._marks.count(_COPY_DROPPED) - sum(
            self._marks[n] == _COPY_DROPPED for n in queued
        )
        return {
            "offered": self.offered,
            "delivered": self.delivered,
            "queued": len(queued),
            "dropped": dropped,
            "duplicates": self.duplicates,
        }
