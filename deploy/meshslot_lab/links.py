"""A mesh's links, as each of its nodes has them."""

from meshslot_controller.planning import Link, Mesh


def links_by_node(mesh: Mesh) -> dict[str, dict[str, Link]]:
    """Give each node's links, by the neighbour at the other end."""
    return mesh.neighbours


def carries_data(link: Link) -> bool:
    return link.usable and link.streams != 0


def share_air(*links: Link | None) -> bool:
    """Whether all may be on one channel. A link that states none may be on any."""
    known = [link for link in links if link]
    channels = {link.channel for link in known} - {None}
    return len(channels) <= 1 and not any(link.wired for link in known)


def has_rates(mesh: Mesh) -> bool:
    return any(link.mbps for link in mesh.links)
