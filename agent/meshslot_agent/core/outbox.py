"""Where the parts of the core put their actions, and count what they did."""

from collections import Counter
from collections.abc import Sequence

from meshslot_agent.core.events import Action, Delivered, Dropped
from meshslot_protocol.messages import DropReason, Executed, Refusal


class Outbox:
    def __init__(self) -> None:
        self.actions: list[Action] = []
        self.counts: Counter[str] = Counter()
        """By the fields of `Executed`."""
        self._dropped: Counter[str] = Counter()
        self._refused: Counter[str] = Counter()

    def deliver(self, packets: Sequence[bytes]) -> None:
        self.counts["packets_delivered"] += len(packets)
        self.actions.append(Delivered(packets))

    def drop(self, reason: DropReason, packets: Sequence[bytes]) -> None:
        self._dropped[reason] += len(packets)
        self.actions.append(Dropped(reason, packets))

    def refuse(self, reason: Refusal) -> None:
        self._refused[reason] += 1

    def executed(self) -> Executed:
        return Executed(dropped=dict(self._dropped), refused=dict(self._refused), **self.counts)

    def flush(self) -> list[Action]:
        actions, self.actions = self.actions, []
        return actions
