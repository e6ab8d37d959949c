"""Why a node is not served, in one sentence that names the cause and the cure.

Routers that reach each other but no gateway are an island, and what would mend one mends all. So
each gives the island's foremost fault, and a fault in config comes before one on the air.
"""

from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple

from meshslot_controller.control import faults
from meshslot_controller.control.snapshot import Snapshot
from meshslot_protocol.claims import is_allowed
from meshslot_protocol.messages import Neighbour, Report


class _Rank(IntEnum):
    UPLINK = auto()
    NO_GATEWAY = auto()
    ID = auto()
    KEY = auto()
    UNKNOWN_NEIGHBOUR = auto()
    CLOCK = auto()
    LINK = auto()
    SILENT_NEIGHBOUR = auto()
    ALONE = auto()


class _Fault(NamedTuple):
    rank: _Rank
    node: str
    text: str


class Diagnosis:
    """One moment's reports, to be asked about any node."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._settings = snapshot.settings
        self._members, view = snapshot.members, snapshot.view
        self._live = {name: m.report for name, m in self._members.items() if m.live}
        self._parents = view.parents if view else {}
        self._owners = view.directory.prefixes if view else {}
        self._placed = view.directory.served_by.keys() & self._live.keys() if view else set()
        self._rough = view.rough if view else frozenset()
        self._islands: dict[str, _Fault] = {}
        self._paths: dict[str, tuple[str, str] | None] = {}
        self.heard_by: dict[str, dict[str, Neighbour]] = defaultdict(dict)
        """For each id, what the live nodes that list it say of it."""
        self.failing: dict[str, set[str]] = defaultdict(set)
        """For each id, the far ends of its links that either end has found to lose data."""
        self.twins = set(snapshot.rivalled)
        """The ids that two agents have."""
        self._unrouted: dict[str, str] = {}
        self._unanswered: dict[str, list[str]] = defaultdict(list)
        for name, report in self._live.items():
            for neighbour in report.neighbours:
                self.heard_by[neighbour.id][name] = neighbour
                if neighbour.failing:
                    self.failing[name].add(neighbour.id)
                    self.failing[neighbour.id].add(name)
            self._unrouted |= report.unrouted
            self.twins.update(report.twins, [name] * report.twin)
            for gateway in report.unanswered:
                self._unanswered[gateway].append(name)

    def reason(self, name: str) -> str | None:
        """Give None for a node that is served, with all that it announces."""
        if name not in self._live:
            return self._silence(name)
        if text := next(self._claims(name), None):
            return text
        if self.is_stranded(name):
            _, node, text = self._island_fault(name)
            return faults.through(name, node, text)
        if self._live[name].strict and (text := self._clock(name)):
            return text
        if broken := self._broken_hop(name):
            return faults.through(name, *broken)
        return faults.tables(name) if self._live[name].service == "cut_off" else None

    def warnings(self, name: str) -> list[str]:
        """List what else is wrong with a node, served or not."""
        if not (report := self._live.get(name)):
            return []
        found = [*self._claims(name), faults.uplink(report, self._settings), self._clock(name)]
        for other in sorted(self.failing.get(name, ())):
            used = self._parents.get(name) == other or self._parents.get(other) == name
            found.append(faults.lossy(name, other, self.ends(name, other), left=not used))
        if report.foreign_beacons:
            found.append(faults.key(name, self._suspects(name)))
        if name not in self._placed and not self.is_stranded(name):
            found.append(self._island_fault(name).text)
        return [text for text in dict.fromkeys(found) if text]

    def is_stranded(self, name: str) -> bool:
        """Whether it has no path. One that reports through the mesh has, whatever we know."""
        report = self._live[name]
        return name not in self._placed and not (report.in_band and report.service == "open")

    def ends(self, name: str, other: str) -> list[Neighbour]:
        """Give what two nodes say of each other."""
        said = self.heard_by[name].get(other), self.heard_by[other].get(name)
        return [end for end in said if end]

    def _claims(self, name: str) -> Iterator[str]:
        """Faults of a node's own id and addresses, which no path mends."""
        member, report = self._members[name], self._live[name]
        if name in self.twins:
            yield faults.twin(name)
        for prefix in member.foreign_prefixes[:1]:
            yield faults.outside(name, prefix, self._settings.networks)
        for prefix in report.prefixes:
            if (owner := self._owners.get(prefix, name)) != name:
                yield faults.taken(name, prefix, owner)
        if callers := self._unanswered.get(name):
            yield faults.tunnel(report, callers)

    def _clock(self, name: str) -> str | None:
        member, guard_ms = self._members[name], self._settings.guard_ms
        return None if member.keeps_time(guard_ms) else faults.clock(member, guard_ms)

    def _broken_hop(self, name: str) -> tuple[str, str] | None:
        """Find the failing link nearest the gateway. The forest keeps one that is the only way."""
        path = [name]
        while path[-1] not in self._paths and (parent := self._parents.get(path[-1])):
            path.append(parent)
        broken = self._paths.get(parent := path.pop())
        for child in reversed(path):
            report = self._live.get(child)
            if report and not broken:
                failing = parent in self.failing.get(child, ())
                if report.foreign_beacons and (failing or report.cause == "no_parent"):
                    broken = child, faults.key(child, [parent])
                elif failing:
                    broken = child, faults.lossy(child, parent, self.ends(child, parent))
            self._paths[child], parent = broken, child
        return broken

    def _island_fault(self, name: str) -> _Fault:
        if name not in self._islands:
            island, seen = [name], {name}
            for node in island:
                for other, heard in self.heard_by[node].items():
                    back = self.heard_by[other].get(node)
                    linked = heard.usable and back and back.usable
                    if linked and other not in seen and other not in self._placed:
                        island.append(other)
                        seen.add(other)
            own = {node: min(self._faults(self._live[node])) for node in island}
            foremost = min(own.values())
            for node, fault in own.items():
                self._islands[node] = fault if fault.rank == foremost.rank else foremost
        return self._islands[name]

    def _faults(self, report: Report) -> Iterator[_Fault]:
        name, settings = report.node, self._settings
        listed = {neighbour.id: neighbour for neighbour in report.neighbours}
        ways = sorted((listed.keys() | self.heard_by[name].keys()) & self._placed)
        if text := faults.uplink(report, settings):
            yield _Fault(_Rank.UPLINK, name, text)
        if not self._knows_a_gateway:
            yield _Fault(_Rank.NO_GATEWAY, name, faults.no_gateway(settings))
        if report.twin:
            yield _Fault(_Rank.ID, name, faults.twin(name))
        if report.foreign_beacons and not any(way in listed and listed[way].usable for way in ways):
            yield _Fault(_Rank.KEY, name, faults.key(name, self._suspects(name)))
        if report.strict and (text := self._clock(name)):
            yield _Fault(_Rank.CLOCK, name, text)
        for other in listed.values():
            if other.id not in self._members and other.usable:
                text = faults.unknown(name, other.id, self.heard_by[name])
                yield _Fault(_Rank.UNKNOWN_NEIGHBOUR, name, text)
            elif other.id in self._members and other.id not in self._live:
                yield _Fault(_Rank.SILENT_NEIGHBOUR, name, faults.lost(name, other.id))
        for way in ways:
            if text := faults.link(name, way, listed.get(way), self.heard_by[name].get(way)):
                yield _Fault(_Rank.LINK, name, text)
            for node in {name, way} & self._rough:
                if report.strict or self._live[way].strict:
                    text = faults.clock(self._members[node], settings.guard_ms)
                    yield _Fault(_Rank.CLOCK, node, text)
        yield _Fault(_Rank.ALONE, name, faults.alone(name, sorted(listed), bool(ways)))

    @cached_property
    def _knows_a_gateway(self) -> bool:
        if named := self._settings.gateways:
            return any(name in self._members for name in named)
        return any(member.report.gateway for member in self._members.values())

    @cached_property
    def _hearing_strangers(self) -> list[str]:
        return sorted(name for name, report in self._live.items() if report.foreign_beacons)

    def _suspects(self, name: str) -> list[str]:
        """Keys that differ are noticed at both ends, so the other end is one that complains too."""
        return [other for other in self._hearing_strangers[:5] if other != name]

    def _silence(self, name: str) -> str:
        """Explain a node that does not report. One that did so through its parent went with it."""
        node, seen = name, {name}
        while (member := self._members.get(node)) and member.report.in_band:
            parent = member.report.parent
            if not parent or parent in seen or parent in self._live:
                break
            seen.add(node := parent)
        hearers = self.heard_by[node]
        if member and (text := faults.uplink(member.report, self._settings)):
            return faults.through(name, node, text)
        # Without a route back to its address, or a link both ways, it cannot reach the broker.
        if prefix := self._unrouted.get(node):
            if (owner := self._owners.get(prefix, node)) != node:
                return faults.through(name, node, faults.taken(node, prefix, owner))
            if not is_allowed(prefix, networks := self._settings.networks):
                return faults.through(name, node, faults.outside(node, prefix, networks))
        well = sorted(other for other, seen in hearers.items() if seen.usable)
        if well and all(node in self._live[other].unheard_by for other in well):
            return faults.through(name, node, faults.one_way(well[0], node))
        strangers = [other for other in sorted(hearers) if self._live[other].foreign_beacons]
        return faults.through(name, node, faults.silent(node, hearers, strangers, bool(member)))
