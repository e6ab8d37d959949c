"""Sending and hearing beacons and time probes, by which neighbours, paths and time spread."""

import logging
import math
from random import Random

from meshslot_agent.core.beacons import Beacon, decode_probe, microseconds
from meshslot_agent.core.clock import MeshClock
from meshslot_agent.core.events import TUNNEL, Arrival, Broadcast, Handover, Profile
from meshslot_agent.core.hearing import Hearing
from meshslot_agent.core.link import Link
from meshslot_agent.core.neighbours import LOST_SECONDS, Neighbour, Neighbours
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import short
from meshslot_agent.core.routing import Routing
from meshslot_agent.core.transmit import Moment, Transmitter
from meshslot_agent.seal import Seal
from meshslot_protocol import airtime
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import RejectedError

_BEACON_SECONDS, _VERSION_1_SECONDS = 1.0, 0.5
_GREETING_SECONDS, _GREETINGS = 0.1, 4
"""A node that starts, or meets a newcomer, sends a few beacons quickly. So does one with news."""
_BEACON_AIRTIME = 0.0005
_LONGEST_WAIT_SECONDS = 0.5
"""Where no open time comes, as among strict radios, beacons ignore the windows."""
_PROBE_SECONDS, _QUIET_PROBE_SECONDS = 0.2, 1.0
_KEEPALIVE_SECONDS, _OVERDUE_SECONDS = 2.0, 1.0


