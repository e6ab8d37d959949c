"""How many bytes fit a span of time on a link, and until when each radio is busy.

A driver does not say when it has finished, so this is worked out from what it was handed.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

from meshslot_agent.core.forwarding import Forwarder
from meshslot_agent.core.link import Link
from meshslot_agent.core.neighbours import Neighbour, Neighbours
from meshslot_agent.core.timetable import Turn
from meshslot_protocol import airtime
from meshslot_protocol.limits import MAX_SLOT_BYTES

MOST_BYTES = 1 << 18
"""At once, so that the next timer is not kept waiting."""
_MOST_QUEUED_SECONDS = 0.03
_WINDOWS_IN_FLIGHT = 1.1
"""So what has spilt over the end of one window drains before much more follows."""
_UNRATED_SHARE = 0.8
"""With no rate known, a window's bytes are taken to need this share of its time."""


class Occupancy:
    def __init__(self, neighbours: Neighbours, forwarder: Forwarder) -> None:
        self._neighbours, self._forwarder = neighbours, forwarder
        self._busy: dict[str, tuple[float, str]] = {}  # by interface: until when, and for whom

    def room(self, hop: Neighbour, seconds: float, turn: Turn) -> int:
        """Give the bytes that one stream carries in so long a part of a window."""
        if mbps := self._neighbours.mbps(hop):
            room = self.bytes_within(hop, seconds - airtime.ACCESS_SECONDS, mbps)
            return min(room, turn.bytes or MOST_BYTES)
        share = min(max((seconds - airtime.ACCESS_SECONDS) / _unrated_seconds(turn), 0), 1)
        return int(share * (turn.bytes or self._forwarder.slot_bytes))

    def in_flight(self, hop: Neighbour, turn: Turn) -> float:
        """Give the most bytes that may be unacknowledged in a window."""
        if turn.answered:
            return math.inf
        mbps, seconds = self._neighbours.mbps(hop), turn.end - turn.start
        return _WINDOWS_IN_FLIGHT * (turn.bytes or (mbps or airtime.LOWEST_MBPS) * seconds / 8e-6)

    def frame_bytes(self, hop: Neighbour) -> int:
        largest = self._neighbours.interface_of(hop).datagram_bytes
        if largest and isinstance(hop.link, Link):
            return min(largest, hop.link.quality.frame_bytes)
        return largest or MAX_SLOT_BYTES

    def bytes_within(self, hop: Neighbour, seconds: float, mbps: float) -> int:
        return airtime.bytes_within(seconds, mbps, self.frame_bytes(hop))

    def first_free(self, hop: Neighbour, steady: float) -> float:
        """Give the time at which frames handed over now would start."""
        until, peer = self._busy.get(hop.interface, (-math.inf, ""))
        joins = until > steady + airtime.ACCESS_SECONDS and peer == hop.name
        return until if joins else max(until, steady) + airtime.ACCESS_SECONDS

    def occupy(self, hop: Neighbour, frames: list[bytes], first: float, turn: Turn) -> float:
        """Note for how long a window's frames keep the radio busy, and give the end."""
        end = first + self._airtime(hop, [len(frame) for frame in frames], turn)
        self._busy[hop.interface] = end, hop.name
        return end

    def occupy_open(self, hop: Neighbour, frames: list[bytes], steady: float) -> None:
        """In open time the limit on bytes in flight keeps the queue short, whatever the rate."""
        end = self.first_free(hop, steady) + self._airtime(hop, list(map(len, frames)), None)
        self._busy[hop.interface] = min(end, steady + _MOST_QUEUED_SECONDS), hop.name

    def _airtime(self, hop: Neighbour, sizes: list[int], turn: Turn | None) -> float:
        if not (mbps := self._neighbours.mbps(hop)) and turn:
            return _unrated_seconds(turn) * sum(sizes) / (turn.bytes or self._forwarder.slot_bytes)
        return airtime.airtime(sum(sizes), len(sizes), mbps or airtime.LOWEST_MBPS)

    def burst_seconds(self, frames: Sequence[tuple[str, bytes]], turn: Turn) -> float:
        """Give the time that a burst takes, which is that of its longest stream."""
        streams: Counter[str] = Counter()
        for grant in turn.duty.send:
            streams[grant.peer] += grant.frames
        longest = 0.0
        for peer, group in groupby(frames, itemgetter(0)):
            sizes, hop = [len(frame) for _, frame in group], self._neighbours.get(peer)
            share = sorted(sizes)[-math.ceil(len(sizes) / (streams[peer] or 1)) :]
            longest = max(longest, self._airtime(hop, share, turn) if hop else 0.0)
        return longest


def _unrated_seconds(turn: Turn) -> float:
    spare = turn.guard if turn.answered else 2 * airtime.MARGIN_SECONDS + airtime.ACCESS_SECONDS
    return max(_UNRATED_SHARE * (turn.split - turn.start - spare), 1e-6)
