"""Replay a plan against the radio model.

This shares nothing with the planners on purpose: it reads names rather than their arrays, and
counts each node's antennas the way the paper's constraints 1 to 3 state it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from meshslot_controller.planning.mesh import Link, Mesh
from meshslot_controller.planning.result import Slot


class PlanLike(Protocol):
    """What a plan states, whether it was just made or read from a file."""

    @property
    def makespan(self) -> int: ...
    @property
    def lower_bound(self) -> int: ...
    @property
    def parents(self) -> Mapping[str, str]: ...
    @property
    def unreachable(self) -> Sequence[str]: ...
    @property
    def slots(self) -> Sequence[Slot]: ...


@dataclass(frozen=True)
class Violation:
    """A broken rule. Slots count from 1."""

    rule: str
    detail: str
    node: str | None = None
    slot: int | None = None

    def __str__(self) -> str:
        place = [f"slot {self.slot}"] if self.slot else []
        place += [f"node {self.node!r}"] if self.node is not None else []
        return f"{', '.join(place) or 'plan'}: {self.rule}: {self.detail}"


def verify(mesh: Mesh, plan: PlanLike) -> list[Violation]:
    """List every rule that the plan breaks; none if it delivers all demand without a collision."""
    replay = _Replay(mesh, plan)
    # Slots mean nothing on a forest that is wrong.
    return list(replay.forest()) or [*replay.totals(), *replay.slots()]


def fits(mesh: Mesh, slot: Slot) -> bool:
    """Whether a slot keeps the radio model. It does not ask where its packets come from."""
    parents: dict[str, str] = {}
    streams: Counter[str] = Counter()
    for sender, receiver, _, packets in slot.transmissions:
        parent, child = (sender, receiver) if slot.direction == "down" else (receiver, sender)
        if parents.setdefault(child, parent) != parent or not _capacity(mesh, child, parent):
            return False
        streams[child] += packets
    return not any(_radio_faults(mesh, parents, streams, None))


def _capacity(mesh: Mesh, a: str, b: str) -> int:
    link = mesh.neighbours.get(a, {}).get(b)
    if link is None or not link.usable:
        return 0
    most = min(mesh.nodes[a].antennas, mesh.nodes[b].antennas) if link.csi else 1
    return most if link.streams is None else min(most, link.streams)


def _share_air(*links: Link) -> bool:
    """Whether all of these links may be on one channel."""
    named = None
    for link in links:
        if link.wired or (named is not None and link.channel not in (None, named)):
            return False
        named = link.channel if named is None else named
    return True


def _radio_faults(
    mesh: Mesh, parents: Mapping[str, str], streams: Counter[str], slot: int | None
) -> Iterator[Violation]:
    """Check one slot. The parent end of a link cancels, whichever way the packets go."""
    busy = {child: mesh.neighbours[child][parents[child]] for child in streams}
    for child, count in streams.items():
        if count > (most := _capacity(mesh, child, parents[child])):
            detail = f"{count} streams on the link to {parents[child]!r}, which carries {most}"
            yield Violation("streams", detail, child, slot)
    radios = {(parents[u], link.channel): link for u, link in busy.items() if not link.wired}
    for (parent, _), sending in radios.items():
        if parent in busy and _share_air(sending, busy[parent]):
            yield Violation("half duplex", "it transmits and receives at once", parent, slot)
        links = mesh.neighbours[parent]
        around = sorted(
            u for u in links.keys() & busy.keys() if _share_air(sending, links[u], busy[u])
        )
        own = sum(streams[u] for u in around if parents[u] == parent)
        cancelled = sum(streams[u] for u in around) - own
        if own + cancelled > (antennas := mesh.nodes[parent].antennas):
            detail = f"it needs {own} of its own and {cancelled} to cancel, and has {antennas}"
            yield Violation("antennas", detail, parent, slot)
        elif len(around) > 1 and (blind := [u for u in around if not links[u].csi]):
            yield Violation("csi", f"it must cancel {blind[0]!r} without CSI", parent, slot)


class _Replay:
    def __init__(self, mesh: Mesh, plan: PlanLike) -> None:
        self.mesh, self.nodes, self.plan = mesh, mesh.nodes, plan
        self.gateway_of = {name: name for name, node in self.nodes.items() if node.gateway}

    def forest(self) -> Iterator[Violation]:
        parents, children = self.plan.parents, defaultdict(list)
        for router, parent in parents.items():
            if router not in self.nodes or router in self.gateway_of:
                yield Violation("forest", "it has a parent but is no router of the mesh", router)
            elif not _capacity(self.mesh, router, parent):
                yield Violation("forest", f"no usable link to its parent {parent!r}", router)
            else:
                children[parent].append(router)
        rooted = list(self.gateway_of)
        for parent in rooted:
            rooted += children[parent]
            self.gateway_of |= dict.fromkeys(children[parent], self.gateway_of[parent])
        outside = self.nodes.keys() - self.gateway_of.keys()
        for name in sorted(outside):
            if name in parents:
                yield Violation("forest", "its parents do not lead to a gateway", name)
            elif any(
                u in self.gateway_of and _capacity(self.mesh, name, u)
                for u in self.mesh.neighbours[name]
            ):
                yield Violation("forest", "a gateway reaches it, but it has no parent", name)
        for name in sorted((outside - parents.keys()) ^ set(self.plan.unreachable)):
            yield Violation("forest", "the list of unreachable routers is wrong about it", name)

    def totals(self) -> Iterator[Violation]:
        slots = len(self.plan.slots)
        if self.plan.makespan != slots:
            yield Violation("makespan", f"it is {self.plan.makespan}, but there are {slots} slots")
        if self.plan.lower_bound > slots:
            yield Violation("lower bound", f"{self.plan.lower_bound} is above the {slots} slots")

    def slots(self) -> Iterator[Violation]:
        parents = self.plan.parents
        held: Counter[tuple[str, str, str]] = Counter()  # by direction, router and holder
        for router in parents:
            held["down", router, self.gateway_of[router]] = self.nodes[router].demand
            held["up", router, router] = self.nodes[router].uplink_demand
        for number, (direction, transmissions) in enumerate(self.plan.slots, 1):
            streams: Counter[str] = Counter()  # by the child end of each link
            arriving = []
            for sender, receiver, router, packets in transmissions:
                parent, child = (sender, receiver) if direction == "down" else (receiver, sender)
                if parents.get(child) != parent:
                    detail = f"the way {direction} does not lead from it to {receiver!r}"
                    yield Violation("route", detail, sender, number)
                    continue
                streams[child] += packets
                if not 0 < packets <= (has := held[direction, router, sender]):
                    detail = f"it sends {packets} packets of {router!r} and holds {has}"
                    yield Violation("causality", detail, sender, number)
                    continue
                held[direction, router, sender] -= packets
                arriving.append(((direction, router, receiver), packets))
            for key, packets in arriving:
                held[key] += packets
            yield from _radio_faults(self.mesh, parents, streams, number)
        for router in parents:
            node = self.nodes[router]
            for direction, end, due in (
                ("down", router, node.demand),
                ("up", self.gateway_of[router], node.uplink_demand),
            ):
                if (arrived := held[direction, router, end]) != due:
                    detail = f"{arrived} of its {due} {direction}link packets arrive"
                    yield Violation("delivery", detail, router)
