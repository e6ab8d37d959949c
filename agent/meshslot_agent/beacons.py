"""Beacons, by which nodes find their neighbours and those neighbours' addresses. No I/O.

A beacon counts only if its time is close to ours and later than its sender's last, so one that
is recorded and sent again changes nothing.
"""

import struct
from dataclasses import dataclass
from typing import Generic, TypeVar

from meshslot_agent.seal import Seal
from meshslot_agent.sensing import Observation
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_ID_BYTES, MAX_NEIGHBOURS
from meshslot_protocol.messages import RejectedError

MARK = b"\xbe"
"""The first byte, which no frame has."""
_HEADER = struct.Struct("!cQQq")
_FRESH_SECONDS = 10.0
_LOST_SECONDS = 3.0
_REMEMBERED_SECONDS = 60.0
_WINDOW = 16
_NEEDED = 3
"""One beacon says nothing of a link's quality."""

Address = TypeVar("Address")


@dataclass(slots=True)
class _Sender(Generic[Address]):
    address: Address
    boot: int
    first: int
    number: int
    microseconds: int = 0
    heard_at: float = 0.0
    arrived: int = 0
    """A bit for each of its recent beacons, the latest lowest."""

    def is_heard(self, now: Instant) -> bool:
        return now.steady - self.heard_at < _LOST_SECONDS


class Beacons(Generic[Address]):
    def __init__(self, node: str, boot: int, seal: Seal) -> None:
        self._node, self._boot, self._seal = node, boot, seal
        self._number = 0
        self._senders: dict[str, _Sender[Address]] = {}

    def make(self, now: Instant) -> bytes:
        self._senders = {
            node: sender
            for node, sender in self._senders.items()
            if now.steady - sender.heard_at < _REMEMBERED_SECONDS
        }
        self._number += 1
        header = _HEADER.pack(MARK, self._boot, self._number, round(now.wall * 1e6))
        return self._seal.close(header + self._node.encode())

    def hear(self, datagram: bytes, source: Address, now: Instant) -> bool:
        """Say whether it comes from a process that is new to us, or raise `RejectedError`."""
        node, boot, number, microseconds = self._open(datagram)
        if (node, boot) == (self._node, self._boot):
            return False
        if abs(lead := microseconds / 1e6 - now.wall) > _FRESH_SECONDS:
            raise RejectedError("foreign", f"the time of {node!r} is {lead:+.0f} s from ours")
        sender = self._senders.get(node)
        # A restarted neighbour keeps its address, and so need not wait for its old self to fade.
        taken = sender and sender.is_heard(now) and sender.boot != boot and sender.address != source
        if taken or node == self._node:
            raise RejectedError("conflict", f"two nodes have the id {node!r}")
        if sender and microseconds <= sender.microseconds:
            raise RejectedError("stale", f"it is no later than the last from {node!r}")
        if not sender and len(self._senders) >= MAX_NEIGHBOURS:
            raise RejectedError("too_many_nodes", f"{MAX_NEIGHBOURS} nodes are heard already")
        if sender is None or sender.boot != boot or number <= sender.number:
            sender = self._senders[node] = _Sender(source, boot, number, number)
        shifted = sender.arrived << min(number - sender.number, _WINDOW)
        sender.arrived = (shifted | 1) % (1 << _WINDOW)
        sender.address, sender.number = source, number
        sender.microseconds, sender.heard_at = microseconds, now.steady
        return number == sender.first

    def address_of(self, node: str) -> Address | None:
        sender = self._senders.get(node)
        return sender.address if sender else None

    def observations(self, now: Instant) -> list[Observation]:
        return [
            Observation(
                node,
                delivery=sender.arrived.bit_count()
                / min(sender.number - sender.first + 1, _WINDOW),
                blocked=sender.arrived.bit_count() < _NEEDED,
            )
            for node, sender in self._senders.items()
            if sender.is_heard(now)
        ]

    def _open(self, datagram: bytes) -> tuple[str, int, int, int]:
        body = self._seal.open(datagram)
        if body is None:
            raise RejectedError("malformed", "it is damaged, or of another mesh or mesh key")
        try:
            if 0 < len(body) - _HEADER.size <= MAX_ID_BYTES:
                _, boot, number, microseconds = _HEADER.unpack_from(body)
                return body[_HEADER.size :].decode(), boot, number, microseconds
        except UnicodeDecodeError:
            pass
        raise RejectedError("malformed", "it has no valid node id")
