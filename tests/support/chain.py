"""Agent cores in a line, in virtual time, with tables made by hand instead of by a controller."""

from collections import defaultdict
from itertools import pairwise

from meshslot_agent.core import Agent, Burst, Delivered, Dropped, Handover, Profile, Surroundings
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Duty, Grant, Report, Schedule, Table

EPOCH = 1_800_000_000.0
SLOT, GUARD = 0.01, 0.001


class Chain:
    """The first node is the gateway, and all grants are for the last."""

    def __init__(self, nodes="gr", keys=None, version=1, **profile):
        self.version = version
        self.nodes, self.steady, self.step = list(nodes), 0.0, 0.0
        self.clock_error, self.arrives = 0.0, lambda sender, frame: True
        self.delivered, self.dropped = defaultdict(list), defaultdict(list)
        self.sent, self.reports, self.handovers, self.log = [], {}, [], []
        self._batch, self._free, self._next_sensing = 0, 0.0, 1.0
        self.agents = {}
        for boot, node in enumerate(self.nodes, 1):
            key = (keys or {}).get(node)
            self.start(Profile(node, gateway=boot == 1, mesh_key=key, **profile), boot)

    @property
    def now(self):
        return Instant(EPOCH + self.steady + self.step, self.steady)

    def start(self, profile, boot):
        self.agents[profile.node] = Agent(profile, boot)
        self.call(profile.node, "on_connected", 1)
        self.call(profile.node, "on_sensed", Surroundings((), self.clock_error))

    def call(self, node, event, *arguments, **options):
        for action in getattr(self.agents[node], event)(*arguments, self.now, **options):
            match action:
                case Burst(frames):
                    for receiver, frame in frames:
                        self.sent.append((self.steady, node, frame))
                        if self.arrives(node, frame):
                            self.call(receiver, "on_frame", frame)
                case Delivered(packets):
                    self.delivered[node] += packets
                case Dropped(reason, packets):
                    self.dropped[reason] += packets
                case Handover():
                    self.handovers.append(action)
                case Notice(_, text):
                    self.log.append(text)
                case Publish(topic, payload) if topic.endswith("/report"):
                    self.reports[node] = Report.decode(payload)

    def offer(self, *packets, node=None):
        for packet in packets:
            self.call(node or self.nodes[0], "on_packet", packet, None if node else self.nodes[-1])

    def refused(self, node):
        return self.agents[node].executed.refused

    def tables(self, rounds=1, **fields):
        """The next batch: a slot for each hop down, then one for each hop up."""
        hops = [("down", a, b) for a, b in pairwise(self.nodes)]
        hops += [("up", a, b) for a, b in pairwise(self.nodes[::-1])]
        duties, router = defaultdict(list), self.nodes[-1]
        for slot, (direction, sender, receiver) in enumerate(hops):
            for node, role, peer in (sender, "send", receiver), (receiver, "receive", sender):
                grants = {role: (Grant(peer=peer, router=router),)}
                duties[node].append(Duty(slot=slot, direction=direction, **grants))
        self._batch += 1
        start = max(self._free, self.steady + SLOT)
        self._free = start + len(hops) * rounds * SLOT
        common = {
            "version": 1,
            "epoch": 1,
            "batch": self._batch,
            "issued": self.now.wall,
            "start": EPOCH + start,
            "report_at": EPOCH + start,
            "slot_ms": SLOT * 1000,
            "guard_ms": GUARD * 1000,
            "slot_bytes": 1500,
            "slots": len(hops),
            "rounds": rounds,
            "peers": {node: agent.boot for node, agent in self.agents.items()},
        }
        return {
            node: Table(
                **common | fields,
                boot=self.agents[node].boot,
                duties=duties[node],
                gateway=not parent,
                parent=parent,
            )
            for parent, node in pairwise([None, *self.nodes])
        }

    def give(self, tables, retained=False):
        for node, table in tables.items():
            if self.version == 2:
                table = Schedule.from_table(table).model_copy(update={"old_peers": None})
            self.call(node, "on_message", table.encode(), retained, version=self.version)

    def batch(self, rounds=1, **fields):
        self.give(self.tables(rounds, **fields))
        self.wait(self._free - self.steady)

    def wait(self, seconds):
        end = self.steady + seconds
        while True:
            due, node = min((agent.deadline(self.now), n) for n, agent in self.agents.items())
            self.steady = max(self.steady, min(due, self._next_sensing, end))
            if self.steady >= self._next_sensing:
                self._next_sensing += 1
                for node in self.agents:
                    self.call(node, "on_sensed", Surroundings((), self.clock_error))
            elif self.steady >= due:
                self.call(node, "on_timer")
            else:
                return


def numbered(count, size=1000):
    return [number.to_bytes(4).ljust(size, b".") for number in range(count)]
