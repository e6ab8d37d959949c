"""The mesh as a file states it. Every format fills a draft, which deals with their oddities."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

from meshslot_controller.formats.options import ReadOptions
from meshslot_controller.formats.values import Record, to_number
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_ANTENNAS, MAX_NODES

if TYPE_CHECKING:
    from meshslot_controller.planning import Mesh

Stated = dict[str, int]
"""The properties that a file gives for a node or link, without those that it leaves open."""


def node_properties(record: Record, prefix: str = "") -> Stated:
    return _stated(
        gateway=record.flag(f"{prefix}gateway"),
        antennas=record.count(f"{prefix}antennas", 1, MAX_ANTENNAS),
        demand=record.count(f"{prefix}demand"),
        uplink_demand=record.count(f"{prefix}uplink_demand"),
    )


def link_properties(record: Record) -> Stated:
    return _stated(
        usable=record.flag("usable"), streams=record.count("streams"), csi=record.flag("csi")
    )


def _stated(**values: int | None) -> Stated:
    return {key: value for key, value in values.items() if value is not None}


class Draft:
    """Takes all nodes first, and then the links."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.nodes: dict[str, Stated] = {}
        self.links: dict[tuple[str, str], Stated] = {}
        self._left_out: set[str] = set()
        self._notes: dict[tuple[str, str], list[str]] = defaultdict(list)

    def note(self, verb: str, what: str, example: str) -> None:
        """Count something for the summary. `{s}` in `what` marks the plural ending."""
        self._notes[verb, what].append(example)

    def summary(self) -> str:
        parts = []
        for (verb, what), examples in self._notes.items():
            plural, more = ("s", ", ...") if len(examples) > 1 else ("", "")
            parts.append(
                f"{verb} {len(examples)} {what.replace('{s}', plural)} ({examples[0]}{more})"
            )
        return "; ".join(parts)

    def leave_out(self, name: str, what: str) -> None:
        """Skip a node, and with it its links."""
        self._left_out.add(name)
        self.note("skipped", what, repr(name))

    def add_node(self, name: str | None, stated: Stated, place: str) -> None:
        if name is None:
            self.note("skipped", "node{s} without an id", place)
            return
        if name in self.nodes:
            self.note("merged", "repeated node{s}", repr(name))
        self.describe(name, stated)

    def describe(self, name: str, stated: Stated) -> None:
        """Add to what is known of a node. Any entry can make it a gateway."""
        known = self.nodes.setdefault(name, {})
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"there are more nodes than the limit of {MAX_NODES}")
        for key, value in stated.items():
            if key == "gateway":
                known[key] = known.get(key) or value
            elif known.setdefault(key, value) != value:
                self.note("ignored", "value{s} at odds with an earlier one", f"{key} of {name!r}")

    def add_link(
        self, source: str | None, target: str | None, record: Record, *, works: bool = True
    ) -> None:
        """Add a radio link, which only interferes unless it `works`. Of several the best counts."""
        label = f"{source!r}-{target!r}"
        if source is None or target is None:
            self.note("skipped", "link{s} without two ends", record.place)
        elif missing := {source, target}.difference(self.nodes):
            kind = "skipped" if missing <= self._left_out else "unknown"
            self.note("skipped", f"link{{s}} to {kind} nodes", label)
        elif source == target:
            self.note("skipped", "self-loop{s}", repr(source))
        else:
            if to_number(record.get("cost")) == math.inf:
                self.note("kept", "link{s} of infinite cost as interference only", label)
                works = False
            ends = (target, source) if (target, source) in self.links else (source, target)
            if ends in self.links:
                self.note("merged", "repeated link{s}", label)
            known = self.links.setdefault(ends, {})
            for key, value in (link_properties(record) | {"works": works}).items():
                known[key] = max(value, known.get(key, value))

    def to_mesh(self) -> "Mesh":
        from meshslot_controller.planning import Link, Mesh, Node

        options, demand = self.options, self.options.demand
        if demand is None:
            demand = int(all(n.keys() <= {"gateway", "antennas"} for n in self.nodes.values()))
        nodes = (
            Node(
                name,
                gateway=bool(stated.get("gateway")) or name in options.gateways,
                antennas=stated.get("antennas", options.antennas),
                demand=stated.get("demand", demand),
                uplink_demand=stated.get("uplink_demand", options.uplink_demand),
            )
            for name, stated in self.nodes.items()
        )
        links = (
            Link(
                *ends,
                usable=bool(stated["works"] and stated.get("usable", True)),
                streams=stated.get("streams"),
                csi=bool(stated.get("csi", True)),
            )
            for ends, stated in self.links.items()
        )
        return Mesh(nodes, links)
