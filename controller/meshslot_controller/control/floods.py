"""Leave a flooded topic at the broker, so that it holds up neither reports nor leases.

Refusing a message still takes reading it, and an agent can write faster than a controller reads.
MQTT cannot take one topic out of a wildcard. So during a hold-down the wildcard gives way to the
other nodes' own topics. A new node is then found by its other topic, which keeps its wildcard.
"""

import logging
import math
from collections import Counter, OrderedDict

from meshslot_protocol.actions import Notice, Publish
from meshslot_protocol.limits import (
    MAX_ID_BYTES,
    MAX_MESSAGES_PER_SECOND,
    MAX_NODES,
    RATE_UNIT_BYTES,
)
from meshslot_protocol.topics import AgentTopic, Topics

FLOOD_PER_SECOND = 10 * MAX_MESSAGES_PER_SECOND
HOLD_DOWN_SECONDS = 30.0
_QOS: dict[AgentTopic, int] = {"presence": 1, "report": 0}


class Floods:
    def __init__(self, topics: Topics, emit: list[Publish | Notice]) -> None:
        self._topics, self._emit = topics, emit
        self._nodes: OrderedDict[str, None] = OrderedDict()  # the last heard comes last
        self._counts: Counter[tuple[str, str]] = Counter()
        self._counted_since = -math.inf
        self._held: set[tuple[str, str]] = set()
        self._held_until = math.inf
        self.revision = 0
        """Rises whenever the subscriptions may have changed."""

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        wanted = []
        for kind, qos in _QOS.items():
            if flooding := {node for node, flooded in self._held if flooded == kind}:
                wanted += [
                    (self._topics.of(n, kind), qos) for n in self._nodes if n not in flooding
                ]
            else:
                wanted.append((self._topics.of_all(kind), qos))
        return wanted

    def note(self, node: str, kind: str, size: int, steady: float) -> None:
        """Count a message on an agent's topic, whatever it holds."""
        if len(node) > MAX_ID_BYTES:
            return
        if node not in self._nodes:
            self._nodes[node] = None
            self.revision += bool(self._held)
            if len(self._nodes) > MAX_NODES:
                self._nodes.popitem(last=False)
        self._nodes.move_to_end(node)
        if steady - self._counted_since > 1 or len(self._counts) > 2 * MAX_NODES:
            self._counts.clear()
            self._counted_since = steady
        self._counts[node, kind] += 1 + size // RATE_UNIT_BYTES
        if self._counts[node, kind] > FLOOD_PER_SECOND and (node, kind) not in self._held:
            self._held.add((node, kind))
            # All end together, so that taking turns cannot keep the wildcards away for good.
            self._held_until = min(self._held_until, steady + HOLD_DOWN_SECONDS)
            self.revision += 1
            text = f"{node!r} floods its topic `{kind}`, which goes unread for up to"
            self._emit.append(Notice(logging.ERROR, f"{text} {HOLD_DOWN_SECONDS:g} s", "flood"))

    def expire(self, steady: float) -> None:
        if steady >= self._held_until:
            self.clear()

    def clear(self) -> None:
        self.revision += bool(self._held)
        self._held.clear()
        self._counts.clear()
        self._held_until = math.inf
