"""A topology snapshot of the live agents, and the mesh that it shows."""

import re
from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from typing import TypeVar

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_protocol.messages import Neighbour, Report

Pair = tuple[str, str]
_Number = TypeVar("_Number", int, float)


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


@dataclass(frozen=True)
class Survey:
    revision: int
    """Snapshots of one revision show the same mesh."""
    reports: Mapping[str, Report]
    absent: Set[str]
    """Nodes that are down, and not yet forgotten."""
    gateways: Set[str]
    old: Set[str]
    """Nodes that are spoken to in version 1."""
    deaf: Set[str]
    """Those of them that would take version 2 if it reached them."""
    strict: Set[str]
    untimed: Set[str]
    """Nodes whose clocks are not good enough for any window."""
    rough: Set[str]
    """Those, and the nodes whose clocks are not good enough for an answered one."""
    failed: Set[Pair]
    """Links that failed a short while ago."""
    faded: Set[Pair]
    """Links that are no longer reported, and may still interfere."""

    @property
    def silent(self) -> Set[str]:
        return self.strict & self.untimed

    @property
    def is_fixed(self) -> bool:
        """Whether some nodes learn their routes from tables alone."""
        return bool(self.strict)


def build_mesh(survey: Survey) -> Mesh:
    """The result does not depend on the order of reports or neighbours."""
    reports = survey.reports
    heard = {name: {n.id: n for n in report.neighbours} for name, report in reports.items()}
    pairs = {pair(name, other) for name in heard for other in heard[name]}.union(survey.faded)
    channels = _overlapping(
        {n.channel for some in heard.values() for n in some.values() if n.channel}
    )
    links = {
        (a, b): _link(survey, channels, (a, b), heard[a].get(b), heard[b].get(a))
        for a, b in sorted(pairs)
        if a != b and a in reports and b in reports
    }
    for ends in _can_rest(survey, [ends for ends, link in links.items() if link.usable]):
        links[ends] = replace(links[ends], usable=False)
    nodes = (Node(name, name in survey.gateways, r.antennas) for name, r in reports.items())
    return Mesh(nodes, links.values())


def _link(
    survey: Survey,
    channels: Mapping[str, str],
    ends: Pair,
    ours: Neighbour | None,
    theirs: Neighbour | None,
) -> Link:
    """Each end says how it hears the other, and the link is as good as the worse of the two."""
    a, b = ends
    csi = bool((ours and ours.csi) or survey.reports[a].antennas == 1)
    csi = csi and bool((theirs and theirs.csi) or survey.reports[b].antennas == 1)
    first, second = ours or theirs, theirs or ours
    if not first or not second:
        return Link(a, b, usable=False, csi=csi)
    mutual = bool(ours and theirs)
    in_step = survey.strict.isdisjoint(ends) or survey.rough.isdisjoint(ends)
    channel = channels.get(first.channel or "")
    return Link(
        a,
        b,
        usable=mutual and in_step and first.usable and second.usable,
        streams=_lower(first.streams, second.streams),
        csi=csi,
        mbps=_lower(first.mbps, second.mbps),
        channel=channel if channel == channels.get(second.channel or "") else None,
        wired=mutual and first.cable and second.cable,
    )


def _lower(a: _Number | None, b: _Number | None) -> _Number | None:
    return min(a, b) if a and b else a or b or None


def _overlapping(channels: Set[str]) -> dict[str, str]:
    """Give channels whose bands overlap, directly or by way of others, one name."""
    names = {channel: channel for channel in channels}
    bands = (re.fullmatch(r"([0-9]{1,6})-([0-9]{1,6})", channel) for channel in channels)
    first, reach = "", -1
    for low, high, channel in sorted((int(b[1]), int(b[2]), b[0]) for b in bands if b):
        first = first if low < reach else channel
        names[channel], reach = first, max(reach, high)
    return names


def _can_rest(survey: Survey, usable: list[Pair]) -> list[Pair]:
    """Find the links that failed lately, except those that are some router's only way."""
    resting = [ends for ends in usable if ends in survey.failed]
    if not resting:
        return []
    around = defaultdict(list)
    for a, b in set(usable).difference(resting):
        around[a].append(b)
        around[b].append(a)
    reached: set[str] = set()
    frontier = list(survey.gateways)
    while frontier:
        while frontier:
            if (node := frontier.pop()) not in reached:
                reached.add(node)
                frontier += around[node]
        for a, b in resting:
            if (a in reached) != (b in reached):
                resting.remove((a, b))
                frontier = [a, b]
                break
    return resting
