"""Fair queueing at two levels, with delay control.

    next hop -> routers, by weight -> flows, equally -> packets

Both levels use start-time fair queueing (Goyal et al., 1996): each queue has a tag that rises with
the bytes that it sends, and the lowest goes next. A flow that was idle starts at the lowest tag, so
sparse flows go first. Control traffic and sparse flows also lend their router a head start. It is
bounded and the bytes still count, so nobody gains a larger share by it.
"""

import math
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from typing import Generic, TypeVar

from meshslot_agent import ip
from meshslot_agent.core.packet import MAX_AGE_SECONDS, Packet, Way
from meshslot_protocol.messages import DropReason

Key = tuple[Way, str]
"""A queue's way and router."""
Hop = TypeVar("Hop")

_FLOWS = 1024
_CONTROL_HEAD_START, _SPARSE_HEAD_START = 64_000, 8_000
_BULK_BYTES = 576
_PACKET_OVERHEAD = 256
"""Bytes of memory that the interpreter adds, so that tiny packets cannot exceed the limit."""
_SATURATED_SECONDS = 2.0
_TARGET_SECONDS, _INTERVAL_SECONDS = 0.02, 0.1
"""Of delay control in open time, as in Linux's Wi-Fi stack."""
_TARGET_CYCLES, _INTERVAL_CYCLES = 1.5, 5.0
"""A packet may wait a cycle for its window, and TCP needs several to show that it has slowed."""
_LEAST_BACKLOG_BYTES = 9_000
"""A connection with less in flight would meet a loss with a timeout."""

_rank, _size = attrgetter("rank"), attrgetter("bytes")


class _Flow:
    __slots__ = "bytes", "drop_at", "drops", "head_start", "packets", "rank", "tag"

    def __init__(self) -> None:
        self.packets: deque[Packet] = deque()
        self.bytes = self.head_start = self.drops = 0
        self.tag = self.rank = 0.0
        self.drop_at = math.inf

    def wants_drop(self, late: bool, interval: float, steady: float) -> bool:
        """Ask for a drop, ever more often, while packets keep waiting too long (RFC 8289)."""
        if not late:
            self.drop_at, self.drops = math.inf, 0
        elif self.drop_at == math.inf:
            self.drop_at = steady + interval
        elif steady >= self.drop_at:
            self.drops += 1
            self.drop_at = steady + interval / math.sqrt(self.drops)
            return True
        return False


class RouterQueue(Generic[Hop]):
    def __init__(self, key: Key, hop: Hop | None) -> None:
        self.key, self.hop = key, hop
        self.flows: dict[int, _Flow] = {}
        self.waiting: list[_Flow] = []
        self.bytes = 0
        self.tag = self.rank = self.flow_tag = 0.0
        self.served_at = self.flowing_since = self.saturated_at = -math.inf

    def __iter__(self) -> Iterator[Packet]:
        return (packet for flow in self.waiting for packet in flow.packets)

    def rerank(self) -> None:
        self.rank = self.tag - min(self.waiting, key=_rank).head_start


