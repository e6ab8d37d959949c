"""Graphviz's DOT, from olsrd's dot_draw, batadv-vis or a person's hand.

In the two programs' output an edge is one end's report, labelled with its ETX, or with HNA or TT if
it leads to a network or a client. batadv-vis puts each node's interfaces in a cluster.
"""

import re

from meshslot_controller.formats.dot_syntax import Graph, parse_dot
from meshslot_controller.formats.draft import DEFAULT_ROUTE, Draft
from meshslot_controller.formats.edges import add_edge
from meshslot_controller.formats.properties import LINK_KEYS, NODE_KEYS, label_of, node_properties
from meshslot_controller.formats.values import ADDRESS, Record, to_number

_DEFAULT_ROUTE = re.compile(r"(0\.0\.0\.0|::)/(0|0\.0\.0\.0)")


def read_dot(text: str, draft: Draft) -> None:
    graph = parse_dot(text, draft.summary)
    dump = graph.name == "topology" or all(map(ADDRESS.fullmatch, graph.nodes))
    links = []
    for source, target, attributes, place in graph.edges:
        if attributes.get("label") not in ("HNA", "TT"):
            links.append((source, target, attributes, place))
        elif _DEFAULT_ROUTE.fullmatch(target):
            draft.uplinks[DEFAULT_ROUTE].add(source)
    announced = {edge[1] for edge in graph.edges} - {end for link in links for end in link[:2]}
    dump = dump or bool(announced)
    _add_nodes(graph, announced - graph.clusters.keys(), dump, draft)
    for source, target, attributes, place in links:
        link = Record(attributes | {"source": source, "target": target}, place)
        draft.spelling.check(link, LINK_KEYS)
        if dump:
            link.fields.setdefault("cost", link.fields.get("label"))
            # olsrd marks so a neighbour that does not hear us, and old ones a broken link.
            if link.word("style") == "dashed" or to_number(link.get("cost")) == 0:
                link.fields.setdefault("usable", False)
        add_edge(link, draft, cost_is_etx=dump, one_way=dump)


def _add_nodes(graph: Graph, announced: set[str], dump: bool, draft: Draft) -> None:
    if dump:
        for primary, members in graph.clusters.items():
            draft.add_addresses(primary, members if primary in members else ())
    for name, (attributes, place) in graph.nodes.items():
        if name not in announced:
            node = Record(attributes | {"id": name}, place)
            draft.spelling.check(node, NODE_KEYS)
            label = label_of(node).replace("\\N", name).replace("\\n", " ")
            draft.describe(draft.owner(node.name("id") or name), node_properties(node), label)
