"""What everything in the lab is called, and which addresses it has."""

import re
from dataclasses import dataclass

from meshslot_controller.planning import Link, Mesh, Node
from meshslot_lab.links import carries_data, links_by_node
from meshslot_protocol.errors import InputError

MAX_NODES = 250
"""A node's number is the last byte of its addresses."""

MESH_NETWORKS = "10.77.0.0/24", "fd77::/64"
INTERNET_ADDRESSES = "198.18.0.254", "fd18::254"
CONTROL_ADDRESS = "172.30.0.254"
WIRED_CONTROL_ADDRESS = "198.18.0.253"
"""Where a lab with no management network has its broker: behind the gateways."""
AIR, UPLINK, MANAGEMENT = "air0", "wan0", "mgmt0"

_USABLE_AS_NAME = re.compile(r"(?!(internet|control)$)\w{1,32}", re.ASCII)


@dataclass(frozen=True)
class Site:
    """One node's place in the lab."""

    node: Node
    number: int
    namespace: str
    links: dict[str, Link]
    """By neighbour."""

    @property
    def addresses(self) -> tuple[str, str]:
        return f"10.77.0.{self.number}", f"fd77::{self.number}"

    @property
    def wired_addresses(self) -> tuple[str, str]:
        return f"198.18.0.{self.number}", f"fd18::{self.number}"

    @property
    def management_address(self) -> str:
        return f"172.30.0.{self.number}"

    @property
    def port(self) -> str:
        """The name, in any other namespace, of the interface that leads here."""
        return f"to{self.number}"


class Layout:
    def __init__(self, mesh: Mesh, name: str, *, radio_only: bool = False) -> None:
        if len(mesh.ids) > MAX_NODES:
            raise InputError(
                f"the lab runs at most {MAX_NODES} nodes, and this mesh has {len(mesh.ids)}; "
                "meshslot demo runs more"
            )
        self.internet, self.control = f"{name}-internet", f"{name}-control"
        self.radio_only = radio_only
        self.broker_address = WIRED_CONTROL_ADDRESS if radio_only else CONTROL_ADDRESS
        self.sites: dict[str, Site] = {}
        links = links_by_node(mesh)
        for number, node in enumerate(mesh.nodes.values(), 1):
            label = node.id if _USABLE_AS_NAME.fullmatch(node.id) else f"node-{number}"
            self.sites[node.id] = Site(node, number, f"{name}-{label}", links[node.id])

    @property
    def namespaces(self) -> list[str]:
        return [self.internet, self.control, *(site.namespace for site in self.sites.values())]

    @property
    def gateways(self) -> list[Site]:
        return [site for site in self.sites.values() if site.node.gateway]

    def reachable(self) -> list[Site]:
        """The gateways, then the routers that usable links join to one."""
        found = self.gateways
        seen = {site.node.id for site in found}
        for site in found:
            for name, link in site.links.items():
                if carries_data(link) and name not in seen:
                    seen.add(name)
                    found.append(self.sites[name])
        return found