class Queues(Generic[Hop]):
    def __init__(
        self,
        most_bytes: int,
        next_hop: Callable[[Key], Hop | None],
        drop: Callable[[DropReason, Packet], None],
        responsive: Callable[[bytes], bool],
    ) -> None:
        self._most_bytes, self._next_hop, self._drop = most_bytes, next_hop, drop
        self._responsive = responsive
        self._queues: dict[Key, RouterQueue[Hop]] = {}
        self._tags: dict[Hop | None, float] = {}
        self._memory = 0
        self.by_hop: dict[Hop | None, list[RouterQueue[Hop]]] = {}
        """The queues that hold packets. No list is empty."""
        self.newly_saturated = False
        self.weights: Mapping[str, float] = {}
        self.cycle_seconds = 0.0
        """How long a packet may have to wait for its window."""

    def __iter__(self) -> Iterator[RouterQueue[Hop]]:
        return (queue for queues in self.by_hop.values() for queue in queues)

    def holds(self, key: Key) -> bool:
        return key in self._queues and bool(self._queues[key].waiting)

    def add(self, packet: Packet, steady: float, *, first: bool = False) -> None:
        key, size = (packet.way, packet.router), len(packet.data)
        queue = self._queues.get(key)
        if queue is None:
            queue = self._queues[key] = RouterQueue(key, self._next_hop(key))
        number = zlib.crc32(ip.flow_of(packet.data)) % _FLOWS + _FLOWS * packet.control
        flow = queue.flows.get(number) or queue.flows.setdefault(number, _Flow())
        if not flow.packets:
            if not queue.waiting:
                queue.tag = max(queue.tag, self._tags.get(queue.hop, 0.0))
                self.by_hop.setdefault(queue.hop, []).append(queue)
            sparse = size < _BULK_BYTES and flow.tag <= queue.flow_tag + _BULK_BYTES
            flow.head_start = _CONTROL_HEAD_START if packet.control else _SPARSE_HEAD_START * sparse
            flow.tag = max(flow.tag, queue.flow_tag)
            flow.rank = flow.tag - flow.head_start
            queue.waiting.append(flow)
            queue.rerank()
        if first:
            flow.packets.appendleft(packet)
        else:
            packet.queued = steady
            flow.packets.append(packet)
        flow.bytes += size
        queue.bytes += size
        self._memory += size + _PACKET_OVERHEAD
        # The longest queue pays, so that a flood does not push out the others.
        while self._memory > self._most_bytes:
            longest = max(self, key=_size)
            self._drop("queue_full", self._pop(longest, max(longest.waiting, key=_size)))

    def take_for(self, hop: Hop, steady: float) -> Packet | None:
        while queues := self.by_hop.get(hop):
            if packet := self.take(min(queues, key=_rank).key, steady):
                return packet
        return None

    def take(self, key: Key, steady: float) -> Packet | None:
        """Give the router's next packet that is fit to send."""
        queue = self._queues.get(key)
        target = _TARGET_SECONDS + _TARGET_CYCLES * self.cycle_seconds
        interval = _INTERVAL_SECONDS + _INTERVAL_CYCLES * self.cycle_seconds
        while queue and queue.waiting:
            flow = min(queue.waiting, key=_rank)
            packet = self._pop(queue, flow)
            if steady - packet.born > MAX_AGE_SECONDS:
                self._drop("age", packet)
                continue
            # A wait while the node could not send says nothing of the flow.
            if steady - queue.served_at > interval:
                queue.flowing_since = steady
            queue.served_at = steady
            self._note_wait(queue, packet, steady)
            late = (
                flow.bytes > _LEAST_BACKLOG_BYTES
                and steady - max(packet.queued, queue.flowing_since) > target
            )
            drops = flow.wants_drop(late, interval, steady)
            if drops and not packet.control and self._responsive(packet.data):
                self._drop("delay_control", packet)
                continue
            self._charge(queue, flow, packet)
            return packet
        return None

    def take_all(self, queue: RouterQueue[Hop]) -> list[Packet]:
        return [self._pop(queue, flow) for flow in queue.waiting[:] for _ in flow.packets.copy()]

    def reroute(self) -> None:
        """Ask anew for each queue's next hop."""
        self.by_hop = {}
        for queue in self._queues.values():
            if (hop := self._next_hop(queue.key)) is not queue.hop:
                queue.hop, queue.tag = hop, self._tags.get(hop, 0.0)
            if queue.waiting:
                self.by_hop.setdefault(hop, []).append(queue)
                queue.rerank()

    def saturated(self, steady: float) -> list[Key]:
        """List the queues in which bulk traffic has lately waited for more than its window."""
        queues, self.newly_saturated = self._queues.values(), False
        return [queue.key for queue in queues if steady - queue.saturated_at < _SATURATED_SECONDS]

    def expire(self, steady: float) -> None:
        for key, queue in list(self._queues.items()):
            for flow in queue.waiting[:]:
                self._note_wait(queue, flow.packets[0], steady)
                while flow.packets and steady - flow.packets[0].born > MAX_AGE_SECONDS:
                    self._drop("age", self._pop(queue, flow))
            queue.flows = {number: flow for number, flow in queue.flows.items() if flow.packets}
            if not queue.waiting and steady - queue.served_at > _SATURATED_SECONDS:
                del self._queues[key]
        self._tags = {q.hop: self._tags.get(q.hop, 0.0) for q in self._queues.values()}

    def _note_wait(self, queue: RouterQueue[Hop], packet: Packet, steady: float) -> None:
        overdue = steady - packet.queued > _TARGET_SECONDS + self.cycle_seconds
        if overdue and len(packet.data) >= _BULK_BYTES and not packet.control:
            self.newly_saturated |= steady - queue.saturated_at >= _SATURATED_SECONDS
            queue.saturated_at = steady

    def _charge(self, queue: RouterQueue[Hop], flow: _Flow, packet: Packet) -> None:
        # One that went by its head start does not move the others' starting point.
        if not flow.head_start or len(queue.waiting) <= bool(flow.packets):
            queue.flow_tag = max(queue.flow_tag, flow.tag)
        others = self.by_hop.get(queue.hop, ())
        if not flow.head_start or len(others) <= bool(queue.waiting):
            self._tags[queue.hop] = max(self._tags.get(queue.hop, 0.0), queue.tag)
        flow.head_start = _CONTROL_HEAD_START * packet.control
        flow.tag += len(packet.data)
        flow.rank = flow.tag - flow.head_start
        queue.tag += len(packet.data) / self.weights.get(packet.router, 1.0)
        if queue.waiting:
            queue.rerank()

    def _pop(self, queue: RouterQueue[Hop], flow: _Flow) -> Packet:
        packet = flow.packets.popleft()
        flow.bytes -= len(packet.data)
        queue.bytes -= len(packet.data)
        self._memory -= len(packet.data) + _PACKET_OVERHEAD
        if not flow.packets:
            queue.waiting.remove(flow)
            if not queue.waiting:
                self.by_hop[queue.hop].remove(queue)
                if not self.by_hop[queue.hop]:
                    del self.by_hop[queue.hop]
        return packet
