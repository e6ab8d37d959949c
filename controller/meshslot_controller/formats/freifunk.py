"""The data of Freifunk's maps: `meshviewer.json`, and HopGlass's rows and `graph.json`."""

import re
from collections.abc import Iterator

from meshslot_controller.formats.draft import TUNNEL, TUNNEL_TYPES, Draft
from meshslot_controller.formats.edges import qualities_of
from meshslot_controller.formats.properties import link_properties, signal_of
from meshslot_controller.formats.values import Record, to_number


def read_meshviewer(document: Record, draft: Draft) -> None:
    """Read `meshviewer.json`, as Yanic writes it."""
    for node in document.children("nodes"):
        name = node.name("node_id")
        if name is not None and node.flag("is_online") is False:
            draft.leave_out(name, "offline node{s}")
        else:
            # Its key `gateway` is something else: the server that the node uses.
            gateway = bool(node.flag("is_gateway") or node.flag("vpn"))
            draft.add_node(name, {"gateway": gateway}, node.place, node.text("hostname"))
    for link in document.children("links"):
        source, target = link.name("source"), link.name("target")
        link_type = link.word("type") or "other"
        if link_type == "vpn":
            for end in source, target:
                if end in draft.nodes:
                    draft.describe(end, {"gateway": True})
        stated = link_properties(link, draft.summary)
        if typed := stated if stated.get("wired") else draft.of_type(link_type, link.place):
            qualities = [link.number(key, 0, 1) or 0 for key in ("source_tq", "target_tq")]
            draft.add_link(source, target, typed | stated, link.place, qualities=qualities)


def read_rows(document: Record, draft: Draft) -> None:
    """Read the rows of OpenWiFiMap that feed HopGlass: one for each node, with its own links."""
    for row in document.children("rows"):
        draft.add_node(name := row.name("id"), {}, row.place, row.child("value").text("hostname"))
        if name:
            draft.add_addresses(name, [name])  # DNS gives neighbours' names in any case.
    # Newer firmware never says which links are wireless.
    typed = any("wifi" in link.fields for _, link in _reports(document))
    for name, link in _reports(document):
        link_type = "wifi" if "wifi" in link.fields or not typed else "other"
        if not (stated := draft.of_type(link_type, link.place)):
            continue
        wifi, olsr = _part(link, "wifi"), _part(link, "olsr_ipv4")
        if signal := signal_of(wifi, draft.summary) or signal_of(link, draft.summary):
            stated["signal"] = signal
        # OLSR's name service calls a node's further addresses mid1.NAME, mid2.NAME and so on.
        neighbour = re.sub(r"^mid\d+\.", "", link.name("id") or "") or None
        draft.mention(neighbour)
        qualities = qualities_of(link, draft.summary) + qualities_of(olsr, draft.summary)
        draft.add_link(name, neighbour, stated, link.place, qualities=qualities, one_way=True)


def _reports(document: Record) -> Iterator[tuple[str | None, Record]]:
    for row in document.children("rows"):
        name, node = row.name("id"), row.child("value")
        for link in node.children("links" if "links" in node.fields else "neighbors"):
            yield name, link


def _part(link: Record, key: str) -> Record:
    return link.child(key) if isinstance(link.get(key), dict) else Record({})


def read_graph_json(document: Record, draft: Draft) -> None:
    """Read `graph.json`. Its links give their ends' places in the list, and `tq` upside down."""
    graph = document.child("batadv")
    names: dict[int | None, str | None] = {}
    for number, node in enumerate(graph.children("nodes")):
        names[number] = node.name("node_id") or node.name("id")
        draft.add_node(names[number], {}, node.place)
    for link in graph.children("links"):
        source, target = names.get(link.count("source")), names.get(link.count("target"))
        link_type = link.word("type") or ("vpn" if link.flag("vpn") else "wifi")
        if link_type in TUNNEL_TYPES:
            draft.uplinks[TUNNEL].update(filter(None, (source, target)))
        if stated := draft.of_type(link_type, link.place):
            qualities = [1 / tq] if (tq := to_number(link.get("tq"))) else []
            draft.add_link(source, target, stated, link.place, qualities=qualities, one_way=True)
