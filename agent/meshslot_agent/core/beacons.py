"""The bytes of beacons and time probes. docs/protocol.md has their layout."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from meshslot_agent.core.clock import Echo, Offer
from meshslot_protocol.limits import MAX_ID_BYTES, MAX_TIME

MARK, VERSION_1_MARK = 0xBF, 0xBE
"""The first byte, which no frame has."""
_HEAD, _VERSION_1_HEAD = struct.Struct("!BBQII6sIIB"), struct.Struct("!BQQq")
_ROUTE, _OFFER, _ECHO = struct.Struct("!IIIB"), struct.Struct("!QqIH"), struct.Struct("!III")
_PROBE = struct.Struct("!III")
_CARRIER_SENSE, _RELAYS, _HAS_ROUTE, _HAS_OFFER = 1, 2, 4, 8
_WRAP = 0xFFFFFFFF


class Route(NamedTuple):
    """A node's way to a gateway."""

    sequence: int
    distance: int
    """The microseconds of airtime that a full packet takes."""
    gateway: str
    boot: int
    """The gateway's short incarnation."""


class Stamp(NamedTuple):
    """A neighbour's monotonic microseconds at sending, and the seconds since that arrived."""

    microseconds: int
    held: float

    def echo(self, steady: float) -> Echo:
        """Read one of our own that has come back by this time."""
        now = math.floor(steady * 1e6)
        return Echo((now - ((now - self.microseconds) & _WRAP)) / 1e6, self.held)


def microseconds(steady: float) -> int:
    return math.floor(steady * 1e6) & _WRAP


@dataclass(frozen=True)
class Beacon:
    node: str
    boot: int
    number: int
    sent: int = 0
    """Its sender's monotonic microseconds, to be echoed. In version 1, Unix microseconds."""
    version: int = 2
    mac: bytes = bytes(6)
    carrier_sense: bool = False
    relays: bool = False
    """Whether it chooses its parent by beacons, so that `route` can be relied on."""
    parent: int = 0
    """That node's short incarnation."""
    wanted: int = 0
    """The highest sequence number that any node has, or asks the gateways for."""
    route: Route | None = None
    offer: Offer | None = None
    echoes: Mapping[int, Stamp] = field(default_factory=dict)
    """By the short incarnation of each node that it hears."""

    def encode(self) -> bytes:
        node, route = self.node.encode(), self.route
        if self.version == 1:
            return _VERSION_1_HEAD.pack(VERSION_1_MARK, self.boot, self.number, self.sent) + node
        flags = _CARRIER_SENSE * self.carrier_sense | _RELAYS * self.relays
        flags |= _HAS_ROUTE * bool(route) | _HAS_OFFER * bool(self.offer)
        numbers = self.boot, self.number, self.sent, self.mac, self.parent, self.wanted
        parts = [_HEAD.pack(MARK, flags, *numbers, len(node)), node]
        if route:
            gateway = route.gateway.encode()
            parts += _ROUTE.pack(route.sequence, route.distance, route.boot, len(gateway)), gateway
        if self.offer:
            parts.append(_pack_offer(self.offer))
        parts += (_ECHO.pack(boot, *_pack_stamp(stamp)) for boot, stamp in self.echoes.items())
        return b"".join(parts)

    @classmethod
    def decode(cls, body: bytes) -> "Beacon | None":
        """Give None for anything that is not well formed."""
        try:
            if body[0] == VERSION_1_MARK:
                _, boot, number, sent = _VERSION_1_HEAD.unpack_from(body)
                return cls(_name(body[_VERSION_1_HEAD.size :]), boot, number, sent, version=1)
            _, flags, boot, number, sent, mac, parent, wanted, size = _HEAD.unpack_from(body)
            at = _HEAD.size + size
            node, route, offer = _name(body[_HEAD.size : at]), None, None
            if flags & _HAS_ROUTE:
                sequence, distance, gateway_boot, size = _ROUTE.unpack_from(body, at)
                at += _ROUTE.size + size
                route = Route(sequence, distance, _name(body[at - size : at]), gateway_boot)
            if flags & _HAS_OFFER:
                offer, at = _unpack_offer(body, at), at + _OFFER.size
            echoes = {who: Stamp(us, held / 1e6) for who, us, held in _ECHO.iter_unpack(body[at:])}
        except (struct.error, ValueError, IndexError):
            return None
        kinds = bool(flags & _CARRIER_SENSE), bool(flags & _RELAYS)
        return cls(node, boot, number, sent, 2, mac, *kinds, parent, wanted, route, offer, echoes)


def encode_probe(sent: int, echo: Stamp | None, offer: Offer | None) -> bytes:
    head = _PROBE.pack(sent, *(_pack_stamp(echo) if echo else (0, _WRAP)))
    return head + (_pack_offer(offer) if offer else b"")


def decode_probe(body: bytes) -> tuple[int, Stamp | None, Offer | None] | None:
    if len(body) not in (_PROBE.size, _PROBE.size + _OFFER.size):
        return None
    sent, echoed, held = _PROBE.unpack_from(body)
    try:
        offer = _unpack_offer(body, _PROBE.size) if len(body) > _PROBE.size else None
    except ValueError:
        return None
    return sent, None if held == _WRAP else Stamp(echoed, held / 1e6), offer


def _name(text: bytes) -> str:
    if not 0 < len(text) <= MAX_ID_BYTES:
        raise ValueError("no id")
    return text.decode()


def _pack_stamp(stamp: Stamp) -> tuple[int, int]:
    return stamp.microseconds, min(max(int(stamp.held * 1e6), 0), _WRAP - 1)


def _pack_offer(offer: Offer) -> bytes:
    """Rounding widens the interval."""
    low = math.floor(offer.low * 1e6) - 1
    width, age_ms = math.ceil(offer.high * 1e6) + 1 - low, min(max(offer.age * 1000, 0), 0xFFFF)
    return _OFFER.pack(offer.timebase, low, width, math.ceil(age_ms))


def _unpack_offer(body: bytes, at: int) -> Offer:
    timebase, low, width, age_ms = _OFFER.unpack_from(body, at)
    if abs(low) / 1e6 > MAX_TIME / 2:
        raise ValueError("no clock reads that")
    return Offer(timebase % 2**53, low / 1e6, (low + width) / 1e6, age_ms / 1000)
