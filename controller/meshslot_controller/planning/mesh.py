"""A mesh with its demand: named nodes and links for people, and arrays for the kernels."""

import copy
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meshslot_controller.planning.channels import ANY, CABLE, MAX_CHANNELS, Records, tune
from meshslot_controller.planning.kernel import Flags, Ints
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_ANTENNAS, MAX_DEMAND, MAX_MBPS, MIN_MBPS


@dataclass(frozen=True, slots=True)
class Node:
    """A gateway or a router. Demand is in packets, and a gateway's is ignored."""

    id: str
    gateway: bool = False
    antennas: int = 1
    demand: int = 0
    uplink_demand: int = 0

    def __post_init__(self) -> None:
        for name, low, high in (
            ("antennas", 1, MAX_ANTENNAS),
            ("demand", 0, MAX_DEMAND),
            ("uplink_demand", 0, MAX_DEMAND),
        ):
            if not low <= (value := getattr(self, name)) <= high:
                raise InputError(f"node {self.id!r}: {name} is {value}, not {low} to {high}")


@dataclass(frozen=True, slots=True)
class Link:
    """Two nodes that hear each other, and so interfere."""

    source: str
    target: str
    usable: bool = True
    """Whether the link can also carry data."""
    streams: int | None = None
    """A limit on parallel streams, below that of the antennas."""
    csi: bool = True
    """Whether the channel is known. If not, it carries one stream and cannot be cancelled."""
    mbps: float | None = None
    """The rate of one stream at the physical layer, in Mbit/s, where it is known."""
    channel: str | None = None
    """Links on different channels do not interfere. One without a channel may be on any."""
    wired: bool = False
    """A cable, which interferes with nothing."""

    def __post_init__(self) -> None:
        if self.mbps is not None and not MIN_MBPS <= self.mbps <= MAX_MBPS:
            raise InputError(
                f"link {self.source!r}-{self.target!r}: mbps is {self.mbps:g}, "
                f"not {MIN_MBPS:g} to {MAX_MBPS:g}"
            )
        if self.streams is not None and self.streams < 0:
            raise InputError(f"link {self.source!r}-{self.target!r}: streams is below 0")


class Graph(NamedTuple):
    """Who hears whom. Nodes are numbered in the order of their ids, so ties go by number.

    The entries `first[v]` up to `first[v + 1]` of the next three arrays are v's links, by
    rising neighbour.
    """

    first: Ints
    neighbour: Ints
    streams: Ints
    """What the link can carry, antennas considered; 0 if it only interferes."""
    cost: Ints
    """The antennas that one stream to v takes from the neighbour: 1, or all without CSI."""
    antennas: Ints
    gateway: Flags
    ways: Records
    """By entry: the link's `channel`, and the neighbour's `radio` for it. See `channels.py`."""
    radios: Records
    """By row: its `node` and `channel`, and that node's `next` row or -1."""
    ears: Records
    """From row v's `first_ear` up to that of the row after: each `radio` of a neighbouring `node`
    that must cancel at v, at this `cost`, if v receives on this `channel`."""


class Mesh:
    """The input of every planner. It does not change once made."""

    def __init__(self, nodes: Iterable[Node], links: Iterable[Link]) -> None:
        self._nodes = sorted(nodes, key=lambda node: node.id)
        self.links = tuple(links)
        self.ids = tuple(node.id for node in self._nodes)
        self.index = {name: number for number, name in enumerate(self.ids)}
        if len(self.index) < len(self.ids):
            twice = next(name for n, name in enumerate(self.ids) if self.index[name] != n)
            raise InputError(f"node {twice!r} is listed twice")
        self.graph = self._build_graph()
        self._set_demand(
            np.array([node.demand for node in self._nodes], np.int32),
            np.array([node.uplink_demand for node in self._nodes], np.int32),
        )

    @cached_property
    def nodes(self) -> dict[str, Node]:
        demands = zip(self._nodes, self.down.tolist(), self.up.tolist(), strict=True)
        return {node.id: replace(node, demand=d, uplink_demand=u) for node, d, u in demands}

    @cached_property
    def neighbours(self) -> dict[str, dict[str, Link]]:
        """Each node's links, by the node at their other end."""
        links: dict[str, dict[str, Link]] = {name: {} for name in self.ids}
        for link in self.links:
            links[link.source][link.target] = links[link.target][link.source] = link
        return links

    @property
    def gateways(self) -> list[str]:
        return [self.ids[number] for number in np.flatnonzero(self.graph.gateway)]

    def with_demand(self, down: Ints, up: Ints) -> "Mesh":
        """Give the same network other demand, as arrays in the order of `ids`."""
        other = copy.copy(self)
        vars(other).pop("nodes", None)
        other._set_demand(down, up)
        return other

    def _set_demand(self, down: Ints, up: Ints) -> None:
        self.down: Ints = np.where(self.graph.gateway, 0, down).astype(np.int32)
        self.up: Ints = np.where(self.graph.gateway, 0, up).astype(np.int32)

    def _build_graph(self) -> Graph:
        antennas = [node.antennas for node in self._nodes]
        size, channels = len(antennas), self._number_channels()
        rows: list[int] = []
        seen = set()
        for link in self.links:
            a, b = self._ends(link)
            if (pair := min(a, b) * size + max(a, b)) in seen:
                raise InputError(f"link {link.source!r}-{link.target!r} is listed twice")
            seen.add(pair)
            streams = min(antennas[a], antennas[b]) if link.csi else 1
            if link.streams is not None:
                streams = min(streams, link.streams)
            channel = CABLE if link.wired else channels[link.channel]
            rows += a, b, streams * link.usable, link.csi, channel
        one_way = np.array(rows, np.int32).reshape(-1, 5)
        entries = np.concatenate([one_way, one_way[:, [1, 0, 2, 3, 4]]])
        order = np.lexsort((entries[:, 1], entries[:, 0]))
        owner, neighbour, limit, csi, tuned = entries[order].T.copy()
        cost = np.where(csi, 1, np.take(antennas, neighbour)).astype(np.int32)
        first = np.searchsorted(owner, np.arange(size + 1)).astype(np.int32)
        return Graph(
            first,
            neighbour,
            limit,
            cost,
            np.array(antennas, np.int32),
            np.array([node.gateway for node in self._nodes], np.bool_),
            *tune(first, neighbour, cost, tuned),
        )

    def _number_channels(self) -> dict[str | None, int]:
        at_node = defaultdict(set)
        for link in self.links:
            if link.channel is not None and not link.wired:
                at_node[link.source].add(link.channel)
                at_node[link.target].add(link.channel)
        for name, own in at_node.items():
            if len(own) > MAX_CHANNELS:
                raise InputError(
                    f"node {name!r} has links on {len(own)} channels, "
                    f"over the limit of {MAX_CHANNELS}"
                )
        names = sorted(set().union(*at_node.values()))
        return {None: ANY, **{name: number for number, name in enumerate(names, 1)}}

    def _ends(self, link: Link) -> tuple[int, int]:
        for end in link.source, link.target:
            if end not in self.index:
                raise InputError(f"link {link.source!r}-{link.target!r}: there is no node {end!r}")
        if link.source == link.target:
            raise InputError(f"node {link.source!r} has a link to itself")
        return self.index[link.source], self.index[link.target]
