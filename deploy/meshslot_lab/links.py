"""A mesh's links, as each of its nodes has them."""

from meshslot_controller.planning import Link, Mesh


def links_by_node(mesh: Mesh) -> dict[str, dict[str, Link]]:
    """Give each node's links, by the neighbour at the other end."""
    links: dict[str, dict[str, Link]] = {name: {} for name in mesh.ids}
    for link in mesh.links:
        links[link.source][link.target] = links[link.target][link.source] = link
    return links


def carries_data(link: Link) -> bool:
    return link.usable and link.streams != 0
