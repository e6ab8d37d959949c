"""When each link may send, and how much. This is the one place that holds the radio rule:

| a link that is                      | sends                                                  |
| ----------------------------------- | ------------------------------------------------------ |
| a cable, or the gateways' tunnel    | at any time                                            |
| given windows by a table            | in those                                               |
| carrier-sensing, and given none     | in open time: outside all windows that the node knows  |
| strict, or to a released agent      | never otherwise                                        |

Frames are made at the moment of sending, and only as many as will have ended in time.
"""

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from meshslot_agent.core.beacons import Stamp, encode_probe, microseconds
from meshslot_agent.core.clock import MeshClock
from meshslot_agent.core.events import Burst, Handover, OpenBurst, Profile
from meshslot_agent.core.forwarding import Forwarder
from meshslot_agent.core.link import Link, is_probe
from meshslot_agent.core.neighbours import AnyLink, Neighbour, Neighbours
from meshslot_agent.core.occupancy import MOST_BYTES, Occupancy
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.packet import Way
from meshslot_agent.core.queues import Key
from meshslot_agent.core.timetable import Timetable, Turn
from meshslot_protocol import airtime
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Grant

_AHEAD_SECONDS, _AGGREGATE_SECONDS = 0.0035, 0.005
"""The driver gets another aggregate when it has so little left: it cannot give frames back."""
_LEAST_SHARE_SECONDS = 0.0005
_LEAST_BYTES, _PROBE_BYTES = 160, 64
_LEAST_PROBE_BITS = 8 * 100
"""Well under what a probe has on the air, in case the driver tries a higher rate."""
_TURNS_AHEAD = 16
_TICK = 1e-6


class Moment(NamedTuple):
    now: Instant
    time: float
    error: float

    def steady(self, time: float) -> float:
        return time - self.time + self.now.steady + _TICK

    def wall(self, time: float) -> float:
        return time - self.time + self.now.wall


