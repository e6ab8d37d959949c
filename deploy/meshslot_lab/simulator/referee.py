"""The invariants, judged by true time and by what the processes send, take and hold."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import NoReturn

from meshslot_agent.core import Burst
from meshslot_controller.control import BatchSummary
from meshslot_controller.planning import Mesh
from meshslot_lab.emulation import Ledger
from meshslot_lab.simulator.timeline import UNIX_TIME_AT_ZERO, Timeline
from meshslot_protocol.messages import Report, Table

_ROUNDING_SECONDS = 1e-5
_REMEMBERED_BATCHES = 64


class BrokenInvariantError(Exception):
    """The message is one line: the invariant, the time, and what was seen."""


class Referee:
    def __init__(self, mesh: Mesh, timeline: Timeline) -> None:
        self._timeline = timeline
        self._births: dict[int, int] = {}
        self._ended: set[int] = set()
        self._recent: deque[BatchSummary] = deque(maxlen=_REMEMBERED_BATCHES)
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

    def on_batch(self, batch: BatchSummary) -> None:
        for other in self._recent:
            if min(batch.end, other.end) - max(batch.start, other.start) > _ROUNDING_SECONDS:
                self.fail("no overlap", f"{_named(batch)} overlaps {_named(other)}")
        self.batches += 1
        self.busy_seconds += batch.end - batch.start
        if self._recent:
            self.idle_seconds += max(batch.start - self._recent[-1].end, 0.0)
        self._recent.append(batch)

    def on_burst(self, sender: str, burst: Burst, end: float) -> None:
        early = burst.turn.start - UNIX_TIME_AT_ZERO - self._timeline.now
        late = end - (burst.turn.end - UNIX_TIME_AT_ZERO)
        if (outside := max(early, late)) > _ROUNDING_SECONDS:
            self.fail("no collision", f"{sender!r} sends {outside:.6f} s outside its slot")

    def on_table(
        self, node: str, boot: int, table: Table, last: Table | None, retained: bool
    ) -> None:
        """An agent has acted on a table."""
        self.tables += 1
        self.late_tables += self._timeline.now > table.start - UNIX_TIME_AT_ZERO
        if retained or table.boot != boot:
            self.fail("nothing stale acts", f"{node!r} took a retained table, or another's")
        if last and table.start < last.end - _ROUNDING_SECONDS:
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

    def on_delivery(self, node: str, packets: Sequence[bytes]) -> None:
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
