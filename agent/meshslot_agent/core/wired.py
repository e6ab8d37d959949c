"""Handing frames to the gateway that serves their router, over the wired side."""

import logging
import math

from meshslot_agent.core.events import Handover
from meshslot_agent.core.forwarding import Forwarder
from meshslot_agent.core.frames import Ack, DataHeader, encode_ack
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.seal import Seal
from meshslot_protocol.actions import Notice
from meshslot_protocol.messages import Directory

GATHER_SECONDS = 0.002
"""Packets that come in a burst can share a frame."""
RETRY_SECONDS = 0.1
"""Also keeps a frame from racing between two gateways whose directories differ."""
_PATIENCE_SECONDS = 1.5 * RETRY_SECONDS
_COMPLAINT_SECONDS = 2.0


class WiredSide:
    def __init__(
        self, node: str, boot: int, forwarder: Forwarder, seal: Seal, outbox: Outbox
    ) -> None:
        self._node, self._boot = node, boot
        self._forwarder, self._seal, self._outbox = forwarder, seal, outbox
        self.directory = Directory()
        self.due = math.inf

    def address_of(self, peer: str | None) -> str | None:
        entry = self.directory.gateways.get(peer) if peer and peer != self._node else None
        return entry.address if entry else None

    def consider(self, router: str, steady: float) -> bool:
        """Say whether another gateway serves the router, and if so plan a handover at this time."""
        peer = self.directory.served_by.get(router, self._node)
        if elsewhere := bool(self.address_of(peer)):
            self.due = min(self.due, steady)
        elif peer != self._node:
            self._complain(f"packets for {router!r} wait: gateway {peer!r} has no wired_address")
        return elsewhere

    def acknowledge(self, address: str, header: DataHeader, accepted: bool) -> None:
        self._send(
            address, encode_ack(Ack(self._boot, header.sender_boot, {header.number: accepted}))
        )

    def hand_over(self, steady: float) -> None:
        queues, outgoing = self._forwarder.queues, self._forwarder.outgoing
        self.due = math.inf
        for peer in self.directory.gateways:
            if address := self.address_of(peer):
                for pending in outgoing.towards(peer, steady):
                    self.due = steady + RETRY_SECONDS
                    if steady - pending.last_sent >= RETRY_SECONDS:
                        if steady - pending.frame.queued > _COMPLAINT_SECONDS:
                            self._complain(
                                f"gateway {peer!r} does not answer at its wired_address {address}"
                            )
                        self._send(address, outgoing.encode(peer, pending, 0, steady))
        for flow in queues.lengths() if self._forwarder.is_gateway else ():
            peer = self.directory.served_by.get(flow[1], self._node)
            if address := self.address_of(peer):
                self.due = steady + RETRY_SECONDS
                since = steady - _PATIENCE_SECONDS
                while outgoing.has_room(peer, since) and (frame := queues.take(flow, steady)):
                    pending = outgoing.bind(peer, frame, steady)
                    self._send(address, outgoing.encode(peer, pending, 0, steady))

    def _complain(self, text: str) -> None:
        self._outbox.actions.append(Notice(logging.WARNING, text, "handover"))

    def _send(self, address: str, body: bytes) -> None:
        self._outbox.actions.append(Handover(address, self._seal.close(body)))
