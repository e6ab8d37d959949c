"""The table of version 2: windows in a cycle that repeats."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meshslot_protocol import limits
from meshslot_protocol.direction import Direction
from meshslot_protocol.messages.base import Boot, NodeId, Timebase
from meshslot_protocol.messages.table import Cancelled, Grants, Orders, Table

_Microseconds = Annotated[float, Field(ge=0, le=2e6 * limits.MAX_AHEAD_SECONDS)]
_Weight = Annotated[float, Field(ge=1e-6, le=1e6)]
_ROUNDING_MICROSECONDS = 0.01


@dataclass(frozen=True, slots=True)
class Window:
    """Time in each cycle in which a node sends, or receives and acknowledges."""

    at: _Microseconds
    """From the start of the cycle."""
    length: _Microseconds
    direction: Direction
    send: Grants = ()
    receive: Grants = ()
    cancel: Cancelled = field(default_factory=dict)
    answered: bool = False
    """Whether its end is kept for acknowledgements. If not, they go in the peer's own window."""
    bytes: Annotated[int, Field(ge=1, lt=2**31)] | None = None
    """The most that one stream may carry, headers included. Otherwise the link's rate decides."""
    loose: bool = False
    """Whether it is only the sender's turn in open time. It then keeps no margin for its clock's
    error, and may contend with other loose windows, but with none that is not."""


class Schedule(Orders):
    """One agent's share of a batch: a cycle of `period` microseconds, run `repeats` times."""

    version: Literal[2]
    timebase: Timebase = 0
    period: _Microseconds
    repeats: Annotated[int, Field(ge=1, le=limits.MAX_BATCH_SLOTS)] = 1
    guard_ms: Annotated[float, Field(gt=0)] = 1.0
    """The clock error that answered windows allow for."""
    slot_bytes: Annotated[int, Field(ge=1, le=limits.MAX_SLOT_BYTES)] = 6_144
    """The frame in which reports count."""
    windows: tuple[Window, ...] = Field((), max_length=limits.MAX_WINDOWS, fail_fast=True)
    closed: tuple[tuple[_Microseconds, _Microseconds], ...] = Field(
        (), max_length=limits.MAX_WINDOWS, fail_fast=True
    )
    """From and until when, in each cycle, some window is near. All other time is open."""
    weights: dict[NodeId, _Weight] = Field(default_factory=dict, max_length=limits.MAX_NODES)
    """The shares of the routers that pass through this node, where they are not 1."""
    gateways: tuple[NodeId, ...] = Field((), max_length=limits.MAX_NODES)
    """The only nodes that may be gateways, or none if any may. It holds until the next table."""

    fixed: bool = False
    """Whether some nodes of the mesh learn their routes from tables alone. Then these are set:"""
    routes: dict[NodeId, NodeId] = Field(default_factory=dict, max_length=limits.MAX_NODES)
    """The child that leads to each router below, unless the windows name their routers."""
    exit: tuple[NodeId, Boot] | None = None
    """The gateway of this node's tree."""
    old_peers: tuple[NodeId, ...] | None = Field(None, max_length=2 * limits.MAX_NEIGHBOURS)
    """The peers that take version 1 frames. It is absent once no node of the mesh does."""

    @property
    def end(self) -> float:
        return self.start + self.period * self.repeats / 1e6

    @classmethod
    def from_table(cls, table: Table) -> "Schedule":
        """A slot table is the case of equal windows, with no open time."""
        slot = table.slot_ms * 1000
        return cls.model_construct(
            **{name: getattr(table, name) for name in Orders.model_fields},
            version=2,
            period=table.slots * slot,
            repeats=table.rounds,
            guard_ms=table.guard_ms,
            slot_bytes=table.slot_bytes,
            windows=tuple(
                Window(
                    *(duty.slot * slot, slot, duty.direction, duty.send, duty.receive, duty.cancel),
                    answered=True,
                    bytes=table.slot_bytes,
                )
                for duty in table.duties
            ),
            closed=((0.0, table.slots * slot),),
            fixed=True,
            old_peers=tuple(table.peers),
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (len(self.windows) + len(self.closed)) * self.repeats > limits.MAX_WINDOWS:
            raise ValueError(f"a schedule has at most {limits.MAX_WINDOWS} windows in all")
        for spans in [(w.at, w.at + w.length) for w in self.windows], list(self.closed):
            last = self.period + _ROUNDING_MICROSECONDS
            if any(not begin < end <= last for begin, end in spans):
                raise ValueError("each window and closed span must lie inside the period")
            if [begin for begin, _ in spans] != sorted(begin for begin, _ in spans):
                raise ValueError("windows and closed spans must be in order")
        for window in self.windows:
            if bool(window.send) == bool(window.receive):
                raise ValueError(f"the window at {window.at:g} must either send or receive")
        return self
