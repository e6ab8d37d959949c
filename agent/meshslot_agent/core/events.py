"""What the agent's core is told, and what it asks for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from meshslot_agent.core.timetable import Turn
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.messages import Directory, DropReason, Neighbour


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
    queue_bytes: int = 12 << 20
    responsive: Callable[[bytes], bool] = lambda packet: False
    """Whether a packet's sender slows down on a loss. Delay control drops no others."""


@dataclass(frozen=True)
class Surroundings:
    """What a node senses. It is due about once a second, since trust in the clock wears off."""

    neighbours: Sequence[Neighbour]
    clock_error: float | None
    """A bound in seconds, or None if the clock is not synchronised."""
    wired: bool = True


@dataclass(frozen=True, slots=True)
class Burst:
    """Frames to put on the air at once, one a stream, before the wall clock reads `until`."""

    frames: Sequence[tuple[str, bytes]]
    """Each with its receiver."""
    until: float
    turn: Turn
    downward: bool
    """Whether it goes from parent to child, as acknowledgements do in an uplink slot."""


@dataclass(frozen=True, slots=True)
class Handover:
    """A datagram for another gateway, over the wired side."""

    address: str
    data: bytes


@dataclass(frozen=True, slots=True)
class Delivered:
    """Packets that leave the mesh here."""

    packets: Sequence[bytes]


@dataclass(frozen=True, slots=True)
class Dropped:
    reason: DropReason
    packets: Sequence[bytes]


@dataclass(frozen=True, slots=True)
class NewTurns:
    """The slots of a new table, ahead of time, for a radio that steers its antennas."""

    turns: Sequence[Turn]


@dataclass(frozen=True, slots=True)
class NewDirectory:
    """Who owns which prefix. It is None unless this node acts as a gateway."""

    directory: Directory | None


Action = Publish | Notice | Burst | Handover | Delivered | Dropped | NewTurns | NewDirectory
