"""Agent cores that run one plan over and over on an emulated medium, in virtual time."""

from collections import Counter, defaultdict
from types import SimpleNamespace

from meshslot_agent.core import Agent, Burst, Delivered, NewTurns, Profile, Surroundings
from meshslot_lab.medium import Medium
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Duty, Grant, Table

SLOT, GUARD = 0.01, 0.001


class PlannedAir:
    """Each node starts with the packets that the plan is for, unless it is `silent`."""

    def __init__(self, plan, physics, silent=()):
        self.plan, self.medium = plan, Medium(physics)
        self.offered, self.delivered = [], []
        self._time, self._batch, self._duties = 0.0, 0, duties_of(plan)
        self._agents, self._radios = {}, {}
        self._boots = {name: boot for boot, name in enumerate(plan.mesh.ids, 1)}
        for name, node in plan.mesh.nodes.items():
            if name not in silent:
                self._agents[name] = Agent(Profile(name, gateway=node.gateway), self._boots[name])
                radio = self._plain_radio(name)
                steers = hasattr(physics, "radio")
                self._radios[name] = physics.radio(name, radio) if steers else radio
        for router in plan.parents:
            gateway, node = router, plan.mesh.nodes[router]
            while gateway in plan.parents:
                gateway = plan.parents[gateway]
            self._offer(gateway, router, router, node.demand)
            self._offer(router, None, gateway, node.uplink_demand)

    @property
    def all_delivered_once(self):
        return sorted(self.delivered) == sorted(self.offered)

    def run_plan(self):
        self._batch += 1
        start = self._time + SLOT
        for name in self._agents:
            self._call(name, "on_sensed", Surroundings((), 0.0))
            self._call(name, "on_message", self._table(name, start).encode(), False)
        for slot in range(self.plan.makespan):
            for share in 0.15, 0.75:  # frames, then acknowledgements
                self._time = start + (slot + share) * SLOT
                for name in self._agents:
                    self._call(name, "on_timer")
                for _, receiver, frame in self.medium.settle(self._time + SLOT):
                    self._call(receiver, "on_frame", frame)
        self._time = start + self.plan.makespan * SLOT
        return self

    def _plain_radio(self, name):
        def transmit(burst):
            self.medium.transmit(name, burst, self._time)

        return SimpleNamespace(prepare=lambda turns: None, transmit=transmit)

    def _offer(self, source, router, end, count):
        for _ in range(count):
            packet = len(self.offered).to_bytes(4).ljust(1000)
            self.offered.append((end, packet))
            self._call(source, "on_packet", packet, router)

    def _table(self, name, start):
        parents = self.plan.parents
        family = [b if a == name else a for a, b in parents.items() if name in (a, b)]
        return Table(
            version=1,
            boot=self._boots[name],
            epoch=1,
            batch=self._batch,
            issued=self._time,
            start=start,
            report_at=start,
            slot_ms=SLOT * 1000,
            guard_ms=GUARD * 1000,
            slot_bytes=1500,
            slots=max(self.plan.makespan, 1),
            duties=self._duties[name],
            gateway=self.plan.mesh.nodes[name].gateway,
            parent=parents.get(name),
            peers={peer: self._boots[peer] for peer in family},
        )

    def _call(self, name, event, *arguments):
        if name not in self._agents:
            return
        now = Instant(self._time, self._time)
        for action in getattr(self._agents[name], event)(*arguments, now):
            match action:
                case NewTurns(turns):
                    self._radios[name].prepare(turns)
                case Burst():
                    self._radios[name].transmit(action)
                case Delivered(packets):
                    self.delivered += [(name, packet) for packet in packets]


def duties_of(plan):
    hears = defaultdict(set)
    for link in plan.mesh.links:
        hears[link.source].add(link.target)
        hears[link.target].add(link.source)
    duties = defaultdict(list)
    for slot, (direction, transmissions) in enumerate(plan.slots):
        grants, streams = defaultdict(list), Counter()
        for sender, receiver, router, packets in transmissions:
            grants[sender, "send"].append(Grant(peer=receiver, router=router, frames=packets))
            grants[receiver, "receive"].append(Grant(peer=sender, router=router, frames=packets))
            streams[receiver if direction == "down" else sender] += packets
        for (name, role), own in grants.items():
            around = [] if name in streams else sorted(hears[name] & streams.keys())
            cancel = {child: streams[child] for child in around if plan.parents[child] != name}
            duties[name].append(
                Duty(slot=slot, direction=direction, cancel=cancel, **{role: tuple(own)})
            )
    return duties
