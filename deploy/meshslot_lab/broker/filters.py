"""Topic filters, kept as a tree so that a message costs the same however many clients there are."""

from collections.abc import Hashable
from typing import Generic, TypeVar

Subscriber = TypeVar("Subscriber", bound=Hashable)


class Filters(Generic[Subscriber]):
    """The filters that start with one run of levels. The root has them all."""

    def __init__(self) -> None:
        self._ending_here: dict[Subscriber, int] = {}
        self._below: dict[str, Filters[Subscriber]] = {}

    def add(self, pattern: str, subscriber: Subscriber, qos: int) -> None:
        node = self
        for level in pattern.split("/"):
            node = node._below.setdefault(level, Filters())
        node._ending_here[subscriber] = qos

    def remove(self, pattern: str, subscriber: Subscriber) -> None:
        level, slash, rest = pattern.partition("/")
        node = self._below[level]
        if slash:
            node.remove(rest, subscriber)
        else:
            del node._ending_here[subscriber]
        if not node._ending_here and not node._below:
            del self._below[level]

    def matching(self, topic: str) -> dict[Subscriber, int]:
        """Give each subscriber once, with the highest QoS among its filters that match."""
        nodes: list[Filters[Subscriber]] = [self]
        matched: list[Filters[Subscriber]] = []
        wild = not topic.startswith("$")  # A leading wildcard does not match such a topic.
        for level in topic.split("/"):
            if wild:
                matched += _step(nodes, "#")
            nodes = _step(nodes, level, "+") if wild else _step(nodes, level)
            wild = True
        found: dict[Subscriber, int] = {}
        for node in *matched, *nodes, *_step(nodes, "#"):
            for subscriber, qos in node._ending_here.items():
                found[subscriber] = max(qos, found.get(subscriber, 0))
        return found


def _step(nodes: list[Filters[Subscriber]], *levels: str) -> list[Filters[Subscriber]]:
    return [node._below[level] for node in nodes for level in levels if level in node._below]