class Transmitter:
    def __init__(
        self,
        profile: Profile,
        clock: MeshClock,
        timetable: Timetable,
        neighbours: Neighbours,
        forwarder: Forwarder,
        outbox: Outbox,
    ) -> None:
        self._strict, self._clock, self._timetable = profile.strict, clock, timetable
        self._neighbours, self._forwarder, self._outbox = neighbours, forwarder, outbox
        self._lead = profile.lead
        self._active: dict[AnyLink, Neighbour] = {}
        self._radios = Occupancy(neighbours, forwarder)
        self._awaited: Turn | None = None
        self._cabled: set[Neighbour] = set()
        self._closed_until = -math.inf  # so that what arrives between windows costs little
        self.due = math.inf

    def wake(self, neighbour: Neighbour | None = None, link: AnyLink | None = None) -> None:
        """Have a look as soon as anything may go, and at this link until it has nothing to do."""
        if neighbour and (link := link or neighbour.link):
            self._active[link] = neighbour
        cabled = self._cabled
        if cabled and (neighbour in cabled or not cabled.isdisjoint(self._forwarder.queues.by_hop)):
            self.due = -math.inf
        self.due = min(self.due, self._closed_until)

    def rethink(self) -> None:
        """Have a look at once, since tables, links or the clock may have changed."""
        self._cabled = {one for one in self._neighbours if self._neighbours.interface_of(one).cable}
        self.due = self._closed_until = -math.inf

    def send(self, now: Instant) -> None:
        at, timetable = Moment(now, *self._clock.read(now)), self._timetable
        if self._clock.timebase != timetable.timebase:
            timetable.clear()
        if self._awaited and self._awaited.split <= at.time:
            self._outbox.counts["missed_slots"] += 1
        self._awaited = None
        timetable.skip_past(at.time)
        for hop in self._forwarder.queues.by_hop:
            if hop and hop.link:
                self._active[hop.link] = hop
        due = math.inf
        if self._active and timetable.answering:
            due = self._answer(at)
        if timetable.sending and (self._active or self._forwarder.queues.by_hop):
            due = min(due, self._use_windows(at))
        if due <= now.steady:  # frames wait to be handed over, and all else can wait for that
            self.due = self._closed_until = -math.inf
            return
        for link, neighbour in list(self._active.items()):
            due = min(due, self._use_open_time(neighbour, link, at))
        chances = [turn.start - self._lead for turn in islice(timetable.sending, 1)]
        chances += (turn.split for turn in islice(timetable.answering, 1))
        chances += [] if self._strict else [self.open_span(at, airtime.ACCESS_SECONDS)[0]]
        self.due, self._closed_until = due, at.steady(min(chances, default=math.inf)) - 2 * _TICK

    def trim(self, burst: Burst, now: Instant) -> Burst:
        """Take back the frames that no longer fit, if the process has stalled since making them."""
        frames, seconds = list(burst.frames), burst.seconds
        while frames and now.wall + seconds > burst.until:
            self.take_back(*frames.pop(), counted=bool(burst.turn.duty.send))
            seconds = self._radios.burst_seconds(frames, burst.turn)
        self._outbox.counts["missed_slots"] += not frames and burst.turn.answered
        return replace(burst, frames=frames, seconds=seconds)

    def take_back(self, peer: str, frame: bytes, *, counted: bool = True) -> None:
        """Undo the making of the last frame for this peer, which never reached the radio."""
        if (hop := self._neighbours.get(peer)) and hop.link:
            hop.link.unsend(frame)
        self._outbox.counts["frames_sent"] -= counted and not is_probe(frame)
        self.wake(hop)  # a smaller frame may still fit

    def open_span(self, at: Moment, least: float, peer: str | None = None) -> tuple[float, float]:
        """Give the next open time that lasts so long. Without a clock, all time is open."""
        if at.error > airtime.MAX_CLOCK_ERROR_SECONDS:
            return at.time, math.inf
        return self._timetable.open_span(at.time, at.error, least, peer)

    def common_span(self, at: Moment, least: float) -> tuple[float, float]:
        """Give the open time at a cycle's end, when the neighbours' neighbours are silent too.

        It is for beacons, which are too short and rare to be worth a rough clock's margins.
        """
        margin = min(at.error, airtime.MARGIN_SECONDS)
        end = self._timetable.cycle_end(at.time + least + margin)
        if end is None or at.error > airtime.MAX_CLOCK_ERROR_SECONDS:
            return self.open_span(at, least)
        since = max(at.time, end - airtime.OPEN_SECONDS - margin)
        begin, until = self._timetable.open_span(since, margin, least)
        return begin, min(until, max(end, begin + least))

    def _answer(self, at: Moment) -> float:
        owed = [link for link in self._active if link.status_due < math.inf]
        for turn in islice(self._timetable.answering, _TURNS_AHEAD) if owed else ():
            peers = {grant.peer for grant in turn.duty.receive}
            links: dict[str, AnyLink] = {}  # a peer has one stream, though it may have restarted
            for one in owed:
                hop = self._active[one]
                if one.peer in peers and not hop.wired_address:
                    links[one.peer] = one if one is hop.link else links.get(one.peer, one)
            if not links or at.error > turn.guard:
                continue
            if at.time < turn.split + at.error:
                return at.steady(turn.split + at.error)
            until, frames = turn.end - at.error, []
            for link in links.values():
                room = self._radios.room(self._active[link], until - at.time, turn)
                frames += [(link.peer, frame) for frame in link.acknowledge(room) if room]
            self._timetable.answering.remove(turn)
            self._emit(frames, until, turn, at)
            return self._answer(at)
        return math.inf

    def _use_windows(self, at: Moment) -> float:
        """Send in the windows that are open now, and give the time at which to look again."""
        due, turns = math.inf, list(islice(self._timetable.sending, _TURNS_AHEAD))
        for turn in turns:
            if due <= at.now.steady or at.steady(turn.start - self._lead) >= due:
                break
            limit = turn.guard if turn.answered else airtime.MAX_CLOCK_ERROR_SECONDS
            wanted = min(self._wants(grant, turn) for grant in turn.duty.send)
            begin, until = turn.usable(at.error)
            if turn.answered and at.error > limit and wanted < at.steady(turn.split):
                due, self._awaited = min(due, at.steady(turn.split)), self._awaited or turn
            if at.error > limit or at.time >= until or wanted >= at.steady(until):
                continue
            ready = begin if turn.answered else begin - self._lead
            if at.time < ready or wanted > at.now.steady:
                due = min(due, max(at.steady(ready), wanted))
                self._awaited = self._awaited or (turn if at.time < ready else None)
            elif turn.answered:
                self._fill_streams(turn, until, at)
            else:
                due = min(due, self._fill_window(turn, begin, until, at))
        return min(due, at.steady(turns[-1].split)) if len(turns) == _TURNS_AHEAD else due

    def _wants(self, grant: Grant, turn: Turn) -> float:
        """Give the monotonic time from which there is something to send by this grant."""
        hop, queues = self._neighbours.get(grant.peer), self._forwarder.queues
        if not hop or not (link := hop.link):
            return math.inf
        key = _queue_of(grant, turn)
        holds = queues.holds(key) if key and key[0] is Way.DOWN else hop in queues.by_hop
        if link.status_due < math.inf or (turn.answered and not link.is_settled):
            return -math.inf
        if not holds and link not in self._active:
            return math.inf
        due = link.due(holds, self._radios.in_flight(hop, turn))
        return due if turn.answered else min(due, hop.probe_at)

    def _fill_streams(self, turn: Turn, until: float, at: Moment) -> None:
        """An answered window has one burst, in which all streams run side by side."""
        hops = {grant: self._neighbours.get(grant.peer) for grant in turn.duty.send}
        frames = []
        for hop in hops.values():
            if hop and hop.link:
                hop.link.presume_lost()
        for grant in turn.duty.send:
            if (hop := hops[grant]) and (link := hop.link):
                room, key = self._radios.room(hop, until - at.time, turn), _queue_of(grant, turn)
                self._active[link] = hop
                for _ in range(grant.frames):
                    made = self._frames(hop, link, room, math.inf, at, key, turn.stamp)
                    frames += [(grant.peer, frame) for frame in made]
        self._timetable.sending.remove(turn)
        self._emit(frames, until, turn, at)

    def _fill_window(self, turn: Turn, begin: float, until: float, at: Moment) -> float:
        """Receivers that share a window get equal time, and what one leaves goes to the rest."""
        steady, queues = at.now.steady, self._forwarder.queues.by_hop
        wanting = (one for one in turn.duty.send if self._wants(one, turn) <= steady)
        hops = [hop for one in wanting if (hop := self._neighbours.get(one.peer))]
        hops.sort(key=lambda hop: sum(queue.bytes for queue in queues.get(hop, ())))
        first, sent, earliest = steady, False, max(at.steady(begin), steady)
        for left, hop in zip(range(len(hops), 0, -1), hops, strict=True):
            first, link = self._radios.first_free(hop, earliest), hop.link
            if first - steady > _AHEAD_SECONDS or not isinstance(link, Link):
                continue
            last = at.steady(until)
            if self._neighbours.mbps(hop) and last - first > 1.1 * _AGGREGATE_SECONDS:
                last = first + _AGGREGATE_SECONDS
            seconds = max((last - first) / left, min(last - first, _LEAST_SHARE_SECONDS))
            room = self._radios.room(hop, seconds + airtime.ACCESS_SECONDS, turn)
            frames = self._probe(hop, link, room, at, earliest - 2 * _TICK)
            room -= sum(len(frame) + airtime.LINK_HEADER_BYTES for frame in frames)
            if frames := frames + self._frames(
                hop, link, room, self._radios.in_flight(hop, turn), at
            ):
                first, sent = self._radios.occupy(hop, frames, first, turn), True
                end = first - steady + at.time
                link.expect(end - turn.start if len(turn.duty.send) == 1 else 0, end + at.error)
                # The margin is there for the time that it takes to hand frames over.
                self._emit(
                    [(hop.name, one) for one in frames], turn.end - at.error, turn, at, begin
                )
        if sent:
            return steady
        return first - 0.9 * _AHEAD_SECONDS if first - steady > _AHEAD_SECONDS else math.inf

    def _use_open_time(self, hop: Neighbour, link: AnyLink, at: Moment) -> float:
        steady, modern = at.now.steady, isinstance(link, Link)
        window = link.quality.window_bytes if isinstance(link, Link) else math.inf

        def wanted() -> float:
            due = link.due(link is hop.link and hop in self._forwarder.queues.by_hop, window)
            return min(due, link.status_due, hop.probe_at if link is hop.link else math.inf)

        if (due := wanted()) == math.inf and link.is_settled:
            del self._active[link]
        cable = bool(hop.wired_address) or (modern and hop in self._cabled)
        senses = not self._strict and modern and hop.beacon and hop.beacon.carrier_sense
        if due > steady or not (cable or senses):
            return due if cable or senses else math.inf
        room, until, first = MOST_BYTES, math.inf, self._radios.first_free(hop, steady)
        if not cable:
            mbps = self._neighbours.mbps(hop) or airtime.LOWEST_MBPS
            least = airtime.ACCESS_SECONDS + airtime.airtime(_LEAST_BYTES, 1, mbps)
            begin, until = self.open_span(at, least, hop.name)
            if begin > at.time:
                return at.steady(begin)
            if until < math.inf:
                room = min(room, self._radios.bytes_within(hop, at.steady(until) - first, mbps))
            if room < _LEAST_BYTES:
                return at.steady(until)
        frames = (
            self._probe(hop, link, room, at, steady)
            if isinstance(link, Link)
            else link.acknowledge(room)
        )
        frames += self._frames(hop, link, room - sum(map(len, frames)), window, at)
        if frames and hop.wired_address:
            self._outbox.actions += (Handover(hop.wired_address, frame) for frame in frames)
        elif frames:
            self._radios.occupy_open(hop, frames, steady)
            self._outbox.actions.append(OpenBurst(hop.name, frames, at.wall(until)))
        return wanted() if frames else max(wanted(), steady + _AHEAD_SECONDS)

    def _emit(
        self,
        frames: list[tuple[str, bytes]],
        until: float,
        turn: Turn,
        at: Moment,
        begin: float = 0,
    ) -> None:
        if frames and turn.loose:
            sent = [frame for _, frame in frames]
            self._outbox.actions.append(
                OpenBurst(frames[0][0], sent, at.wall(turn.end), at.wall(begin))
            )
        elif frames:
            seconds = self._radios.burst_seconds(frames, turn)
            self._outbox.actions.append(
                Burst(frames, at.wall(until), turn, turn.as_parent, seconds, at.wall(begin))
            )

    def _frames(
        self,
        hop: Neighbour,
        link: AnyLink,
        room: int,
        in_flight: float,
        at: Moment,
        router: Key | None = None,
        stamp: int = 0,
    ) -> list[bytes]:
        steady, resent = at.now.steady, link.resent
        supply = self._forwarder.supply(hop, link, router, steady)
        if isinstance(link, Link):
            size = self._radios.frame_bytes(hop)
            whole = self._neighbours.interface_of(hop).datagram_bytes is None
            frames = link.send(room, size, in_flight, supply, steady, single=whole)
        else:
            frames = link.send(min(room, self._forwarder.slot_bytes), stamp, supply, steady)
        self._outbox.counts["frames_sent"] += len(frames)
        self._outbox.counts["frames_resent"] += link.resent - resent
        return frames

    def _probe(
        self, hop: Neighbour, link: Link, room: int, at: Moment, leaves: float
    ) -> list[bytes]:
        """Ask for the time or give it. It goes first, because any wait widens the bound.

        It is stamped with the earliest that it can arrive, if it `leaves` no sooner than that.
        """
        if at.now.steady < hop.probe_at or room < _PROBE_BYTES or link is not hop.link:
            return []
        asked, hop.probe, hop.probe_at = hop.probe, None, math.inf
        mbps, radio = self._neighbours.stated_mbps(hop), self._neighbours.interface_of(hop)
        by_driver = not radio.mbps and not radio.cable
        steady = leaves + (_LEAST_PROBE_BITS / (mbps * 1e6) if mbps and by_driver else 0)
        echo = Stamp(asked[0], steady - asked[1]) if asked else None
        offer = self._clock.offer(Instant(steady + at.now.offset, steady)) if asked else None
        return [link.probe(encode_probe(microseconds(steady), echo, offer))]


def _queue_of(grant: Grant, turn: Turn) -> Key | None:
    way = Way.DOWN if turn.duty.direction == "down" else Way.UP
    return (way, grant.router) if grant.router else None
