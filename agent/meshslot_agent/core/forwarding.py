"""Where a packet goes next: out of the mesh, or into which queue.

A packet whose hop fails may or may not have crossed it. It goes the new way all the same. Its
origin has numbered it and named the one process that is to deliver it, which drops a copy.
"""

import math
from collections import Counter
from dataclasses import dataclass

from meshslot_agent import ip
from meshslot_agent.core.events import TUNNEL, Profile
from meshslot_agent.core.link import Link
from meshslot_agent.core.neighbours import AnyLink, Neighbour, Neighbours
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import MAX_AGE_SECONDS, Packet, Way, short
from meshslot_agent.core.queues import Key, Queues
from meshslot_agent.core.routing import Routing
from meshslot_agent.core.subtree import Subtree
from meshslot_agent.core.version1 import LENGTH_BYTES, Version1Link, room_for_packets
from meshslot_protocol.limits import MAX_HOPS, MAX_SLOT_BYTES
from meshslot_protocol.messages import Schedule

MAX_PACKET_BYTES = 0xFFFF
_PATIENCE_SECONDS = 0.5
"""How long a link that is no longer in use gets to acknowledge what it has."""
_OFFLOADED_MICROSECONDS, _LEAST_SEGMENTS = 4_000, 2
"""An offloaded packet is cut to take about so much airtime on its whole path."""


class Seen:
    """The numbers of packets that have passed, for as long as a copy may be on its way."""

    _BLOCK, _MAX_BLOCKS = 1024, 50_000

    def __init__(self) -> None:
        self._recent: dict[int, int] = {}
        self._older: dict[int, int] = {}
        self._turned_at = -math.inf

    def add(self, number: int, steady: float) -> bool:
        """Say whether the number is new."""
        if steady - self._turned_at > 2 * MAX_AGE_SECONDS or len(self._recent) >= self._MAX_BLOCKS:
            self._recent, self._older, self._turned_at = {}, self._recent, steady
        block, bit = divmod(number, self._BLOCK)
        bits = self._recent.get(block) or self._older.get(block, 0)
        self._recent[block] = bits | 1 << bit
        return not bits >> bit & 1


