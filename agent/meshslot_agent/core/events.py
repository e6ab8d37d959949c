"""What the agent's core is told, and what it asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from meshslot_agent.core.timetable import Turn
from meshslot_agent.ip import is_responsive
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.airtime import DATAGRAM_BYTES
from meshslot_protocol.messages import Directory, DropReason, Neighbour

TUNNEL = "/tunnel"
"""The interface by which gateways reach each other. No device can have this name."""
QUEUE_BYTES = 4_000_000


@dataclass(frozen=True)
class Profile:
    """What a node is."""

    node: str
    mesh: str = "default"
    antennas: int = 1
    gateway: bool = False
    prefixes: tuple[str, ...] = ()
    wired_address: str | None = None
    """Where other gateways hand packets to this one."""
    mesh_key: bytes | None = field(default=None, repr=False)
    queue_bytes: int = QUEUE_BYTES
    responsive: Callable[[bytes], bool] = is_responsive
    """Whether a packet's sender slows down on a loss. Delay control drops no others."""
    strict: bool = True
    """Whether its radio is silent outside its windows, for lack of carrier sense or by choice."""
    lead: float = 0.0
    """How long before a window its shell wants the frames, which it then holds back until then."""


@dataclass(frozen=True)
class Interface:
    """A radio or a cable."""

    datagram_bytes: int | None = DATAGRAM_BYTES
    """The largest that it carries whole. With None it takes one frame of any size a stream."""
    beacons: bool = True
    cable: bool = False
    channel: str | None = None
    mac: bytes = bytes(6)
    mbps: float | None = None
    """The rate of all its links, where config states it."""
    rates: Mapping[bytes | str, float] = field(default_factory=dict)
    """Otherwise what its driver says, by each neighbour's MAC address or id."""


@dataclass(frozen=True)
class Surroundings:
    """What a node senses. It is due about once a second, since trust in the clock wears off."""

    neighbours: Sequence[Neighbour]
    clock_error: float | None
    """A bound in seconds, or None if the wall clock is not synchronised."""
    wired: bool = True
    interfaces: Mapping[str, Interface] = field(
        default_factory=lambda: {"": Interface(datagram_bytes=None, beacons=False)}
    )
    mesh_time: bool = False
    """Whether to keep time with the neighbours where the wall clock is not good enough."""
    complete: bool = True
    """False while it has not listened long enough to have heard every neighbour."""


class Arrival(NamedTuple):
    """Where a datagram came from."""

    interface: str = ""
    address: Any = None
    """The sender's, in the form of the interface's adapter."""
    at: float | None = None
    """When it arrived on the monotonic clock, if that was before now."""


@dataclass(frozen=True, slots=True)
class Burst:
    """Frames to put on the air in a window, before the wall clock reads `until`.

    A radio that takes one frame on each stream sends them all at once.
    """

    frames: Sequence[tuple[str, bytes]]
    """Each with its receiver."""
    until: float
    turn: Turn
    downward: bool
    """Whether it goes from parent to child, as acknowledgements do in an uplink slot."""
    seconds: float = 0.0
    """How long its sender expects it to take."""
    not_before: float = 0.0
    """On the wall clock. It lies ahead only by the node's `Profile.lead`."""


@dataclass(frozen=True, slots=True)
class OpenBurst:
    """Frames to send one after another in open time, or on a cable."""

    peer: str
    frames: Sequence[bytes]
    until: float
    """This and the next are on the wall clock."""
    not_before: float = 0.0


@dataclass(frozen=True, slots=True)
class Broadcast:
    """A beacon, for all who hear an interface."""

    interface: str
    data: bytes


@dataclass(frozen=True, slots=True)
class Handover:
    """A datagram for another gateway, through the tunnel on the wired side."""

    address: str
    data: bytes


@dataclass(frozen=True, slots=True)
class Delivered:
    """Packets that leave the mesh here."""

    packets: Sequence[bytes]
    segment: int = 0
    """If they are offloaded TCP packets, the size of their segments."""


@dataclass(frozen=True, slots=True)
class Dropped:
    reason: DropReason
    packets: Sequence[bytes]


@dataclass(frozen=True, slots=True)
class NewTurns:
    """The windows of a new table, ahead of time, for a radio that steers its antennas."""

    turns: Sequence[Turn]


@dataclass(frozen=True, slots=True)
class NewDirectory:
    """Who owns which prefix. It is None unless this node acts as a gateway."""

    directory: Directory | None


Action = (
    Publish
    | Notice
    | Burst
    | OpenBurst
    | Broadcast
    | Handover
    | Delivered
    | Dropped
    | NewTurns
    | NewDirectory
)
