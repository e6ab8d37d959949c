"""GraphML, with our properties as attributes of the same names.

networkx's reader would expand entities, give no line numbers, and invent the nodes of stray edges.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element

from meshslot_controller.formats.document import PLACE
from meshslot_controller.formats.draft import Draft
from meshslot_controller.formats.edges import EDGE_KEYS, add_edge
from meshslot_controller.formats.limits import MAX_NAME, MAX_SKIPPED
from meshslot_controller.formats.properties import LINK_KEYS, NODE_KEYS, label_of, node_properties
from meshslot_controller.formats.values import Record, plain_key
from meshslot_protocol.limits import MAX_NODES


def read_graphml(root: Element, draft: Draft) -> None:
    drawn = draft.file_ids = _drawn_names(root)
    for element, node in _records(root, "node"):
        draft.spelling.check(node, NODE_KEYS)
        name, stated = node.name("id"), node_properties(node)
        if name is not None and not stated and element.find("graph") is not None:
            draft.leave_out(name, "group{s} around other nodes")
        elif name in drawn:
            draft.add_node(drawn[name], stated, node.place, label_of(node))
            draft.aliases[name].add(drawn[name])
        else:
            if label := _drawn_label(element):
                draft.summary.add("kept", "id{s} for a label that is not unique", repr(label))
            draft.add_node(name, stated, node.place, label_of(node) or label)
    for _, edge in _records(root, "edge"):
        draft.spelling.check(edge, LINK_KEYS)
        for end in "source", "target":
            edge.fields[end] = drawn.get(name := edge.name(end) or "", name)
        add_edge(edge, draft)
    for hyperedge in root.iter("hyperedge"):
        draft.summary.add("skipped", "hyperedge{s}", hyperedge.attrib[PLACE])


def _drawn_names(root: Element) -> dict[str, str]:
    """Name nodes by their labels in yEd, whose ids its users never see and each save may change."""
    # More than these are refused when they are read.
    listed = islice(root.iter("node"), MAX_NODES + MAX_SKIPPED)
    nodes = (node for node in listed if node.find("graph") is None)
    labels = {node.get("id", ""): _drawn_label(node) for node in nodes}
    uses = Counter(labels.values())
    unique = {name: label for name, label in labels.items() if label and uses[label] == 1}
    kept = labels.keys() - unique.keys()
    # A label that is another node's id would merge the two.
    return {} if kept & set(unique.values()) else unique


def _drawn_label(node: Element) -> str:
    for part in (part for data in node.findall("data") for part in data.iter()):
        if part.tag in ("NodeLabel", "Label", "Label.Text"):
            text = (part.get("Text") or part.text or "").strip()
            if text:
                return " ".join(text[:MAX_NAME].split())
    return ""


def _records(root: Element, tag: str) -> Iterator[tuple[Element, Record]]:
    keys = [key for key in root.findall("key") if key.get("for", "all") in (tag, "all")]
    names = {key.get("id", ""): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {plain_key(names[key.get("id", "")]): key.findtext("default") for key in keys}
    defaults = {key: defaults[key] for key in (*EDGE_KEYS, *NODE_KEYS) if defaults.get(key)}
    for element in root.iterfind(f".//graph/{tag}"):
        data = {
            names.get(key := item.get("key", ""), key): item.text
            for item in element.findall("data")
        }
        place = element.attrib.pop(PLACE)
        yield element, Record(defaults | data | element.attrib, place)
