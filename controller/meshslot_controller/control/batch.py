"""A batch: the cycle that is to run next, and each agent's table for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from meshslot_controller.control.demand import Granted, Holding
from meshslot_controller.control.history import History
from meshslot_controller.control.view import View, ViewJob
from meshslot_controller.planning import Mesh, Plan
from meshslot_controller.planning.kernel import Ints
from meshslot_controller.planning.schedule import Schedule
from meshslot_controller.schedulers import SchedulerError

RunScheduler = Callable[[str, Mesh, Ints, float], Schedule]
"""Asks a user's scheduler, as `schedulers.run_scheduler` does. It is I/O, so a shell gives it."""


class Span(NamedTuple):
    """A window, for people to look at. Times are seconds from the start of the cycle."""

    start: float
    length: float
    sender: str
    receiver: str


@dataclass(frozen=True)
class Order:
    """What a batch is asked to be."""

    viewing: ViewJob
    pushed: Sequence[Granted]
    least_seconds: float
    search_seconds: float
    seed: int
    spans_before: Sequence[Span] = ()
    run_scheduler: RunScheduler | None = None


class Draft(NamedTuple):
    """A table, which a `Stamp` completes."""

    node: str
    version: int
    payload: bytes


@dataclass(frozen=True, eq=False)
class Batch:
    view: View
    history: History
    tables: Sequence[Draft]
    period: float
    rounds: int
    slots: int
    makespan: int
    """This and the next four speak of the demand alone, before free airtime was given out."""
    lower_bound: int
    paper_makespan: int
    makespan_seconds: float
    lower_bound_seconds: float
    loads: Mapping[str, float]
    frames: int
    plan: Plan | None = None
    """Where it is laid out in slots: one round, standing grants included."""
    slot_edges: Sequence[float] = ()
    """The start of each of its slots, and the end of the last, in seconds."""
    drains: Mapping[Holding, int] = field(default_factory=dict)
    spans: Sequence[Span] = ()
    airtime: Mapping[str, float] = field(default_factory=dict)
    """By router: the share of the time that its link to its parent takes."""
    bottleneck: frozenset[str] = frozenset()
    """The routers whose links hold the others back."""
    is_open: bool = False
    """Whether it has no windows, and so reserves nothing."""
    scheduler_error: SchedulerError | None = None
    """Why Algo-PB stood in for the user's scheduler."""

    @property
    def seconds(self) -> float:
        return self.period * self.rounds
