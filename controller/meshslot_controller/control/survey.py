"""A frozen picture of the live agents, and the mesh that it shows."""

from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_protocol.messages import Neighbour, Report

Pair = tuple[str, str]


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


@dataclass(frozen=True)
class Survey:
    revision: int
    """Surveys of one revision show the same mesh."""
    reports: Mapping[str, Report]
    absent: Set[str]
    """Nodes that are down, and not yet forgotten."""
    gateways: Set[str]
    silent: Set[str]
    """Nodes whose clocks are not good enough for slots."""
    failed: Set[Pair]
    """Links that failed a short while ago."""
    faded: Set[Pair]
    """Links that are no longer reported, and may still interfere."""


def build_mesh(survey: Survey) -> Mesh:
    """The result does not depend on the order of reports or neighbours."""
    reports = survey.reports
    heard = {name: {n.id: n for n in report.neighbours} for name, report in reports.items()}
    pairs = {pair(name, other) for name in heard for other in heard[name]}.union(survey.faded)
    links = {
        (a, b): _link(survey, (a, heard[a].get(b)), (b, heard[b].get(a)))
        for a, b in sorted(pairs)
        if a != b and a in reports and b in reports
    }
    for ends in _can_rest(survey, [ends for ends, link in links.items() if link.usable]):
        links[ends] = replace(links[ends], usable=False)
    nodes = (Node(name, name in survey.gateways, r.antennas) for name, r in reports.items())
    return Mesh(nodes, links.values())


def _link(survey: Survey, *ends: tuple[str, Neighbour | None]) -> Link:
    """Each end says how it hears the other, and the link is as good as the worse of the two."""
    return Link(
        ends[0][0],
        ends[1][0],
        usable=all(seen and seen.usable and name not in survey.silent for name, seen in ends),
        streams=min((seen.streams for _, seen in ends if seen and seen.streams), default=None),
        csi=all((seen and seen.csi) or survey.reports[name].antennas == 1 for name, seen in ends),
    )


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
