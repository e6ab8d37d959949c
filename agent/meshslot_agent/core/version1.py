"""A link to a released agent, in version 1 frames. docs/protocol.md has their layout.

A frame holds whole packets of one router, and has a number. The sender keeps it until it learns the
peer's decision, from an acknowledgement or from a status report that the controller passes on. The
peer decides each number once: accepted when the frame arrives, refused when it is asked first.
Only a refused frame is free to go another way, since these frames do not number their packets.
"""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count

from meshslot_agent import ip
from meshslot_agent.core.link import RefusedError
from meshslot_agent.core.packet import Packet, Supply, Way
from meshslot_agent.seal import SEAL_BYTES, Seal
from meshslot_protocol.limits import MAX_ID_BYTES, MAX_UNACKNOWLEDGED
from meshslot_protocol.messages import Doubt, Verdict

VERSION, _ACK = 1, 0
HEADER = struct.Struct("!BBQQ")
_DATA = struct.Struct("!QQQIB")
_RECEIPT = struct.Struct("!Q?")
LENGTH_BYTES = 2
_MAX_RECEIPTS, _MAX_DECISIONS = 64, 16 * MAX_UNACKNOWLEDGED
_ASK_AFTER_SECONDS, RETRY_SECONDS = 0.5, 0.1


def room_for_packets(slot_bytes: int, router: str) -> int:
    return slot_bytes - HEADER.size - _DATA.size - len(router.encode()) - SEAL_BYTES


@dataclass(slots=True)
class _Frame:
    packets: list[Packet]
    first_sent: float
    retry_at: float = -math.inf


