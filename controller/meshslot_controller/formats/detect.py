"""Read a mesh file, whatever its format."""

import logging
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from meshslot_controller.formats.batadv import read_vis, read_vis_lines
from meshslot_controller.formats.cnml import read_cnml
from meshslot_controller.formats.document import checked, parse_json, parse_xml
from meshslot_controller.formats.dot import read_dot
from meshslot_controller.formats.draft import Draft, Topology
from meshslot_controller.formats.edge_list import read_edge_list
from meshslot_controller.formats.freifunk import read_graph_json, read_meshviewer, read_rows
from meshslot_controller.formats.gateways import settle_gateways
from meshslot_controller.formats.graphml import read_graphml
from meshslot_controller.formats.limits import MAX_FILE_BYTES
from meshslot_controller.formats.netjson import read_collection, read_netjson
from meshslot_controller.formats.networkx_edges import read_networkx_edges
from meshslot_controller.formats.olsr import read_jsoninfo, read_txtinfo
from meshslot_controller.formats.options import ReadOptions
from meshslot_controller.formats.terragraph import read_terragraph
from meshslot_controller.formats.values import Record
from meshslot_protocol.errors import InputError
from meshslot_protocol.text import read_text

if TYPE_CHECKING:
    from meshslot_controller.planning import Mesh

_DEFAULTS = ReadOptions()
_log = logging.getLogger(__name__)


def read_mesh(
    path: Path | str,
    options: ReadOptions = _DEFAULTS,
    warn: Callable[[str], None] = _log.warning,
) -> "Mesh":
    """Read a mesh, telling its format by its content. `warn` hears what was skipped and why.

    Raises `InputError`, with the file's name and the place, if there is no mesh to be had.
    """
    return read_topology(path, options, warn).mesh


def read_topology(
    path: Path | str,
    options: ReadOptions = _DEFAULTS,
    warn: Callable[[str], None] = _log.warning,
) -> Topology:
    """Read a mesh as `read_mesh` does, with its nodes' names and its links' signal strengths."""
    return parse_topology(read_text(Path(path), MAX_FILE_BYTES), str(path), options, warn)


def parse_topology(
    text: str, source: str, options: ReadOptions, warn: Callable[[str], None]
) -> Topology:
    draft = Draft(options)
    with checked(text, source):
        _fill(draft, text)
        if not draft.nodes:
            raise InputError("; ".join(filter(None, ["there are no nodes", str(draft.summary)])))
        draft.finish()
        gateways = settle_gateways(draft)
        topology = draft.to_topology()
    if summary := str(draft.summary):
        warn(f"{source}: {summary}")
    if len(gateways) < len(draft.nodes) and all(map(gateways.isdisjoint, draft.links.carrying())):
        warn(
            f"{source}: no gateway has a usable link, so no router is reachable; "
            "see --link-types, --min-quality and --gateway"
        )
    return topology


def _fill(draft: Draft, text: str) -> None:
    # olsrd's plugins answer even netcat with a header. Blank lines keep the numbering.
    if header := re.match(r"HTTP/[\d.]{1,3} 200.*\n(?:.+\n){,100}\n", text):
        text = "\n" * header[0].count("\n") + text[header.end() :]
    reader = next((read for start, read in _BY_START if re.match(start, text)), read_edge_list)
    reader(text, draft)


def _read_xml(text: str, draft: Draft) -> None:
    root = parse_xml(text)
    if root.tag not in ("graphml", "cnml"):
        raise InputError(f"the XML is <{root.tag[:40]}>, not <graphml> or <cnml>")
    (read_graphml if root.tag == "graphml" else read_cnml)(root, draft)


def _read_json(text: str, draft: Draft) -> None:
    parsed = parse_json(text)
    document = Record({"collection": parsed} if isinstance(parsed, list) else parsed)
    for wrapper in "topology", "json":  # Terragraph's state, and the dumps of OpenWiFiMap.
        if isinstance(document.get(wrapper), dict):
            document = document.child(wrapper)
    _reader_for(document)(document, draft)


def _reader_for(document: Record) -> Callable[[Record, Draft], None]:
    if "collection" in document.fields:
        return read_collection
    if document.word("type") == "networkgraph":
        return read_netjson
    for part, key, reader in _BY_ENTRY:
        if isinstance(document.get(part), list) and any(
            key in entry.fields for entry in islice(document.children(part), 100)
        ):
            return reader
    for key, reader in ("vis", read_vis), ("batadv", read_graph_json), ("topology", read_jsoninfo):
        if key in document.fields:
            return reader
    raise InputError(
        "the JSON is not a NetJSON NetworkGraph, a Freifunk map, a Terragraph topology, "
        "or the output of OLSR's jsoninfo or batadv-vis"
    )


def _refuse_nodes_json(document: Record, draft: Draft) -> None:
    raise InputError("this is a map's nodes.json; use its meshviewer.json or graph.json")


_COMMENTS = r"(?:\s++|(?:#|//).*+|/\*(?s:.*?)\*/){,1000}+"
_BY_START: tuple[tuple[str, Callable[[str, Draft], None]], ...] = (
    (r'\s*+\{ *"(primary|secondary|router)" *:', read_vis_lines),
    # A CSV's title may start with a bracket too.
    (r"\s*+(\{|\[\s*+([][{\"]|[-\d.]++\s*+,|$))", _read_json),
    (r"\s*+<([?!]|(\w+:)?graphml|cnml|html)", _read_xml),
    (rf'(?i){_COMMENTS}(strict\s++)?(di)?graph\b\s*+("[^"]*+"|[\w.]*+)\s*+(\{{|\Z)', read_dot),
    (r"(?:\s*+\S.*+\n){,5}?\s*+Table: (Links|Neighbors|Topology|HNA|MID|Routes)\s", read_txtinfo),
    (r"(?:\s++|#.*+){,1000}+[^{\n]{3,2000}+(?<=[\s,;|])\{(['}]|\s*+\Z)", read_networkx_edges),
)
_BY_ENTRY: tuple[tuple[str, str, Callable[[Record, Draft], None]], ...] = (
    ("nodes", "id", read_netjson),
    ("nodes", "node_id", read_meshviewer),
    ("nodes", "site_name", read_terragraph),
    ("nodes", "pop_node", read_terragraph),
    ("nodes", "nodeinfo", _refuse_nodes_json),
    ("links", "source", read_netjson),
    ("edges", "source", read_netjson),
    ("links", "remote_ip", read_jsoninfo),
    ("data", "topology", read_jsoninfo),
    ("rows", "id", read_rows),
)
"""A list in the JSON, a key of its entries, and the reader that the two call for."""
