"""A whole mesh in virtual time, for a script to run, break and look at."""

import math
from collections.abc import Callable, Iterator

from meshslot_controller.planning import Mesh
from meshslot_controller.settings import ControllerSettings
from meshslot_lab.emulation import Offer, Traffic, profiles
from meshslot_lab.simulator.agents import LEAST_GUARD_MS, AgentProcess
from meshslot_lab.simulator.controllers import ControllerProcess
from meshslot_lab.simulator.memory import entries_in
from meshslot_lab.simulator.world import World
from meshslot_protocol.direction import Direction
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_UNACKNOWLEDGED

STEPS_PER_SECOND = 2_000
_LOOK_SECONDS = 0.05
_AUDIT_SECONDS, _WEIGH_SECONDS = 1.0, 30.0
_ENTRIES, _ENTRIES_PER_SLOT, _ENTRIES_PER_NODE = 10_000, 200, 1_000


class Simulation(World):
    """Time passes only in `run` and `run_until`, which raise `BrokenInvariantError`.

    A search gets `steps_per_second` for each second of its budget.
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
    ) -> None:
        if settings.guard_ms < LEAST_GUARD_MS:
            raise InputError(
                f"the guard is {settings.guard_ms:g} ms, but simulated clocks need "
                f"{LEAST_GUARD_MS} ms; use longer slots"
            )
        super().__init__(mesh, settings, seed)
        self.ledger, self._steps_per_second = self.referee.ledger, steps_per_second
        self.seed, self.load = seed, load
        self.traffic = Traffic(mesh, settings, load, self.ledger, seed)
        self.agents = {n: AgentProcess(p, self) for n, p in profiles(mesh, settings.mesh).items()}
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
        """The forest as the running agents have it from their tables."""
        tables = ((name, agent.table) for name, agent in self.agents.items() if agent.running)
        return {name: table.parent for name, table in tables if table and table.parent}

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
        agent, unplugged = self.agents[offer.node], self.links.unplugged
        if offer.router and (not agent.running or agent.name in unplugged):
            others = [one for one in self._gateways if one.running and one.name not in unplugged]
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
        unsettled = MAX_UNACKNOWLEDGED * self.settings.slot_bytes * len(self._gateways)
        for agent in self.agents.values():
            held = sum(map(len, agent.core.held_packets()))
            if held > agent.profile.queue_bytes + unsettled:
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
