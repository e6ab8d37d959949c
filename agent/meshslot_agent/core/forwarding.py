"""Where a packet or frame goes next: out of the mesh, or into which queue."""

import math
from collections.abc import Iterable, Mapping

from meshslot_agent.core.custody import Outgoing
from meshslot_agent.core.events import Profile
from meshslot_agent.core.frames import LENGTH_BYTES, Frame, Way, room_for_packets
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.queues import Flow, Queues
from meshslot_protocol.limits import MAX_QUEUE_FRAMES, MAX_SLOT_BYTES

_RATE_SECONDS = 1.0
_ACTIVE_SECONDS = 5.0


class Forwarder:
    """Holds every packet that is in this node's care."""

    def __init__(self, profile: Profile, boot: int, outbox: Outbox) -> None:
        self._node, self._outbox = profile.node, outbox
        self.queues = Queues(profile, outbox.drop)
        self.outgoing = Outgoing(profile.node, boot, outbox.drop)
        self.is_gateway = False
        self.slot_bytes: int | None = None
        self._arrivals: dict[Flow, tuple[float, float]] = {}  # frames a second, and as of when

    @property
    def holds_frames(self) -> bool:
        return bool(self.queues or self.outgoing)

    @property
    def is_active(self) -> bool:
        return self.holds_frames or bool(self._arrivals)

    def offer(self, packet: bytes, router: str | None, steady: float, *, passing: bool) -> None:
        """Take a packet from outside the mesh: for a router, or else for the wired side.

        One that is `passing` to another gateway counts towards that gateway's rates, not ours.
        """
        if router == self._node or (router is None and self.is_gateway):
            self._outbox.deliver([packet])
            return
        way, router = (Way.UP, self._node) if router is None else (Way.DOWN, router)
        room = room_for_packets(self.slot_bytes or MAX_SLOT_BYTES, router)
        if len(packet) + LENGTH_BYTES > room:
            self._outbox.drop("too_large", [packet])
            return
        if not passing:
            self.note_arrival(("up" if way is Way.UP else "down", router), [packet], steady)
        # Until a table gives the size of frames, each packet gets its own.
        self.queues.add_packet(way, router, packet, room if self.slot_bytes else 0, steady)

    def route(self, frame: Frame, *, first: bool = False) -> None:
        if self.is_gateway and frame.way is Way.DETOUR:
            frame.way = Way.DOWN
        if self.is_gateway if frame.way is Way.UP else frame.router == self._node:
            self._outbox.deliver(frame.packets)
        else:
            self.queues.add(frame, first=first)

    def settle(self, peer: str, accepted: Mapping[int, bool]) -> None:
        for frame in reversed(self.outgoing.settle(peer, accepted)):
            self.route(frame, first=True)

    def act_as_gateway(self, is_gateway: bool) -> None:
        promoted, self.is_gateway = is_gateway and not self.is_gateway, is_gateway
        for flow in self.queues.lengths() if promoted else ():
            for frame in self.queues.take_all(flow):
                self.route(frame)

    def turn_back(self, routers: Iterable[str]) -> None:
        """Send the frames of routers that are no longer below this node up to a gateway."""
        for router in routers:
            for frame in self.queues.take_all(("down", router)):
                frame.way = Way.DETOUR
                self.route(frame)

    def expire(self, steady: float) -> None:
        self.queues.expire(steady)
        self.outgoing.expire(steady)
        self._arrivals = {
            flow: (rate, at)
            for flow, (rate, at) in self._arrivals.items()
            if steady - at < _ACTIVE_SECONDS
        }

    def note_arrival(self, flow: Flow, packets: list[bytes], steady: float) -> None:
        if self.slot_bytes:
            size = sum(len(packet) + LENGTH_BYTES for packet in packets)
            frames = size / max(size, room_for_packets(self.slot_bytes, flow[1]))
            self._arrivals[flow] = self._rate(flow, steady) + frames / _RATE_SECONDS, steady

    def rates(self, steady: float) -> dict[Flow, float]:
        """Recent arrivals in frames a second. A flow that is active at all is above zero."""
        return {
            flow: min(max(round(self._rate(flow, steady), 3), 0.001), MAX_QUEUE_FRAMES)
            for flow in self._arrivals
        }

    def _rate(self, flow: Flow, steady: float) -> float:
        rate, at = self._arrivals.get(flow, (0.0, steady))
        return rate * math.exp((at - steady) / _RATE_SECONDS)
