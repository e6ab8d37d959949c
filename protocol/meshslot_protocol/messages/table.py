"""What the controller tells an agent: what all tables share, and the slot table of version 1."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator
from pydantic_core import to_json

from meshslot_protocol import limits
from meshslot_protocol.direction import Direction
from meshslot_protocol.messages.base import (
    Address,
    Boot,
    Count,
    Encodable,
    NodeId,
    Part,
    Prefix,
    Streams,
    Time,
)
from meshslot_protocol.messages.doubts import Doubts, Verdicts

_Slots = Annotated[int, Field(ge=1, le=limits.MAX_BATCH_SLOTS)]
_Name = Annotated[str, Field(max_length=limits.MAX_ID_BYTES)]


# A batch for 1,000 nodes has some 40,000 grants and duties, and models would weigh too much.
@dataclass(frozen=True, slots=True)
class Grant:
    """Streams on the link to `peer`, each for one frame of `router`'s packets."""

    peer: _Name
    router: _Name = ""
    """Empty in a window that all routers share."""
    frames: Streams = 1


Grants = Annotated[tuple[Grant, ...], Field(max_length=limits.MAX_ANTENNAS, fail_fast=True)]
Cancelled = Annotated[dict[_Name, Streams], Field(max_length=limits.MAX_ANTENNAS)]


@dataclass(frozen=True, slots=True)
class Duty:
    """What a node does in one slot: it sends or it receives."""

    slot: Count
    direction: Direction
    send: Grants = ()
    receive: Grants = ()
    cancel: Cancelled = field(default_factory=dict)
    """Neighbours that are busy with another parent, and how many streams each has."""


class WiredPeer(Part):
    boot: Boot
    address: Address | None = None
    speaks: Count = 1


class Directory(Part):
    """What a gateway needs to place a packet, wherever its router is."""

    gateways: dict[NodeId, WiredPeer] = Field(default_factory=dict, max_length=limits.MAX_NODES)
    served_by: dict[NodeId, NodeId] = Field(default_factory=dict, max_length=limits.MAX_NODES)
    """The gateway of each reachable node; a gateway serves itself."""
    prefixes: dict[Prefix, NodeId] = Field(default_factory=dict)
    boots: dict[NodeId, Boot] = Field(default_factory=dict, max_length=limits.MAX_NODES)
    """The incarnation of each router that has no other way to tell it."""
    networks: tuple[Prefix, ...] = ()
    """Routers may announce only addresses inside these, or any if there are none."""


class Stamp(NamedTuple):
    """The fields of a table that are known only at the moment of its push."""

    epoch: int = 0
    batch: int = 0
    issued: float = 0.0
    start: float = 0.0
    report_at: float = 0.0

    def complete(self, draft: bytes) -> bytes:
        return to_json(self._asdict())[:-1] + b"," + draft[1:]


class Orders(Encodable):
    """What a table of any version says besides when to send: the node's place in the forest."""

    max_bytes = limits.MAX_TABLE_BYTES

    boot: Boot
    """Of the agent process that it is meant for."""
    epoch: Count
    batch: Count
    issued: Time
    start: Time
    report_at: Time
    """When a report is most useful: just before the next batch is planned."""

    gateway: bool = False
    parent: NodeId | None = None
    peers: dict[NodeId, Boot] = Field(default_factory=dict, max_length=2 * limits.MAX_NEIGHBOURS)
    elsewhere: tuple[NodeId, ...] = Field((), max_length=limits.MAX_REPORTED_QUEUES)
    """Routers that are not below this node, whose frames must go back by way of a gateway."""
    directory_version: Count = 0
    directory: Directory | None = None
    """Sent to a gateway until it reports this version."""

    doubts: Doubts = ()
    verdicts: Verdicts = ()

    def draft(self) -> bytes:
        """Encode all but the `Stamp`, so that a push has next to nothing left to do."""
        return self.model_dump_json(exclude_defaults=True, exclude=set(Stamp._fields)).encode()


class Table(Orders):
    """One agent's share of a batch: `slots` slots from `start`, run `rounds` times over."""

    version: Literal[1]
    slot_ms: Annotated[float, Field(gt=0)]
    guard_ms: Annotated[float, Field(gt=0)]
    slot_bytes: Annotated[int, Field(ge=1, le=limits.MAX_SLOT_BYTES)]
    slots: _Slots
    rounds: _Slots = 1
    duties: tuple[Duty, ...] = Field((), max_length=limits.MAX_BATCH_SLOTS, fail_fast=True)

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
                if not grant.router:
                    raise ValueError(f"slot {duty.slot} names no router")
        return self
