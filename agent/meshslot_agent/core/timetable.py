"""When a node may use the air.

    start                                        split                 end
      | guard | frames ....................... |e|e| acknowledgements |e|

Every node keeps its own clock error `e` clear of each boundary, so that in true time frames and
acknowledgements stay inside their part of the slot. With `e` above the guard it is silent.
"""

from collections import Counter, deque
from dataclasses import dataclass
from itertools import chain

from meshslot_protocol.direction import Direction
from meshslot_protocol.messages import Duty, Table

_ACKNOWLEDGING_SHARE = 0.1
_RECEIVE_GRACE_SECONDS = 0.5
"""A frame that came in its slot may be read from the radio this much later."""


@dataclass(frozen=True, slots=True)
class Turn:
    """A slot in which this node sends or receives. Times are on the wall clock."""

    start: float
    end: float
    guard: float
    duty: Duty

    @property
    def stamp(self) -> int:
        """The start in microseconds, by which a frame names its slot."""
        return round(self.start * 1e6)

    @property
    def split(self) -> float:
        return self.end - (self.end - self.start) * _ACKNOWLEDGING_SHARE - 2 * self.guard

    @property
    def as_parent(self) -> bool:
        """Whether this node is the parent end of its links, which does the cancelling."""
        return bool(self.duty.send) == (self.duty.direction == "down")


class Timetable:
    def __init__(self) -> None:
        self.sending: deque[Turn] = deque()
        self._receiving: dict[int, Turn] = {}

    def add(self, table: Table, wall: float) -> list[Turn]:
        """Append the slots of a table that are not over yet."""
        length, guard = table.slot_ms / 1000, table.guard_ms / 1000
        turns = []
        for first in range(0, table.slots * table.rounds, table.slots):
            for duty in table.duties:
                start = table.start + (first + duty.slot) * length
                if start + length > wall:
                    turns.append(Turn(start, start + length, guard, duty))
        # Earlier turns can lie after this table's start only if the date has been put back.
        while self.sending and self.sending[-1].start > table.start:
            self.sending.pop()
        self.sending += (turn for turn in turns if turn.duty.send)
        self._receiving = {
            stamp: turn
            for stamp, turn in self._receiving.items()
            if turn.end + _RECEIVE_GRACE_SECONDS > wall and turn.start <= table.start
        } | {turn.stamp: turn for turn in turns if turn.duty.receive}
        return turns

    def peers(self) -> set[str]:
        turns = chain(self.sending, self._receiving.values())
        return {grant.peer for turn in turns for grant in turn.duty.send or turn.duty.receive}

    def skip_past(self, wall: float) -> int:
        """Let go of the turns in which it is too late to send, and count them."""
        before = len(self.sending)
        while self.sending and self.sending[0].split <= wall:
            self.sending.popleft()
        return before - len(self.sending)

    def receiving(self, stamp: int, sender: str, wall: float) -> Turn | None:
        """Find the turn in which a frame was due, if it was."""
        turn = self._receiving.get(stamp)
        if turn and turn.start - turn.guard <= wall < turn.end + _RECEIVE_GRACE_SECONDS:
            return turn if any(grant.peer == sender for grant in turn.duty.receive) else None
        return None

    def net_grants(self, wall: float) -> Counter[tuple[Direction, str]]:
        """By direction and router: how many more frames are still to be sent than received."""
        net: Counter[tuple[Direction, str]] = Counter()
        for turn in self.sending:
            for grant in turn.duty.send:
                net[turn.duty.direction, grant.router] += grant.frames
        for turn in self._receiving.values():
            if turn.start > wall:
                for grant in turn.duty.receive:
                    net[turn.duty.direction, grant.router] -= grant.frames
        return net
