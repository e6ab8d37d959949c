"""The way up: whether this node is a gateway, and otherwise its parent.

Beacons carry a sequence number and a distance. A node remembers the best pair that it has ever
advertised, and takes a new parent only if that one's is better: Babel's feasibility condition
(RFC 8966, 3.5.1). The pairs then fall strictly along every path, so no path is a loop. All gateways
share one sequence, which they raise when any node asks, so this holds between their trees too.

The controller's parent is taken as soon as it is feasible. Until then the node asks for a new
sequence number and does not advertise it, which makes any parent feasible that is not below it.
Only strict radios and released agents, which know nothing of all this, are followed unchecked.
"""

import logging
import math

from meshslot_agent.core.beacons import Route
from meshslot_agent.core.events import TUNNEL, Profile
from meshslot_agent.core.link import Link
from meshslot_agent.core.neighbours import Neighbour, Neighbours
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import short
from meshslot_protocol.airtime import hop_microseconds
from meshslot_protocol.messages import Schedule

_BETTER = 0.8
"""Without the controller, another path must take less than this share of the airtime."""
_FAILING_MICROSECONDS = 1_000_000
_MAX_NUMBER = 2**32 - 1


class Routing:
    def __init__(self, profile: Profile, boot: int, neighbours: Neighbours, outbox: Outbox) -> None:
        self._profile, self._boot = profile, boot
        self._neighbours, self._outbox = neighbours, outbox
        self._may_be_gateway, self._gateways = profile.gateway, frozenset[str]()
        self._feasible = math.inf, math.inf  # the lowest (-sequence, distance) advertised
        self._parent_boot = 0
        self.wired = True
        self.is_gateway = profile.gateway
        self.parent: Neighbour | None = None
        self.route: Route | None = None
        """What it advertises."""
        self.relays = not profile.strict
        self.wanted = 0
        self.exit = "", 0
        """The gateway for its packets, and that one's short incarnation. Any will do if unknown."""

    def obey(self, table: Schedule, version: int) -> None:
        """Keep the controller's word on who may be a gateway, also after its tables have ended."""
        self._gateways, profile = frozenset(table.gateways), self._profile
        named = profile.node in self._gateways if self._gateways else profile.gateway
        self._may_be_gateway = named if version > 1 else table.gateway

    def update(self, table: Schedule | None, steady: float) -> None:
        """Choose anew. `table` is the current one."""
        before = self.is_gateway, self.parent
        self.is_gateway = self._may_be_gateway and self.wired
        told = self._neighbours.get(table.parent) if table else None
        unchecked = told and table and table.fixed and not (told.beacon and told.beacon.relays)
        self.relays = not self._profile.strict and (self.is_gateway or not unchecked)
        if self.is_gateway:
            route = Route(self.wanted, 0, self._profile.node, short(self._boot))
            self._take(None, route if self.relays else None)
        elif self.relays:
            self._choose(told, steady)
        elif table:
            self._take(told, None)
            self._parent_boot = 0
            self.exit = (table.exit[0], short(table.exit[1])) if table.exit else ("", 0)
        if (self.is_gateway, self.parent) != before:
            place = f"its parent is {self.parent.name!r}" if self.parent else "it has no parent"
            text = f"{self._profile.node!r}: {'it is a gateway' if self.is_gateway else place}"
            self._outbox.say(logging.INFO, text)

    def is_feasible(self, neighbour: Neighbour) -> bool:
        if not (beacon := neighbour.beacon) or not beacon.route:
            return False
        staying = neighbour is self.parent and beacon.boot == self._parent_boot
        return staying or (-beacon.route.sequence, beacon.route.distance) < self._feasible

    def _choose(self, told: Neighbour | None, steady: float) -> None:
        routes = {one: route for one in self._neighbours if (route := self._via(one, steady))}
        costs: dict[Neighbour, float] = {
            one: route.distance + _FAILING_MICROSECONDS * (steady < one.held_until)
            for one, route in routes.items()
        }
        if told not in routes or (told and steady < told.held_until):
            told = None
        if self.parent in costs and self.parent:
            costs[self.parent] *= _BETTER
        ranked = sorted(routes, key=lambda one: (one is not told, costs[one], one.name))
        parent = next(filter(self.is_feasible, ranked), None)
        sequence, distance = -self._feasible[0], self._feasible[1]
        starved = not parent or (parent is not ranked[0] and routes[ranked[0]].sequence == sequence)
        if starved and distance < math.inf:
            self.wanted = min(max(self.wanted, int(sequence) + 1), _MAX_NUMBER)
        route = routes[parent] if parent else None
        if route and told and parent is not told:
            route = route._replace(
                sequence=int(sequence), distance=max(route.distance, int(distance))
            )
        self._take(parent, route)

    def _via(self, neighbour: Neighbour, steady: float) -> Route | None:
        beacon, link = neighbour.beacon, neighbour.link
        if not beacon or not beacon.route or neighbour.interface == TUNNEL:
            return None
        route = beacon.route
        allowed = not self._gateways or route.gateway in self._gateways
        usable = neighbour.sensed and neighbour.sensed.usable and neighbour.is_heard(steady)
        alive = isinstance(link, Link) and not link.is_dead(steady)
        if not (allowed and usable and alive) or route.gateway == self._profile.node:
            return None
        cable = self._neighbours.interface_of(neighbour).cable
        cost = hop_microseconds(self._neighbours.stated_mbps(neighbour), cable=cable)
        return route._replace(distance=min(route.distance + cost, _MAX_NUMBER))

    def _take(self, parent: Neighbour | None, route: Route | None) -> None:
        self.parent, self.route = parent, route
        self._parent_boot = parent.beacon.boot if parent and parent.beacon else 0
        if route:
            self._feasible = min(self._feasible, (-route.sequence, route.distance))
            self.exit = route.gateway, route.boot