class Discovery:
    def __init__(
        self,
        profile: Profile,
        boot: int,
        seal: Seal,
        clock: MeshClock,
        neighbours: Neighbours,
        routing: Routing,
        transmitter: Transmitter,
        outbox: Outbox,
    ) -> None:
        self._profile, self._boot, self._seal, self._outbox = profile, boot, seal, outbox
        self._clock, self._neighbours = clock, neighbours
        self._routing, self._transmitter = routing, transmitter
        self.hearing = Hearing(profile.node, boot, neighbours)
        self._random = Random(boot)
        self._number, self._greetings = 0, _GREETINGS
        self._news: object = None
        self._sent_at = -math.inf
        self._beacon_at = self._check_at = self._due_since = math.inf
        self._has_waited = False

    @property
    def due(self) -> float:
        return min(self._beacon_at, self._check_at)

    def spread_news(self, steady: float) -> None:
        """Bring the next beacon forward if it would say something new."""
        routing, parent = self._routing, self._routing.parent
        route = routing.route and routing.route._replace(distance=0)
        news = route, routing.wanted, routing.relays, parent and parent.link, self._clock.timebase
        if self._places() and (news != self._news or self._beacon_at == math.inf):
            self._news = news
            self._hurry(steady)
        if routing.relays and parent and self._check_at == math.inf:
            self._check_at = steady
        overdue = parent and parent.link and steady - parent.link.waiting_since > _OVERDUE_SECONDS
        if routing.relays and not routing.is_gateway and (overdue or not parent):
            self._poll_other_ways(steady)

    def on_timer(self, now: Instant, scheduled: bool) -> None:
        if now.steady >= self._beacon_at:
            self._beacon(Moment(now, *self._clock.read(now)))
        if now.steady >= self._check_at:
            self._check_parent(now, scheduled)

    def hear(self, datagram: bytes, arrival: Arrival, now: Instant) -> None:
        body = self._seal.open(datagram)
        beacon = Beacon.decode(body) if body else None
        try:
            if not beacon:
                self._neighbours.foreign_at = now.steady
                raise RejectedError("malformed", "it is damaged, or of another mesh or mesh key")
            sender, is_new = self.hearing.hear(beacon, arrival, now)
        except RejectedError as error:
            self._outbox.refused["damaged"] += 1
            source = arrival.address[0] if isinstance(arrival.address, tuple) else arrival.address
            level = logging.INFO if error.reason == "stale" else logging.WARNING
            self._outbox.say(level, f"ignored a beacon from {source}: {error}", error.reason)
            return
        if is_new:
            self._greetings = _GREETINGS
            self._hurry(now.steady)
        if sender:
            self._routing.wanted = max(self._routing.wanted, beacon.wanted)
            stamp, steady = beacon.echoes.get(short(self._boot)), arrival.at or now.steady
            if beacon.offer:
                self._clock.hear(beacon.offer, stamp.echo(steady) if stamp else None, steady)

    def hear_probe(self, sender: Neighbour, body: bytes, steady: float) -> None:
        if not (probe := decode_probe(body)):
            self._outbox.refused["damaged"] += 1
            return
        sent, stamp, offer = probe
        if not stamp:
            sender.probe, sender.probe_at = (sent, steady), steady
        elif offer:
            self._clock.hear(offer, stamp.echo(steady), steady)

    def _places(self) -> list[str]:
        interfaces = [name for name, one in self._neighbours.interfaces.items() if one.beacons]
        return interfaces + [TUNNEL] * bool(self._other_gateways())

    def _other_gateways(self) -> list[str]:
        return [one.wired_address for one in self._neighbours if one.wired_address]

    def _hurry(self, steady: float) -> None:
        soon = steady + _GREETING_SECONDS * self._random.uniform(0, 0.3)
        if (soon := max(soon, self._sent_at + _GREETING_SECONDS)) < self._beacon_at:
            self._beacon_at, self._has_waited = soon, False

    def _beacon(self, at: Moment) -> None:
        steady = at.now.steady
        begin, end = self._transmitter.common_span(at, _BEACON_AIRTIME)
        # Where tables leave no open time, each new one puts it off again.
        self._due_since = min(self._due_since, steady)
        latest = self._due_since + _LONGEST_WAIT_SECONDS
        if at.time < begin and at.steady(begin) < latest and not self._profile.strict:
            # All who wait for the same open time would otherwise start at once.
            spare = min(end - begin - _BEACON_AIRTIME, _GREETING_SECONDS)
            share = self._random.uniform(0, 0.2 if self._has_waited else 0.8)
            self._beacon_at, self._has_waited = at.steady(begin + share * spare), True
            return
        self._number += 1
        released = steady - self.hearing.version_1_at < LOST_SECONDS
        for place in self._places():
            data = self._seal.close(self._make(place, at.now).encode())
            if place == TUNNEL:
                self._outbox.actions += (Handover(one, data) for one in self._other_gateways())
                continue
            self._outbox.actions.append(Broadcast(place, data))
            if released:
                old = Beacon(self._profile.node, self._boot, self._number, round(at.time * 1e6), 1)
                self._outbox.actions.append(Broadcast(place, self._seal.close(old.encode())))
        self._greetings = max(self._greetings - 1, 0)
        pause = _VERSION_1_SECONDS if released else _BEACON_SECONDS
        pause = _GREETING_SECONDS if self._greetings else pause
        self._sent_at, self._has_waited, self._due_since = steady, False, math.inf
        self._beacon_at = steady + pause * self._random.uniform(0.8, 1.2)

    def _make(self, place: str, now: Instant) -> Beacon:
        routing, interface = self._routing, self._neighbours.interfaces.get(place)
        link = routing.parent.link if routing.parent else None
        return Beacon(
            self._profile.node,
            self._boot,
            self._number,
            microseconds(now.steady),
            mac=interface.mac if interface else bytes(6),
            carrier_sense=not self._profile.strict,
            relays=routing.relays,
            parent=short(link.boot) if link else 0,
            wanted=routing.wanted,
            route=routing.route,
            offer=self._clock.offer(now),
            echoes=self.hearing.echoes(place, now.steady),
        )

    def _poll_other_ways(self, steady: float) -> None:
        """Let an answer vouch for a link whose beacons were lost, as they are to a hidden sender.

        Beacons alone would take over ten seconds to make it usable again.
        """
        for one in self._neighbours:
            link, doubted = one.link, one.sensed and not one.sensed.usable
            offers = one.beacon and one.beacon.route and one.is_heard(steady)
            if not (doubted and offers and isinstance(link, Link)):
                continue
            if steady - link.answered_at > _KEEPALIVE_SECONDS:
                link.poll(steady)
                self._transmitter.wake(one)

    def _check_parent(self, now: Instant, scheduled: bool) -> None:
        """Poll an idle link, since beacons do not show that data gets through, and ask the time.

        Beacons go at the lowest rate, so the bound that they give is too wide for short windows.
        """
        parent, steady = self._routing.parent, now.steady
        if not self._routing.relays or not parent or not isinstance(parent.link, Link):
            self._check_at = math.inf
            return
        if steady - parent.link.answered_at > _KEEPALIVE_SECONDS:
            parent.link.poll(steady)
        rough = self._clock.read(now)[1] > airtime.MAX_CLOCK_ERROR_SECONDS / 4
        if asks := self._clock.follows and (scheduled or rough):
            parent.probe_at = steady
        self._transmitter.wake(parent)
        self._check_at = steady + (_PROBE_SECONDS if asks and scheduled else _QUIET_PROBE_SECONDS)
