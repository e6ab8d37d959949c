"""The messages of protocol version 1, as JSON. Unknown keys are ignored, so keys can be added."""

from meshslot_protocol.messages.base import NodeId, Prefix, RejectedError, Rejection
from meshslot_protocol.messages.doubts import Doubt, Verdict
from meshslot_protocol.messages.lease import Lease
from meshslot_protocol.messages.report import (
    DropReason,
    Executed,
    Neighbour,
    Presence,
    Queue,
    Refusal,
    Report,
)
from meshslot_protocol.messages.table import Directory, Duty, Grant, Stamp, Table, WiredPeer

__all__ = [
    "Directory",
    "Doubt",
    "DropReason",
    "Duty",
    "Executed",
    "Grant",
    "Lease",
    "Neighbour",
    "NodeId",
    "Prefix",
    "Presence",
    "Queue",
    "Refusal",
    "RejectedError",
    "Rejection",
    "Report",
    "Stamp",
    "Table",
    "Verdict",
    "WiredPeer",
]
