"""What the controller tells an agent."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from meshslot_protocol import limits
from meshslot_protocol.direction import Direction
from meshslot_protocol.messages.base import (
    Address,
    Boot,
    Count,
    Message,
    NodeId,
    Part,
    Prefix,
    Streams,
    Time,
)
from meshslot_protocol.messages.doubts import Doubts, Verdicts

_Slots = Annotated[int, Field(ge=1, le=limits.MAX_BATCH_SLOTS)]


class Grant(Part):
    """Streams on the link to `peer`, each for one frame of `router`'s packets."""

    peer: NodeId
    router: NodeId
    frames: Streams = 1


_Grants = Annotated[tuple[Grant, ...], Field(max_length=limits.MAX_ANTENNAS, fail_fast=True)]


class Duty(Part):
    """What a node does in one slot: it sends or it receives."""

    slot: Count
    direction: Direction
    send: _Grants = ()
    receive: _Grants = ()
    cancel: dict[NodeId, Streams] = Field(default={}, max_length=limits.MAX_ANTENNAS)
    """Neighbours that are busy with another parent, and how many streams each has."""


class WiredPeer(Part):
    boot: Boot
    address: Address | None = None


class Directory(Part):
    """What a gateway needs to place a packet, wherever its router is."""

    gateways: dict[NodeId, WiredPeer] = Field(default={}, max_length=limits.MAX_NODES)
    served_by: dict[NodeId, NodeId] = Field(default={}, max_length=limits.MAX_NODES)
    """The gateway of each reachable node; a gateway serves itself."""
    prefixes: dict[Prefix, NodeId] = Field(default={})


class Table(Message):
    """One agent's share of a batch: `slots` slots from `start`, run `rounds` times over."""

    max_bytes = limits.MAX_TABLE_BYTES

    boot: Boot
    """Of the agent process that it is meant for."""
    epoch: Count
    batch: Count
    issued: Time
    start: Time
    report_at: Time
    """When a report is most useful: just before the next batch is planned."""

    slot_ms: Annotated[float, Field(gt=0)]
    guard_ms: Annotated[float, Field(gt=0)]
    slot_bytes: Annotated[int, Field(ge=1, le=limits.MAX_SLOT_BYTES)]
    slots: _Slots
    rounds: _Slots = 1
    duties: tuple[Duty, ...] = Field((), max_length=limits.MAX_BATCH_SLOTS, fail_fast=True)

    gateway: bool = False
    parent: NodeId | None = None
    peers: dict[NodeId, Boot] = Field(default={}, max_length=2 * limits.MAX_NEIGHBOURS)
    elsewhere: tuple[NodeId, ...] = Field((), max_length=limits.MAX_REPORTED_QUEUES)
    """Routers that are not below this node, whose frames must go back by way of a gateway."""
    directory_version: Count = 0
    directory: Directory | None = None
    """Sent to a gateway until it reports this version."""

    doubts: Doubts = ()
    verdicts: Verdicts = ()

    @property
    def end(self) -> float:
        return self.start + self.slots * self.rounds * self.slot_ms / 1000

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.slots * self.rounds > limits.MAX_BATCH_SLOTS:
            raise ValueError(f"a batch has at most {limits.MAX_BATCH_SLOTS} slots")
        if any(a >= b for a, b in pairwise([*(duty.slot for duty in self.duties), self.slots])):
            raise ValueError("duties must be in order and inside the batch")
        for duty in self.duties:
            if duty.send and duty.receive:
                raise ValueError(f"slot {duty.slot} both sends and receives")
            for grant in duty.send or duty.receive:
                if grant.peer not in self.peers:
                    raise ValueError(f"slot {duty.slot} names {grant.peer!r}, which is no peer")
        return self
