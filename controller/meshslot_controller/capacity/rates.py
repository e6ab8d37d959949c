"""Give every link a rate: the file's, one from its signal, or a default."""

from collections import Counter
from dataclasses import replace
from typing import Literal

from meshslot_controller.formats import Topology
from meshslot_controller.planning import Link, Mesh

Source = Literal["file", "signal", "default", "cable"]

CABLE_MBPS = 1000.0
_MBPS_FROM_DBM = {-64: 65.0, -65: 58.5, -66: 52.0, -70: 39.0, -74: 26.0, -77: 19.5, -79: 13.0}
"""802.11n with one stream in 20 MHz, from the weakest signal at which a receiver must manage it."""
_LOWEST_MBPS = 6.5


def with_rates(topology: Topology, default_mbps: float) -> tuple[Mesh, Counter[Source]]:
    """Also count where the rates of the usable links come from."""
    links, sources = [], Counter[Source]()
    for link in topology.mesh.links:
        mbps, source = _rate(link, topology.signals.get((link.source, link.target)), default_mbps)
        links.append(replace(link, mbps=mbps))
        sources[source] += carries_data(link)
    return Mesh(topology.mesh.nodes.values(), links), +sources


def carries_data(link: Link) -> bool:
    return link.usable and link.streams != 0


def _rate(link: Link, dbm: float | None, default_mbps: float) -> tuple[float, Source]:
    if link.mbps:
        return link.mbps, "file"
    if link.wired:
        return CABLE_MBPS, "cable"
    if dbm is None:
        return default_mbps, "default"
    allowed = (mbps for least, mbps in _MBPS_FROM_DBM.items() if dbm >= least)
    return max(allowed, default=_LOWEST_MBPS), "signal"
