"""The messages on the broker, as JSON. Unknown keys are ignored, so keys can be added."""

from meshslot_protocol.messages.base import NodeId, Prefix, RejectedError, Rejection
from meshslot_protocol.messages.doubts import Doubt, Verdict
from meshslot_protocol.messages.lease import Lease
from meshslot_protocol.messages.report import (
    Cause,
    DropReason,
    Executed,
    Neighbour,
    Presence,
    Queue,
    Refusal,
    Report,
    Service,
)
from meshslot_protocol.messages.schedule import Schedule, Window
from meshslot_protocol.messages.table import Directory, Duty, Grant, Stamp, Table, WiredPeer

__all__ = [
    "Cause",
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
    "Schedule",
    "Service",
    "Stamp",
    "Table",
    "Verdict",
    "Window",
    "WiredPeer",
]