class Forwarder:
    """Holds every packet that is in this node's care and on no link."""

    def __init__(
        self,
        profile: Profile,
        boot: int,
        neighbours: Neighbours,
        routing: Routing,
        subtree: Subtree,
        outbox: Outbox,
    ) -> None:
        self._node, self._boot, self._outbox = profile.node, short(boot), outbox
        self._neighbours, self._routing, self._subtree = neighbours, routing, subtree
        self._seen, self._detoured = Seen(), Seen()
        # Incarnations are random, so the numbers of two processes are far apart.
        self._number = boot * 0x9E3779B97F4A7C15 % 2**63 + 1
        self._paused: set[Key] = set()
        self._fixed = self._mixed = False
        self._elsewhere: frozenset[str] = frozenset()
        self.queues = Queues(profile.queue_bytes, self._next_hop, outbox.drop, profile.responsive)
        self.slot_bytes = MAX_SLOT_BYTES
        self.offered: Counter[Key] = Counter()
        """This and the next two count bytes and seconds, until the reporter takes them."""
        self.received = 0
        self.delays = 0.0
        self.control_at = -math.inf
        """When this node last sent to the broker through the mesh."""

    def obey(self, table: Schedule) -> None:
        self._fixed, self._mixed = table.fixed, table.old_peers is not None
        self._elsewhere, self.slot_bytes = frozenset(table.elsewhere), table.slot_bytes
        self.queues.weights = table.weights

    def offer(
        self, data: bytes, router: str | None, steady: float, segment: int, control: bool
    ) -> None:
        """Take a packet from outside the mesh: for a router, or else for the wired side."""
        way, name = (Way.UP, self._node) if router is None else (Way.DOWN, router)
        if not self._is_tunnel(self._next_hop((way, name))):
            self.offered[way, name] += len(data)
        if control and router is None:
            self.control_at = steady
        pieces = ip.cut(data, segment, self._most_segments(router, segment)) if segment else None
        for piece, size in pieces or [(data, 0)]:
            packet = Packet(piece, way, name, steady, size, control, leaving=router is None)
            if len(piece) > MAX_PACKET_BYTES:
                self._outbox.drop("too_large", packet)
            else:
                self._route(packet, steady)

    def receive(self, packet: Packet, sender: Neighbour, steady: float) -> None:
        if packet.hops >= MAX_HOPS:
            self._outbox.drop("hop_limit", packet)
            return
        if sender.interface == TUNNEL:
            self.offered[packet.way, packet.router] += len(packet.data)
        # A second detour shows that a gateway's way down is out of date, and leads in a circle.
        returned = packet.way is Way.DETOUR and self._routing.is_gateway and packet.number
        circles = returned and not self._detoured.add(packet.number, steady)
        if key := self._route(packet, steady):
            hop, upward = self._next_hop(key), key[0] is not Way.DOWN
            turning = packet.way is Way.DETOUR and self._subtree.toward(packet.router) is None
            # Two nodes that each take the other for the way must not play ping-pong with it.
            if (
                circles
                or (hop is sender and upward and not turning)
                or self._is_tunnel(sender, hop)
            ):
                self._paused.add(key)
                self.queues.reroute()

    def supply(self, hop: Neighbour, link: AnyLink, router: Key | None, steady: float) -> "_Supply":
        return _Supply(self, hop, link, router, steady)

    def reroute(self, steady: float) -> None:
        """Send what waits the way that now holds."""
        self._paused.clear()
        self.queues.reroute()
        for queue in list(self.queues):
            way, router = queue.key
            if self._routing.is_gateway if way is not Way.DOWN else self._is_elsewhere(router):
                self._take_back(self.queues.take_all(queue), steady)

    def reclaim(self, steady: float) -> None:
        """Take back the packets of links that will not deliver them."""
        while self._neighbours.retired:
            self._give_up(self._neighbours.retired.pop(), steady, restarted=True)
        for neighbour, link in self._neighbours.links():
            held = link.held()
            if isinstance(link, Version1Link) and link.refused:
                refused, link.refused = link.refused, []
                self._take_back(refused, steady)
            if any(steady - packet.born > MAX_AGE_SECONDS for packet in held):
                self._give_up(link, steady)
            elif isinstance(link, Link) and steady - link.answered_at > _PATIENCE_SECONDS:
                hops = [self._next_hop((one.way, one.router)) for one in held[:1]]
                wanted = hops or [
                    neighbour if neighbour.interface == TUNNEL else self._routing.parent
                ]
                busy = not link.is_settled or link.waiting_since < math.inf
                if busy and neighbour not in wanted and not (held and self._mixed):
                    self._give_up(link, steady)

    def address(self, packet: Packet) -> None:
        """Number a packet that leaves for the first time, and name who is to deliver it."""
        self._number += 1
        packet.number = self._number
        if packet.way is not Way.UP:
            packet.boot = self._subtree.reach(packet.router).boot
        elif not self._mixed:
            packet.gateway, packet.boot = self._routing.exit

    def is_too_large(self, packet: Packet) -> bool:
        """Whether no version 1 frame can hold it. If so it is dropped."""
        size = packet.segment + ip.tcp_headers(packet.data) if packet.segment else len(packet.data)
        if too_large := size + LENGTH_BYTES > room_for_packets(self.slot_bytes, packet.router):
            self._outbox.drop("too_large", packet)
        return too_large

    def _route(self, packet: Packet, steady: float, *, first: bool = False) -> Key | None:
        """Deliver it, or give the queue that it is put in."""
        is_gateway = self._routing.is_gateway
        if packet.way is Way.UP and is_gateway and packet.gateway not in ("", self._node):
            packet.way, packet.router, packet.gateway = Way.DOWN, packet.gateway, ""
        if packet.way is Way.UP:
            if is_gateway or packet.gateway == self._node:
                return self._finish(packet, steady)
        elif packet.router == self._node:
            return self._finish(packet, steady)
        elif is_gateway:
            packet.way = Way.DOWN
        elif self._is_elsewhere(packet.router):
            packet.way = Way.DETOUR
        self.queues.add(packet, steady, first=first)
        return packet.way, packet.router

    def _finish(self, packet: Packet, steady: float) -> Key | None:
        if packet.boot not in (0, self._boot):
            self._outbox.drop("peer_restarted", packet)  # our forerunner may have delivered a copy
        elif packet.number and not self._seen.add(packet.number, steady):
            self._outbox.refused["repeated"] += 1
        elif packet.leaving and not self._routing.is_gateway:
            packet.way, packet.router = Way.UP, self._node
            packet.gateway, packet.boot, packet.number = "", 0, 0
            return self._route(packet, steady)
        else:
            self._outbox.deliver(packet)
            if not packet.leaving:
                self.received += len(packet.data)
                self.delays += len(packet.data) * (steady - packet.born)
        return None

    def _give_up(self, link: AnyLink, steady: float, *, restarted: bool = False) -> None:
        packets = link.give_up()
        if isinstance(link, Link):
            link.stop_polling()
        # Released agents pass on no numbers, so among them a copy would be delivered too.
        if isinstance(link, Version1Link) or self._mixed:
            for packet in packets:
                self._outbox.drop("peer_restarted" if restarted else "age", packet)
        else:
            self._take_back(packets, steady)

    def _take_back(self, packets: list[Packet], steady: float) -> None:
        for packet in reversed(packets):
            self._route(packet, steady, first=True)

    def _next_hop(self, key: Key) -> Neighbour | None:
        if key in self._paused:
            return None
        return self._subtree.toward(key[1]) if key[0] is Way.DOWN else self._routing.parent

    def _is_elsewhere(self, router: str) -> bool:
        """Where tables give the routes, the lack of one may only mean that this one has none."""
        if self._routing.is_gateway or self._subtree.toward(router):
            return False
        return router in self._elsewhere or (self._routing.relays and not self._fixed)

    def _most_segments(self, router: str | None, segment: int) -> int:
        route = self._subtree.reach(router) if router else self._routing.route
        share = _OFFLOADED_MICROSECONDS / route.distance if route and route.distance else 0
        return max(int(share * 1500 / segment), _LEAST_SEGMENTS)

    @staticmethod
    def _is_tunnel(*hops: Neighbour | None) -> bool:
        return all(hop and hop.interface == TUNNEL for hop in hops)


@dataclass(slots=True)
class _Supply:
    """The packets for one next hop. A grant that names a router going down is for it alone."""

    forwarder: Forwarder
    hop: Neighbour
    link: AnyLink
    router: Key | None
    steady: float

    def take(self, like: Packet | None = None) -> Packet | None:
        queues, key = self.forwarder.queues, (like.way, like.router) if like else self.router
        while True:
            packet = queues.take(key, self.steady) if key else None
            if not packet and not like and not (key and key[0] is Way.DOWN):
                packet = queues.take_for(self.hop, self.steady)
            if not packet:
                return None
            if isinstance(self.link, Link):
                if not packet.number:
                    self.forwarder.address(packet)
                return packet
            if not self.forwarder.is_too_large(packet):
                return packet

    def put_back(self, packet: Packet) -> None:
        self.forwarder.queues.add(packet, self.steady, first=True)
