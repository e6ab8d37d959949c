"""The demo in a terminal: forest, batches and throughput."""

import logging
import math
import re
from collections import Counter, deque
from itertools import pairwise

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from meshslot_controller.control import Status
from meshslot_controller.views.words import counted
from meshslot_lab.demo.agents import EmulatedMesh
from meshslot_protocol.command import tell
from meshslot_protocol.errors import printable

_BARS = "▁▂▃▄▅▆▇█"
_COLOURS = ("cyan", "magenta", "green", "yellow", "blue", "red")
_ROWS = 6
_PARTICULARS = re.compile(r"'[^']*'|[0-9.]+")
_NOT_PASSED_ON = re.compile(r"^error: |check this host's time service$")
"""The first ends the demo too. All share one clock here, so the second only shows agents lag."""


class QuietDisplay(logging.Handler):
    """Says where the controller is, and passes on its and the agents' complaints, one of a kind."""

    refresh_seconds = math.inf

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: deque[str] = deque(maxlen=16)

    def started(self, url: str) -> None:
        self.say(f"Status page: {url}/  Metrics: {url}/metrics")

    def log(self, line: str) -> None:
        level, _, text = line.split(" ", 2)[-1].partition(" ")
        if level != "INFO" and not _NOT_PASSED_ON.search(line):
            self.say(f"controller: {text if level in ('WARNING', 'ERROR') else line}")

    def emit(self, record: logging.LogRecord) -> None:
        self.say(f"agent: {self.format(record)}")

    def say(self, text: str) -> None:
        if (kind := _PARTICULARS.sub("", text)) not in self._said:
            self._said.append(kind)
            tell(text)

    def refresh(self, status: Status, emulated: EmulatedMesh, seconds: float) -> None:
        pass


class LiveDisplay(QuietDisplay):
    """Redraws in a terminal, and prints a line every few seconds elsewhere."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title, self._console = printable(title), Console()
        self._live = Live(console=self._console, auto_refresh=False)
        self._delivered: deque[tuple[float, int]] = deque([(0.0, 0)], maxlen=61)
        self.refresh_seconds = 1.0 if self._console.is_terminal else 5.0

    def refresh(self, status: Status, emulated: EmulatedMesh, seconds: float) -> None:
        if seconds > self._delivered[-1][0] + self.refresh_seconds / 2:
            self._delivered.append((seconds, emulated.ledger.delivered))
        if not self._console.is_terminal:
            last = status.batches[-1]
            batch = f"batch {last.number}: {last.makespan} slots, bound {last.lower_bound}"
            print(f"{seconds:4.0f} s  {batch}; {_totals(emulated)}", flush=True)
            return
        self._live.start()
        heading = f"{self._title}: {status.planner} planner, {seconds:.0f} s. Ctrl-C stops."
        parts = (
            ("Forest", _forest(status)),
            ("Batches", _batches(status)),
            ("Throughput", self._throughput(emulated)),
        )
        panels = (Panel(body, title=name, title_align="left") for name, body in parts)
        self._live.update(Group(Text(heading, "bold"), *panels), refresh=True)

    def close(self) -> None:
        self._live.stop()
        super().close()

    def _throughput(self, emulated: EmulatedMesh) -> RenderableType:
        rates = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self._delivered)] or [0.0]
        bars = "".join(_BARS[round(rate / (max(rates) or 1) * (len(_BARS) - 1))] for rate in rates)
        recent = sum(rates[-5:]) / len(rates[-5:])
        return Group(
            Text.assemble((bars, "green"), f" {recent:,.0f} packets/s"), Text(_totals(emulated))
        )


def _totals(emulated: EmulatedMesh) -> str:
    ledger = emulated.ledger
    delay = (
        f", mean delay {ledger.total_delay / ledger.delivered:.2f} s" if ledger.delivered else ""
    )
    collisions = counted(emulated.medium.fates["collision"], "collision")
    return f"{ledger.delivered:,} of {ledger.offered:,} delivered{delay}, {collisions}"


def _forest(status: Status) -> RenderableType:
    """Each gateway's tree, as its number of routers at each depth."""
    levels: dict[str, Counter[int]] = {node.id: Counter() for node in status.nodes if node.gateway}
    for node in status.nodes:
        if node.hops and node.served_by in levels:
            levels[node.served_by][node.hops] += 1
    loads = {node.id: node.load or 0 for node in status.nodes}
    table = Table("gateway", "routers", "load", "routers by hop", box=None, padding=(0, 1))
    largest = sorted(levels, key=lambda name: -levels[name].total())
    for name, colour in zip(largest[:_ROWS], _COLOURS, strict=False):
        by_hop = " → ".join(str(levels[name][depth]) for depth in sorted(levels[name]))
        cells = printable(name), levels[name].total(), f"{loads[name]:.0f}", by_hop
        table.add_row(*(Text(str(cell), colour, no_wrap=True) for cell in cells))
    notes = [counted(len(largest) - _ROWS, "more gateway")] if len(largest) > _ROWS else []
    if lost := sum(node.state != "ok" for node in status.nodes):
        notes.append(f"{counted(lost, 'node')} not served")
    return Group(table, *([Text(" " + "; ".join(notes))] if notes else []))


def _batches(status: Status) -> RenderableType:
    table = Table(
        "batch", "frames", "slots", "bound", "paper", "planned in", box=None, padding=(0, 1)
    )
    for column in table.columns:
        column.justify = "right"
    for batch in status.batches[-4:]:
        cells = batch.number, batch.frames, batch.makespan, batch.lower_bound, batch.paper_makespan
        table.add_row(*map(str, cells), f"{batch.planning_seconds * 1000:.0f} ms")
    return table
