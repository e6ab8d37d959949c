"""Agent cores on carrier-sensing radios in virtual time, with or without a controller's core.

Each radio sends one frame after another at its link's rate, and frames never collide. Messages to
and from the controller take no time.
"""

import heapq
import math
from collections import defaultdict
from itertools import count
from typing import NamedTuple

from meshslot_agent.core import (
    Agent,
    Arrival,
    Broadcast,
    Burst,
    Delivered,
    Dropped,
    Interface,
    NewDirectory,
    OpenBurst,
    Profile,
    Surroundings,
)
from meshslot_agent.sensing import SensingSettings
from meshslot_agent.sensing.tracker import Tracker
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Grant, Report, Schedule, Window
from support.virtual_controller import EPOCH, TOPICS, VirtualController

HEADER_BYTES, ACCESS_SECONDS = 90, 0.0001


class Sent(NamedTuple):
    start: float
    end: float
    sender: str
    receiver: str | None
    """None for a beacon."""
    data: bytes


class Clock(NamedTuple):
    """How a node's clocks differ from the truth, and what its kernel says of that."""

    date: float = 0.0
    drift: float = 0.0
    error: float | None = 0.0


class Air:
    """Made from "s-A A-B", in which names that start with s are gateways."""

    def __init__(self, links, mbps=20.0, clocks=None, profiles=None, mesh_time=False):
        self.links = {frozenset(pair.split("-")) for pair in links.split()}
        self.time, self.mbps, self.mesh_time = 0.0, mbps, mesh_time
        self.clocks = defaultdict(Clock, clocks or {})
        self.fate = lambda sent: [0.0]
        """Gives the delay of each copy of a frame that arrives."""
        self.check = lambda: None
        """Runs after each event."""
        self.agents, self.controller, self.reports, self.directories = {}, None, {}, {}
        self.sent, self.delivered, self.dropped = [], defaultdict(list), defaultdict(list)
        self.log, self.arrived_at = defaultdict(list), {}
        self._events, self._order, self._boots = [], count(), count(1001)
        self._due, self._busy, self._trackers = {}, defaultdict(float), {}
        for node in sorted(set().union(*self.links)):
            self.start(node, **(profiles or {}).get(node, {}))

    def now(self, node):
        clock = self.clocks[node]
        steady = self.time * (1 + clock.drift)
        return Instant(EPOCH + clock.date + steady, steady + 100)

    def start(self, node, **profile):
        usual = {"gateway": node.startswith("s"), "strict": False}
        agent = self.agents[node] = Agent(Profile(node, **usual | profile), next(self._boots))
        self._trackers[node] = Tracker(SensingSettings())
        self.call(node, "on_connected", 1)
        self._sense(node, agent)

    def stop(self, node):
        del self.agents[node], self._due[node]

    def start_controller(self, **settings):
        self.controller = _Controller(self, **settings)

    def parents(self):
        routers = {node: one.routing.parent for node, one in self.agents.items()}
        return {node: parent.name for node, parent in routers.items() if parent}

    def frames(self, sender, since=0.0):
        return [s for s in self.sent if s.sender == sender and s.receiver and s.start >= since]

    def offer(self, node, router, *packets, **options):
        for packet in packets:
            self.call(node, "on_packet", packet, router, **options)

    def stream(self, node, router, packets, per_second, **options):
        for number, packet in enumerate(packets):
            self.later(number / per_second, lambda p=packet: self.offer(node, router, p, **options))

    def give(self, node, *windows, period=0.05, seconds=1.0, closed=None, **fields):
        """Hand over a table that starts in 10 ms, and give its start. Windows are as `sends`."""
        wall, closed = EPOCH + self.time, closed or [(0, period)]
        table = Schedule(
            version=2,
            boot=self.agents[node].boot,
            epoch=1,
            batch=next(self._order),
            issued=wall,
            start=wall + 0.01,
            report_at=wall + seconds,
            period=period * 1e6,
            repeats=round(seconds / period),
            windows=windows,
            closed=[(begin * 1e6, end * 1e6) for begin, end in closed],
            **fields,
        )
        self.call(node, "on_message", table.encode(), False, version=2)
        return self.time + 0.01

    def later(self, seconds, event):
        heapq.heappush(self._events, (self.time + seconds, next(self._order), event))

    def run(self, seconds, until=lambda: False):
        end, at_once = self.time + seconds, 0
        while not until():
            node = min(self._due, key=self._due.get)
            planned = self.controller.due if self.controller else math.inf
            due = min(self._events[0][0], self._due[node], planned)
            at_once = at_once + 1 if due < self.time + 1e-6 else 0
            assert at_once < 5000, f"{node!r} spins"
            self.time = max(self.time, min(due, end))
            if due > end:
                break
            if due == self._events[0][0]:
                heapq.heappop(self._events)[2]()
            elif due == planned:
                self.controller.on_timer()
            else:
                self.call(node, "on_timer")
            self.check()
        return self

    def call(self, node, event, *arguments, **options):
        if agent := self.agents.get(node):
            for action in getattr(agent, event)(*arguments, self.now(node), **options):
                self.carry_out(node, action)
            now = self.now(node)
            wait = (agent.deadline(now) - now.steady) / (1 + self.clocks[node].drift)
            self._due[node] = self.time + wait + 1e-9

    def carry_out(self, node, action):
        match action:
            case Burst():
                for peer, frame in self.agents[node].in_time(action, self.now(node)).frames:
                    self._send(node, peer, frame)
            case OpenBurst(peer):
                for frame in self.agents[node].in_time(action, self.now(node)).frames:
                    self._send(node, peer, frame)
            case Broadcast(_, data):
                self._send(node, None, data)
            case Delivered(packets):
                self.delivered[node] += packets
                self.arrived_at |= dict.fromkeys(packets, self.time)
            case Dropped(reason, packets):
                self.dropped[reason] += packets
            case NewDirectory(directory):
                self.directories[node] = directory
            case Notice(_, text):
                self.log[node].append(text)
            case Publish(topic, payload):
                if topic.endswith("/report"):
                    self.reports[node] = Report.decode(payload)
                self.later(0, lambda: self.controller and self.controller.send(topic, payload))

    def hear(self, node, data, sender):
        self.call(node, "on_frame", data, arrival=Arrival("wlan0", sender))

    def _send(self, sender, receiver, data):
        start = max(self._busy[sender], self.time + ACCESS_SECONDS)
        end = self._busy[sender] = start + 8e-6 * (len(data) + HEADER_BYTES) / self.mbps
        self.sent.append(sent := Sent(start, end, sender, receiver, data))
        for node in [receiver] if receiver else self.agents:
            for delay in self.fate(sent) if {sender, node} in self.links else ():
                self.later(end + delay - self.time, lambda n=node: self.hear(n, data, sender))

    def _sense(self, node, agent):
        if self.agents.get(node) is agent:
            heard = self._trackers[node].update(agent.observations(self.now(node)))
            radios = {"wlan0": Interface(mbps=self.mbps)}
            sensed = Surroundings(heard, self.clocks[node].error, True, radios, self.mesh_time)
            self.call(node, "on_sensed", sensed)
            self.later(1, lambda: self._sense(node, agent))


class _Controller(VirtualController):
    def __init__(self, air, **settings):
        self._air = air
        super().__init__(air.time, **settings)

    @property
    def now(self):
        return Instant(EPOCH + self._air.time, self._air.time)

    @property
    def due(self):
        return self.core.deadline(self.now)

    def _push(self, topic, payload):
        super()._push(topic, payload)
        node, kind = TOPICS.parse(topic)
        version = 2 if kind == "schedule" else 1
        self._air.later(
            0, lambda: self._air.call(node, "on_message", payload, False, version=version)
        )


def sends(peer, at, length, direction="down", **fields):
    """A window, in seconds."""
    return Window(at * 1e6, length * 1e6, direction, (Grant(peer),), **fields)


def joined(links, **options):
    """Give a mesh in which every router has found its parent."""
    air = Air(links, **options).run(2.5)
    assert len(air.parents()) == sum(not node.startswith("s") for node in air.agents)
    return air
