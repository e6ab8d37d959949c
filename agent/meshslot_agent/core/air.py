"""Using the slots: frames first, then their acknowledgements back the same way."""

import math
from collections import Counter

from meshslot_agent.core.events import Burst
from meshslot_agent.core.forwarding import Forwarder
from meshslot_agent.core.frames import Ack, DataHeader, encode_ack
from meshslot_agent.core.outbox import Outbox
from meshslot_agent.core.timetable import Timetable, Turn
from meshslot_agent.seal import Seal
from meshslot_protocol.clock import Instant
from meshslot_protocol.limits import MAX_AHEAD_SECONDS

_MAX_RECEIPTS = 64


class Air:
    def __init__(self, boot: int, forwarder: Forwarder, seal: Seal, outbox: Outbox) -> None:
        self._boot, self._forwarder, self._seal, self._outbox = boot, forwarder, seal, outbox
        self.timetable = Timetable()
        self._acknowledging: Turn | None = None
        self._owed: dict[tuple[str, int], dict[int, bool]] = {}  # by peer and its boot

    def next_wall(self, clock_error: float) -> float:
        """When there is next something to send. An idle node sleeps through its slots."""
        wall = math.inf
        if self._acknowledging:
            wall = self._acknowledging.split + min(clock_error, self._acknowledging.guard)
        if self.timetable.sending and self._forwarder.holds_frames:
            turn = self.timetable.sending[0]
            wall = min(wall, turn.start + turn.guard)
        return wall

    def skip_past(self, now: Instant) -> None:
        if (skipped := self.timetable.skip_past(now.wall)) and self._forwarder.holds_frames:
            self._outbox.counts["missed_slots"] += skipped

    def act(self, now: Instant, clock_error: float) -> None:
        turn = self._acknowledging
        if turn and now.wall >= turn.split + min(clock_error, turn.guard):
            self._acknowledging = None
            if clock_error <= turn.guard and now.wall < turn.end - clock_error:
                self._acknowledge(turn, turn.end - clock_error)
        if self.timetable.sending and self._forwarder.holds_frames:
            turn = self.timetable.sending[0]
            if now.wall >= turn.start + turn.guard:
                self.timetable.sending.popleft()
                if clock_error <= turn.guard and now.wall < turn.split - clock_error:
                    self._send(turn, turn.split - clock_error, now.steady)
                else:
                    self._outbox.counts["missed_slots"] += 1

    def owe(self, turn: Turn, peer: str, header: DataHeader, accepted: bool) -> None:
        """A receipt that misses this slot's end goes with the next one to that peer."""
        receipts = self._owed.setdefault((peer, header.sender_boot), {})
        receipts[header.number] = accepted
        if len(receipts) > _MAX_RECEIPTS:
            del receipts[next(iter(receipts))]
        due = self._acknowledging
        if not due or turn.start > due.start or due.start - turn.start > MAX_AHEAD_SECONDS:
            self._acknowledging = turn

    def forget_strangers(self) -> None:
        known = self._forwarder.outgoing.peer_named
        self._owed = {key: receipts for key, receipts in self._owed.items() if known(key[1])}

    def _acknowledge(self, turn: Turn, until: float) -> None:
        peers = {grant.peer for grant in turn.duty.receive}
        frames = [
            (
                peer,
                self._seal.close(encode_ack(Ack(self._boot, boot, self._owed.pop((peer, boot))))),
            )
            for peer, boot in list(self._owed)
            if peer in peers
        ]
        if frames:
            self._outbox.actions.append(Burst(frames, until, turn, turn.as_parent))

    def _send(self, turn: Turn, until: float, steady: float) -> None:
        """Unsettled frames go first, so a dead next hop takes no more than one slot's worth."""
        queues, outgoing = self._forwarder.queues, self._forwarder.outgoing
        unsettled = {grant.peer: outgoing.towards(grant.peer, steady) for grant in turn.duty.send}
        resent: Counter[str] = Counter()
        frames = []
        for grant in turn.duty.send:
            peer = grant.peer
            for _ in range(grant.frames):
                if resent[peer] < len(unsettled[peer]):
                    pending = unsettled[peer][resent[peer]]
                    resent[peer] += 1
                elif frame := (
                    queues.take(("down", grant.router), steady)
                    if turn.duty.direction == "down"
                    else queues.take_upward(grant.router, steady)
                ):
                    pending = outgoing.bind(peer, frame, steady)
                else:
                    break
                body = outgoing.encode(peer, pending, turn.stamp, steady)
                frames.append((peer, self._seal.close(body)))
        if frames:
            self._outbox.counts["frames_sent"] += len(frames)
            self._outbox.counts["frames_resent"] += resent.total()
            self._outbox.actions.append(Burst(frames, until, turn, turn.as_parent))
