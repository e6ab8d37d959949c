"""The mesh as a file states it. Every format fills a draft, which deals with their oddities."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

from meshslot_controller.formats.options import ReadOptions
from meshslot_controller.formats.summary import Summary
from meshslot_controller.formats.values import Record, appearance, to_number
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


def _usable(link: Stated) -> bool:
    return bool(link["sound"] and link.get("usable", True))


def _stated(**values: int | None) -> Stated:
    return {key: value for key, value in values.items() if value is not None}


class Draft:
    """Takes all nodes first, and then the links."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.summary = Summary()
        self.nodes: dict[str, Stated] = {}
        self.links: dict[tuple[str, str], Stated] = {}
        self.left_out: set[str] = set()
        self.aliases: dict[str, set[str]] = defaultdict(set)
        """The nodes behind each label or host name, by which `--gateway` may also name one."""
        self.uplinks: set[str] = set()
        """Nodes that announce a default route, and so are likely gateways."""

    def leave_out(self, name: str, what: str) -> None:
        """Skip a node, and with it its links."""
        self.left_out.add(name)
        self.summary.add("skipped", what, repr(name))

    def add_node(self, name: str | None, stated: Stated, place: str, alias: str) -> None:
        if name is None:
            self.summary.add("skipped", "node{s} without an id", place)
            return
        if name in self.nodes:
            self.summary.add("merged", "repeated node{s}", repr(name))
        self.describe(name, stated)
        self.aliases[alias].add(name)

    def describe(self, name: str, stated: Stated) -> None:
        """Add to what is known of a node. Any entry can make it a gateway."""
        known = self.nodes.setdefault(name, {})
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"there are more nodes than the limit of {MAX_NODES}")
        for key, value in stated.items():
            if key == "gateway":
                known[key] = known.get(key) or value
            elif known.setdefault(key, value) != value:
                what = "value{s} at odds with an earlier one"
                self.summary.add("ignored", what, f"{key} of {name!r}")

    def is_radio(self, link_type: str, place: str) -> bool:
        """Tell whether a link of this type is one to plan with, and count it if not."""
        if not (radio := link_type in self.options.link_types):
            what = f"link{{s}} of type {link_type[:20]!r} outside --link-types"
            self.summary.add("skipped", what, place)
        return radio

    def add_link(
        self,
        source: str | None,
        target: str | None,
        stated: Stated,
        place: str,
        fault: str | None = None,
    ) -> None:
        """Add a radio link, which only interferes if it has a fault. Of several the best counts."""
        note, label = self.summary.add, f"{source!r}-{target!r}"
        if source is None or target is None:
            note("skipped", "link{s} without two ends", place)
        elif missing := {end for end in (source, target) if end not in self.nodes}:
            kind = "skipped" if missing <= self.left_out else "unknown"
            note("skipped", f"link{{s}} to {kind} nodes", label)
        elif source == target:
            note("skipped", "self-loop{s}", repr(source))
        else:
            if fault:
                note("kept", f"link{{s}} {fault} as interference only", label)
            ends = (target, source) if (target, source) in self.links else (source, target)
            if ends in self.links:
                note("merged", "repeated link{s}", label)
            known = self.links.setdefault(ends, {})
            for key, value in (stated | {"sound": not fault}).items():
                known[key] = max(value, known.get(key, value))

    def add_edge(self, record: Record, infinite: float = math.inf) -> None:
        """Add a link from a format that uses our own names for its properties."""
        cost = to_number(record.get("cost")) or to_number(record.get("weight")) or 0
        stated = _stated(
            usable=record.flag("usable"), streams=record.count("streams"), csi=record.flag("csi")
        )
        fault = "of infinite cost" if cost >= infinite else None
        self.add_link(record.name("source"), record.name("target"), stated, record.place, fault)

    def note_lookalikes(self) -> None:
        """A slip of the keyboard makes a second node, which would otherwise go unnoticed."""
        seen: dict[str, str] = {}
        for name in self.nodes:
            if (first := seen.setdefault(appearance(name).casefold().rstrip("."), name)) != name:
                self.summary.add("kept", "name{s} much like another", f"{name!r} and {first!r}")

    def carrying_links(self) -> list[tuple[str, str]]:
        return [
            ends for ends, link in self.links.items() if _usable(link) and link.get("streams", 1)
        ]

    def to_mesh(self) -> "Mesh":
        from meshslot_controller.planning import Link, Mesh, Node

        options, demand = self.options, self.options.demand
        if demand is None:
            demand = int(all(n.keys() <= {"gateway", "antennas"} for n in self.nodes.values()))
        nodes = (
            Node(
                name,
                gateway=bool(stated.get("gateway")),
                antennas=stated.get("antennas", options.antennas),
                demand=stated.get("demand", demand),
                uplink_demand=stated.get("uplink_demand", options.uplink_demand),
            )
            for name, stated in self.nodes.items()
        )
        links = (
            Link(
                *ends,
                usable=_usable(stated),
                streams=stated.get("streams"),
                csi=bool(stated.get("csi", True)),
            )
            for ends, stated in self.links.items()
        )
        return Mesh(nodes, links)
