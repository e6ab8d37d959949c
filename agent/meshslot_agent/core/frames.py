"""Frames and acknowledgements, and their bytes. docs/protocol.md has the layout."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from meshslot_agent.seal import SEAL_BYTES
from meshslot_protocol.limits import MAX_ID_BYTES

_VERSION = 1
_ACK = 0
_COMMON = struct.Struct("!BBQQ")
_DATA = struct.Struct("!QQQIB")
_RECEIPT = struct.Struct("!Q?")
LENGTH_BYTES = 2


class Way(IntEnum):
    DOWN = 1
    UP = 2
    DETOUR = 3
    """Meant for a router, but going up first because the forest changed under it."""


@dataclass(slots=True, eq=False)
class Frame:
    """Packets of one router that travel together. Times are on the holder's steady clock."""

    way: Way
    router: str
    born: float
    """When its first packet entered the mesh."""
    queued: float
    packets: list[bytes] = field(default_factory=list)
    room: int = 0
    """Bytes that may still be added; none once it has been sent."""


class DataHeader(NamedTuple):
    sender_boot: int
    receiver_boot: int
    number: int
    oldest: int
    """The sender will never again send a lower number to this receiver."""
    stamp: int
    """The slot, or 0 on the wired side."""


class Data(NamedTuple):
    header: DataHeader
    frame: Frame


class Ack(NamedTuple):
    sender_boot: int
    receiver_boot: int
    accepted: Mapping[int, bool]
    """By frame number."""


def room_for_packets(slot_bytes: int, router: str) -> int:
    return slot_bytes - _COMMON.size - _DATA.size - len(router.encode()) - SEAL_BYTES


def encode_data(header: DataHeader, frame: Frame, steady: float) -> bytes:
    router, age_ms = frame.router.encode(), round((steady - frame.born) * 1000)
    parts = [
        _COMMON.pack(_VERSION, frame.way, header.sender_boot, header.receiver_boot),
        _DATA.pack(header.number, header.oldest, header.stamp, age_ms, len(router)),
        router,
    ]
    for packet in frame.packets:
        parts += len(packet).to_bytes(LENGTH_BYTES), packet
    return b"".join(parts)


def encode_ack(ack: Ack) -> bytes:
    receipts = b"".join(_RECEIPT.pack(*receipt) for receipt in ack.accepted.items())
    return _COMMON.pack(_VERSION, _ACK, ack.sender_boot, ack.receiver_boot) + receipts


def decode(body: bytes, steady: float) -> Data | Ack | None:
    """Give None for anything that is not well formed."""
    try:
        version, kind, sender, receiver = _COMMON.unpack_from(body)
        if version != _VERSION:
            return None
        if kind == _ACK:
            return Ack(sender, receiver, dict(_RECEIPT.iter_unpack(body[_COMMON.size :])))
        number, oldest, stamp, age_ms, id_bytes = _DATA.unpack_from(body, _COMMON.size)
        at = _COMMON.size + _DATA.size + id_bytes
        frame = Frame(Way(kind), body[at - id_bytes : at].decode(), steady - age_ms / 1000, steady)
    except (struct.error, ValueError):
        return None
    while at < len(body):
        first = at + LENGTH_BYTES
        at = first + int.from_bytes(body[at:first])
        frame.packets.append(body[first:at])
    if at > len(body) or not 0 < id_bytes <= MAX_ID_BYTES or not frame.packets or oldest > number:
        return None
    return Data(DataHeader(sender, receiver, number, oldest, stamp), frame)
