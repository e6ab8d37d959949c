"""The mesh as a file states it. Every format fills a draft, which deals with their oddities."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from meshslot_controller.formats.limits import MAX_ENTRIES, MAX_SKIPPED, check_limit
from meshslot_controller.formats.links import Links, is_usable
from meshslot_controller.formats.options import ReadOptions
from meshslot_controller.formats.properties import Spelling, Stated
from meshslot_controller.formats.summary import Summary
from meshslot_controller.formats.values import appearance
from meshslot_protocol.limits import MAX_NODES

if TYPE_CHECKING:
    from meshslot_controller.planning import Mesh

DEFAULT_ROUTE, TUNNEL = "announce a default route", "have a tunnel"
RADIO_TYPES = {"wifi", "wi-fi", "wireless", "wlan", "radio", "wds", "ap/client", "adhoc", "ad-hoc"}
CABLE_TYPES = {"cable", "wired", "ethernet", "eth", "lan", "fiber", "fibre", "fo", "optical"}
TUNNEL_TYPES = {"vpn", "tunnel", "fastd", "l2tp", "wireguard", "openvpn", "gre", "vxlan", "tinc"}


class Topology(NamedTuple):
    """A mesh, and what its file says beyond what planners need."""

    mesh: "Mesh"
    names: dict[str, str]
    """By id, the label or host name of each node that has one. Two nodes may share a name."""
    signals: dict[tuple[str, str], float]
    """By a link's `source` and `target`, its signal strength in dBm where the file gives it."""
    file_ids: dict[str, str]
    """Where labels became the ids, as in a yEd drawing: the node behind each of the file's own."""


class Draft:
    """Takes nodes before the links between them."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.summary = Summary()
        self.spelling = Spelling(self.summary)
        self.nodes: dict[str, Stated] = {}
        self.links = Links()
        self.left_out: set[str] = set()
        self.aliases: dict[str, set[str]] = defaultdict(set)
        """The nodes behind each label or host name, by which `--gateway` may also name one."""
        self.file_ids: dict[str, str] = {}
        self.uplinks: dict[str, set[str]] = {DEFAULT_ROUTE: set(), TUNNEL: set()}
        """Likely gateways, by the reason."""
        self.unclear_gateway = ""
        """A place that marks a gateway without saying which node it is."""
        self._repeats = 0
        self._names: dict[str, str] = {}
        self._owners: dict[str, str | None] = {}

    def leave_out(self, name: str, what: str) -> None:
        """Skip a node, and with it its links."""
        self.left_out.add(name)
        self.summary.add("skipped", what, repr(name))

    def add_node(self, name: str | None, stated: Stated, place: str, label: str = "") -> None:
        if name is None:
            self.summary.add("skipped", "node{s} without an id", place)
            return
        if name in self.nodes:
            self.summary.add("merged", "repeated node{s}", repr(name))
            self._repeats += 1
            check_limit(self._repeats, MAX_SKIPPED, "repeats of nodes")
        self.describe(name, stated, label)

    def describe(self, name: str, stated: Stated, label: str = "") -> None:
        """Add to what is known of a node. Any entry can make it a gateway."""
        known = self.nodes.setdefault(name, {})
        check_limit(len(self.nodes), MAX_NODES, "nodes")
        for key, value in stated.items():
            if key == "gateway":
                known[key] = known.get(key) or value
            elif known.setdefault(key, value) != value:
                what = "value{s} at odds with an earlier one"
                self.summary.add("ignored", what, f"{key} of {name!r}")
        if label and label != name:
            self.aliases[label].add(name)
            self._names.setdefault(name, label.encode(errors="replace").decode())

    def mention(self, *names: str | None) -> None:
        """Make nodes of a link's ends, in a format that need not list them."""
        for name in names:
            if name and name not in self.nodes and name not in self.left_out:
                self.describe(self.owner(name), {})

    def add_addresses(self, name: str, addresses: Iterable[str]) -> None:
        """Note a node's other addresses. One that several nodes have stands for none of them."""
        for address in map(str.lower, addresses):
            if self._owners.setdefault(address, name) != name:
                self._owners[address] = None
        check_limit(len(self._owners), MAX_ENTRIES, "addresses")

    def merge_addresses(self, names: Iterable[str]) -> None:
        """Take back those of these nodes that are only another node's second address."""
        for name in names:
            if self._owners.get(name.lower()) not in (None, name) and self.nodes.get(name) == {}:
                del self.nodes[name]
                self.summary.add("merged", "node{s} named by a second address", repr(name))

    def owner(self, address: str) -> str:
        return address if address in self.nodes else self._owners.get(address.lower()) or address

    def of_type(self, link_type: str, place: str) -> Stated | None:
        """Give what its type says of a link, or count it and give None if it is not wanted."""
        wanted = self.options.link_types
        if link_type in wanted or (link_type in RADIO_TYPES and "wifi" in wanted):
            return {"wired": link_type in CABLE_TYPES}
        self.summary.add(
            "skipped", f"link{{s}} of type {link_type[:20]!r} outside --link-types", place
        )
        return None

    def add_link(
        self,
        source: str | None,
        target: str | None,
        stated: Stated,
        place: str,
        *,
        qualities: Sequence[float] = (),
        fault: str | None = None,
        one_way: bool = False,
    ) -> None:
        """Add a link, which only interferes if it has a fault or a quality is too low."""
        note = self.summary.add
        if source is None or target is None:
            note("skipped", "link{s} without two ends", place)
            return
        ends = source, target = self.owner(source), self.owner(target)
        if source not in self.nodes or target not in self.nodes:
            known = all(end in self.nodes or end in self.left_out for end in ends)
            what = f"link{{s}} to {'skipped' if known else 'unknown'} nodes"
            note("skipped", what, f"{source!r}-{target!r}")
        elif source == target:
            note("skipped", "self-loop{s}", repr(source))
        elif qualities and not any(qualities):
            note("skipped", "link{s} of quality 0", place)
        else:
            if qualities and not fault and not 0 < min(qualities) >= self.options.min_quality:
                fault = "below --min-quality"
            if fault:
                note("kept", f"link{{s}} {fault} as interference only", f"{source!r}-{target!r}")
            if self.links.add(ends, stated | {"sound": not fault}, one_way):
                note("merged", "repeated link{s}", f"{source!r}-{target!r}")

    def finish(self) -> None:
        self.links.join_directions()
        # A slip of the keyboard makes a second node, which would otherwise go unnoticed.
        seen: dict[str, str] = {}
        for name in self.nodes:
            if (first := seen.setdefault(appearance(name).casefold().rstrip("."), name)) != name:
                self.summary.add("kept", "name{s} much like another", f"{name!r} and {first!r}")

    def to_topology(self) -> Topology:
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
                usable=is_usable(stated),
                streams=stated.get("streams"),
                csi=stated.get("csi", True),
                mbps=stated.get("mbps"),
                channel=stated.get("channel") or None,
                wired=stated.get("wired", False),
            )
            for ends, stated in self.links.merged.items()
        )
        return Topology(
            Mesh(nodes, links),
            {name: label for name, label in self._names.items() if name in self.nodes},
            {ends: link["signal"] for ends, link in self.links.merged.items() if "signal" in link},
            self.file_ids,
        )
