"""All that `meshslot capacity` finds out about a mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meshslot_controller.capacity.changes import Site, Track, Upgrade, next_gateways, upgrades
from meshslot_controller.capacity.cuts import cuts
from meshslot_controller.capacity.load import SETTINGS, Loaded
from meshslot_controller.capacity.rates import Source, with_rates
from meshslot_controller.formats import Topology
from meshslot_controller.planning import Mesh
from meshslot_controller.planning.airtime import Radios
from meshslot_controller.planning.forest import bfs_forest, roots_and_depths
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_HOPS


class Router(NamedTuple):
    id: str
    name: str | None
    gateway: str
    parent: str
    hops: int
    link_mbps: float
    """This and `airtime` are of its link to its parent."""
    airtime: float
    busy_mbps: float
    alone_mbps: float
    cuts_off: int


@dataclass(frozen=True)
class Report:
    mesh: Mesh
    """Its gateways with links, and the routers that they reach."""
    names: Mapping[str, str]
    fair_mbps: float
    mean_mbps: float
    cycle_seconds: float
    bottleneck: list[tuple[str, str]]
    next_gateways: list[Site]
    upgrades: list[Upgrade]
    cut_nodes: Mapping[str, int]
    cut_links: Mapping[tuple[str, str], int]
    routers: list[Router]
    """The slowest first."""
    unreachable: list[str]
    rates_from: Mapping[Source, int]
    default_mbps: float


def report_on(topology: Topology, default_mbps: float, track: Track) -> Report:
    served, unreachable = _served(topology.mesh)
    mesh, rates_from = with_rates(topology._replace(mesh=served), default_mbps)
    now = Loaded(mesh, Radios(mesh))
    numbers = np.flatnonzero(now.routers).tolist()
    parents = {child: parent for parent, child in map(now.ends, numbers)}
    cut_nodes, cut_links = cuts(mesh, parents)
    root, depth = roots_and_depths(now.tree.parent)
    routers = [
        Router(
            id=(name := mesh.ids[node]),
            name=topology.names.get(name),
            gateway=mesh.ids[root[node]],
            parent=parents[name],
            hops=int(depth[node]),
            link_mbps=float(now.link_mbps[node]),
            airtime=float(now.airtime[node]),
            busy_mbps=float(now.mbps[node]),
            alone_mbps=now.alone_mbps(node),
            cuts_off=cut_nodes.get(name, 0),
        )
        for node in track(numbers, description="Each router alone")
    ]
    return Report(
        mesh=mesh,
        names=topology.names,
        fair_mbps=now.fair_mbps,
        mean_mbps=now.mean_mbps,
        cycle_seconds=now.cycle.period,
        bottleneck=list(map(now.ends, now.bottleneck)),
        next_gateways=next_gateways(now, track),
        upgrades=upgrades(now, track),
        cut_nodes=cut_nodes,
        cut_links=cut_links,
        routers=sorted(routers, key=lambda one: (float(f"{one.busy_mbps:.3g}"), one.alone_mbps)),
        unreachable=unreachable,
        rates_from=rates_from,
        default_mbps=default_mbps,
    )


def _served(mesh: Mesh) -> tuple[Mesh, list[str]]:
    """Set apart the routers that no gateway reaches. They send nothing, so disturb nobody."""
    parent = bfs_forest(mesh.graph)
    reached = {mesh.ids[node] for node in np.flatnonzero(parent >= 0)}
    if not reached:
        raise InputError("no gateway reaches any router, so there is no rate to give")
    kept = reached.union(
        name for name in mesh.gateways if not reached.isdisjoint(mesh.neighbours[name])
    )
    if len(kept) > SETTINGS.max_nodes:
        raise InputError(f"there are more connected nodes than the limit of {SETTINGS.max_nodes}")
    if (depth := roots_and_depths(parent)[1]).max() > MAX_HOPS:
        far = f"{mesh.ids[depth.argmax()]!r} is {depth.max()} hops from a gateway"
        raise InputError(f"{far}, over the limit of {MAX_HOPS}")
    links = (link for link in mesh.links if link.source in kept and link.target in kept)
    unreachable = [n.id for n in mesh.nodes.values() if not n.gateway and n.id not in reached]
    return Mesh((mesh.nodes[name] for name in kept), links), unreachable
