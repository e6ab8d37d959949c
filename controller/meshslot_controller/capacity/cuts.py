"""The nodes and links whose loss leaves routers with no way to any gateway.

They are the dominators of a graph that starts at the gateways' wired side, and in which each link
is a vertex too. Only a forest's own links can be among them.
"""

from collections import Counter
from collections.abc import Hashable, Mapping

import networkx as nx

from meshslot_controller.capacity.rates import carries_data
from meshslot_controller.planning import Mesh

_WIRED_SIDE = 0


def cuts(
    mesh: Mesh, parents: Mapping[str, str]
) -> tuple[dict[str, int], dict[tuple[str, str], int]]:
    """Count the other routers that each node and each link would cut off, the most first."""
    graph: nx.Graph[Hashable] = nx.Graph((_WIRED_SIDE, name) for name in mesh.gateways)
    graph.add_edges_from((link.source, link.target) for link in mesh.links if carries_data(link))
    for child, parent in parents.items():
        graph.remove_edge(parent, child)
        graph.add_edges_from([(parent, (parent, child)), ((parent, child), child)])
    dominator = nx.immediate_dominators(graph.to_directed(), _WIRED_SIDE)
    lost = Counter[Hashable]()
    # A search reaches each vertex after its dominator.
    for _, vertex in reversed(list(nx.bfs_edges(graph, _WIRED_SIDE))):
        lost[dominator[vertex]] += lost[vertex] + (vertex in parents)
    worst = (+lost).most_common()
    return (
        {node: count for node, count in worst if isinstance(node, str)},
        {link: count for link, count in worst if isinstance(link, tuple)},
    )
