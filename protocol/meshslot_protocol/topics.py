"""Where each message is published."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal
from urllib.parse import quote, unquote

from meshslot_protocol.limits import MAX_NODES

AgentTopic = Literal["presence", "report", "table", "schedule"]


@lru_cache(MAX_NODES)
def topic_level(name: str) -> str:
    """Percent-encode a name, so that `/`, `+`, `#` and spaces in it mean nothing to a broker."""
    return quote(name, safe="")


@dataclass(frozen=True)
class Topics:
    mesh: str

    @cached_property
    def _root(self) -> str:
        return f"meshslot/v1/{topic_level(self.mesh)}"

    @cached_property
    def lease(self) -> str:
        return f"{self._root}/lease"

    def of(self, node: str, kind: AgentTopic) -> str:
        return f"{self._root}/agents/{topic_level(node)}/{kind}"

    def of_all(self, kind: AgentTopic) -> str:
        return f"{self._root}/agents/+/{kind}"

    def parse(self, topic: str) -> tuple[str, str] | None:
        """Give the node and kind of an agent's topic. Each node has one spelling only."""
        head, _, kind = topic.rpartition("/")
        root, _, level = head.rpartition("/agents/")
        node = unquote(level)
        return (node, kind) if root == self._root and quote(node, safe="") == level else None
