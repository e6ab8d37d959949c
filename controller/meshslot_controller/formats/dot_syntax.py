"""The grammar of DOT (https://graphviz.org/doc/info/lang.html).

pydot takes minutes over a large dump, and pygraphviz needs a C library.
"""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from meshslot_controller.formats.limits import (
    MAX_DEPTH,
    MAX_ENTRIES,
    MAX_LINKS,
    MAX_VALUES,
    check_limit,
)
from meshslot_controller.formats.summary import Summary
from meshslot_protocol.errors import InputError

Attributes = dict[str, str]

_TOKEN = re.compile(
    r"""(?:[\s;,]++|(?://|\#).*+|/\*(?s:.*?)(?:\*/|\Z))*+
    (?: (?P<mark>->|--|[][{}=:])
      | "(?P<quoted>(?:[^"\\]++|\\(?s:.))*+)"
      | <(?P<html>(?:[^<>]++|<[^<>]*+>)*+)>
      | (?P<word>-?[\w.]++)
      | (?P<end>(?:["<](?s:.*)|[-/])?\Z)
      | (?P<stray>.) )""",
    re.VERBOSE,
)
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}


@dataclass
class Graph:
    name: str
    nodes: dict[str, tuple[Attributes, str]] = field(default_factory=dict)
    """Each with its attributes and its place."""
    edges: list[tuple[str, str, Attributes, str]] = field(default_factory=list)
    clusters: dict[str, list[str]] = field(default_factory=dict)
    """The members of each subgraph `cluster_NAME`."""


class _CutOffError(InputError):
    pass


def parse_dot(text: str, summary: Summary) -> Graph:
    """Give the last whole graph: dot_draw sends a new one at each change, until it is stopped."""
    parser = _Parser(text)
    graph = parser.graph()
    while parser.kind != "end":
        place = parser.place()
        try:
            graph = parser.graph()
        except _CutOffError:
            summary.add("skipped", "graph that is cut off", place)
            break
        summary.add("skipped", "graph{s} before the last", f"above {place}")
    return graph


class _Parser:
    """Recursive descent. `kind` is the next token's mark or keyword, or else `id` or `end`."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, enumerate(_TOKEN.finditer(text))
        self._line, self._counted, self._position, self._copied = 1, 0, 0, 0
        self._graph = Graph("")
        self.kind = self._value = ""
        self._take()

    def place(self) -> str:
        self._line += self._text.count("\n", self._counted, self._position)
        self._counted = self._position
        return f"line {self._line}"

    def graph(self) -> Graph:
        self._skip("strict")
        self._expect("graph" if self.kind == "graph" else "digraph")
        self._graph = Graph(self._take() if self.kind == "id" else "")
        self._block({"node": {}, "edge": {}}, 0)
        return self._graph

    def _take(self) -> str:
        taken = self._value
        count, token = next(self._tokens)
        check_limit(count, MAX_ENTRIES, "words and signs of DOT")
        group = token.lastgroup or ""
        self._value, self._position = token[group], token.start(group)
        if group == "mark" or (group == "word" and self._value.lower() in _KEYWORDS):
            self.kind = self._value.lower()
        elif group == "quoted":
            self.kind, self._value = "id", self._value.replace("\\\n", "").replace('\\"', '"')
        else:
            self.kind = "id" if group in ("word", "html") else group
        return taken

    def _skip(self, kind: str) -> bool:
        if found := self.kind == kind:
            self._take()
        return found

    def _expect(self, kind: str) -> str:
        if self.kind == kind:
            return self._take()
        place, found = self.place(), self._value
        if self.kind == "end" or self._text.rfind("}") < self._position:
            raise _CutOffError(f"{place}: the DOT is cut off")
        raise InputError(f"{place}: not valid DOT: {found[:40]!r} is out of place")

    def _block(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        """Read statements in braces, and give the nodes that they name."""
        if depth > MAX_DEPTH:
            raise InputError(f"{self.place()}: the DOT is nested too deeply")
        self._expect("{")
        defaults, members = dict(defaults), {}
        while not self._skip("}"):
            if (kind := self.kind) in ("graph", "node", "edge"):
                self._take()
                defaults[kind] = self._over(defaults.get(kind, {}), self._attributes())
            else:
                members.update(dict.fromkeys(self._statement(defaults, depth)))
        return list(members)

    def _statement(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        place, groups = self.place(), [self._operand(defaults, depth)]
        while self._skip("->") or self._skip("--"):
            groups.append(self._operand(defaults, depth))
        attributes, edges = self._attributes(), self._graph.edges
        if len(groups) == 1 and attributes:
            for name in groups[0]:
                known, first = self._graph.nodes[name]
                self._graph.nodes[name] = self._over(known, attributes), first
        elif len(groups) > 1:
            attributes = self._over(defaults["edge"], attributes)
            for sources, targets in pairwise(groups):
                check_limit(len(edges) + len(sources) * len(targets), MAX_LINKS, "links")
                self._count_copies(len(sources) * len(targets) * len(attributes))
                edges += ((a, b, attributes, place) for a in sources for b in targets)
        return [name for group in groups for name in group]

    def _operand(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        if self.kind in ("subgraph", "{"):
            self._skip("subgraph")
            title = self._take() if self.kind == "id" else ""
            members = self._block(defaults, depth + 1)
            self._count_copies(len(members))
            if title.startswith("cluster_"):
                self._graph.clusters.setdefault(title.removeprefix("cluster_"), []).extend(members)
            return members
        place, name = self.place(), self._expect("id")
        if self._skip("="):  # An attribute of the graph.
            self._expect("id")
            return []
        while self._skip(":"):  # A port.
            self._expect("id")
        if name not in self._graph.nodes:
            self._graph.nodes[name] = self._over(defaults["node"], {}), place
        return [name]

    def _attributes(self) -> Attributes:
        attributes = {}
        while self._skip("["):
            while not self._skip("]"):
                key = self._expect("id")
                attributes[key] = self._expect("id") if self._skip("=") else "true"
        return attributes

    def _over(self, defaults: Attributes, attributes: Attributes) -> Attributes:
        self._count_copies(len(defaults))
        return defaults | attributes if defaults and attributes else defaults or attributes

    def _count_copies(self, count: int) -> None:
        """Defaults and groups let a few words stand for many values."""
        self._copied += count
        check_limit(self._copied, MAX_VALUES, "values")
