"""Passing a frame over one hop exactly once.

The sender numbers the frame and keeps it, bound to one process of one peer, until it learns
that peer's decision. The peer decides each number once: accepted when the frame arrives, refused
when it is asked first. Only a refused frame is free to go another way.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from meshslot_agent.core.frames import DataHeader, Frame, encode_data
from meshslot_agent.core.queues import MAX_AGE_SECONDS, Drop
from meshslot_protocol.limits import MAX_DOUBTED_PEERS, MAX_NEIGHBOURS, MAX_UNACKNOWLEDGED
from meshslot_protocol.messages import Doubt, Verdict

_DOUBT_AFTER_SECONDS = 0.5
_MAX_REMEMBERED_SENDERS = 2 * MAX_NEIGHBOURS
_MAX_REMEMBERED_NUMBERS = 16 * MAX_UNACKNOWLEDGED


@dataclass(slots=True)
class Pending:
    number: int
    frame: Frame
    first_sent: float
    last_sent: float


class Outgoing:
    """The frames that were sent and are not settled."""

    def __init__(self, node: str, boot: int, drop: Drop) -> None:
        self._node, self._boot, self._drop = node, boot, drop
        self._numbers = count(1)
        self._pending: dict[str, dict[int, Pending]] = {}  # none is empty
        self._boots: dict[str, int] = {}
        self._names: dict[int, str] = {}

    def __bool__(self) -> bool:
        return bool(self._pending)

    def __iter__(self) -> Iterator[Pending]:
        return (pending for frames in self._pending.values() for pending in frames.values())

    def peer_named(self, boot: int) -> str | None:
        return self._names.get(boot)

    def meet(self, boots: Mapping[str, int], keep: set[str]) -> None:
        """Learn the peers' processes, and forget those that are not in `keep` or owed nothing."""
        for peer in self._pending.keys() & boots.keys():
            if boots[peer] != self._boots[peer]:
                for pending in self._pending.pop(peer).values():
                    self._drop("peer_restarted", pending.frame.packets)
        needed = keep | self._pending.keys()
        self._boots = {peer: boot for peer, boot in self._boots.items() if peer in needed}
        self._boots |= boots
        self._names = {boot: peer for peer, boot in self._boots.items()}

    def towards(self, peer: str, steady: float) -> list[Pending]:
        """List what to send again, oldest first."""
        self._expire(peer, steady)
        return list(self._pending.get(peer, {}).values())

    def has_room(self, peer: str, answered_until: float) -> bool:
        """A peer that owes an answer from before that time may be dead, and would lose more."""
        frames = self._pending.get(peer)
        if not frames:
            return True
        oldest = next(iter(frames.values()))
        return len(frames) < MAX_UNACKNOWLEDGED and oldest.first_sent >= answered_until

    def bind(self, peer: str, frame: Frame, steady: float) -> Pending:
        pending = Pending(next(self._numbers), frame, steady, steady)
        self._pending.setdefault(peer, {})[pending.number] = pending
        return pending

    def encode(self, peer: str, pending: Pending, stamp: int, steady: float) -> bytes:
        pending.last_sent = steady
        oldest = next(iter(self._pending[peer]))
        header = DataHeader(self._boot, self._boots[peer], pending.number, oldest, stamp)
        return encode_data(header, pending.frame, steady)

    def settle(self, peer: str, accepted: Mapping[int, bool]) -> list[Frame]:
        """Let go of the frames that the peer decided on, and give back those that it refused."""
        frames = self._pending.get(peer, {})
        settled = [frames.pop(number) for number in sorted(accepted) if number in frames]
        if not frames:
            self._pending.pop(peer, None)
        return [pending.frame for pending in settled if not accepted[pending.number]]

    def doubts(self, steady: float) -> tuple[Doubt, ...]:
        overdue = {
            peer: [n for n, p in frames.items() if steady - p.first_sent > _DOUBT_AFTER_SECONDS]
            for peer, frames in self._pending.items()
        }
        return tuple(
            Doubt(
                sender=self._node,
                sender_boot=self._boot,
                receiver=peer,
                receiver_boot=self._boots[peer],
                numbers=tuple(numbers),
            )
            for peer, numbers in overdue.items()
            if numbers
        )[:MAX_DOUBTED_PEERS]

    def expire(self, steady: float) -> None:
        for peer in list(self._pending):
            self._expire(peer, steady)

    def _expire(self, peer: str, steady: float) -> None:
        frames = self._pending.get(peer, {})
        old = {n: False for n, p in frames.items() if steady - p.frame.born > MAX_AGE_SECONDS}
        for frame in self.settle(peer, old) if old else ():
            self._drop("age", frame.packets)


class _Decisions(dict[int, bool]):
    """Whether each of one sender's numbers was accepted. Those below `floor` are settled."""

    floor = 0

    def forget_below(self, floor: int) -> None:
        if len(self) >= _MAX_REMEMBERED_NUMBERS:
            floor = max(floor, sorted(self)[len(self) // 2])
        if floor > self.floor:
            self.floor = floor
            for number in [number for number in self if number < floor]:
                del self[number]


class Incoming:
    """This node's decisions on the frames of others. They also stop a replay."""

    def __init__(self, node: str) -> None:
        self._node = node
        self._senders: dict[int, _Decisions] = {}  # the most recent last

    def decide(self, header: DataHeader) -> tuple[bool, bool | None]:
        """Say whether the frame is new, and what to acknowledge: None if its sender moved on."""
        decisions = self._of(header.sender_boot)
        decisions.forget_below(header.oldest)
        if header.number < decisions.floor:
            return False, None
        return header.number not in decisions, decisions.setdefault(header.number, True)

    def answer(self, doubt: Doubt) -> Verdict:
        decisions = self._of(doubt.sender_boot)
        decisions.forget_below(0)
        asked = {n: decisions.setdefault(n, False) for n in doubt.numbers if n >= decisions.floor}
        return Verdict(
            sender=doubt.sender,
            sender_boot=doubt.sender_boot,
            receiver=self._node,
            accepted=tuple(number for number, accepted in asked.items() if accepted),
            refused=tuple(number for number, accepted in asked.items() if not accepted),
        )

    def _of(self, boot: int) -> _Decisions:
        decisions = self._senders[boot] = self._senders.pop(boot, _Decisions())
        if len(self._senders) > _MAX_REMEMBERED_SENDERS:
            del self._senders[next(iter(self._senders))]
        return decisions
