"""What each node of a mesh would know of itself."""

from meshslot_agent.core import Profile
from meshslot_controller.planning import Mesh
from meshslot_lab.links import carries_data
from meshslot_protocol.errors import InputError
from meshslot_protocol.limits import MAX_ID_BYTES, MAX_NEIGHBOURS
from meshslot_protocol.messages import Neighbour


def profiles(mesh: Mesh, name: str) -> dict[str, Profile]:
    """A gateway's wired address is its id."""
    for node in mesh.ids:
        if (
            not 0
            < len(node.encode(errors="ignore"))
            == len(node.encode(errors="replace"))
            <= MAX_ID_BYTES
        ):
            raise InputError(
                f"node {node[:40]!r}: an agent's id is 1 to {MAX_ID_BYTES} bytes of UTF-8"
            )
    return {
        node.id: Profile(
            node.id,
            name,
            antennas=node.antennas,
            gateway=node.gateway,
            wired_address=node.id if node.gateway else None,
        )
        for node in mesh.nodes.values()
    }


def true_neighbours(mesh: Mesh) -> dict[str, list[Neighbour]]:
    heard: dict[str, list[Neighbour]] = {name: [] for name in mesh.ids}
    for link in mesh.links:
        usable = carries_data(link)
        for node, other in (link.source, link.target), (link.target, link.source):
            streams = min(link.streams, mesh.nodes[node].antennas) if link.streams else None
            heard[node].append(
                Neighbour(
                    id=other,
                    usable=usable,
                    csi=link.csi,
                    streams=streams,
                    mbps=link.mbps,
                    channel=link.channel and link.channel[-32:],
                )
            )
    for name, neighbours in heard.items():
        if len(neighbours) > MAX_NEIGHBOURS:
            raise InputError(
                f"node {name!r} has {len(neighbours)} neighbours, over {MAX_NEIGHBOURS}"
            )
    return heard
