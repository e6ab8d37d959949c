"""A whole mesh in virtual time, for a script to run, break and look at."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from meshslot_agent.core.stream import MAX_AHEAD_BYTES
from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.emulation import Offer, Traffic, profiles
from meshslot_lab.simulator.agents import LEAST_GUARD_MS, AgentProcess
from meshslot_lab.simulator.controllers import ControllerProcess
from meshslot_lab.simulator.in_band import InBandAgent, WiredSide
from meshslot_lab.simulator.process import World
from meshslot_lab.simulator.referee import entries_in
from meshslot_protocol.direction import Direction
from meshslot_protocol.errors import InputError

STEPS_PER_SECOND = 2_000
_LOOK_SECONDS = 0.05
_AUDIT_SECONDS, _WEIGH_SECONDS = 1.0, 30.0
_ENTRIES, _ENTRIES_PER_SLOT, _ENTRIES_PER_NODE = 10_000, 200, 1_000
_WIFI_MBPS = 6.5


def with_wifi(mesh: Mesh, nodes: Collection[str]) -> Mesh:
    """These nodes' radios steer no streams, and have 802.11n's lowest rate where none is stated."""
    if not nodes:
        return mesh
    return Mesh(
        (replace(one, antennas=1) if one.id in nodes else one for one in mesh.nodes.values()),
        (replace(link, mbps=link.mbps or _WIFI_MBPS) for link in mesh.links),
    )


class Simulation(World):
    """Time passes only in `run` and `run_until`, which raise `BrokenInvariantError`.

    A search gets `steps_per_second` for each second of its budget. Nodes are strict unless they are
    `carrier_sensing`. With `radio_only` all are, and have neither good clocks nor another network.
    """

    def __init__(
        self,
        mesh: Mesh,
        settings: ControllerSettings,
        seed: int,
        *,
        load: float = 0.0,
        controllers: int = 2,
        steps_per_second: int = STEPS_PER_SECOND,
        carrier_sensing: Collection[str] = (),
        radio_only: bool = False,
    ) -> None:
        if settings.guard_ms < LEAST_GUARD_MS:
            raise InputError(
                f"the guard is {settings.guard_ms:g} ms, but simulated clocks need "
                f"{LEAST_GUARD_MS} ms; use longer slots"
            )
        sensing = set(mesh.ids if radio_only else carrier_sensing)
        mesh = with_wifi(mesh, sensing)
        super().__init__(mesh, settings, seed)
        self.ledger, self._steps_per_second = self.referee.ledger, steps_per_second
        self.seed, self.load = seed, load
        self.traffic = Traffic(mesh, settings, load, self.ledger, seed)
        self.agents: dict[str, AgentProcess] = {}
        wired_side = WiredSide(self)
        for name, strict in profiles(mesh, settings.mesh).items():
            profile = replace(strict, strict=name not in sensing)
            self.agents[name] = (
                InBandAgent(profile, self, wired_side)
                if radio_only
                else AgentProcess(profile, self)
            )
        self._gateways = [self.agents[name] for name in mesh.gateways]
        self.controllers: list[ControllerProcess] = []
        for agent in self.agents.values():
            agent.start()
        for _ in range(controllers):
            self.add_controller()
        for seconds, check in (_AUDIT_SECONDS, self._audit), (_WEIGH_SECONDS, self._weigh):
            self.timeline.after(seconds, self._repeat, seconds, check)

    @property
    def now(self) -> float:
        return self.timeline.now

    @property
    def leader(self) -> ControllerProcess | None:
        leaders = (one for one in self.controllers if one.is_leading)
        return max(leaders, key=lambda one: one.core.leadership.epoch, default=None)

    @property
    def parents(self) -> dict[str, str]:
        """The forest as the running agents have it."""
        running = ((name, one.core.routing) for name, one in self.agents.items() if one.running)
        return {name: routing.parent.name for name, routing in running if routing.parent}

    def add_controller(self) -> ControllerProcess:
        name = f"controller {len(self.controllers) + 1}"
        self.controllers.append(added := ControllerProcess(name, self, self._steps_per_second))
        added.start()
        return added

    def run(self, seconds: float) -> None:
        self.timeline.run_to(self.now + seconds)

    def run_until(self, done: Callable[[], object], within: float) -> bool:
        """Say whether it came true in time."""
        end = self.now + within
        while not done() and self.now < end:
            self.timeline.run_to(min(self.now + _LOOK_SECONDS, end))
        return bool(done())

    def start_traffic(self) -> None:
        self.traffic.start(self.now)
        self._await_offer()

    def set_load(self, load: float) -> None:
        """Go on at another load, though `load` stays what the run is judged by."""
        self.traffic.rate = load * self.traffic.saturating_rate
        self.start_traffic()

    def stop_traffic(self) -> None:
        self.traffic.next_at = math.inf

    def offer(self, router: str, direction: Direction, packets: int = 1) -> None:
        for _ in range(packets):
            self._hand_in(self.traffic.offer(router, direction, self.now))

    def accounts(self) -> dict[str, int]:
        return self.ledger.accounts(self._held())

    def check(self) -> None:
        """Make the checks that otherwise come round by the clock."""
        self._audit()
        self._weigh()

    def _await_offer(self) -> None:
        if self.traffic.next_at < math.inf:
            self.timeline.at(self.traffic.next_at, self._offer_due)

    def _offer_due(self) -> None:
        if offers := list(self.traffic.due(self.now)):
            self._await_offer()
            for offer in offers:
                self._hand_in(offer)

    def _hand_in(self, offer: Offer) -> None:
        """The wired side finds a gateway that it can reach, if there is one."""
        agent = self.agents[offer.node]
        if offer.router and not agent.is_on_the_wire:
            others = [one for one in self._gateways if one.is_on_the_wire]
            if not others:
                self.referee.on_drop("no_gateway", [offer.packet])
                return
            agent = self.random.choice(others)
        agent.offer(offer.packet, offer.router)

    def _held(self) -> Iterator[bytes]:
        return (packet for agent in self.agents.values() for packet in agent.held_packets())

    def _repeat(self, seconds: float, call: Callable[[], None]) -> None:
        call()
        self.timeline.after(seconds, self._repeat, seconds, call)

    def _audit(self) -> None:
        self.referee.audit(self._held())
        for agent in self.agents.values():
            held = sum(map(len, agent.core.held_packets()))
            links = len(self.mesh.neighbours[agent.name]) + len(self._gateways)
            if held > agent.profile.queue_bytes + links * MAX_AHEAD_BYTES:
                self.referee.fail("bounded memory", f"{agent.name!r} holds {held} bytes")

    def _weigh(self) -> None:
        most = _ENTRIES + _ENTRIES_PER_SLOT * self.settings.batch_slots
        most += _ENTRIES_PER_NODE * len(self.agents)
        for name, core in (
            *((one.name, one.core) for one in self.agents.values()),
            *((one.name, one.core) for one in self.controllers),
        ):
            if (entries := entries_in(core)) > most:
                self.referee.fail("bounded memory", f"{name!r} keeps {entries} entries")
