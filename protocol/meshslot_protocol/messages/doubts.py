"""How two nodes settle, by way of the controller, whether a frame crossed a link.

A frame without an acknowledgement may or may not have arrived. Sending it another way could
deliver it twice, so its sender asks. The answer is final: what a receiver has once called
refused, it never accepts.
"""

from typing import Annotated

from pydantic import Field

from meshslot_protocol.limits import MAX_DOUBTED_PEERS, MAX_UNACKNOWLEDGED
from meshslot_protocol.messages.base import Boot, Count, NodeId, Part

_Numbers = Annotated[tuple[Count, ...], Field(max_length=MAX_UNACKNOWLEDGED, fail_fast=True)]


class Doubt(Part):
    sender: NodeId
    sender_boot: Boot
    receiver: NodeId
    receiver_boot: Boot
    numbers: _Numbers


class Verdict(Part):
    sender: NodeId
    sender_boot: Boot
    receiver: NodeId
    accepted: _Numbers = ()
    refused: _Numbers = ()


Doubts = Annotated[tuple[Doubt, ...], Field(max_length=MAX_DOUBTED_PEERS, fail_fast=True)]
Verdicts = Annotated[tuple[Verdict, ...], Field(max_length=MAX_DOUBTED_PEERS, fail_fast=True)]
