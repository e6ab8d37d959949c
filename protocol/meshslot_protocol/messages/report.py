"""What an agent tells the controller."""

from typing import Annotated, Literal

from pydantic import Field

from meshslot_protocol import limits
from meshslot_protocol.messages.base import (
    Address,
    Boot,
    Count,
    Mbps,
    Message,
    NodeId,
    Part,
    Prefix,
    Streams,
    Time,
    Timebase,
)
from meshslot_protocol.messages.doubts import Doubts, Verdicts

DropReason = Literal[
    "queue_full", "age", "delay_control", "peer_restarted", "too_large", "hop_limit"
]
Refusal = Literal["damaged", "unknown_sender", "outside_slot", "repeated", "bad_table", "old_table"]
Service = Literal["scheduled", "open", "cut_off"]
Cause = Literal["busy", "strict", "quiet", "no_table", "clock", "no_parent"]

_Amount = Annotated[float, Field(ge=0, le=1e12)]
_Routers = Annotated[
    tuple[NodeId, ...], Field(max_length=limits.MAX_REPORTED_QUEUES, fail_fast=True)
]
_ByRouter = Annotated[
    dict[NodeId, _Amount], Field(max_length=limits.MAX_REPORTED_QUEUES, fail_fast=True)
]
_Frames = Annotated[int, Field(ge=0, le=limits.MAX_QUEUE_FRAMES)]
_Reason = Annotated[str, Field(max_length=32)]
_ByReason = Annotated[dict[_Reason, Count], Field(max_length=32, fail_fast=True)]


class Presence(Message):
    """Sent on connecting, and as the will. `connection` tells an old will from a current one."""

    max_bytes = limits.MAX_NOTE_BYTES

    node: NodeId
    boot: Boot
    connection: Count
    online: bool


class Neighbour(Part):
    """A node that is heard, and so interferes."""

    id: NodeId
    usable: bool = True
    signal_dbm: float | None = None
    csi: bool = False
    """Whether the channel to it is known well enough to cancel it."""
    streams: Streams | None = None
    """How many streams the channel can carry, where that is known."""
    mbps: Mbps | None = None
    """The rate towards it at the physical layer, corrected by experience."""
    loss: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of recent frames to it that did not arrive."""
    failing: bool = False
    """Whether data lately did not get through, however well it is heard."""
    failed_loss: Annotated[float, Field(ge=0, le=1)] | None = None
    """While it is `failing`: the share of frames that it lost, or 1 if nothing was answered."""
    channel: Annotated[str, Field(min_length=1, max_length=32)] | None = None
    """`LOW-HIGH` in MHz, or any other name that all nodes on the channel use."""
    cable: bool = False
    everywhere: bool = False
    """Whether it is heard by another radio too, and so may interfere on any channel."""


class Queue(Part):
    frames: _Frames = 0
    waiting: _Frames = 0
    """The frames that will be left once the tables that the agent holds have run."""
    rate: Annotated[float, Field(ge=0, le=limits.MAX_QUEUE_FRAMES)] = 0.0
    """Recent arrivals from outside the mesh, in full frames a second."""
    bytes: Count = 0


class Executed(Part):
    """Counts since the agent started."""

    tables: Count = 0
    late_tables: Count = 0
    missed_slots: Count = 0
    frames_sent: Count = 0
    frames_resent: Count = 0
    frames_received: Count = 0
    packets_delivered: Count = 0
    dropped: _ByReason = Field(default_factory=dict)
    """Packets, by `DropReason`."""
    refused: _ByReason = Field(default_factory=dict)
    """Frames and tables, by `Refusal`."""


class Report(Message):
    """An agent's whole state. The latest one replaces all before it."""

    max_bytes = limits.MAX_REPORT_BYTES

    node: NodeId
    boot: Boot
    connection: Count
    sequence: Count
    time: Time
    clock_error: Annotated[float, Field(ge=0)] | None = None
    """A bound in seconds; absent if the clock is not synchronised."""

    config_ok: bool = True
    """False while it runs on its last good settings, because a reload failed."""

    speaks: Count = 1
    """The highest version of tables and frames that it understands."""
    strict: bool = True
    """Whether it is silent outside its windows."""
    timebase: Timebase = 0
    mesh_error: Annotated[float, Field(ge=0)] | None = None
    """In place of `clock_error`, where `time` follows another timebase than Unix time."""
    in_band: bool = False
    """Whether it reaches the broker through the mesh."""
    service: Service | None = None
    cause: Cause | None = None
    """Why it has that service."""
    twin: bool = False
    """Whether it hears another node with its own id."""
    twins: tuple[NodeId, ...] = Field((), max_length=limits.MAX_DOUBTED_PEERS)
    """Ids that two nodes below it have, which may be too far apart to hear each other."""
    foreign_beacons: bool = False
    """Whether it hears beacons of another mesh name or key."""
    unanswered: tuple[NodeId, ...] = Field((), max_length=limits.MAX_DOUBTED_PEERS)
    """Gateways that do not answer at their wired address."""
    unheard_by: tuple[NodeId, ...] = Field((), max_length=limits.MAX_DOUBTED_PEERS)
    """Neighbours whose beacons show that they do not hear it. They may have no way to say so."""
    unrouted: dict[NodeId, Prefix] = Field({}, max_length=limits.MAX_DOUBTED_PEERS)
    """From a gateway: routers below it, each with a prefix that it refuses to route to them."""

    antennas: Streams = 1
    gateway: bool = False
    """Whether it offers to be one."""
    wired: bool = True
    """False while its wired uplink is down."""
    wired_address: Address | None = None
    prefixes: tuple[Prefix, ...] = Field((), max_length=limits.MAX_PREFIXES, fail_fast=True)
    neighbours: tuple[Neighbour, ...] = Field((), max_length=limits.MAX_NEIGHBOURS, fail_fast=True)

    up: Queue = Queue()
    """Everything that it holds for a gateway, whoever sent it."""
    down: dict[NodeId, Queue] = Field(
        default_factory=dict, max_length=limits.MAX_REPORTED_QUEUES, fail_fast=True
    )

    saturated_down: _Routers = ()
    """This and the next are the routers whose bulk traffic waits here for lack of airtime."""
    saturated_up: _Routers = ()
    received: _Amount = 0.0
    """Bytes a second that left the mesh here, for this node."""
    delay: _Amount | None = None
    """The seconds that those packets had waited in the mesh, on average."""
    sent: _Amount = 0.0
    """Bytes a second that entered the mesh here, for a gateway."""
    lost_down: _ByRouter = Field(default_factory=dict)
    """This and the next are the bytes a second that it dropped, by whose they were."""
    lost_up: _ByRouter = Field(default_factory=dict)

    table_version: Count = 1
    epoch: Count = 0
    """These six are from the last table that it accepted."""
    batch: Count = 0
    busy_until: Time = 0.0
    parent: NodeId | None = None
    directory: Count = 0
    table_delay: float | None = None
    """The longest that a table took to arrive since the last report, in seconds."""
    executed: Executed = Executed()

    doubts: Doubts = ()
    verdicts: Verdicts = ()

    @property
    def error(self) -> float | None:
        """The bound on its clock's error, in whichever timebase it keeps."""
        return self.mesh_error if self.timebase else self.clock_error
