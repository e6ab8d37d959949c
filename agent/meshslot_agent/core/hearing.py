"""Which beacons to believe, and how well each neighbour's arrive.

A good tag shows that a beacon was made with the mesh key, but not when. So each beacon echoes the
stamps of those that its sender has heard, and a neighbour is confirmed by an echo of a recent one
of ours. That needs no date. A released agent echoes nothing, and is judged by its date instead.
"""

import math

from meshslot_agent.core.beacons import Beacon, Stamp
from meshslot_agent.core.events import TUNNEL, Arrival
from meshslot_agent.core.link import Link
from meshslot_agent.core.neighbours import LOST_SECONDS, Neighbour, Neighbours, Reception
from meshslot_agent.core.packet import short
from meshslot_agent.sensing import Observation
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_NEIGHBOURS
from meshslot_protocol.messages import RejectedError

_FRESH_SECONDS = 10.0
_BEACONS, _NEEDED = 16, 3
"""Delivery is the share of so many beacons, and fewer than that many say nothing of it."""
MAX_ECHOES = 12


class Hearing:
    def __init__(self, node: str, boot: int, neighbours: Neighbours) -> None:
        self._node, self._boot, self._neighbours = node, boot, neighbours
        # By process and interface, least lately echoed first: number, stamp and arrival.
        self._stamps: dict[tuple[int, str], tuple[int, int, float]] = {}
        self.version_1_at = -math.inf
        """When a beacon last came from a released agent."""

    def hear(self, beacon: Beacon, arrival: Arrival, now: Instant) -> tuple[Neighbour | None, bool]:
        """Give the sender if it is confirmed, and whether it is new, or raise `RejectedError`."""
        steady, name = arrival.at or now.steady, beacon.node
        if name == self._node:
            if beacon.boot == self._boot:
                return None, False
            self._neighbours.twin_at = steady
            raise RejectedError("conflict", f"two nodes have the id {name!r}")
        tunnel = arrival.interface == TUNNEL
        find = self._neighbours.get if tunnel else self._neighbours.add
        if not (neighbour := find(name, tunnel=tunnel)):
            if tunnel:
                return None, False
            raise RejectedError("too_many_nodes", f"{MAX_NEIGHBOURS} nodes are heard already")
        old = neighbour.receptions.get(arrival.interface)
        echo = beacon.echoes.get(short(self._boot))
        fresh = bool(echo and steady - echo.echo(steady).sent_at < _FRESH_SECONDS)
        rival = old and old.boot != beacon.boot and steady - old.heard_at < LOST_SECONDS
        # A restarted neighbour keeps its address, and so need not wait for its old self to fade.
        if old and rival and old.address != arrival.address:
            raise RejectedError("conflict", f"two nodes have the id {name!r}")
        if beacon.version == 1:
            if (short(beacon.boot), arrival.interface) in self._stamps:
                return None, False  # it is for the released agents around its sender
            self._check_date(beacon, old, now)
            self.version_1_at, neighbour.beacon, new = steady, None, not old or bool(rival)
        else:
            new = self._note_stamp(beacon, arrival.interface, steady)
            if rival and (not fresh or self._neighbours.has_link_to(beacon.boot)):
                return None, new
        self._count(neighbour, beacon, arrival, steady)
        if fresh or (neighbour.beacon and neighbour.beacon.boot == beacon.boot):
            self._neighbours.bind(neighbour, beacon.boot, 2)
            neighbour.beacon, neighbour.heard_at = beacon, steady
            neighbour.is_child = beacon.parent == short(self._boot)
            return neighbour, new
        return None, new

    def echoes(self, interface: str, steady: float) -> dict[int, Stamp]:
        """Give the stamps for our next beacon, in turn where there are many."""
        self._stamps = {k: v for k, v in self._stamps.items() if steady - v[2] < _FRESH_SECONDS}
        found = {}
        for key in [key for key in self._stamps if key[1] == interface][:MAX_ECHOES]:
            _, sent, arrived = self._stamps[key] = self._stamps.pop(key)
            found[key[0]] = Stamp(sent, steady - arrived)
        return found

    def observations(self, steady: float) -> list[Observation]:
        """List who is heard. Acknowledged data says more of a link than beacons do."""
        found = []
        for neighbour in self._neighbours:
            heard, link = neighbour.receptions.get(neighbour.interface), neighbour.link
            if (
                heard
                and neighbour.interface != TUNNEL
                and steady - max(heard.heard_at, neighbour.heard_at) < LOST_SECONDS
            ):
                proven = isinstance(link, Link) and steady - link.answered_at < LOST_SECONDS
                few = not proven and heard.arrived.bit_count() < _NEEDED
                found.append(
                    Observation(neighbour.name, None, 1.0 if proven else _delivery(heard), few)
                )
        return found

    def _check_date(self, beacon: Beacon, old: Reception | None, now: Instant) -> None:
        if abs(lead := beacon.sent / 1e6 - now.wall) > _FRESH_SECONDS:
            raise RejectedError(
                "foreign", f"the time of {beacon.node!r} is {lead:+.0f} s from ours"
            )
        if old and beacon.sent <= old.sent:
            raise RejectedError("stale", f"it is no later than the last from {beacon.node!r}")

    def _note_stamp(self, beacon: Beacon, interface: str, steady: float) -> bool:
        key = short(beacon.boot), interface
        last = self._stamps.get(key)
        if last and beacon.number <= last[0]:
            raise RejectedError("stale", f"it is no later than the last from {beacon.node!r}")
        if last:
            self._stamps[key] = beacon.number, beacon.sent, steady
        elif len(self._stamps) < 2 * MAX_NEIGHBOURS:
            self._stamps = {key: (beacon.number, beacon.sent, steady)} | self._stamps
        return not last

    def _count(self, neighbour: Neighbour, beacon: Beacon, arrival: Arrival, steady: float) -> None:
        heard = neighbour.receptions.get(arrival.interface)
        if not heard or heard.boot != beacon.boot:
            heard = Reception(beacon.boot, beacon.number, beacon.number)
            neighbour.receptions[arrival.interface] = heard
        elif beacon.number <= heard.number:
            raise RejectedError("stale", f"it is no later than the last from {beacon.node!r}")
        shifted = heard.arrived << min(beacon.number - heard.number, _BEACONS)
        heard.arrived, heard.number = (shifted | 1) % (1 << _BEACONS), beacon.number
        heard.address, heard.mac = arrival.address, beacon.mac
        heard.sent, heard.heard_at = beacon.sent, steady
        if neighbour.interface not in neighbour.receptions:
            neighbour.interface = arrival.interface


def _delivery(heard: Reception) -> float:
    return heard.arrived.bit_count() / min(heard.number - heard.first + 1, _BEACONS)
