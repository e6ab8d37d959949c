"""The agent's core: the events that it takes."""

import logging
from collections.abc import Iterator
from itertools import chain

from meshslot_agent.core import frames
from meshslot_agent.core.air import Air
from meshslot_agent.core.custody import Incoming
from meshslot_agent.core.events import Action, NewDirectory, NewTurns, Profile, Surroundings
from meshslot_agent.core.forwarding import Forwarder
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.reporting import Reporter
from meshslot_agent.core.senses import Senses
from meshslot_agent.core.tables import TableGate
from meshslot_agent.core.wired import GATHER_SECONDS, RETRY_SECONDS, WiredSide
from meshslot_agent.seal import Seal
from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_ID_BYTES, MAX_SLOT_BYTES
from meshslot_protocol.messages import (
    Directory,
    Executed,
    RejectedError,
    Table,
)
from meshslot_protocol.topics import Topics

_TICK = 1e-6
"""Added to a deadline from wall time, so that rounding cannot put it before that time."""


class Agent:
    """Each `on_...` method gives the actions to carry out; then ask for the `deadline` again.

    `boot` is a random number that tells this process from any other, earlier or elsewhere.
    """

    def __init__(self, profile: Profile, boot: int) -> None:
        self.profile, self.boot = profile, boot
        self._seal = Seal(profile.mesh, profile.mesh_key)
        self._outbox = outbox = Outbox()
        self._forwarder = Forwarder(profile, boot, outbox)
        self._air = Air(boot, self._forwarder, self._seal, outbox)
        self._wired = WiredSide(profile.node, boot, self._forwarder, self._seal, outbox)
        self._incoming, self._senses = Incoming(profile.node), Senses(profile.node)
        self._gate = TableGate(boot)
        self._forwarder.act_as_gateway(profile.gateway)
        self._reporter = Reporter(
            profile, boot, self._senses, self._forwarder, self._air.timetable, outbox
        )

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        return [(Topics(self.profile.mesh).of(self.profile.node, "table"), 0)]

    @property
    def executed(self) -> Executed:
        return self._outbox.executed()

    @property
    def largest_packet(self) -> int:
        """In bytes: what fits a frame of the last table, whichever router it is for."""
        slot_bytes = self._forwarder.slot_bytes or MAX_SLOT_BYTES
        return frames.room_for_packets(slot_bytes, "x" * MAX_ID_BYTES) - frames.LENGTH_BYTES

    def held_packets(self) -> Iterator[bytes]:
        """Every packet that is queued, or sent and not yet acknowledged."""
        unsettled = (pending.frame for pending in self._forwarder.outgoing)
        for frame in chain(self._forwarder.queues, unsettled):
            yield from frame.packets

    def note_config(self, *, ok: bool) -> None:
        """Have the reports say whether the last reload of the settings was taken."""
        self._reporter.config_ok = ok

    def will(self, connection: int) -> Publish:
        return self._reporter.presence(connection, online=False)

    def deadline(self, now: Instant) -> float:
        """When `on_timer` is due, on the steady clock."""
        air = self._air.next_wall(self._senses.clock_error(now)) - now.offset + _TICK
        return min(air, self._wired.due, self._reporter.deadline)

    def on_connected(self, connection: int, now: Instant) -> list[Action]:
        self._reporter.connection = connection
        self._outbox.actions.append(self._reporter.presence(connection, online=True))
        self._report(now)
        return self._outbox.flush()

    def on_disconnected(self) -> None:
        self._reporter.connection = None

    def on_sensed(self, surroundings: Surroundings, now: Instant) -> list[Action]:
        self._forwarder.expire(now.steady)
        if self._senses.update(surroundings, now):
            self._take_role()
            self._report(now)
        return self._outbox.flush()

    def on_timer(self, now: Instant) -> list[Action]:
        self._air.skip_past(now)
        self._air.act(now, self._senses.clock_error(now))
        if now.steady >= self._wired.due:
            self._wired.hand_over(now.steady)
        if self._reporter.is_due(now):
            self._report(now)
        return self._outbox.flush()

    def on_packet(self, packet: bytes, router: str | None, now: Instant) -> list[Action]:
        """Take a packet into the mesh: for `router`, or with None for the wired side."""
        self._air.skip_past(now)
        passing = router is not None and self._wired.consider(router, now.steady + GATHER_SECONDS)
        self._forwarder.offer(packet, router, now.steady, passing=passing)
        return self._outbox.flush()

    def on_frame(self, datagram: bytes, now: Instant, *, wired: bool = False) -> list[Action]:
        """Take what the radio, or another gateway over the wired side, has received."""
        self._air.skip_past(now)
        body = self._seal.open(datagram)
        message = frames.decode(body, now.steady) if body else None
        if message is None:
            self._outbox.refuse("damaged")
            return []
        header = message.header if isinstance(message, frames.Data) else message
        peer = self._forwarder.outgoing.peer_named(header.sender_boot)
        if peer is None or header.receiver_boot != self.boot:
            self._outbox.refuse("unknown_sender")
        elif isinstance(message, frames.Ack):
            self._forwarder.settle(peer, message.accepted)
        else:
            self._receive(peer, message, wired, now)
        return self._outbox.flush()

    def on_message(self, payload: bytes, retained: bool, now: Instant) -> list[Action]:
        """Take what came on this node's table topic."""
        self._air.skip_past(now)
        previous = self._gate.last
        try:
            table = self._gate.admit(payload, retained, now)
        except RejectedError as error:
            stale = error.reason == "stale"
            self._outbox.refuse("old_table" if stale else "bad_table")
            level = logging.INFO if stale else logging.WARNING
            return [Notice(level, f"ignored a table: {error}", error.reason)]
        self._note_arrival(table, previous, now)
        self._learn_peers(table, previous, now)
        self._outbox.actions.append(NewTurns(self._air.timetable.add(table, now.wall)))
        return self._outbox.flush()

    def _receive(self, peer: str, data: frames.Data, wired: bool, now: Instant) -> None:
        header, frame = data
        address = self._wired.address_of(peer) if wired else None
        turn = None if wired else self._air.timetable.receiving(header.stamp, peer, now.wall)
        if not address and not turn:
            self._outbox.refuse("unknown_sender" if wired else "outside_slot")
            return
        new, accepted = self._incoming.decide(header)
        if accepted is not None and address:
            self._wired.acknowledge(address, header, accepted)
        elif accepted is not None and turn:
            self._air.owe(turn, peer, header, accepted)
        if not new:
            self._outbox.refuse("repeated")
            return
        self._outbox.counts["frames_received"] += 1
        if wired:
            self._forwarder.note_arrival(("down", frame.router), frame.packets, now.steady)
        if frame.way is not frames.Way.UP:
            self._wired.consider(frame.router, now.steady + RETRY_SECONDS * wired)
        self._forwarder.route(frame)

    def _note_arrival(self, table: Table, previous: Table | None, now: Instant) -> None:
        self._outbox.counts["tables"] += 1
        self._outbox.counts["late_tables"] += now.wall > table.start
        self._reporter.note_table(table, now)
        seconds = table.end - table.start
        after_gap = not previous or table.start - previous.end > seconds
        self._forwarder.queues.note_batch(seconds, after_gap, now.steady)
        self._forwarder.slot_bytes = table.slot_bytes
        if not previous or (previous.gateway, previous.parent) != (table.gateway, table.parent):
            place = f"its parent is {table.parent!r}" if table.parent else "no gateway reaches it"
            text = f"{self.profile.node!r}: {'it is a gateway' if table.gateway else place}"
            self._outbox.actions.append(Notice(logging.INFO, text))

    def _learn_peers(self, table: Table, previous: Table | None, now: Instant) -> None:
        was_gateway = previous.gateway if previous else self.profile.gateway
        if table.directory or (was_gateway and not table.gateway):
            self._wired.directory = table.directory or Directory()
            self._reporter.directory_version = table.directory_version
            self._wired.due = now.steady
            self._outbox.actions.append(NewDirectory(table.directory))
        gateways = {name: peer.boot for name, peer in self._wired.directory.gateways.items()}
        on_air = self._air.timetable.peers() | (previous.peers.keys() if previous else set())
        self._forwarder.outgoing.meet(gateways | table.peers, keep=on_air)
        self._air.forget_strangers()
        self._take_role()
        for verdict in table.verdicts:
            if verdict.sender_boot == self.boot:
                accepted = dict.fromkeys(verdict.accepted, True)
                self._forwarder.settle(
                    verdict.receiver, accepted | dict.fromkeys(verdict.refused, False)
                )
                self._wired.due = now.steady
        self._forwarder.turn_back(table.elsewhere)
        self._reporter.verdicts = tuple(
            self._incoming.answer(doubt)
            for doubt in table.doubts
            if doubt.receiver_boot == self.boot
        )

    def _take_role(self) -> None:
        chosen = self._gate.last.gateway if self._gate.last else self.profile.gateway
        self._forwarder.act_as_gateway(chosen and self._senses.wired)

    def _report(self, now: Instant) -> None:
        self._air.skip_past(now)
        self._reporter.report(self._gate.last, now)