class Version1Link:
    def __init__(self, peer: str, boot: int, own_boot: int, seal: Seal) -> None:
        self.peer, self.boot, self._own_boot, self._seal = peer, boot, own_boot, seal
        self._numbers = count(1)
        self._unsettled: dict[int, _Frame] = {}
        self._decisions: dict[int, bool] = {}
        self._floor = 0  # the peer's numbers below this are settled
        self._owed: dict[int, bool] = {}
        self.refused: list[Packet] = []
        """Those that the peer will never take. They are free to go another way."""
        self.resent = 0

    def held(self) -> list[Packet]:
        return [packet for frame in self._unsettled.values() for packet in frame.packets]

    @property
    def is_settled(self) -> bool:
        return not self._unsettled

    @property
    def waiting_since(self) -> float:
        return next((frame.first_sent for frame in self._unsettled.values()), math.inf)

    @property
    def status_due(self) -> float:
        return -math.inf if self._owed else math.inf

    def due(self, has_packets: bool, window_bytes: float) -> float:
        if has_packets and len(self._unsettled) < MAX_UNACKNOWLEDGED:
            return -math.inf
        return min((frame.retry_at for frame in self._unsettled.values()), default=math.inf)

    def presume_lost(self) -> None:
        for frame in self._unsettled.values():
            frame.retry_at = -math.inf

    def give_up(self) -> list[Packet]:
        packets, self._unsettled = self.held(), {}
        return packets

    def acknowledge(self, room: int) -> list[bytes]:
        most = max((room - HEADER.size - SEAL_BYTES) // _RECEIPT.size, 1)
        receipts = [_RECEIPT.pack(n, self._owed.pop(n)) for n in list(self._owed)[:most]]
        head = HEADER.pack(VERSION, _ACK, self._own_boot, self.boot)
        return [self._seal.close(head + b"".join(receipts))] if receipts else []

    def send(self, room: int, stamp: int, supply: Supply, steady: float) -> list[bytes]:
        """Give one frame of up to `room` bytes. Those that are unsettled go first."""
        number = next((n for n, f in self._unsettled.items() if f.retry_at <= steady), None)
        if number is not None:
            packets = self._unsettled[number].packets
            if _size(packets) > room_for_packets(room, packets[0].router):
                return []
            self.resent += 1
        elif len(self._unsettled) < MAX_UNACKNOWLEDGED and (packets := _pack(room, supply)):
            self._unsettled[number := next(self._numbers)] = _Frame(packets, steady)
        else:
            return []
        self._unsettled[number].retry_at = steady + RETRY_SECONDS
        router, age_ms = packets[0].router.encode(), round((steady - packets[0].born) * 1000)
        parts = [
            HEADER.pack(VERSION, packets[0].way, self._own_boot, self.boot),
            _DATA.pack(number, next(iter(self._unsettled)), stamp, age_ms, len(router)),
            router,
        ]
        for packet in packets:
            parts += len(packet.data).to_bytes(LENGTH_BYTES), packet.data
        return [self._seal.close(b"".join(parts))]

    def receive(self, datagram: bytes, steady: float, mesh_time: float | None) -> list[Packet]:
        if (body := self._seal.open(datagram)) is None:
            raise RefusedError("damaged")
        try:
            _, kind, sender, receiver = HEADER.unpack_from(body)
            if (sender, receiver) != (self.boot, self._own_boot):
                raise RefusedError("unknown_sender")
            if kind == _ACK:
                self.settle(dict(_RECEIPT.iter_unpack(body[HEADER.size :])))
                return []
            number, oldest, packets = _unpack(body, Way(kind), steady)
        except (struct.error, ValueError):
            raise RefusedError("damaged") from None
        self._forget_below(oldest)
        new = number >= self._floor and number not in self._decisions
        if number >= self._floor:
            self._owed[number] = self._decisions.setdefault(number, True)
            if len(self._owed) > _MAX_RECEIPTS:
                del self._owed[next(iter(self._owed))]
        if not new:
            raise RefusedError("repeated")
        return packets

    def settle(self, accepted: Mapping[int, bool]) -> None:
        for number in sorted(accepted.keys() & self._unsettled.keys()):
            packets = self._unsettled.pop(number).packets
            self.refused += () if accepted[number] else packets

    def overdue(self, steady: float) -> tuple[int, ...]:
        """List the numbers to ask about by way of the controller."""
        frames = self._unsettled.items()
        return tuple(n for n, frame in frames if steady - frame.first_sent > _ASK_AFTER_SECONDS)

    def answer(self, doubt: Doubt) -> Verdict:
        self._forget_below(0)
        asked = {n: self._decisions.setdefault(n, False) for n in doubt.numbers if n >= self._floor}
        return Verdict(
            sender=doubt.sender,
            sender_boot=doubt.sender_boot,
            receiver=doubt.receiver,
            accepted=tuple(number for number, accepted in asked.items() if accepted),
            refused=tuple(number for number, accepted in asked.items() if not accepted),
        )

    def unsend(self, frame: bytes) -> None:
        """Its frames stay unsettled, and so go again."""

    def _forget_below(self, floor: int) -> None:
        if len(self._decisions) >= _MAX_DECISIONS:
            floor = max(floor, sorted(self._decisions)[len(self._decisions) // 2])
        if floor > self._floor:
            self._floor = floor
            self._decisions = {n: taken for n, taken in self._decisions.items() if n >= floor}


def _size(packets: list[Packet]) -> int:
    return sum(len(packet.data) + LENGTH_BYTES for packet in packets)


def _pack(room: int, supply: Supply) -> list[Packet]:
    packets: list[Packet] = []
    while packet := supply.take(packets[0] if packets else None):
        if packet.segment:
            for data, _ in reversed(ip.cut(packet.data, packet.segment, 1)):
                supply.put_back(replace(packet, data=data, segment=0, number=0))
        elif _size([*packets, packet]) > room_for_packets(room, packet.router):
            supply.put_back(packet)
            break
        else:
            packets.append(packet)
    return packets


def _unpack(body: bytes, way: Way, steady: float) -> tuple[int, int, list[Packet]]:
    """Give the frame's number, the lowest that its sender may still repeat, and its packets."""
    number, oldest, _, age_ms, id_bytes = _DATA.unpack_from(body, HEADER.size)
    at = HEADER.size + _DATA.size + id_bytes
    router, born, packets = body[at - id_bytes : at].decode(), steady - age_ms / 1000, []
    while at < len(body):
        first = at + LENGTH_BYTES
        at = first + int.from_bytes(body[at:first])
        packets.append(Packet(body[first:at], way, router, born, leaving=way is Way.UP))
    if at > len(body) or not 0 < id_bytes <= MAX_ID_BYTES or not packets or oldest > number:
        raise ValueError("not a frame")
    return number, oldest, packets
