"""The invariants, judged by true time and by what the processes send, take and hold."""

import gc
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import NoReturn

from meshslot_agent.core import Agent, Burst
from meshslot_agent.core.clock import UNIX_TIME
from meshslot_agent.core.packet import Packet
from meshslot_controller.control import BatchSummary
from meshslot_controller.planning import Mesh
from meshslot_lab.emulation import Ledger
from meshslot_lab.simulator.timeline import UNIX_TIME_AT_ZERO, Clock, Timeline
from meshslot_protocol.clock import Instant
from meshslot_protocol.messages import Report, Schedule

_ROUNDING_SECONDS = 1e-5
_CLOCK_ROUNDING_SECONDS = 3e-6
_REMEMBERED_BATCHES = 64
_CONTAINERS = (list, tuple, dict, set, frozenset, deque)


class BrokenInvariantError(Exception):
    """The message is one line: the invariant, the time, and what was seen."""


class Referee:
    def __init__(self, mesh: Mesh, timeline: Timeline) -> None:
        self._timeline = timeline
        self._births: dict[int, int] = {}
        self._ended: set[int] = set()
        self._recent: deque[BatchSummary] = deque(maxlen=_REMEMBERED_BATCHES)
        self._sources: dict[int, tuple[Clock, float]] = {}  # by timebase, with the offset from it
        self._parents: dict[int, tuple[str, int]] = {}  # by incarnation: its node, its parent's
        self.ledger = Ledger(mesh)
        self.batches = self.tables = self.late_tables = 0
        self.busy_seconds = self.idle_seconds = 0.0
        """In batches, and between them."""
        self.copies_dropped: Counter[str] = Counter()
        self.delays: dict[str, float] = defaultdict(float)
        """This and the next are by router: the sum of the delays, and the packets delivered."""
        self.arrivals: Counter[str] = Counter()

    def fail(self, invariant: str, seen: str) -> NoReturn:
        raise BrokenInvariantError(f"{invariant}: at {self._timeline.now:.3f} s, {seen}")

    def on_start(self, boot: int) -> None:
        self._births[boot] = len(self._births)

    def on_end(self, boot: int) -> None:
        self._ended.add(boot)
        self._parents.pop(boot, None)

    def mesh_time(self, timebase: int | None, at: float) -> float:
        """Give the truth: Unix time, or the founder's crystal, which runs on after its process."""
        if not timebase:
            return UNIX_TIME_AT_ZERO + at
        clock, offset = self._sources[timebase]
        return clock.steady_at(at) + offset

    def on_step(self, node: str, agent: Agent, clock: Clock, now: Instant) -> None:
        """An agent has taken an event."""
        (time, bound), timebase = agent.clock.read(now), agent.clock.timebase
        if timebase not in (None, UNIX_TIME) and timebase not in self._sources:
            self._sources[timebase or 0] = clock, time - now.steady
        error = abs(time - self.mesh_time(timebase, self._timeline.now))
        if error > bound + _CLOCK_ROUNDING_SECONDS:
            self.fail("clock bound", f"{node!r} is {error:.6f} s off, and allows for {bound:.6f}")
        # Who follows tables alone may point in a circle, but has no windows in which to use it.
        parent = agent.routing.parent if agent.routing.relays else None
        if not parent or not parent.link:
            self._parents.pop(agent.boot, None)
        elif self._parents.get(agent.boot) != (node, parent.link.boot):
            self._parents[agent.boot] = node, parent.link.boot
            self._check_path(agent.boot)

    def _check_path(self, first: int) -> None:
        path, boot = [], first
        while boot in self._parents:
            node, boot = self._parents[boot]
            path.append(repr(node))
            if boot == first:
                self.fail("no loop", f"the parents of {', '.join(path)} form a circle")

    def on_batch(self, batch: BatchSummary) -> None:
        for other in self._recent:
            if min(batch.end, other.end) - max(batch.start, other.start) > _ROUNDING_SECONDS:
                self.fail("no overlap", f"{_named(batch)} overlaps {_named(other)}")
        self.batches += 1
        self.busy_seconds += 0.0 if batch.open else batch.end - batch.start
        if self._recent and not self._recent[-1].open:
            self.idle_seconds += max(batch.start - self._recent[-1].end, 0.0)
        self._recent.append(batch)

    def on_burst(self, sender: str, burst: Burst, timebase: int | None, end: float) -> None:
        early = burst.turn.start - self.mesh_time(timebase, self._timeline.now)
        late = self.mesh_time(timebase, end) - burst.turn.end
        if (outside := max(early, late)) > _ROUNDING_SECONDS:
            self.fail("no collision", f"{sender!r} sends {outside:.6f} s outside its window")

    def on_table(
        self, node: str, boot: int, table: Schedule, last: Schedule | None, retained: bool
    ) -> None:
        """An agent has acted on a table."""
        self.tables += 1
        if table.closed:
            self.late_tables += self.mesh_time(table.timebase, self._timeline.now) > table.start
        if retained or table.boot != boot:
            self.fail("nothing stale acts", f"{node!r} took a retained table, or another's")
        if last and table.start < last.end - _ROUNDING_SECONDS:
            # Times on two timebases say nothing of which came first, so there the numbers decide.
            newer = (table.epoch, table.batch) > (last.epoch, last.batch)
            if table.timebase == last.timebase or not newer:
                self.fail("nothing stale acts", f"{node!r} took batch {table.batch} out of turn")

    def on_report(self, controller: str, report: Report, last: Report) -> None:
        """A controller has put one report in the place of another."""
        if report.boot == last.boot:
            older = report.sequence <= last.sequence
        else:
            earlier = self._births[report.boot] < self._births[last.boot]
            older = earlier and report.boot in self._ended
        if older:
            self.fail("nothing stale acts", f"{controller} took an old report of {report.node!r}")

    def on_delivery(self, node: str, packets: Iterable[bytes]) -> None:
        now = self._timeline.now
        for data in packets:
            if packet := self.ledger.note_delivery(node, data, now):
                self.delays[packet.router] += now - packet.offered_at
                self.arrivals[packet.router] += 1
            else:
                how = "twice" if self.ledger.duplicates else "to the wrong node"
                number = self.ledger.read(data).number
                self.fail("delivered once", f"{node!r} delivered packet {number} {how}")

    def on_drop(self, reason: str, packets: Iterable[bytes]) -> None:
        for data in packets:
            self.ledger.note_drop(data)
            self.copies_dropped[reason] += 1

    def audit(self, held: Iterable[bytes]) -> None:
        """A packet that vanished stays vanished, so no step's loss escapes the next audit."""
        a = self.ledger.accounts(held)
        if missing := a["offered"] - a["delivered"] - a["queued"] - a["dropped"]:
            self.fail("no silent loss", f"{missing} packets are unaccounted for")


def _named(batch: BatchSummary) -> str:
    return f"epoch {batch.epoch} batch {batch.number}"


def entries_in(core: object) -> int:
    """Count the entries of all containers that it reaches. Packets have a limit of their own."""
    entries, seen, frontier = 0, {id(core)}, [core]
    while frontier:
        thing = frontier.pop()
        entries += len(thing) if isinstance(thing, _CONTAINERS) else 0
        for part in gc.get_referents(thing):
            if isinstance(part, Packet):
                entries -= isinstance(thing, _CONTAINERS)
            elif id(part) not in seen and (isinstance(part, _CONTAINERS) or _is_ours(part)):
                seen.add(id(part))
                frontier.append(part)
    return entries


def _is_ours(thing: object) -> bool:
    return type(thing).__module__.startswith("meshslot")
