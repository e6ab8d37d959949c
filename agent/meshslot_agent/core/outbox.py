"""Where the parts of the core put their actions, and count what they did."""

from collections import Counter

from meshslot_agent.core.events import Action, Delivered, Dropped
from meshslot_agent.core.packet import Packet, Way
from meshslot_protocol.actions import Notice
from meshslot_protocol.messages import DropReason, Executed


class Outbox:
    def __init__(self) -> None:
        self.actions: list[Action] = []
        self.counts: Counter[str] = Counter()
        """By the fields of `Executed`."""
        self.refused: Counter[str] = Counter()
        """By `Refusal`."""
        self.lost: Counter[tuple[Way, str]] = Counter()
        """The bytes dropped of each router, until the reporter takes them."""
        self._dropped: Counter[str] = Counter()

    def deliver(self, packet: Packet) -> None:
        self.counts["packets_delivered"] += 1
        self.actions.append(Delivered([packet.data], packet.segment))

    def drop(self, reason: DropReason, packet: Packet) -> None:
        self._dropped[reason] += 1
        self.lost[packet.way, packet.router] += len(packet.data)
        self.actions.append(Dropped(reason, [packet.data]))

    def say(self, level: int, text: str, kind: str | None = None) -> None:
        self.actions.append(Notice(level, text, kind))

    def executed(self) -> Executed:
        return Executed(dropped=dict(self._dropped), refused=dict(self.refused), **self.counts)

    def flush(self) -> list[Action]:
        actions, self.actions = self.actions, []
        return actions
