"""Carrier-sensing radios, and the contention between them in open time.

A frame in open time waits until neither end of its link hears another exchange, as with RTS/CTS. A
beacon waits only for what its sender hears, and a burst in a window waits for nobody. What overlaps
all the same is lost. Between two windows that is a collision, which the medium judges.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random

from meshslot_controller.planning import Link, Mesh
from meshslot_lab.links import carries_data
from meshslot_lab.medium.airtime import PREAMBLE_SECONDS, Airtime, frame_seconds
from meshslot_lab.simulator.timeline import Timeline

CABLE = "cable"
_BROADCAST_MBPS = 6.0
_BACKOFF_SECONDS = 34e-6, 170e-6
_ANSWER_SECONDS = 50e-6
_AGGREGATE_SECONDS = 0.005
_DRIVER_FRAMES = 1000
_REMEMBERED_SECONDS = 0.1

Timed = tuple[bytes, float, float]
"""A frame, with its start and end in true time."""


def interface_of(link: Link) -> str:
    """A node has a radio for each channel that its links state."""
    return CABLE if link.wired else f"radio {link.channel or ''}"


@dataclass(eq=False)
class Radio:
    node: str
    channel: str | None
    peers: list[str] = field(default_factory=list)
    near: list["Radio"] = field(default_factory=list)
    """Those that it hears, and itself."""
    queue: deque[tuple[str | None, bytes]] = field(default_factory=deque)
    """Each frame with its receiver, or None for all."""
    is_contending: bool = False
    reserved_until: float = 0.0
    """The end of the last exchange that it hears."""
    sent: deque[tuple[float, float, bool]] = field(default_factory=deque)
    """Start, end, and whether in a window."""


class Wifi:
    """`arrive` takes a sender, a receiver and the frames that reach it."""

    def __init__(
        self,
        mesh: Mesh,
        timeline: Timeline,
        random: Random,
        arrive: Callable[[str, str, Sequence[Timed]], None],
    ) -> None:
        self._timeline, self._random, self._arrive = timeline, random, arrive
        self._mbps = Airtime(mesh).mbps
        self.radios: dict[str, dict[str, Radio]] = {name: {} for name in mesh.ids}
        """By node and interface."""
        self._toward: dict[tuple[str, str], Radio] = {}
        self.contention = 0
        """Frames that were lost to an overlap in which open time had a part."""
        self.watch: Callable[[Radio, Sequence[bytes], float], None] | None = None
        """Is told what each radio sends, and for how many seconds that holds the air."""
        on_air = [link for link in mesh.links if not link.wired]
        for link in on_air:
            for node, peer in (link.source, link.target), (link.target, link.source):
                radio = self.radios[node].setdefault(interface_of(link), Radio(node, link.channel))
                radio.peers += [peer] * carries_data(link)
                self._toward[node, peer] = radio
        ways: list[tuple[str, str, str | None]] = [(name, name, None) for name in mesh.ids]
        ways += ((link.source, link.target, link.channel) for link in on_air)
        ways += ((link.target, link.source, link.channel) for link in on_air)
        for node, peer, channel in ways:
            for own in self.radios[node].values():
                others = self.radios[peer].values()
                own.near += (
                    r for r in others if len({own.channel, r.channel, channel} - {None}) < 2
                )

    def send(self, sender: str, receiver: str, frames: Sequence[bytes]) -> None:
        if radio := self._toward.get((sender, receiver)):
            self._queue(radio, [(receiver, frame) for frame in frames])

    def broadcast(self, sender: str, interface: str, beacon: bytes) -> None:
        if radio := self.radios[sender].get(interface):
            self._queue(radio, [(None, beacon)])

    def switch_off(self, node: str) -> None:
        for radio in self.radios[node].values():
            radio.queue.clear()

    def send_in_window(self, sender: str, receiver: str, frames: Sequence[bytes]) -> list[Timed]:
        """Give the frames' times. They follow what is left of the radio's last such burst."""
        radio, start = self._toward[sender, receiver], self._timeline.now + PREAMBLE_SECONDS
        start = max([start, *(end for _, end, in_window in radio.sent if in_window)])
        timed = _one_by_one(frames, start, self._mbps(sender, receiver))
        self._occupy(radio, receiver, timed, in_window=True)
        return timed

    def note_window(self, sender: str, receiver: str, frames: Sequence[Timed]) -> None:
        """Have the others hear a strict radio."""
        if radio := self._toward.get((sender, receiver)):
            self._occupy(radio, receiver, frames, in_window=True)

    def spared(
        self, sender: str, receiver: str, frames: Sequence[Timed], *, in_window: bool
    ) -> Sequence[Timed]:
        """Give the frames that nothing else overlapped at their receiver."""
        if not (radio := self._toward.get((receiver, sender))):
            return frames
        own, first = self._toward[sender, receiver], frames[0][1]
        others = [
            (start, end)
            for other in radio.near
            if other.sent and other is not own
            for start, end, windowed in other.sent
            if end > first and not (windowed and in_window)
        ]
        if not others:
            return frames
        kept = [one for one in frames if not any(a < one[2] and b > one[1] for a, b in others)]
        self.contention += len(frames) - len(kept)
        return kept

    def _queue(self, radio: Radio, frames: list[tuple[str | None, bytes]]) -> None:
        radio.queue += frames[: _DRIVER_FRAMES - len(radio.queue)]
        if not radio.is_contending:
            self._back_off(radio, self._timeline.now)

    def _back_off(self, radio: Radio, free_at: float) -> None:
        radio.is_contending = True
        self._timeline.at(free_at + self._random.uniform(*_BACKOFF_SECONDS), self._contend, radio)

    def _contend(self, radio: Radio) -> None:
        queue, now, radio.is_contending = radio.queue, self._timeline.now, False
        if not queue:
            return
        receiver, free_at = queue[0][0], radio.reserved_until
        if receiver:
            free_at = max(free_at, self._toward[receiver, radio.node].reserved_until)
        if free_at > now:
            self._back_off(radio, free_at)
            return
        mbps = self._mbps(radio.node, receiver) if receiver else _BROADCAST_MBPS
        frames, seconds = list[bytes](), 0.0
        while queue and queue[0][0] == receiver:
            seconds += frame_seconds(len(queue[0][1]), mbps)
            if frames and seconds > _AGGREGATE_SECONDS:
                break
            frames.append(queue.popleft()[1])
        timed = _one_by_one(frames, now + PREAMBLE_SECONDS, mbps)
        self._occupy(radio, receiver, timed, in_window=False)
        self._timeline.at(timed[-1][2], self._end, radio, receiver, timed)
        if queue:
            self._back_off(radio, radio.reserved_until)

    def _occupy(
        self, radio: Radio, receiver: str | None, frames: Sequence[Timed], *, in_window: bool
    ) -> None:
        start, end, sent = frames[0][1] - PREAMBLE_SECONDS, frames[-1][2], radio.sent
        while sent and sent[0][1] < start - _REMEMBERED_SECONDS:
            sent.popleft()
        sent.append((start, end, in_window))
        near = radio.near
        if receiver:
            near, end = near + self._toward[receiver, radio.node].near, end + _ANSWER_SECONDS
        for other in near:
            if other.reserved_until < end:
                other.reserved_until = end
        if self.watch:
            waited = 0.0 if in_window else sum(_BACKOFF_SECONDS) / 2
            self.watch(radio, [frame for frame, _, _ in frames], waited + end - start)

    def _end(self, radio: Radio, receiver: str | None, frames: list[Timed]) -> None:
        for peer in radio.peers:
            if receiver in (peer, None):
                self._arrive(
                    radio.node, peer, self.spared(radio.node, peer, frames, in_window=False)
                )


def _one_by_one(frames: Sequence[bytes], start: float, mbps: float) -> list[Timed]:
    timed = []
    for frame in frames:
        timed.append((frame, start, start := start + frame_seconds(len(frame), mbps)))
    return timed
