"""GraphML, with our properties as attributes of the same names.

networkx's reader would expand entities, give no line numbers, and invent the nodes of stray edges.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from meshslot_controller.formats.draft import Draft, node_properties
from meshslot_controller.formats.values import Record, check_entries
from meshslot_protocol.errors import InputError

_MAX_DEPTH = 100
_PLACE = " place"  # No attribute of the file can have this name.
_CUT_OFF = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


def read_graphml(text: str, draft: Draft) -> None:
    check_entries(text.count("<") - text.count("</"), "XML elements")
    root = _parse(text)
    if root.tag != "graphml":
        raise InputError(f"the XML is <{root.tag}>, not <graphml>")
    for element, node in _records(root, "node"):
        name, stated = node.name("id"), node_properties(node)
        if name is not None and not stated and element.find("graph") is not None:
            draft.leave_out(name, "group{s} around other nodes")
        else:
            label = node.text("label") or node.text("name") or element.findtext(".//NodeLabel", "")
            draft.add_node(name, stated, node.place, label.strip())
    for _, edge in _records(root, "edge"):
        draft.add_edge(edge)
    for hyperedge in root.iter("hyperedge"):
        draft.summary.add("skipped", "hyperedge{s}", hyperedge.attrib[_PLACE])


def _records(root: Element, tag: str) -> Iterator[tuple[Element, Record]]:
    keys = [key for key in root.findall("key") if key.get("for", "all") in (tag, "all")]
    names = {key.get("id", ""): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {names[key.get("id", "")]: key.findtext("default") for key in keys}
    defaults = {name: value for name, value in defaults.items() if value}
    for element in root.iterfind(f".//graph/{tag}"):
        data = {
            names.get(key := item.get("key", ""), key): item.text
            for item in element.findall("data")
        }
        place = element.attrib.pop(_PLACE)
        yield element, Record(defaults | data | element.attrib, place)


def _parse(text: str) -> Element:
    """Build the tree, with tags stripped of their prefixes and each element's line noted."""
    parser, builder = expat.ParserCreate(), TreeBuilder()
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        attributes[_PLACE] = f"line {parser.CurrentLineNumber}"
        open_tags.append(tag.rpartition(":")[2])
        if len(open_tags) > _MAX_DEPTH:
            raise InputError(f"{attributes[_PLACE]}: the XML is nested too deeply")
        builder.start(open_tags[-1], attributes)

    def refuse_declaration(*_: object) -> None:
        # A few entities or default attributes can expand to gigabytes, and GraphML needs none.
        raise InputError(
            f"line {parser.CurrentLineNumber}: XML entity and attribute declarations are refused"
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    try:
        # Blank lines before the declaration are an error to XML, but plain in their meaning.
        parser.Parse(text.replace("<?xml ", "<?was ", 1), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        cause = "the XML is cut off" if error.code in _CUT_OFF else cause
        raise InputError(f"line {error.lineno}, column {error.offset + 1}: {cause}") from None
    return builder.close()
