"""A queue of frames for each router and direction, bounded by size and by age."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

from meshslot_agent.core.delay import DelayControl
from meshslot_agent.core.events import Profile
from meshslot_agent.core.frames import LENGTH_BYTES, Frame, Way
from meshslot_protocol.direction import Direction
from meshslot_protocol.messages import DropReason

MAX_AGE_SECONDS = 30.0
MAX_FRAMES_PER_QUEUE = 1024
_PACKET_OVERHEAD, _FRAME_OVERHEAD = 64, 256
"""Bytes of memory that the interpreter adds, so that tiny packets cannot exceed the limit."""

Flow = tuple[Direction, str]
Drop = Callable[[DropReason, Sequence[bytes]], None]


class _Queue(deque[Frame]):
    def __init__(self) -> None:
        super().__init__()
        self.delay = DelayControl()


class Queues:
    def __init__(self, profile: Profile, drop: Drop) -> None:
        self._profile, self._drop = profile, drop
        self._queues: dict[Flow, _Queue] = {}  # none is empty
        self._bytes = 0
        self._batch_seconds = self._flowing_since = 0.0

    def __bool__(self) -> bool:
        return bool(self._queues)

    def __iter__(self) -> Iterator[Frame]:
        return (frame for queue in self._queues.values() for frame in queue)

    def lengths(self) -> dict[Flow, int]:
        return {flow: len(queue) for flow, queue in self._queues.items()}

    def flow_of(self, frame: Frame) -> Flow:
        if frame.way is Way.DOWN:
            return "down", frame.router
        return "up", frame.router if frame.way is Way.UP else self._profile.node

    def note_batch(self, seconds: float, after_gap: bool, steady: float) -> None:
        """Delay control goes by the length of batches, and does not count a wait for tables."""
        self._batch_seconds = max(seconds, (seconds + self._batch_seconds) / 2)
        if after_gap:
            self._flowing_since = steady

    def add_packet(self, way: Way, router: str, packet: bytes, room: int, steady: float) -> None:
        """Pack it into the last frame of its queue, or into a new one with `room` bytes."""
        frame = Frame(way, router, steady, steady, room=room)
        queue, size = self._queues.get(self.flow_of(frame)), len(packet) + LENGTH_BYTES
        last = queue[-1] if queue else None
        if last and last.room >= size and (last.way, last.router) == (way, router):
            last.packets.append(packet)
            last.room -= size
            self._bytes += len(packet) + _PACKET_OVERHEAD
            self._shed()
        else:
            frame.packets.append(packet)
            frame.room -= size
            self.add(frame)

    def add(self, frame: Frame, *, first: bool = False) -> None:
        flow = self.flow_of(frame)
        queue = self._queues.get(flow) or self._queues.setdefault(flow, _Queue())
        queue.insert(0 if first else len(queue), frame)
        self._bytes += _footprint(frame)
        if len(queue) > MAX_FRAMES_PER_QUEUE:
            self._drop("queue_full", self._pop(flow).packets)
        self._shed()

    def take(self, flow: Flow, steady: float) -> Frame | None:
        """Give the next frame that is fit to send."""
        while queue := self._queues.get(flow):
            frame = self._pop(flow)
            if steady - frame.born > MAX_AGE_SECONDS:
                self._drop("age", frame.packets)
                continue
            waited = steady - max(frame.queued, self._flowing_since)
            if queue and queue.delay.wants_drop(waited, self._batch_seconds, steady):
                self._signal_congestion(frame)
            if frame.packets:
                frame.room = 0
                return frame
        return None

    def take_upward(self, router: str, steady: float) -> Frame | None:
        """All uplink frames go the same way, so a grant that its router leaves serves any."""
        if router != self._profile.node and (frame := self.take(("up", router), steady)):
            return frame
        heads = [(q[0].born, flow) for flow, q in self._queues.items() if flow[0] == "up"]
        return self.take(min(heads)[1], steady) if heads else None

    def take_all(self, flow: Flow) -> list[Frame]:
        return [self._pop(flow) for _ in range(len(self._queues.get(flow, ())))]

    def expire(self, steady: float) -> None:
        for flow, queue in list(self._queues.items()):
            while queue and steady - queue[0].born > MAX_AGE_SECONDS:
                self._drop("age", self._pop(flow).packets)

    def _pop(self, flow: Flow) -> Frame:
        queue = self._queues[flow]
        frame = queue.popleft()
        self._bytes -= _footprint(frame)
        if not queue:
            del self._queues[flow]
        return frame

    def _shed(self) -> None:
        """The longest queue pays, so that a flood does not push out the others."""
        while self._bytes > self._profile.queue_bytes:
            longest = max(self._queues, key=lambda flow: len(self._queues[flow]))
            self._drop("queue_full", self._pop(longest).packets)

    def _signal_congestion(self, frame: Frame) -> None:
        for index, packet in enumerate(frame.packets):
            if self._profile.responsive(packet):
                self._drop("delay_control", [frame.packets.pop(index)])
                return


def _footprint(frame: Frame) -> int:
    return _FRAME_OVERHEAD + sum(map(len, frame.packets)) + _PACKET_OVERHEAD * len(frame.packets)
